"""The moments that are estimated from rows with gaps."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer

from sklearn_concor import Calibration, Concor, ConcorCano, ConcorReg
from sklearn_concor._core.rows.gaps import em, influence
from sklearn_concor.datasets import load_airquality

from ..helpers import (
    FAMD,
    PCA,
    TAKE_GAPS,
    assert_close,
    assert_same_fit,
    example,
    gappy_example,
    linked_tables,
    mixed_table,
    reference,
    widths,
    with_gaps,
)
from .plain_em import moments_of, plain_em

ESTIMATE = {"handle_missing": "estimate"}


def estimated(table, n_components=None, **design):
    model = PCA(n_components or table.shape[1], weight_kind="survey", inference=None, **ESTIMATE)
    return moments_of(model.fit(table, **design))


def test_the_moments_are_lavaans():
    lavaan = reference("gaps")["airquality"]
    mean, covariances = estimated(load_airquality()[lavaan["columns"]])
    assert_allclose(mean, lavaan["mean"], rtol=1e-10)
    assert_allclose(covariances, lavaan["covariance"], rtol=1e-10)


@pytest.mark.parametrize(("n", "shrinkage"), [(70, 0), (20, 6 / 80 - 1 / 40)])
def test_weighted_moments_are_the_textbooks(n, shrinkage):
    table, weights = with_gaps(linked_tables(n)[0]), np.random.default_rng(1).lognormal(size=n)
    pairs = estimated(table, sample_weight=weights), plain_em(table, weights, shrinkage)
    for ours, textbook in zip(*pairs, strict=True):
        assert_close(ours, textbook, 1e-9)


def test_a_missing_y_gives_the_regression_of_the_complete_rows():
    """The likelihood then factors (Anderson 1957)."""
    X, Y = linked_tables(120, q=2)
    known = X[:, 0] < np.median(X[:, 0])
    model = ConcorReg(2, **ESTIMATE).fit(X, np.where(known[:, None], Y, np.nan))
    complete = ConcorReg(2).fit(X[known], Y[known])
    assert_close(model.coef_, complete.coef_, 1e-9)
    assert_close(model.intercept_, complete.intercept_, 1e-9)


def test_categories_are_estimated_as_their_indicators():
    frame = with_gaps(mixed_table(120), 0.05)
    coded = pd.concat(
        [
            pd.get_dummies(column, dtype=float).where(column.notna(), axis=0)
            if name in "uv"
            else column
            for name, column in frame.items()
        ],
        axis=1,
    )
    mean, covariances = plain_em(coded)
    model = FAMD(9, inference=None, **ESTIMATE).fit(frame)
    axes = model.components_ * model.scale_
    assert_close(model.mean_, mean, 1e-9)
    assert_close(axes.T * model.eigenvalues_ @ axes, covariances, 1e-9)


def test_with_few_rows_no_category_is_favoured():
    frame = with_gaps(mixed_table(32))
    reversed_ = frame.assign(v=frame["v"].cat.reorder_categories(list("zyxw")))
    first, second = (FAMD(**ESTIMATE).fit(table) for table in (frame, reversed_))
    assert_close(first.cov2_, second.cov2_, 1e-10)
    assert_close(first.cov2_standard_errors_, second.cov2_standard_errors_, 1e-9)


def test_with_few_rows_whitened_blocks_are_not_shrunk():
    """So the links keep their invariance, and nearly collinear columns their weights."""
    X, Y = np.hsplit(load_breast_cancer().data[:60, [0, 1, 2, 4, 20, 21, 24, 25]], [4])
    X[:12], Y[12:24] = np.nan, np.nan
    mixing = np.random.default_rng(0).normal(size=(4, 4))
    first, second = (ConcorCano(**ESTIMATE).fit(table, Y) for table in (X, X @ mixing))
    assert_close(first.cov2_, second.cov2_, 1e-7)


@pytest.mark.parametrize("cls", TAKE_GAPS)
def test_without_a_gap_nothing_changes(cls):
    model, data = example(cls, n=30)
    estimating = clone(model).set_params(**ESTIMATE).fit(*data)
    assert_same_fit(estimating, model.fit(*data), 0)
    assert_allclose(estimating.transform(data[0]), model.transform(data[0]), rtol=0)
    if hasattr(model, "score"):
        assert_allclose(estimating.score(*data), model.score(*data), rtol=1e-12)


@pytest.mark.parametrize("cls", [PCA, FAMD, Concor])
@pytest.mark.parametrize("share", [0, 0.1])
def test_an_empty_row_adds_nothing(cls, share):
    model, tables = gappy_example(cls, 50, share, inference=Calibration(19))
    longer = clone(model).fit(*(table.reindex(range(-30, 50)) for table in tables))
    assert_same_fit(longer, model.fit(*tables), 1e-9)
    assert_close(widths(longer), widths(model), 1e-5)


def test_repeat_counts_are_repeated_rows():
    model, (X,) = gappy_example(FAMD, 30, weight_kind="repeats")
    counts = np.arange(30) % 3 + 1
    repeated = clone(model).fit(X.loc[X.index.repeat(counts)])
    assert_same_fit(model.fit(X, sample_weight=counts), repeated, 1e-8)


@pytest.mark.parametrize("n", [25, 90])
def test_constants_copies_and_totals_change_no_other_estimate(n):
    frame = with_gaps(linked_tables(n)[0]).add_prefix("x")
    constant = with_gaps(np.full((n, 1), 0.1), 0.3, seed=5)[0]
    more = frame.assign(copy=frame["x2"], total=frame["x0"] - 2 * frame["x1"] + 3, same=constant)
    (mean, covariances), (more_mean, more_covariances) = estimated(frame), estimated(more, 6)
    assert_close(more_mean, [*mean, mean[2], mean[0] - 2 * mean[1] + 3, 0.1], 1e-11)
    assert_close(more_covariances[:6, :6], covariances, 1e-11)
    assert_close(more_covariances[7, :6], covariances[0] - 2 * covariances[1], 1e-11)


def test_a_total_with_gaps_of_its_own_gives_its_parts_back():
    X = linked_tables(100)[0]
    complete = np.c_[X, X[:, 0] + X[:, 1]]
    table = complete.copy()
    table[:10, 0], table[10:20, 1], table[20:30, -1] = np.nan, np.nan, np.nan
    assert_close(estimated(table, 7)[1], np.cov(complete.T, ddof=0), 1e-4)


def test_units_and_offsets_do_not_matter():
    X = with_gaps(linked_tables(80)[0])
    model = PCA(scale=True, **ESTIMATE)
    assert_same_fit(clone(model).fit((X + 1e4) * np.logspace(-30, 30, 6)), model.fit(X), 1e-9)


def test_chunks_and_partitions_give_the_same_fit(monkeypatch):
    model, (X,) = gappy_example(FAMD, 150)
    X.loc[:49, "a"], X.loc[100:, "u"] = np.nan, np.nan
    X["copy"] = X["a"]
    whole = clone(model).fit(X)
    with dask.config.set(scheduler="synchronous"):
        assert_same_fit(model.fit(dd.from_pandas(X, npartitions=3)), whole, 1e-9)
    monkeypatch.setattr(em, "rows_at_a_time", lambda width: 60)
    monkeypatch.setattr(influence, "_FEWEST_ROWS", 60)
    monkeypatch.setattr(influence, "chunk_size", lambda width: 1)
    assert_same_fit(model.fit(X), whole, 1e-9)
