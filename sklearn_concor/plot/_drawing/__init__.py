"""Putting artists on axes. Matplotlib is imported only when something is drawn."""
