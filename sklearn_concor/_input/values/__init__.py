"""Conversion of a table's values to numbers, categories or counts."""
