"""Differences of points and of groups. tests/combinations has their finite differences in rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.datasets import load_iris

from sklearn_concor import (
    Calibration,
    Concor,
    DoubtfulEllipsesWarning,
    SVDBip,
    datasets,
    differences,
    supplementary,
)

from ..helpers import (
    ALIGNMENTS,
    CA,
    CCA,
    FAMD,
    MCA,
    PCA,
    RDA,
    assert_close,
    count_table,
    example,
    linked_tables,
    mixed_table,
    nudged,
    slopes_of,
)


def slopes_in_cells(model, table, spreads):
    """Return each point set's slopes, with the rotation taken out that the alignment allows."""
    plain = clone(model).set_params(inference=None)
    maps = [plain.fit(moved)._map for moved in nudged(table, spreads)]
    slopes, first = {}, 0
    for name, points in maps[0].point_sets.items():
        frames = first + points.groups if maps[0].scored else [0]
        first += len(points.group_names)
        turns = [moved.axes.turns_to(maps[0].axes, model.alignment != "axes") for moved in maps]
        pairs = zip(maps, turns, strict=True)
        slopes[name] = slopes_of(
            [(m.point_sets[name].centers[:, None] @ t[frames])[:, 0] for m, t in pairs]
        )
    return slopes


def check_all_pairs(model, table, slopes):
    for name, of_points in slopes.items():
        ellipses = differences(model, table, points=name).ellipses
        first, second = (ellipses.labels.get_level_values(k).to_numpy() for k in (0, 1))
        steps = of_points[:, first] - of_points[:, second]
        assert_close(ellipses.covariances, np.einsum("kps,kpt->pst", steps, steps), 1e-5)
        centers = model.confidence_ellipses_[name].centers
        assert_close(ellipses.centers, centers[first] - centers[second], 1e-9)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize(("shape", "scaling"), [((5, 4), "benzecri"), ((4, 5), "row_principal")])
def test_finite_differences_in_the_cells_of_a_table(shape, scaling, alignment):
    table = count_table(shape).astype(float)
    model = CA(scaling=scaling, alignment=alignment).fit(table)
    check_all_pairs(model, table, slopes_in_cells(model, table, np.sqrt(table)))


@pytest.mark.parametrize("alignment", ALIGNMENTS)
def test_finite_differences_in_the_entries_of_a_matrix(alignment):
    matrix = linked_tables(8, 4)[0]
    model = SVDBip(row_partition=(3, 5), noise_variance=1.0, alignment=alignment, n_init=1)
    check_all_pairs(model.fit(matrix), matrix, slopes_in_cells(model, matrix, np.ones((8, 4))))


def test_an_empty_point_has_no_test_and_is_no_test_to_adjust_for():
    table = count_table((4, 4))
    expected = differences(CA().fit(table), table, points="rows").summary()
    padded = sparse.csr_array(np.insert(table, 1, 0, axis=0))
    tests = differences(CA().fit(padded), padded, points="rows").summary()
    assert len(tests) == 10
    assert_allclose(tests.dropna(), expected)


def test_the_p_values_are_wald_tests_with_holms_adjustment():
    table = datasets.load_smoke()
    result = differences(CA().fit(table), table, points="rows")
    d, V = result.ellipses.centers, result.ellipses.covariances
    tests = result.summary()
    p_values = stats.chi2.sf(np.einsum("ps,pst,pt->p", d, np.linalg.inv(V), d), 2)
    assert_allclose(tests["p_value"], p_values)
    assert_allclose(tests["distance"], np.hypot(*d.T))
    holm = [max(p * np.sum(p_values >= p) for p in p_values if p <= own) for own in p_values]
    assert_allclose(tests["adjusted_p_value"], np.minimum(holm, 1))
    first = 2 * stats.norm.sf(np.abs(d[:, 0]) / np.sqrt(V[:, 0, 0]))
    assert_allclose(result.summary([0])["p_value"], first)


