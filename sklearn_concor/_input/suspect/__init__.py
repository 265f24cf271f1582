"""Checks for likely mistakes in readable data. They change nothing, and mostly warn."""
