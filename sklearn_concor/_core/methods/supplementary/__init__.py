"""Supplementary variables: their covariances with the scores of another problem."""
