"""Operator inequalities to an SDP, and the check of its solution. Knows no particular LPI."""