@pytest.mark.parametrize("inference", ["delta", Calibration(59)], ids=str)
def test_an_ellipse_reaches_the_origin_at_the_level_of_its_p_value(inference):
    X, rows = linked_tables(120)[0], np.arange(120)
    design = {"clusters": rows // 5, "strata": rows // 40}
    model = PCA(inference=inference).fit(X, **design)
    result = differences(model, X, groups=rows % 3, **design)
    for k, p_value in enumerate(result.summary()["p_value"]):
        holds = [
            result.ellipses.contains(np.zeros((3, 2)), level=1 - p_value + e)[k]
            for e in (-1e-6, 1e-6)
        ]
        assert holds == [False, True]


def test_groups_lie_where_supplementary_puts_them():
    survey = datasets.load_wg93(background=True)
    answers, wave = survey[list("ABCD")], pd.Series(np.resize([2009, 2011, np.nan], len(survey)))
    model = MCA().fit(answers)
    placed = supplementary(model, answers, wave.astype("category")).ellipses.categories.centers
    ellipses = differences(model, answers, groups=wave).ellipses
    assert ellipses.labels.tolist() == [(2009, 2011)]
    assert_allclose(ellipses.centers, placed[:1] - placed[1])


def test_small_groups_are_sent_to_calibration():
    X, groups = linked_tables(120)[0], np.arange(120) < 10
    model = PCA().fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match='(?s)True .*fewer.*"calibrated"'):
        differences(model, X, groups=groups)


def test_groups_of_the_fit_are_refused():
    frame, (X, Y) = mixed_table(), linked_tables()
    merged, finer = frame["v"].isin(["w", "x"]), frame["u"].astype(str) + frame["v"].astype(str)
    dummies = pd.get_dummies(frame["u"]).to_numpy(float)
    cases = [
        (FAMD(), [frame], frame["u"].cat.codes),
        (FAMD(), [frame], merged),
        (MCA(), [frame[["u", "v"]].apply(lambda column: column.cat.codes)], merged),
        (
            MCA(handle_missing="category"),
            [frame[["u"]].assign(v=frame["v"].mask(X[:, 0] > 0))],
            X[:, 0] > 0,
        ),
        (
            FAMD(handle_missing="estimate", passive={"v": [np.nan]}),
            [frame.assign(v=frame["v"].mask(X[:, 0] > 0))],
            X[:, 0] > 0,
        ),
        (Concor(), [X, frame["u"]], finer),
        (Concor(), [X, dummies], frame["u"]),
        (CCA(), [frame, np.abs(Y)], frame["v"]),
    ]
    for model, tables, groups in cases:
        with pytest.raises(ValueError, match="was fitted to these groups"):
            differences(model.fit(*tables), *tables, groups=groups)
    given = frame.drop(columns="v")
    with pytest.raises(ValueError, match="removes as a condition"):
        differences(PCA(conditions="u").fit(given), given, groups=frame["u"])


def test_groups_that_merely_lie_far_apart_are_not():
    X, species = load_iris(return_X_y=True)
    assert differences(PCA().fit(X), X, groups=species).summary()["adjusted_p_value"].max() < 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Say what to compare"),
        ({"pairs": [(0, 1)]}, "Say what to compare"),
        ({"points": "y", "pairs": [(0, 6)]}, "different blocks"),
        ({"points": "y", "pairs": (0, 1)}, "list of pairs"),
        ({"points": "y", "pairs": [(0, 9)]}, "pairs names 9"),
        ({"points": "y", "pairs": [(1, 1)]}, "with itself"),
        ({"points": "y", "groups": np.arange(60) % 2}, "either points or groups"),
        ({"groups": np.zeros(60)}, "no two groups"),
        ({"points": "x", "sample_weight": np.arange(60) % 2}, "do not give the fitted map"),
    ],
)
def test_bad_questions(arguments, message):
    model, tables = example(Concor)
    with pytest.raises(ValueError, match=message):
        differences(model.fit(*tables), *tables, **arguments)


