"""What the figures show, as arrays and texts. Nothing here needs matplotlib."""
