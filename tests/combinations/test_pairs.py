"""Every pair of features, on every estimator that takes it."""

import pickle
from dataclasses import replace
from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Calibration, Ellipses, SVDBip, supplementary

from ..helpers import assert_close
from . import differences
from .features import EXTRA, INSIDE, PATTERN, mixtures, pairs

CONTAINERS = {
    "pandas": lambda frame: frame,
    "dask": lambda frame: dd.from_pandas(frame, npartitions=2),
    "polars": lambda frame: to_polars(frame),
}


def to_polars(frame):
    if isinstance(frame, pd.Series):
        return pl.from_pandas(frame)
    kinds = frame.select_dtypes("category").items()
    return pl.from_pandas(frame).cast(
        {name: pl.Enum(list(own.cat.categories)) for name, own in kinds}
    )


def arguments(case):
    """Return the tables, the design and the variables. Rows of weight zero hold nothing."""
    tables = [own.iloc[PATTERN].reset_index(drop=True) for own in (*case.patterns(), EXTRA)]
    if case.zeros:
        tables = [own[INSIDE].reindex(own.index) for own in tables]
    wrap = CONTAINERS[case.container]
    design = {name: wrap(pd.Series(own)) for name, own in case.design().items()}
    return [wrap(own) for own in tables[:-1]], design, tables[-1]


def run(case):
    """Return the fitted estimator and the ellipses that the case asks for."""
    tables, design, variables = arguments(case)
    model = case.model(inference=Calibration(19) if case.calibrated else "delta")
    model.fit(*tables, **design)
    if case.pickled:
        model = pickle.loads(pickle.dumps(model))
    if not case.supplementary:
        return model, model.confidence_ellipses_
    return model, supplementary(model, tables[0], variables, *tables[1:], **design).ellipses


@cache
def plainly(case):
    return run(case)


def widths(ellipses):
    return np.diff(ellipses.intervals(0.8), axis=0)[0]


def check_calibration(case, found):
    """Only the rare point may lack an interval, and it does not touch the others'."""
    for own in found.values():
        plain = Ellipses(own.labels, own.centers, own.covariances)
        moves = own.standard_errors > 1e-9
        ratios = np.where(moves, widths(own), 1) / np.where(moves, widths(plain), 1)
        lacking = own.labels[np.isnan(ratios).any(axis=1)].tolist()
        rare = [label for label in own.labels if label in ("d", ("d", 9), ("b", "rare"))]
        assert own.calibrated
        if not case.rare:
            assert not lacking
        elif len(lacking) < len(own):  # Unless its block is left with too few axes.
            assert lacking == [label for label in rare if not case.categories or label != "d"]
        assert not np.any((ratios < 0.3) | (ratios > 8))


@pytest.mark.parametrize("case", pairs() + mixtures(), ids=str)
def test_features_together(case):
    if case.container == "dask" and (case.calibrated or case.supplementary):
        with pytest.raises(TypeError, match=r"\.compute\(\)"):
            run(case)
        return
    plain = replace(case, container="pandas", pickled=False)
    with dask.config.set(scheduler="synchronous"):
        model, found = plainly(case) if case == plain else run(case)
    if case != plain:
        reference, expected = plainly(plain)
        for name, own in expected.items():
            assert found[name].labels.tolist() == own.labels.tolist()
            assert_allclose(widths(found[name]), widths(own), rtol=1e-6, atol=1e-9)
        assert_allclose(model.summary(), reference.summary(), rtol=1e-6)
    if case.calibrated:
        check_calibration(case, found)
    if case.cls is SVDBip:  # Its rows are no sample.
        for name, own in plainly(replace(plain, calibrated=False))[1].items():
            assert_close(found[name].covariances, own.covariances, 1e-9)
        return
    for name, (centers, covariances) in differences.expected(case).items():
        assert_close(found[name].centers, centers, 1e-6)
        assert_allclose(found[name].covariances, covariances, atol=1e-4 * covariances.max() + 1e-12)
        assert found[name].degrees_of_freedom == differences.degrees_of_freedom(case)
