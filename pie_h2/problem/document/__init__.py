"""Bytes to YAML nodes to checked keys."""
