"""Certified H2-optimal controllers and estimators for linear PDEs in one space dimension."""
