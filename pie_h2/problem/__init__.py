"""A problem file to a Problem."""
