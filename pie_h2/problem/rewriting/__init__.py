"""One file for each thing that becomes first-order states."""
