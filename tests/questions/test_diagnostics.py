"""`diagnostics`, against really leaving each unit out."""

import pickle
from copy import deepcopy

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.decomposition import PCA as SklearnPCA
from sklearn.exceptions import NotFittedError

from sklearn_concor import Concor, SVDBip, diagnostics

from ..helpers import (
    ALIGNMENTS,
    CA,
    FAMD,
    MANY_BLOCKS,
    MCA,
    MFA,
    PCA,
    RDA,
    WEIGHTED,
    assert_close,
    count_table,
    example,
    gappy_example,
    linked_tables,
    mixed_table,
    survey,
)


def moved(model, refit, skip=None):
    """Return the root mean square of the shifts from one fit to another, in standard errors."""
    aligned, fitted = model.alignment == "procrustes", refit._map
    turns, first, shifts = fitted.axes.turns_to(model._map.axes, aligned), 0, []
    for name, ellipses in model.confidence_ellipses_.items():
        points = fitted.point_sets[name]
        frames = first + points.groups if fitted.scored else [0]
        first += len(points.group_names)
        if name != skip:
            centers = (points.centers[:, None] @ turns[frames])[:, 0]
            shifts.append((centers - ellipses.centers) / ellipses.standard_errors)
    return np.sqrt(np.mean(np.concatenate(shifts) ** 2))


def left_out(model, tables, kept, skip=None, **design):
    """Refit to the rows that each mask keeps."""
    plain = clone(model).set_params(inference=None)
    shifts = []
    for rows in kept:
        own = {name: values[rows] for name, values in design.items()}
        shifts.append(moved(model, plain.fit(*(table[rows] for table in tables), **own), skip))
    return np.array(shifts)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("cls", [CA, *WEIGHTED])
def test_leaving_out_a_row(cls, alignment):
    n, more = 2000, {"n_init": 1, "tol": 1e-12} if cls in MANY_BLOCKS else {}
    model, tables = example(cls, n, alignment=alignment, **more)
    if cls is CA:
        model, tables = model.set_params(sampling="rows"), [np.rint(abs(linked_tables(n)[0]) + 1)]
    found = diagnostics(model.fit(*tables), *tables)["influence"]
    chosen = [*range(5), found.argmax()]
    expected = left_out(model, tables, [np.arange(n) != row for row in chosen], skip="rows")
    assert_allclose(found[chosen], expected, rtol=0.05)
    assert np.median(abs(found[chosen] / expected - 1)) < 0.005
    assert np.sum(found**2) == pytest.approx(1, abs=2 / n)


@pytest.mark.parametrize("cls", [PCA, FAMD, Concor, RDA])
def test_leaving_out_a_row_with_gaps(cls):
    model, tables = gappy_example(cls, 1000, 0.1, alignment="procrustes")
    found = diagnostics(model.fit(*tables), *tables)["influence"]
    expected = left_out(model, tables, [np.arange(1000) != row for row in range(4)])
    assert_allclose(found[:4], expected, rtol=0.03)


def test_leaving_out_a_cluster_of_a_survey():
    rng = np.random.default_rng(0)
    X, plots = linked_tables(1500)[0], np.array([f"p{k}" for k in rng.integers(300, size=1500)])
    design = {"sample_weight": rng.uniform(1, 3, 1500), "clusters": plots}
    X[plots == "p7"] *= 4
    model = PCA(weight_kind="survey").fit(X, **design)
    found = diagnostics(model, X, **design)
    assert found.columns.tolist() == ["influence"] and found["influence"].idxmax() == "p7"
    names = [f"p{k}" for k in range(10)]
    expected = left_out(model, [X], [plots != name for name in names], **design)
    assert_allclose(found.loc[names, "influence"], expected, rtol=0.05)


