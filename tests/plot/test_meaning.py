"""Each artist's colour, place and label belong to the same group."""

from copy import deepcopy

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_concor import Concor, SuspectDataWarning, datasets, supplementary
from sklearn_concor.plot import MapDisplay, ScoresDisplay

from ..helpers import CA, CCA, MCA, PCA, linked_tables

N = 120
X, Y = linked_tables(N)
RANKS = np.argsort(np.argsort(X[:, 0]))
THIRDS = RANKS * 3 // N
GROUPS = {
    "numbers": np.array([5, 10, 20])[THIRDS],
    "ordered": pd.Categorical.from_codes(THIRDS, ["low", "mid", "high", "unused"], True),
    "twelve": RANKS * 12 // N,
    "missing": np.array(["z", None, "a"])[THIRDS],
}


def members(groups):
    """Flag each group's rows, under the name that a legend gives it."""
    names = np.array(["(missing)" if pd.isna(own) else str(own) for own in groups])
    return {name: names == name for name in set(names)}


def colour_of(artist):
    return to_rgb(artist.get_facecolor()[0])


@pytest.mark.parametrize("ellipses", ["confidence", "concentration"])
@pytest.mark.parametrize("fitted_to", [slice(None), slice(60)], ids=["own rows", "other rows"])
@pytest.mark.parametrize("kind", GROUPS)
def test_a_groups_points_ellipse_and_key_agree(kind, fitted_to, ellipses):
    model = PCA().fit(X[fitted_to])
    display = ScoresDisplay.from_estimator(model, X, groups=GROUPS[kind], ellipses=ellipses)
    scores, centers = model.transform(X), np.array([own.center for own in display.ellipses_])
    keys = dict(
        zip(
            (own.get_text() for own in display.legend_.get_texts()),
            display.legend_.legend_handles,
            strict=True,
        )
    )
    assert keys.keys() == members(GROUPS[kind]).keys()
    for name, rows in members(GROUPS[kind]).items():
        (place,) = np.flatnonzero(np.isclose(centers, scores[rows].mean(axis=0)).all(axis=1))
        assert_allclose(display.points_[name].get_offsets(), scores[rows])
        assert display.ellipses_[place].get_edgecolor()[:3] == colour_of(display.points_[name])
        assert colour_of(keys[name]) == colour_of(display.points_[name])


@pytest.mark.parametrize("kind", GROUPS)
def test_a_strips_interval_lies_at_its_own_group(kind):
    model = Concor(1).fit(X, Y)
    display = ScoresDisplay.from_estimator(model, X, Y, groups=GROUPS[kind])
    names, lines = [own.get_text() for own in display.ax_.get_yticklabels()], display.intervals_[0]
    for name, segment, colour in zip(names, lines.get_segments(), lines.get_colors(), strict=True):
        mean = model.transform(X)[members(GROUPS[kind])[name]].mean()
        assert_allclose(segment[:, 0].mean(), mean)
        assert to_rgb(colour) == colour_of(display.points_[name])


@pytest.mark.parametrize("kind", GROUPS)
def test_rows_on_a_map_lie_in_their_own_group(kind):
    answers = np.digitize(X, [-1, 1])
    model = MCA().fit(answers)
    display = MapDisplay.from_estimator(model, answers, row_groups=GROUPS[kind], max_labels=0)
    for name, rows in members(GROUPS[kind]).items():
        assert_allclose(display.rows_[name].get_offsets(), model.transform(answers)[rows])


def test_clusters_count_on_other_rows():
    model, clusters = PCA().fit(X[:60]), np.repeat(np.arange(20), 4)
    copies = X[60:80][clusters]
    display = ScoresDisplay.from_estimator(model, copies, groups=["all"] * 80, clusters=clusters)
    variances = np.linalg.eigvalsh(np.cov(model.transform(X[60:80]).T))[::-1]
    radius = 2 * 19 / 18 * stats.f.ppf(0.95, 2, 18)
    (ellipse,) = display.ellipses_
    assert_allclose([ellipse.width, ellipse.height], 2 * np.sqrt(radius * variances / 20))


def shapes(model, *data, **options):
    display = ScoresDisplay.from_estimator(model, *data, **options)
    return np.array([[*own.center, own.width, own.height] for own in display.ellipses_])


@pytest.mark.parametrize("ellipses", ["confidence", "concentration"])
def test_repeat_counts_give_the_ellipses_of_repeated_rows(ellipses):
    model, counts = PCA(weight_kind="repeats").fit(X[:60]), 1 + np.arange(N) % 7 * 5
    weighted = shapes(model, X, groups=THIRDS, sample_weight=counts, ellipses=ellipses)
    repeated = shapes(model, X.repeat(counts, 0), groups=THIRDS.repeat(counts), ellipses=ellipses)
    assert_allclose(weighted, repeated)


