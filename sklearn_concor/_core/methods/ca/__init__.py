"""Correspondence analysis: the axes of a table, and the two ways in which it can be a sample."""