def test_clusters_whose_labels_recur_in_strata_keep_both():
    X, design = linked_tables(60)[0], {"clusters": np.arange(60) % 5, "strata": np.arange(60) // 20}
    found = diagnostics(PCA().fit(X, **design), X, **design)
    assert found.index.names == ["stratum", "cluster"] and len(found) == 15


def test_leaving_out_one_repeat():
    X, counts = survey(300), np.arange(300) % 4
    found = diagnostics(MCA().fit(X, sample_weight=counts), X, sample_weight=counts)
    rows = np.repeat(np.arange(300), counts)
    assert_allclose(found.iloc[rows], diagnostics(MCA().fit(X[rows]), X[rows]), rtol=1e-8)
    assert found[counts == 0].isna().all(axis=None)


def test_leaving_out_an_assessor():
    rng = np.random.default_rng(0)
    products = rng.normal(size=(8, 2)) * [2, 1]
    sheets = [products + rng.normal(size=(8, 2)) * 0.7 for _ in range(150)]
    model = MFA(partition=(2,) * 150, sampling="blocks").fit(np.hstack(sheets))
    found = diagnostics(model, np.hstack(sheets))
    assert found.columns.tolist() == ["influence"]
    ellipses, expected = model.confidence_ellipses_.rows, []
    for k in range(6):
        others = np.hstack(sheets[:k] + sheets[k + 1 :])
        scores = MFA(partition=(2,) * 149, inference=None).fit_transform(others)
        scores *= np.sqrt(150 / 149) * np.sign(np.sum(scores * ellipses.centers, axis=0))
        expected.append(
            np.sqrt(np.mean(((scores - ellipses.centers) / ellipses.standard_errors) ** 2))
        )
    assert_allclose(found["influence"][:6], expected, rtol=0.05)


@pytest.mark.parametrize("shape", [(40, 5), (8, 30)])
def test_sampled_columns_are_sampled_rows_of_the_transpose(shape):
    table = pd.DataFrame(count_table(shape)).rename(index="site {}".format)
    table.iloc[3] = 0
    by_rows, by_columns = CA(sampling="rows").fit(table), CA(sampling="columns").fit(table.T)
    found = diagnostics(by_rows, table)
    assert found.index.equals(table.index) and found.loc["site 3"].isna().all()
    pd.testing.assert_frame_equal(diagnostics(by_columns, table.T), found)
    assert_allclose(diagnostics(by_rows, sparse.csr_array(table)), found)


@pytest.mark.parametrize("scale", [False, True])
def test_distances_are_those_of_scikit_learns_components(scale):
    X = linked_tables(80)[0]
    found = diagnostics(pickle.loads(pickle.dumps(PCA(scale=scale).fit(X))), X)
    Z = X / X.std(axis=0) if scale else X
    plain = SklearnPCA(2).fit(Z)
    scores = plain.transform(Z)
    assert_close(found["score_distance"], np.linalg.norm(scores / scores.std(axis=0), axis=1), 1e-9)
    off = np.linalg.norm(Z - plain.inverse_transform(scores), axis=1)
    assert_close(found["residual_distance"], off, 1e-9)


@pytest.mark.parametrize("scaling", [None, "standard"])
@pytest.mark.parametrize("cls", [CA, MCA, FAMD, MFA])
def test_distances_are_those_of_a_fit_with_all_components(cls, scaling):
    settings = {CA: {"sampling": "rows"}, MFA: {"partition": (3, 3)}}.get(cls, {})
    X = {CA: count_table((60, 5)), MCA: survey(60)}.get(cls, mixed_table(60))
    whole = cls({CA: 4, MCA: 8}.get(cls, 9), inference=None, **settings).fit(X)
    scores, model = np.asarray(whole.transform(X)), cls(**settings)
    if scaling and cls in (CA, MCA):
        model.set_params(scaling=scaling)
    found = diagnostics(model.fit(X), X)
    standard = scores[:, :2] / np.sqrt(model.eigenvalues_)
    assert_close(found["score_distance"], np.linalg.norm(standard, axis=1), 1e-9)
    assert_close(found["residual_distance"], np.linalg.norm(scores[:, 2:], axis=1), 1e-9)


def test_values_keep_their_labels_in_any_order():
    table = pd.DataFrame(count_table((40, 5))).rename(index="site {}".format)
    shuffled = table.sample(frac=1, random_state=0)
    for model, turn in (
        (CA(sampling="rows"), pd.DataFrame),
        (PCA(), pd.DataFrame),
        (CA(sampling="columns"), np.transpose),
    ):
        expected = diagnostics(model.fit(turn(table)), turn(table)).loc[shuffled.index]
        pd.testing.assert_frame_equal(diagnostics(model, turn(shuffled)), expected)
    panel = pd.DataFrame(linked_tables(8, 20)[0]).add_prefix("v")
    model = MFA(partition=lambda name: int(name[1:]) // 2, sampling="blocks").fit(panel)
    with pytest.raises(ValueError, match="do not give the fitted map"):
        diagnostics(model, panel.iloc[:, ::-1])


def test_unlabelled_rows_that_coincide_on_the_map_keep_their_residuals():
    table = np.array([[30, 5, 10, 10], [5, 30, 10, 10], [20, 20, 14, 6], [20, 20, 6, 14]])
    table = np.r_[table, [[20, 20, 10, 10], [40, 3, 9, 9], [4, 22, 9, 9]]]
    model, order = CA(1, sampling="rows").fit(table), [0, 1, 4, 3, 2, 5, 6]
    assert_allclose(diagnostics(model, table[order]), diagnostics(model, table).iloc[order])


def test_a_constant_variable_does_not_count():
    X = survey()
    more = np.c_[X, np.zeros(len(X), dtype=int)]
    found, expected = (diagnostics(MCA().fit(table), table)["influence"] for table in (more, X))
    assert_allclose(found, expected, rtol=1e-7)


def test_residuals_in_units_far_smaller_than_the_maps():
    X = np.random.default_rng(0).normal(size=(200, 4)) * [1e6, 5e5, 1, 1]
    left, values, _ = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    found = diagnostics(PCA().fit(X), X)
    assert_allclose(
        found["residual_distance"], np.linalg.norm(left[:, 2:] * values[2:], axis=1), atol=0.2
    )
    assert np.sum(found["influence"] ** 2) == pytest.approx(1)


def test_refusals():
    X, plots = linked_tables(60)[0], np.arange(60) // 3
    with pytest.raises(NotFittedError):
        diagnostics(PCA(), X)
    with pytest.raises(ValueError, match=r'standard errors.*inference="delta"'):
        diagnostics(PCA(inference=None).fit(X), X)
    with pytest.raises(ValueError, match=r'cells.*sampling="rows"'):
        diagnostics(CA().fit(count_table()), count_table())
    with pytest.raises(ValueError, match=r"cells.*ConcorGM"):
        diagnostics(SVDBip().fit(X), X)
    with pytest.raises(ValueError, match="fitted to"):
        diagnostics(PCA().fit(X), X[:50])
    with pytest.raises(ValueError, match=r"clusters.*pass the same"):
        diagnostics(deepcopy(PCA().fit(X, clusters=plots)), X)
    with pytest.raises(TypeError, match=r"\.compute\(\)"):
        diagnostics(PCA().fit(X), da.from_array(X))
