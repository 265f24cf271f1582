"""Checks that suspect a slip in data that could be read. They change nothing, and mostly warn."""
