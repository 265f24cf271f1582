"""What a fit leaves: the fitted map, its inference and advice, storage and migration."""
