"""Dask collections. Dask is optional, so this is imported only when such data come."""
