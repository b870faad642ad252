"""Finite models for other tools."""
