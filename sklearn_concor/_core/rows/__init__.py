"""Summing over rows: chunks, Burt matrices, moments and the stages on the way to them."""
