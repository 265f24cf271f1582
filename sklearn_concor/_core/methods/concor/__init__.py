"""The six two-table methods, as one problem."""
