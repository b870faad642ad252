"""What only suggests, in floating point where it likes. A mistake here can lose a proof but not fake one."""
