"""Seeded data with two dimensions of structure, in the sizes that the speed targets name."""

import numpy as np
import pandas as pd
from scipy import sparse, special


def categorical(n: int, m: int = 20, levels: int = 5, seed: int = 0) -> pd.DataFrame:
    """Cut m noisy views of two latent variables into equally likely levels."""
    rng = np.random.default_rng(seed)
    latent, names = rng.normal(size=(2, n)), [f"level {k:04d}" for k in range(levels)]
    columns = {}
    for j, angle in enumerate(np.linspace(0, 2, m)):
        value = 0.7 * (np.cos(angle) * latent[0] + np.sin(angle) * latent[1])
        value += np.sqrt(1 - 0.7**2) * rng.normal(size=n)
        codes = np.minimum(special.ndtr(value) * levels, levels - 1).astype(int)
        columns[f"q{j}"] = pd.Categorical.from_codes(codes, names)
    return pd.DataFrame(columns)


def dense_counts(n_rows: int, n_columns: int) -> np.ndarray:
    """Draw Poisson counts with a rank-two interaction."""
    rng = np.random.default_rng(0)
    interaction = (rng.normal(size=(n_rows, 2)) * [0.4, 0.25]) @ rng.normal(size=(2, n_columns))
    return rng.poisson(3 * np.exp(interaction)).astype(float)


def sparse_counts(n_rows: int, n_columns: int, total: int) -> sparse.csr_array:
    """Scatter counts round a gradient, as of species along a transect."""
    rng = np.random.default_rng(0)
    place = rng.random(total)
    columns = np.abs((place + rng.normal(0, 0.15, total) + 1) % 2 - 1)
    cells = (place * n_rows).astype(int), (columns * n_columns).astype(int)
    return sparse.coo_array((np.ones(total), cells), shape=(n_rows, n_columns)).tocsr()


def two_tables(n: int, p: int, q: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Draw two tables that share two latent variables."""
    loadings, rng = (
        np.random.default_rng(0).normal(size=(2, p + q)),
        np.random.default_rng([1, seed]),
    )
    latent = rng.normal(size=(n, 2)) * [0.6, 0.3]
    x, y = (latent @ own + rng.normal(size=(n, own.shape[1])) for own in np.hsplit(loadings, [p]))
    return x, y


def mixed(n: int) -> pd.DataFrame:
    """Put 20 numeric columns beside 20 categorical ones."""
    numbers = pd.DataFrame(two_tables(n, 20, 1)[0]).add_prefix("x")
    return numbers.join(categorical(n))
