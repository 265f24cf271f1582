"""Scores, and searching over partitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sklearn.model_selection import GridSearchCV

from sklearn_concor import ConcorCano, ConcorGM, SVDBip

from ..helpers import MANY_BLOCKS, TWO_TABLES, example, linked_tables


@pytest.mark.parametrize("n_test", [40, 5])
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(
    ("cls", "shrinkage"),
    [(ConcorGM, 1), (MANY_BLOCKS[1], 0), (MANY_BLOCKS[1], 0.3), (ConcorCano, 0)],
)
def test_score_follows_its_definition(cls, shrinkage, scale, n_test):
    X, Y = linked_tables(60 + n_test)
    params = {} if cls is ConcorGM else {"shrinkage": shrinkage}
    model = example(cls, scale=scale, **params)[0].fit(X[:60], Y[:60])
    tables = [(T - T[:60].mean(0)) / (T[:60].std(0) if scale else 1) for T in (X, Y)]
    axes, patterns = [], []
    sides = (model.components_, model.x_blocks_), (model.y_components_, model.y_blocks_)
    for T, (weights, blocks) in zip(tables, sides, strict=True):
        metric = block_diag(*(np.cov(T[:60, b].T, bias=True) for b in blocks.values()))
        axes.append(block_diag(*(weights[:, b].T for b in blocks.values())))
        patterns.append(((1 - shrinkage) * metric + shrinkage * np.eye(len(metric))) @ axes[-1])
    links = (tables[0][:60] @ axes[0]).T @ (tables[1][:60] @ axes[1]) / 60
    links *= np.tile(np.eye(2), (len(model.x_blocks_), 2))
    units = 1 if cls is ConcorGM else np.outer(*(T[:60].std(0) for T in tables))
    test = tables[0][60:].T @ tables[1][60:] / n_test
    error = test - patterns[0] @ links @ patterns[1].T
    assert_allclose(
        model.score(X[60:], Y[60:]), 1 - np.sum((error / units) ** 2) / np.sum((test / units) ** 2)
    )


@pytest.mark.slow
def test_the_score_finds_a_planted_partition():
    candidates = [None, (4, 4, 4), (6, 6), (3, 3, 3, 3), (4, 8), (8, 4), (2,) * 6, (1,) * 12]
    chosen = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        latent = rng.normal(size=(400, 3))
        X, Y = (np.repeat(latent, 4, axis=1) + rng.normal(size=(400, 12)) for _ in range(2))
        model = ConcorGM(1, x_partition=(4, 4, 4), n_init=1, inference=None)
        chosen.append(
            GridSearchCV(model, {"y_partition": candidates}).fit(X, Y).best_params_["y_partition"]
        )
    assert chosen.count((4, 4, 4)) >= 4


@pytest.mark.parametrize("cls", [*TWO_TABLES, SVDBip])
def test_grid_search_takes_every_form_of_partition(cls):
    X, Y = linked_tables(q=4)
    Y = pd.DataFrame(Y, columns=list("abcd"))
    forms = [
        (2, 2),
        ["s", "s", "t", "t"],
        pd.Index(["s", "s", "t", "t"]),
        (("a", "b"), ("c", "d")),
        ((3, 2), (0, 1)),
        {"s": ["a", "b"], "t": ["c", "d"]},
        None,
    ]
    name, data = ("column_partition", [Y]) if cls is SVDBip else ("y_partition", [X, Y])
    search = GridSearchCV(cls(1, inference=None), {name: forms}, cv=3, error_score="raise").fit(
        *data
    )
    scores = search.cv_results_["mean_test_score"]
    assert_allclose(scores[:-1], scores[0])
    assert np.isfinite(scores[-1])
