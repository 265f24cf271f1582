"""Every pair of features, on every estimator that takes it."""

import pickle
from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import dask
import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, SVDBip, supplementary
from sklearn_concor._results import planning
from sklearn_concor.resampling import permutation_test

from ..helpers import PCA, assert_close, one_by_one, with_rs_na
from . import differences
from .calibration import check_calibration, recorded_draws, widths
from .features import EXTRA, INSIDE, OF_TABLES, PATTERN, mixtures, pairs
from .panels import check_panel
from .questions import CHECKS
from .signatures import check_classifier, check_sparse, check_wide_gaps
from .wide import check_wide

CONTAINERS = {
    "pandas": lambda frame: frame,
    "dask": lambda frame: dd.from_pandas(frame, npartitions=2),
    "polars": lambda frame: to_polars(frame),
    "arrow": lambda frame: with_arrow_types(frame),
    "R": with_rs_na,
}


def with_arrow_types(frame):
    """Hold text as views, and gaps among numbers as NaN and not as nulls."""
    if isinstance(frame, pd.DataFrame):
        return pd.DataFrame({name: with_arrow_types(column) for name, column in frame.items()})
    values = pa.array(frame.to_numpy() if frame.dtype == float else frame)
    if "string" in str(values.type) and not pa.types.is_dictionary(values.type):
        values = pa.array(values.to_pylist(), pa.string_view())
    return pd.Series(pd.arrays.ArrowExtensionArray(values), frame.index)


def to_polars(frame):
    if isinstance(frame, pd.Series):
        return pl.from_pandas(frame)
    kinds = frame.select_dtypes("category").items()
    return pl.from_pandas(frame).cast(
        {name: pl.Enum(list(column.cat.categories)) for name, column in kinds}
    )


@cache
def rows_of(case):
    """Return the tables and the variables. Rows of weight zero hold nothing."""
    tables = [table.iloc[PATTERN].reset_index(drop=True) for table in (*case.patterns(), EXTRA)]
    if case.zeros:
        tables = [table[INSIDE].reindex(table.index) for table in tables]
    return [CONTAINERS[case.container](table) for table in tables[:-1]], tables[-1]


def arguments(case):
    """Return the tables, the design and the variables."""
    tables, variables = rows_of(case.only(*OF_TABLES, "zeros", "container"))
    wrap = CONTAINERS[case.container]
    design = {name: wrap(pd.Series(values)) for name, values in case.design().items()}
    return tables, design, variables


def routes(case):
    return one_by_one(True) if case.one_by_one else nullcontext()


@cache
def fit(case):
    tables, design, _ = arguments(case)
    model = case.model(inference=case.inference)
    if case.share:
        model.set_params(n_components=0.999 * fit(replace(case, share=False))[0]._map.shares.sum())
    with routes(case), recorded_draws(case) as draws:
        model.fit(*tables, **design).summary()
    return model, draws


@cache
def run(case):
    """Return the fitted estimator and the ellipses that the case asks for, with their resamples."""
    model, draws = fit(replace(case, pickled=False, supplementary=False))
    if case.pickled:
        model = pickle.loads(pickle.dumps(model))
    if not case.supplementary:
        return model, model.confidence_ellipses_, draws
    tables, design, variables = arguments(case)
    with routes(case), recorded_draws(case) as draws:
        placed = supplementary(model, tables[0], variables, *tables[1:], **design)
    if "sample_weight" in design:
        groups = variables["group"][case.row_weights() > 0].value_counts().sort_index()
        assert placed.summary("categories")["n_rows"].tolist() == groups.tolist()
    return model, placed.ellipses, draws


def ask(case):
    """Questions need the rows in memory, whatever the estimator was fitted to."""
    with dask.config.set(scheduler="synchronous"):
        model = run(replace(case, question=None, supplementary=False))[0]
    if case.container == "dask":
        tables, design, _ = arguments(case)
        with pytest.raises((TypeError, ValueError), match=r"\.compute\(\)"):
            permutation_test(model, *tables, **design)
        case = replace(case, container="pandas")
    with routes(case):
        CHECKS[case.question](case, model, *arguments(case))


def marked(case):
    is_figure = case.question in ("centroids", "blocks", "held out", "loadings", "report")
    is_slow = is_figure or len(case.names) > 2 or case.one_by_one
    is_slow |= case.cls is not PCA and not (case.cls is Concor and case.sparse)
    is_slow |= case.container == "arrow" and not (case.gaps or case.categories or case.conditions)
    is_slow |= (case.container == "R" or case.conditions == "flags") and not case.gaps
    is_slow |= case.unnormalised or case.question == "skewed"
    is_slow |= case.wide
    is_slow |= case.wide_gaps or (case.sparse and bool(case.question))
    marks = [pytest.mark.slow] * is_slow
    marks += [pytest.mark.calibrates] * (case.wide or case.calibrated == "auto")
    return pytest.param(case, marks=marks, id=str(case))


@pytest.mark.parametrize("case", [marked(case) for case in pairs() + mixtures()])
def test_features_together(case, monkeypatch):
    monkeypatch.setattr(planning, "RESAMPLES", (19,))
    monkeypatch.setattr(planning, "FOLDS", (10,))
    if case.polychoric and case.conditions:
        with pytest.raises(ValueError, match=r'conditions cannot be removed.*"pearson"'):
            fit(replace(case, container="pandas", share=False))
        return
    if case.wide_gaps or case.classifier or case.sparse:
        with dask.config.set(scheduler="synchronous"), routes(case):
            if case.wide_gaps:
                check_wide_gaps(case, CONTAINERS[case.container])
            elif case.classifier:
                check_classifier(case, arguments, CONTAINERS[case.container])
            else:
                check_sparse(case, arguments)
        return
    if case.container == "dask" and case.calibrated == "auto":
        with dask.config.set(scheduler="synchronous"), pytest.warns(UserWarning, match="compute"):
            (X, *y), design, _ = arguments(case)
            case.model().fit(X, *y, **design).summary()
        return
    if case.wide:
        with dask.config.set(scheduler="synchronous"), routes(case):
            check_wide(case, CONTAINERS[case.container])
        return
    if case.panel:
        check_panel(case, CONTAINERS[case.container])
        return
    if case.container == "dask" and (case.calibrated or case.supplementary):
        with pytest.raises(TypeError, match=r"\.compute\(\)"):
            run(case)
        return
    if case.question:
        ask(case)
        return
    plain = replace(case, container="pandas", pickled=False, share=False, cut_by_function=False)
    plain = replace(plain, one_by_one=False)
    with dask.config.set(scheduler="synchronous"):
        model, point_sets, draws = run(case)
    if case != plain:
        reference, expected, _ = run(plain)
        for name, ellipses in expected.items():
            assert point_sets[name].labels.tolist() == ellipses.labels.tolist()
            assert_allclose(widths(point_sets[name]), widths(ellipses), rtol=1e-6, atol=1e-9)
        assert_allclose(model.summary().to_numpy(), reference.summary().to_numpy(), rtol=1e-6)
    if case.calibrated:
        check_calibration(case, model, point_sets, draws)
    if case.cls is SVDBip:  # Its rows are no sample.
        for name, ellipses in run(replace(plain, calibrated=False))[1].items():
            assert_close(point_sets[name].covariances, ellipses.covariances, 1e-9)
        return
    for name, (centers, covariances, freedom) in differences.expected(case).items():
        assert_close(point_sets[name].centers, centers, 1e-6)
        assert_allclose(
            point_sets[name].covariances, covariances, atol=1e-4 * covariances.max() + 1e-12
        )
        assert point_sets[name].degrees_of_freedom == freedom
