"""Support for Dask collections. Dask is optional, so this is imported only for such data."""
