"""What every estimator shares, and the ways in for the code that is built on top."""
