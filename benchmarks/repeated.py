"""The speed of work that repeats a fit: resampling and searches."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import prince
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV

from sklearn_concor import Concor, ConcorGM
from sklearn_concor import MultipleCorrespondenceAnalysis as MCA
from sklearn_concor.model_selection import PartitionSearchCV
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test

from . import data
from .row import Row, has_ellipses


def resampled_survey() -> list[Row]:
    X = pd.concat([data.categorical(300, 9, k).add_prefix(f"{k} levels ") for k in (2, 3)], axis=1)
    peer = partial(prince.MCA(2).fit, X), "one fit of prince"
    title = "Bootstrap, 500 resamples, MCA of 300 × 18 with 45 categories"
    calibrated = partial(MCA(inference="calibrated").fit, X)
    return [
        Row(title, partial(bootstrap_ellipses, MCA(), X, random_state=0), *peer, 50),
        Row('`inference="calibrated"`, the same', calibrated, *peer, 120, check=has_ellipses),
    ]


def resampled_blocks() -> list[Row]:
    X, Y = data.two_tables(100, 10, 20)
    model = ConcorGM(x_partition=(4, 6), y_partition=(4, 6, 10), scale=True, inference=None)

    def refits() -> None:
        for rows in np.random.default_rng(0).integers(100, size=(100, 100)):
            model.fit(X[rows], Y[rows])

    ours = partial(bootstrap_ellipses, model, X, Y, n_resamples=100, random_state=0)
    title = "Bootstrap, 100 resamples, ConcorGM of 100 × (10 + 20)"
    return [Row(title, ours, refits, "a fit for each")]


def search() -> list[Row]:
    X, Y = data.two_tables(50_000, 60, 60)
    model, grid = Concor(2, inference=None), {"y_partition": [(k, 60 - k) for k in range(5, 30)]}

    def same_scores(ours: Any, peer: Any) -> None:
        assert_allclose(*(own.cv_results_["mean_test_score"] for own in (ours, peer)), rtol=1e-8)

    works = (partial(cls(model, grid).fit, X, Y) for cls in (PartitionSearchCV, GridSearchCV))
    title = "`PartitionSearchCV`, 25 partitions × 5 folds, Concor of 50,000 × (60 + 60)"
    return [Row(title, *works, "GridSearchCV", 1 / 12, check=same_scores)]


def permutations() -> list[Row]:
    X, Y = data.two_tables(50_000, 60, 60)
    model = Concor(y_partition=(20,) * 3, inference=None)

    def refits() -> None:
        rng = np.random.default_rng(0)
        for _ in range(199):
            model.fit(X, Y[rng.permutation(len(Y))])

    ours = partial(permutation_test, model, X, Y, n_permutations=199, random_state=0)
    return [Row("199 permutations of the same", ours, refits, "a fit for each")]


CASES = resampled_survey, resampled_blocks, search, permutations
