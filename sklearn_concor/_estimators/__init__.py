"""The estimators: each validates its input, calls the core and stores the results."""
