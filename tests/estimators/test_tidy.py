"""Tidy summaries hold the same numbers, in a form that other libraries take."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from sklearn_concor import differences, supplementary

from ..helpers import CA, ESTIMATORS, FAMD, MCA, count_table, example, mixed_table


def assert_same_numbers(tidy, wide):
    assert isinstance(tidy.index, pd.RangeIndex) and all(isinstance(name, str) for name in tidy)
    if wide.columns.nlevels == 1:
        assert_array_equal(tidy[list(wide)], wide)
        return
    for (statistic, component), column in wide.items():
        found = tidy.loc[tidy["component"] == (component or 2), statistic]
        assert_array_equal(found, column.astype(str) if statistic == "block" else column)


def assert_travels(tidy, folder):
    tidy.to_parquet(folder / "tidy.parquet")
    assert pl.read_parquet(folder / "tidy.parquet").equals(pl.from_pandas(tidy))
    assert all(dtype.is_numeric() or dtype == pl.String for dtype in pl.from_pandas(tidy).dtypes)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_table_of_every_estimator(cls, tmp_path):
    model, data = example(cls)
    model.fit(*data)
    for name in (None, *model.confidence_ellipses_, *model._further_tables()):
        tidy = model.summary(name, level=0.9, tidy=True)
        assert_same_numbers(tidy, model.summary(name, level=0.9))
        assert_travels(tidy, tmp_path)
        if name in model.confidence_ellipses_:
            lower, upper = model.confidence_ellipses_[name].intervals(0.9)
            assert_array_equal(tidy[["lower", "upper"]], np.c_[lower.ravel(), upper.ravel()])


def test_labels_of_mixed_kinds_become_text(tmp_path):
    answers = pd.DataFrame({"a": [1, 2, np.nan] * 10, 7: ["x  y"] * 14 + ["z"] * 16})
    tidy = MCA(inference=None).fit(answers).summary("categories", tidy=True)
    assert tidy["point"][::2].tolist() == ["a: 1", "a: 2", "a: (missing)", "7: x  y", "7: z"]
    assert tidy.loc[6, ["variable", "category", "component"]].tolist() == ["7", "x  y", 1]
    assert "lower" not in tidy
    assert_travels(tidy, tmp_path)


def test_rows_supplementary_variables_and_differences(tmp_path):
    table = mixed_table()
    X, extra = table.iloc[:, :4], table.iloc[:, 4:]
    model = FAMD().fit(X)
    placed = supplementary(model, X, extra)
    for summary in (
        lambda **tidy: model.row_summary(X, **tidy),
        lambda **tidy: placed.summary("categories", **tidy),
        lambda **tidy: placed.summary("features", **tidy),
        placed.summary,
        differences(model, X, groups=extra["v"]).summary,
    ):
        assert_same_numbers(summary(tidy=True), summary())
        assert_travels(summary(tidy=True), tmp_path)


def test_tidy_is_a_flag():
    for points in (None, "rows"):
        with pytest.raises(ValueError, match="tidy"):
            CA().fit(count_table()).summary(points, tidy="yes")
