"""Conversion of users' data to the core's arrays, with every message about bad input."""
