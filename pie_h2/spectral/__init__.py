"""The finite model: achieved norms, Riccati gains and simulation. It proves nothing."""
