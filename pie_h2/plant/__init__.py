"""The GPDE and what is made of it: its PIE, dual, normal form, scaled twin and loops. Knows no file."""
