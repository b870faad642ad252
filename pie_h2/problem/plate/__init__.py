"""A file whose domain is a rectangle: what its expressions mean there, and its equations as a plate."""
