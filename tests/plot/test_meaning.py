"""Each artist's colour, place and label belong to the same group."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_concor import Concor, datasets, supplementary
from sklearn_concor.plot import MapDisplay, ScoresDisplay

from ..helpers import CCA, MCA, PCA, linked_tables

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