def test_all_pairs_stay_in_their_blocks_and_within_a_limit():
    model, tables = example(Concor)
    assert len(differences(model.fit(*tables), *tables, points="y").ellipses) == 3 + 6
    assert len(differences(model, *tables, points="y", block=1).ellipses) == 6
    X = linked_tables(p=46)[0]
    with pytest.raises(ValueError, match="1,035 pairs"):
        differences(PCA().fit(X), X)
    with pytest.raises(ValueError, match='inference="delta"'):
        differences(PCA(inference=None).fit(X), X)
    with pytest.raises(ValueError, match="do not give the fitted map"):
        differences(CA().fit(count_table()), 2 * count_table(), points="rows")


def test_dummies_are_refused_unless_chance_would_give_them():
    X, classes = linked_tables()[0], np.repeat(list("abc"), 20)
    Y = pd.get_dummies(classes).astype(int)
    groups = np.r_[["unknown"], classes[1:-1], ["unknown"]]
    with pytest.raises(ValueError, match="was fitted to these groups"):
        differences(CCA().fit(X, Y), X, Y, groups=groups, pairs=[("a", "b")])
    genes = np.random.default_rng(0).binomial(2, 0.3, (10, 400)).astype(float)
    genes[:, 0] = halves = np.arange(10) // 5
    assert differences(PCA().fit(genes), genes, groups=halves).summary().notna().all(axis=None)


@pytest.mark.parametrize("model", [RDA(1), Concor(1), CCA(1)], ids=repr)
def test_groups_that_only_the_other_table_shows_get_a_warning(model):
    rng, groups = np.random.default_rng(0), np.arange(400) % 2
    X, Y = rng.normal(size=(400, 40)), rng.random((400, 3)) + np.outer(groups, [2, 0, 0])
    with pytest.warns(DoubtfulEllipsesWarning, match="other table.*overfitting.*permutation_test"):
        assert differences(model.fit(X, Y), X, Y, groups=groups).summary()["p_value"].item() < 0.01
    X[:, 0] += groups
    model.fit(X, Y).summary()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        differences(model, X, Y, groups=groups)


def test_a_row_is_overfitted_together_with_its_cluster():
    rng, clusters = np.random.default_rng(0), np.arange(1000) // 5
    X = rng.normal(size=(200, 30))[clusters] + 0.3 * rng.normal(size=(1000, 30))
    Y = rng.normal(size=(1000, 3)) + 2 * (clusters % 2)[:, None]
    model = RDA(1).fit(X, Y, clusters=clusters)
    with pytest.warns(DoubtfulEllipsesWarning, match="other table.*overfitting.*permutation_test"):
        differences(model, X, Y, groups=clusters % 2, clusters=clusters)


def test_rounding_error_is_no_difference_and_one_row_has_no_test():
    X = linked_tables(120)[0]
    X[:, 1] = 1.8 * X[:, 0] + 32
    model = PCA(scale=True).fit(X)
    assert differences(model, X, pairs=[(0, 1)]).summary()["p_value"].item() == 1
    tests = differences(model, X, groups=np.r_[2, np.arange(119) % 2]).summary()
    assert tests["p_value"].isna().tolist() == [False, True, True]


def test_subjects_as_conditions_are_asked_for_as_clusters():
    X = pd.DataFrame(linked_tables(400)[0]).add_prefix("x")
    X["subject"] = pd.Categorical(np.arange(400) // 2)
    model = PCA(conditions=["subject"]).fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match="given as clusters"):
        differences(model, X, groups=np.arange(400) % 2)


def test_a_passive_missing_answer_is_a_fitted_group_though_gaps_could_be_estimated():
    X = mixed_table(120)
    X["u"] = X["u"].mask(X["u"] == "a")
    model = FAMD(handle_missing="estimate", passive=[np.nan]).fit(X)
    with pytest.raises(ValueError, match="fitted to these groups"):
        differences(model, X, groups=X["u"].isna())
