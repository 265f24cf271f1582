"""Numerics: arrays in, arrays out, with no pandas and no scikit-learn.

Every method takes the same road, from `problems` to `maps`: rows -> moments -> decomposition ->
influence of one observation -> covariance. Axes are stored component first, ``(r, n_points)``,
and their changes as ``(n_perturbations, r, n_points)``.
"""