@pytest.mark.parametrize("kind", ["repeats", "survey"])
def test_other_rows_have_weights_of_the_fits_kind(kind):
    weights, groups = np.linspace(5, 30, N), np.arange(N) % 2
    model = PCA(weight_kind=kind, alignment="procrustes").fit(X, sample_weight=weights)
    own = shapes(model, X, groups=groups, sample_weight=weights)
    other = shapes(model, X[1:], groups=groups[1:], sample_weight=weights[1:])
    assert np.all((other[:, 2] > own[:, 2]) & (other[:, 2] < 1.8 * own[:, 2]))


def test_a_group_of_sites_lies_at_its_pooled_profile_on_fixed_axes_too():
    species, groups = datasets.load_dune().species, np.arange(20) % 2
    model = CA(sampling="rows").fit(species[1:])
    found, scores = shapes(model, species, groups=groups), np.asarray(model.transform(species))
    assert_allclose(found[:, :2], model.transform(species.groupby(groups).sum()))
    totals = species.sum(axis=1).to_numpy()[::2]
    terms = (scores[::2] - found[0, :2]) * (totals / totals.sum())[:, None]
    units = totals.sum() ** 2 / (totals @ totals)
    radius = 2 * units / (units - 2) * stats.f.ppf(0.95, 2, units - 2)
    assert_allclose(found[0, 2:], 2 * np.sqrt(radius * np.linalg.eigvalsh(terms.T @ terms)[::-1]))


@pytest.mark.parametrize(
    "options", [{"panels": "pairs"}, {"groups": THIRDS, "ellipses": "concentration"}]
)
def test_whatever_sums_up_rows_misses_the_fits_weights(options):
    model = Concor(weight_kind="survey").fit(X, Y, sample_weight=1.0 * (RANKS > 20))
    ScoresDisplay.from_estimator(model, X, Y, **options)
    with pytest.warns(SuspectDataWarning, match="fitted with sample_weight"):
        ScoresDisplay.from_estimator(deepcopy(model), X, Y, **options)


@pytest.mark.filterwarnings("error::sklearn_concor.SuspectDataWarning")
def test_rows_are_not_asked_for_the_clusters_of_sampled_columns():
    table, groups = datasets.load_dune().species.T, np.arange(30) % 2
    model = CA(sampling="columns").fit(table, clusters=np.arange(20) // 2)
    assert len(shapes(model, table, groups=groups)) == 2


def test_a_table_of_counts_is_drawn_with_weights_that_its_fit_does_not_take():
    species, groups = datasets.load_dune().species, np.arange(20) % 2
    model = CA(sampling="rows").fit(species)
    weighted = shapes(model, species, groups=groups, sample_weight=np.ones(20))
    assert_allclose(weighted[:, :2], shapes(model, species, groups=groups)[:, :2])


def test_shuffled_dask_rows_keep_their_groups():
    frame = pd.DataFrame(X).add_prefix("x").assign(group=GROUPS["numbers"], key=np.arange(N) % 7)
    columns, lazy = frame.columns[:6].tolist(), dd.from_pandas(frame, npartitions=3).shuffle("key")
    model = PCA().fit(frame[columns])
    found, expected = (
        ScoresDisplay.from_estimator(model, own[columns], groups=own["group"]).ellipses_
        for own in (lazy, frame)
    )
    assert_allclose(*([[*e.center, e.width] for e in own] for own in (found, expected)))


def test_each_panels_note_names_its_panel():
    lichen = datasets.load_lichen()
    data = lichen.environment[["Al", "P"]], lichen.species
    display = ScoresDisplay.from_estimator(
        CCA().fit(*data), *data, groups=np.arange(24) % 2, max_labels=0
    )
    first, second = " ".join(display.note_.get_text().split()).split("From the species:")
    assert first.startswith("From the environment:")
    assert "fixed" in second
    assert "fixed" not in first


def test_select_knows_supplementary_variables():
    model, extra = PCA().fit(X), pd.DataFrame({"band": GROUPS["ordered"], "side": Y[:, 0] > 0})
    display = MapDisplay.from_estimator(
        model, supplementary=supplementary(model, X, extra), select=["band"]
    )
    texts = {own.get_text() for own in display.labels_}
    assert len(texts) == 3
    assert all(any(name in text for text in texts) for name in ("low", "mid", "high"))
