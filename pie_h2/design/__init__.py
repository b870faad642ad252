"""The LPIs of the theory, and the search for the best certified result."""
