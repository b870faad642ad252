"""Polynomials and partial integral (PI) operators. Knows nothing of control."""
