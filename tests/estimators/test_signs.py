"""Blocks are signed together, so that none is mirrored in a shared figure."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from sklearn.datasets import load_wine

from sklearn_concor import ConcorGM, SVDBip


def test_every_block_of_the_wines_follows_the_classes():
    X, classes = load_wine(return_X_y=True)
    Y = pd.get_dummies(classes)
    x, y = ConcorGM(2, x_partition=(5, 4, 4), scale=True).fit(X, Y).transform(X, Y)
    assert (np.corrcoef(x.T, np.tile(y, 3).T).diagonal(6) > 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_links_of_a_maximum_spanning_tree_are_positive(seed):
    matrix = np.random.default_rng(seed).normal(size=(12, 9))
    model = SVDBip(row_partition=(3,) * 4, column_partition=(3,) * 3, inference=None).fit(matrix)
    for u, v in zip(model.row_components_, model.components_, strict=True):
        links = (u[:, None] * matrix * v).reshape(4, 3, 3, 3).sum(axis=(1, 3))
        graph = np.zeros((7, 7))
        graph[:4, 4:] = -np.abs(links)
        tree = minimum_spanning_tree(graph).toarray()[:4, 4:] != 0
        assert tree.sum() == 6
        assert (links[tree] > 0).all()
        assert u[np.argmax(np.abs(u[:3]))] > 0
