"""YAML in either form to a GPDE."""
