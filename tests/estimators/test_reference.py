"""The estimators against values from R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import SVDBip, datasets

from ..helpers import (
    CA,
    MANY_BLOCKS,
    MCA,
    ONE_BLOCK,
    assert_same_axes,
    axis_signs,
    breast_cancer,
    reference,
)

TABLES = ["smoke", "hair_eye", "caith"]
PX, PY = (4, 6), (4, 6, 10)


def close(found, expected, tolerance=1e-9):
    assert_allclose(found, expected, rtol=tolerance, atol=tolerance / 100)


def assert_ellipses(ellipses, signs, centers, covariances, tolerance):
    close(ellipses.centers * signs, centers, tolerance)
    close(ellipses.covariances * np.outer(signs, signs), covariances, tolerance)


@pytest.mark.parametrize("scaling", ["standard", "benzecri", "goodman"])
@pytest.mark.parametrize("name", TABLES)
def test_ca_ellipses(name, scaling):
    expected = reference("ca")[name][scaling]
    ca = CA(scaling=scaling).fit(getattr(datasets, f"load_{name}")())
    signs = axis_signs(ca.row_coordinates_, expected["row_coordinates"])[0]
    for side in ("row", "column"):
        values = expected[f"{side}_coordinates"], expected[f"{side}_covariances"]
        assert_ellipses(ca.confidence_ellipses_[f"{side}s"], signs, *values, 1e-9)


@pytest.mark.parametrize("name", TABLES)
def test_ca_diagnostics(name):
    expected, table = reference("ca")[name], getattr(datasets, f"load_{name}")()
    ca = CA().fit(table)
    close(CA(3).fit(table).eigenvalues_, expected["eigenvalues"])
    close(ca.explained_inertia_ratio_, ca.eigenvalues_ / sum(expected["eigenvalues"]))
    close(
        ca.cov2_standard_errors_ / (2 * ca.singular_values_),
        expected["singular_value_standard_errors"],
    )
    close(ca.summary("chi2")["chi2"], expected["chi2"])
    for side in ("row", "column"):
        summary = ca.summary(f"{side}s")
        assert list(summary.index) == expected[f"{side}s"]
        assert_same_axes(summary["coordinate"].to_numpy(), expected[f"{side}_principal"], 1e-9)
        close(summary["contribution"], expected[f"{side}_contributions"])
        close(summary["cos2"], expected[f"{side}_cos2"])


@pytest.mark.parametrize("name", ["wg93", "titanic", "weighted titanic"])
def test_mca(name):
    expected = reference("mca")[name.split()[-1]]
    rows = data = datasets.load_wg93() if name == "wg93" else datasets.load_titanic()
    weights = None
    if name == "weighted titanic":
        data = datasets.load_titanic(aggregated=True)
        weights = data.pop("Freq")
    mca = MCA(correction="greenacre").fit(data, sample_weight=weights)
    ellipses, summary = mca.confidence_ellipses_.categories, mca.summary("categories")
    assert [[v, str(c)] for v, c in ellipses.labels] == expected["categories"]
    signs = axis_signs(ellipses.centers, expected["category_principal"])[0]
    values = expected["category_principal"], expected["category_covariances"]
    assert_ellipses(ellipses, signs, *values, 1e-8)
    close(mca.transform(rows[:5]) * signs, expected["first_rows_principal"], 1e-8)
    close(mca.cov2_, expected["eta2"], 1e-8)
    close(mca.summary("variables")["eta2"], expected["eta2"], 1e-8)
    close(mca.explained_inertia_ratio_, expected["greenacre_ratios"], 1e-8)
    close(summary["contribution"], expected["category_contributions"], 1e-8)
    close(summary["cos2"], expected["category_cos2"], 1e-8)
    full = MCA(len(expected["eigenvalues"])).fit(data, sample_weight=weights)
    close(full.eigenvalues_, expected["eigenvalues"], 1e-8)


@pytest.mark.parametrize(
    ("cls", "name", "strategy"),
    [
        *zip(ONE_BLOCK, ["concor", "concorcano", "concoreg"], [None] * 3, strict=True),
        *zip(
            MANY_BLOCKS,
            ["concorgm", "concorgmcano", "concorgmreg"],
            ["successive"] * 3,
            strict=True,
        ),
        *zip(
            MANY_BLOCKS, ["concors", "concorscano", "concorsreg"], ["simultaneous"] * 3, strict=True
        ),
    ],
)
def test_two_tables(cls, name, strategy):
    expected, (x, y) = reference("blocks")[name], breast_cancer()
    model, links, axes, px = cls(y_partition=PY), 1e-9, 1e-9, None
    if strategy:
        model.set_params(x_partition=PX, strategy=strategy, n_init=1)
        links, axes, px = 1e-4, 1e-3, PX
    model.fit(x, y)
    key = next(key for key in ("cov2", "rho2", "varexp") if key in expected)
    assert_allclose(model.cov2_, expected[key], rtol=links, atol=links)
    found = {"u": (model.components_, px), "v": (model.y_components_, PY)}
    if not strategy:
        found["V"] = model.y_global_components_, None
    for key in found.keys() & expected.keys():
        assert_same_axes(found[key][0].T, expected[key], axes, found[key][1])
    for key, scores in zip(
        ("cx_first_rows", "cy_first_rows"), model.transform(x[:5], y[:5]), strict=True
    ):
        if key in expected:
            assert_same_axes(scores, np.hstack(expected[key]), axes)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("svdcp", {}),
        ("svdbip", {"row_partition": PX}),
        ("svdbip2", {"row_partition": PX, "solver": "power"}),
        ("svdbips", {"row_partition": PX, "strategy": "simultaneous"}),
    ],
)
def test_svdbip(name, params):
    expected, (x, y) = reference("blocks")[name], breast_cancer()
    model = SVDBip(column_partition=PY, **params).fit(x.T @ y / len(x))
    links, axes = (1e-4, 1e-3) if params else (1e-9, 1e-9)
    assert_allclose(model.cov2_.squeeze(), expected["s2"], rtol=links, atol=links)
    assert_same_axes(model.row_components_.T, expected["u"], axes, params.get("row_partition"))
    assert_same_axes(model.components_.T, expected["v"], axes, PY)
