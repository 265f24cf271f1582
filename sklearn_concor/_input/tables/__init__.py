"""Conversion of any container to a `Table`, without reading its values."""
