"""What a fit expects to hold, and what it does hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import ConcorReg
from sklearn_concor._input import limits
from sklearn_concor._input.data import Data
from sklearn_concor.resampling import permutation_test

from ..helpers import FAMD, MFA, PCA, RDA, peak_megabytes, with_gaps

NOISE = np.random.default_rng(0).normal(size=(1000, 600))


def peak(work):
    """Return the most float64 numbers that are held at once."""
    return peak_megabytes(work) * 1e6 / 8


def test_a_share_that_keeps_hundreds_of_components_skips_the_ellipses():
    model = PCA(0.95).fit(NOISE)
    assert model.n_components_ > 400
    with pytest.raises(AttributeError, match=r'GB, above the limit of inference="auto"'):
        _ = model.confidence_ellipses_


def test_the_estimate_holds_the_arrays_of_many_components():
    model, X = PCA(60), NOISE[:100, :400]
    estimate = model._prepare(Data(X)).problem.cost(60).numbers
    assert estimate / 3 < peak(lambda: model.fit(X)) < estimate


@pytest.mark.parametrize("sizes", [(3,) * 100, (150, 150), (1, 99, 200)])
def test_rv_coefficients_of_wide_data(sizes):
    X, model = NOISE[:40, :300], MFA(partition=sizes, inference=None)
    assert peak(lambda: model.fit(X)) < 12 * X.size
    blocks = np.hsplit((X - X.mean(axis=0)) / X.std(axis=0), np.cumsum(sizes)[:-1])
    assert_allclose(model.rv_, _cosines([(block @ block.T).ravel() for block in blocks]))


def _cosines(rows):
    units = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return units @ units.T


def test_strata_take_no_indicators():
    X, Y, pairs = NOISE[:, :4], NOISE[:, 4:7], np.arange(1000) // 2
    options = {"by": "terms", "strata": pairs, "n_permutations": 3}
    assert peak(lambda: permutation_test(RDA(), X, Y, **options)) < 500**2


def test_gaps_beside_too_many_categories_are_refused_before_the_moments(monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 3e7)
    table = with_gaps(NOISE[:, :4]).assign(place=pd.Categorical(np.arange(1000) % 500))

    def refused():
        with pytest.warns(match="identifier"), pytest.raises(MemoryError, match="504 columns"):
            FAMD(handle_missing="estimate").fit(table)

    assert peak(refused) < 500**2


@pytest.mark.parametrize("model", [ConcorReg(shrinkage=0.5), RDA()])
@pytest.mark.filterwarnings("ignore:The rank of X")
def test_coefficients_that_would_not_fit_are_refused(model, monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 4e6)
    with pytest.raises(MemoryError, match=r"coefficients of 600 columns.*ConcorCano"):
        model.set_params(inference=None).fit(NOISE[:10], NOISE[:10])
