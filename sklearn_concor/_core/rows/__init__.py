"""Summing over rows: chunks, moments and Burt matrices."""
