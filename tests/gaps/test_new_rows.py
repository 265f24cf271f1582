"""Incomplete rows, given to a fitted estimator."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV

from sklearn_concor import Concor, ConcorReg, SuspectDataWarning
from sklearn_concor.model_selection import (
    PartitionSearchCV,
    held_out_correlation,
    propose_partitions,
)

from ..helpers import FAMD, MFA, PCA, assert_close, gappy_example, linked_tables, with_gaps
from .plain_em import expected, moments_of

ESTIMATE = {"handle_missing": "estimate"}
X, Y = linked_tables(150)
NEW_X, NEW_Y = (with_gaps(table[:40], 0.3, seed).to_numpy() for seed, table in enumerate((X, Y)))


def predicted(rows, mean, covariances):
    return np.array([expected(row, mean, covariances)[0] for row in rows])


@pytest.mark.parametrize("share", [0, 0.15])
def test_gaps_get_their_expected_values(share):
    model = PCA(6, **ESTIMATE).fit(with_gaps(X, share).to_numpy())
    rows = np.vstack([NEW_X, np.full(6, np.nan)])
    filled = predicted(rows, *moments_of(model))
    with pytest.warns(SuspectDataWarning, match=r"1 row\(s\) of X are entirely missing"):
        assert_close(model.impute(rows), filled, 1e-12)
        assert_close(model.transform(rows), model.transform(filled), 1e-12)


def test_a_copy_stands_in_for_its_column():
    model = PCA(**ESTIMATE).fit(np.c_[X, X[:, 0]])
    assert_close(model.impute(np.c_[np.full(150, np.nan), X[:, 1:], X[:, 0]])[:, 0], X[:, 0], 1e-6)


def test_a_coarser_variable_is_the_sum_of_the_predicted_categories():
    frame = pd.DataFrame(X).add_prefix("x").assign(fine=pd.qcut(X[:, 0] + Y[:, 0], 6))
    frame["coarse"] = pd.Categorical(frame["fine"].cat.codes // 2)
    frame.loc[::5, "fine"] = np.nan
    model = FAMD(11, inference=None, **ESTIMATE).fit(frame)
    coded = model.transform(frame) @ model.components_ * model.scale_ + model.mean_
    assert_allclose(model.transform(frame).mean(axis=0), 0, atol=1e-7)
    assert_allclose(coded[:, 6:12].reshape(-1, 3, 2).sum(axis=2), coded[:, 12:], atol=1e-7)


def test_each_table_is_predicted_from_itself_alone():
    tables = [with_gaps(table, 0.1, seed).to_numpy() for seed, table in enumerate((X, Y))]
    model = Concor(**ESTIMATE).fit(*tables)
    mean, covariances = moments_of(PCA(13, **ESTIMATE).fit(np.hstack(tables)))
    x = predicted(NEW_X, mean[:6], covariances[:6, :6])
    y = predicted(NEW_Y, mean[6:], covariances[6:, 6:])
    assert_close(model.impute(NEW_X), x, 1e-10)
    assert_close(np.hstack(model.transform(NEW_X, NEW_Y)), np.hstack(model.transform(x, y)), 1e-10)
    for score in (Concor.score, held_out_correlation):
        assert_allclose(score(model, NEW_X, NEW_Y), score(model, x, y), rtol=1e-9)
        lacking = np.where(np.arange(40)[:, None] < 9, np.nan, NEW_Y)
        assert_allclose(score(model, NEW_X, lacking), score(model, x[9:], y[9:]), rtol=1e-9)
    with pytest.raises(ValueError, match="No row holds values of both"):
        model.score(NEW_X, NEW_Y * np.nan)


def test_a_regression_is_judged_by_the_observed_cells():
    model, weights = ConcorReg(**ESTIMATE).fit(with_gaps(X).to_numpy(), Y), np.arange(40.0)
    pairs = zip(NEW_Y.T, model.predict(NEW_X).T, ~np.isnan(NEW_Y.T), strict=True)
    by_column = [r2_score(y[k], fit[k], sample_weight=weights[k]) for y, fit, k in pairs]
    assert_allclose(model.score(NEW_X, NEW_Y, weights), np.mean(by_column))
    with pytest.raises(ValueError, match="infinity"):
        model.score(NEW_X * np.inf, NEW_Y)


def test_missing_categories_are_predicted_too():
    model, (frame,) = gappy_example(MFA, 150)
    scores = model.fit(frame).transform(frame)
    assert_allclose(scores.mean(axis=0), 0, atol=1e-11)
    assert_close(model.partial_transform(frame).reshape(-1, 2, 2).mean(axis=1), scores, 1e-12)
    summary = model.row_summary(frame.reindex(range(151)))
    assert_close(summary["coordinate"].to_numpy()[:150], scores, 1e-12)
    assert summary.loc[150].isna().all()


def test_impute_keeps_the_container_and_the_observed_cells():
    model, (frame,) = gappy_example(FAMD, 80)
    frame = frame.assign(
        a=frame["a"].round().astype("Int64"), b=frame["b"].astype("float32"), n=np.arange(80) % 7
    ).set_axis(range(100, 180))
    before = frame.copy()
    filled = model.fit(frame).impute(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame.astype({"a": float}))
    pd.testing.assert_frame_equal(filled[["u", "v"]], frame[["u", "v"]])
    numbers = filled[list("abcdn")]
    assert numbers.notna().all(axis=None)

    lazy = model.impute(dd.from_pandas(frame, npartitions=3))
    pd.testing.assert_frame_equal(lazy.compute(), filled)
    assert lazy.dtypes.equals(filled.dtypes)
    for table in (pl.from_pandas(frame), pa.Table.from_pandas(frame)):
        given_back = model.impute(table)
        assert type(given_back) is type(table) and given_back["u"].equals(table["u"])
        assert_allclose(np.column_stack([given_back[name] for name in numbers]), numbers, rtol=1e-6)


def test_impute_of_arrays():
    model = PCA(**ESTIMATE).fit(X)
    filled = model.impute(NEW_X)
    assert_array_equal(filled[~np.isnan(NEW_X)], NEW_X[~np.isnan(NEW_X)])
    assert_allclose(model.impute(da.from_array(NEW_X, chunks=(15, 2))).compute(), filled)
    masked = da.ma.masked_invalid(da.from_array(NEW_X))
    assert not np.ma.is_masked(model.impute(masked).compute())
    assert model.impute(NEW_X.astype(np.float32)).dtype == np.float32
    with pytest.raises(ValueError, match='handle_missing="estimate"'):
        PCA().fit(X).impute(X)


def test_searches_estimate_in_each_fold():
    model, tables = gappy_example(Concor, 150, inference=None)
    proposals = propose_partitions(tables[1], 3, **ESTIMATE)
    assert proposals[:2] == propose_partitions(Y, 2)
    grid = {"y_partition": proposals, "n_components": [1]}
    ours, sklearns = (
        search(model, grid, cv=2).fit(*tables).cv_results_["mean_test_score"]
        for search in (PartitionSearchCV, GridSearchCV)
    )
    assert_allclose(ours, sklearns)
