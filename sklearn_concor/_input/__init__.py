"""From what users bring to what the core takes, with an error that names whatever is wrong."""
