"""Solving a problem again and again: the bootstrap, calibration and shuffling."""
