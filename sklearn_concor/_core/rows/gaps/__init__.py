"""Moments of rows with missing cells, estimated by EM, and what a row does to them."""
