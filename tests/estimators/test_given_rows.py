"""Whatever is given the fit's data again checks them, and leaves out rows of weight zero."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, ConcorCano, SuspectDataWarning, differences, supplementary
from sklearn_concor.plot import CorrelationCircleDisplay, ScoresDisplay

from ..helpers import (
    CA,
    CCA,
    FAMD,
    MCA,
    MFA,
    PCA,
    WEIGHTED,
    count_table,
    example,
    linked_tables,
    mixed_table,
    survey,
)

N = 90
GROUPS, CLUSTERS = np.resize(list("abc"), N), np.arange(N) // 2
WEIGHTS = np.r_[np.zeros(20), np.linspace(1, 9, N - 20)]
USES = {
    "supplementary": lambda model, X, *y, **rest: supplementary(model, X, GROUPS, *y, **rest),
    "scores": lambda model, *data, **rest: ScoresDisplay.from_estimator(
        model, *data, groups=GROUPS, max_labels=0, **rest
    ),
}


def framed(cls, **params):
    model, data = example(cls, n=N, **params)
    return model, [pd.DataFrame(table).add_prefix("c") for table in data]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("cls", WEIGHTED[:7])
def test_columns_in_another_order_are_refused(cls, use):
    model, data = framed(cls)
    model.fit(*data)
    for k, table in enumerate(data):
        with pytest.raises(ValueError, match="same order"):
            USES[use](model, *data[:k], table.iloc[:, ::-1], *data[k + 1 :])


def test_columns_without_names_in_another_order_are_refused():
    X = linked_tables(N)[0]
    X -= X.mean(axis=0)
    with pytest.raises(ValueError, match="do not give the fitted map"):
        supplementary(PCA().fit(X), X[:, ::-1], GROUPS)


@pytest.mark.parametrize("use", USES)
def test_another_design_is_refused(use):
    X = linked_tables(N)[0]
    model = deepcopy(PCA().fit(X, clusters=CLUSTERS))
    for clusters in (None, CLUSTERS // 2, np.arange(N) % 45):
        with pytest.raises(ValueError, match="other clusters or strata"):
            USES[use](model, X, clusters=clusters)


def test_clusters_are_missed_without_inference_too():
    X = linked_tables(N)[0]
    model = deepcopy(PCA(inference=None).fit(X, clusters=CLUSTERS))
    with pytest.raises(ValueError, match="other clusters or strata"):
        supplementary(model, X, GROUPS)
    with pytest.raises(ValueError, match=r"fitted with clusters.*range"):
        USES["scores"](model, X)
    assert USES["scores"](model, X, clusters=range(N)).ellipses_
    with pytest.warns(SuspectDataWarning, match="fitted with clusters"):
        assert not ScoresDisplay.from_estimator(model, X[:50], groups=GROUPS[:50]).ellipses_


def test_other_weights_are_refused():
    X, counts = linked_tables(N)[0], np.arange(N) % 3 + 1
    model = deepcopy(PCA(weight_kind="repeats").fit(X, sample_weight=counts))
    with pytest.raises(ValueError, match="do not give the fitted map"):
        supplementary(model, X, GROUPS)
    with pytest.raises(ValueError, match="fitted to 180 observations"):
        supplementary(model, X, GROUPS, sample_weight=10 * counts)
    with pytest.warns(SuspectDataWarning, match="fitted with sample_weight"):
        model.row_summary(X)


@pytest.mark.parametrize("cls", [MCA, PCA, FAMD, MFA])
def test_rows_of_weight_zero_have_no_summary(cls):
    model, (X,) = framed(cls, weight_kind="survey")
    gaps = X[WEIGHTS > 0].reindex(X.index)
    found = model.fit(gaps, sample_weight=WEIGHTS).row_summary(gaps, WEIGHTS)
    expected = model.fit(X[20:], sample_weight=WEIGHTS[20:]).row_summary(X[20:], WEIGHTS[20:])
    assert found[:20].isna().all(axis=None)
    assert_allclose(found[20:], expected)
    assert_allclose(found["contribution"].sum(), 1)


@pytest.mark.parametrize("cls", [PCA, CCA, Concor])
def test_rows_of_weight_zero_are_not_drawn(cls):
    model, data = framed(cls, weight_kind="survey")
    gaps = [table[WEIGHTS > 0].reindex(table.index) for table in data]
    model.fit(*gaps, sample_weight=WEIGHTS)
    display = USES["scores"](model, *gaps, sample_weight=WEIGHTS)
    scores = model.transform(data[0][20:])[:, :2]
    assert_allclose(display.points_["a"].get_offsets(), scores[GROUPS[20:] == "a"])
    if cls is not PCA:
        assert_allclose(model.score(*gaps, WEIGHTS), model.score(*data, WEIGHTS))


def test_rows_that_no_fit_would_take_get_fixed_axes():
    answers = pd.DataFrame(survey(2 * N))
    answers.iloc[:5, 0] = 9
    model = MCA(passive=[9]).fit(answers)
    assert "fixed" in USES["scores"](model, answers[N:]).note_.get_text()
    X = linked_tables(N)[0]
    model, two = ConcorCano().fit(X, GROUPS), GROUPS != "c"
    display = ScoresDisplay.from_estimator(model, X[two], GROUPS[two], max_labels=0)
    assert "fixed" in display.note_.get_text()
    assert list(display.points_) == ["a", "b"]


def test_an_empty_site_has_no_place_by_its_species():
    model, (X, species) = example(CCA)
    species[0] = 0
    from_environment, from_species = model.fit(X, species).transform(X, species)
    assert np.isnan(from_species[0]).all()
    assert np.isfinite(np.vstack([from_environment, from_species[1:]])).all()


def test_a_bare_categorical_keeps_its_type():
    X, codes = linked_tables(N)[0], pd.Categorical(np.resize([0, 2, 1], N), [2, 0, 1], True)
    assert Concor().fit(X, codes).summary("y").index.tolist() == [2, 0, 1]
    labels = supplementary(PCA().fit(X), X, codes).ellipses.categories.labels
    assert labels.get_level_values(1).tolist() == [2, 0, 1]


def test_points_are_found_by_their_labels_or_refused():
    levels = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    answers = pd.DataFrame(np.array(levels.categories)[survey(N, (3,) * 3)]).add_prefix("q")
    model, pairs = MCA(1).fit(answers.astype(levels)), [(("q0", "low"), ("q0", "mid"))]
    expected = differences(MCA(1).fit(answers), answers, pairs=pairs).summary()
    assert_allclose(differences(model, answers, pairs=pairs).summary(), expected)
    with pytest.warns(match="feature names"), pytest.raises(ValueError, match="labels and dtypes"):
        differences(model, answers.to_numpy(), pairs=pairs)


@pytest.mark.parametrize("sampling", ["cells", "rows"])
def test_rows_of_counts_are_found_by_their_labels(sampling):
    table = pd.DataFrame(count_table((9, 4)), list("abcdefghi"))
    model, pairs = CA(sampling=sampling).fit(table), [("a", "b")]
    expected = differences(model, table, pairs=pairs).summary()
    assert_allclose(differences(model, table[::-1], pairs=pairs).summary(), expected)
    model.fit(table.set_axis(range(8, -1, -1)))
    assert_allclose(
        differences(model, table.to_numpy(), pairs=[(8, 7)], points="rows").summary(), expected
    )


def test_a_circles_ellipses_follow_the_labels_of_the_levels():
    X, Y = mixed_table(N)[["a", "u", "b"]], linked_tables(N)[1]
    model = Concor(conditions=["a"]).fit(X, Y)
    reread = X.assign(u=X["u"].cat.reorder_categories(list("cab")))
    found, expected = (
        [own.center for own in CorrelationCircleDisplay.from_estimator(model, table, Y).ellipses_]
        for table in (reread, X)
    )
    assert_allclose(found, expected)


def test_the_fits_own_sampling_counts():
    table = count_table((N, 4))
    model = CA(sampling="rows").fit(table)
    expected = supplementary(model, table, GROUPS).summary("categories")
    model.set_params(sampling="cells")
    assert_allclose(supplementary(model, table, GROUPS).summary("categories"), expected)


def test_weighted_categories_show_their_rows():
    X = linked_tables(N)[0]
    model = PCA(weight_kind="survey").fit(X, sample_weight=WEIGHTS)
    table = supplementary(model, X, GROUPS, sample_weight=WEIGHTS).summary("categories")
    assert table["n_rows"].tolist() == [np.sum(GROUPS[20:] == name) for name in "abc"]
    assert table["count"].sum() == pytest.approx(WEIGHTS.sum())


def test_empty_sites_are_not_among_those_rows():
    X, ones = linked_tables(N)[0], np.ones(N)
    species = count_table((N, 4)) * (np.arange(N) >= 6)[:, None]
    placed = supplementary(CCA().fit(X, species, ones), X, GROUPS, species, sample_weight=ones)
    assert placed.summary("categories")["n_rows"].tolist() == [28] * 3


def test_a_summary_of_rows_names_the_way():
    with pytest.raises(ValueError, match=r"row_summary\(X\)"):
        FAMD().fit(mixed_table()).summary("rows")
