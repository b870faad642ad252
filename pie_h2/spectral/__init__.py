"""Finite models: norms and Riccati gains. Proves nothing."""
