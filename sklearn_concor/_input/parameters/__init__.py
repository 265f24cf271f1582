"""Checks of parameters, which hold no data."""
