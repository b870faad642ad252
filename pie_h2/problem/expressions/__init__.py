"""Text to a tree to linear forms with their coefficients."""
