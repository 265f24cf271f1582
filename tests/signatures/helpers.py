"""Planted signatures, and the definition of sparse weights in a few lines."""

import numpy as np
import pandas as pd

SIZES = {"g": 30, "m": 20, "p": 10}


def planted(n=100, p=2000, effect=1.0, seed=0, n_classes=2):
    """Shift 20 columns of their own in each class but the last."""
    rng, y = np.random.default_rng(seed), np.arange(n) % n_classes
    X = rng.normal(size=(n, p))
    for k in range(n_classes - 1):
        X[y == k, 20 * k : 20 * (k + 1)] += effect
    return X, pd.Series(np.array(list("abcdef"))[y], name="class")


def assays(n=90, effect=1.0, seed=0):
    """Three classes, which each of three named blocks tells apart by a few of its columns."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 3
    blocks = {name: [f"{name}{k}" for k in range(size)] for name, size in SIZES.items()}
    X = pd.DataFrame(rng.normal(size=(n, 60)), columns=np.concatenate([*blocks.values()]))
    for columns in blocks.values():
        X[columns[:6]] += effect * np.eye(3).repeat(2, axis=1)[y]
    return X, pd.Series(np.array(["one", "two", "three"])[y]), blocks


def thresholded(direction, keep):
    sizes = np.abs(direction)
    sizes = np.maximum(sizes - np.sort(np.r_[sizes, np.zeros(keep)])[-keep - 1], 0)
    return np.sign(direction) * sizes / np.linalg.norm(sizes)


def sparse_pls(cross, x_keep, y_keep=None):
    """Alternate from the first singular pair, as Lê Cao et al. (2008) describe."""
    v = np.linalg.svd(cross)[2][0]
    for _ in range(500):
        u = thresholded(cross @ v, x_keep)
        v = thresholded(u @ cross, y_keep or len(v))
    return u, v
