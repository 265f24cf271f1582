"""Validation of parameters."""
