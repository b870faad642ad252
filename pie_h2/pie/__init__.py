"""What can be made of a GPDE: its PIE, its dual, its scaled twin and its closed loops."""
