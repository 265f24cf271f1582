"""Levels lie at the mean of their sites, and the frame stays calm."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_concor import ConcorGMReg, ConcorReg, datasets
from sklearn_concor.plot import MapDisplay

from ..helpers import CCA, RDA
from .helpers import note, offsets, texts, visible

draw = MapDisplay.from_estimator
DUNE = datasets.load_dune()
X, Y = DUNE.environment[["A1", "Management"]], DUNE.species
WEIGHTS = np.linspace(1, 4, 20)
GAPPY = X.assign(A1=X["A1"].mask(np.arange(20) % 6 == 0))
SURVEY = {"weight_kind": "survey", "inference": None}


def level_means(display, weights):
    sites = offsets(display.rows_["observations"])
    levels = (X["Management"] == level for level in sorted(X["Management"].unique()))
    return [np.average(sites[inside], axis=0, weights=weights[inside]) for inside in levels]


@pytest.mark.parametrize(
    ("model", "environment", "by_species"),
    [
        (CCA(**SURVEY), X, False),
        (CCA(conditions=["A1"], **SURVEY), X, True),
        (RDA(conditions=["A1"], scale=True, **SURVEY), X, False),
        (RDA(hellinger=True, **SURVEY), X, True),
        (RDA(handle_missing="estimate", **SURVEY), GAPPY, False),
        (ConcorReg(conditions=["A1"], shrinkage=0.3, scale=True, **SURVEY), X, False),
    ],
)
def test_a_centroid_is_the_weighted_mean_of_its_drawn_sites(model, environment, by_species):
    species = Y.iloc[:, :4] if environment is GAPPY else Y
    model.fit(environment, species, sample_weight=WEIGHTS)
    display = draw(
        model, environment, species if by_species else None, sample_weight=WEIGHTS, max_labels=0
    )
    masses = WEIGHTS * (Y.sum(axis=1).to_numpy() if isinstance(model, CCA) else 1)
    assert_allclose(offsets(display.centroids_), level_means(display, masses), atol=1e-9)
    assert (display.arrows_.N == 0) == (model.conditions is not None)


def test_a_blocks_triplot_has_its_own_levels():
    environment = X.assign(Use=DUNE.environment["Use"], other=np.sin(np.arange(20)))
    model = ConcorGMReg(x_partition=list("aabb"), inference=None).fit(environment, Y)
    display = draw(model, environment, kind="triplot", row_block="a", max_labels=0)
    assert_allclose(offsets(display.centroids_), level_means(display, np.ones(20)), atol=1e-9)


@pytest.mark.slow
def test_centroids_need_no_sites_and_no_plane():
    model = make_pipeline(FunctionTransformer(), CCA(inference=None)).fit(X, Y)
    expected = np.array(level_means(draw(model, X, max_labels=0), Y.sum(axis=1).to_numpy()))
    assert_allclose(offsets(draw(model, max_labels=0).centroids_), expected)
    line = draw(model, components=[1])
    assert_allclose(offsets(line.centroids_)[:, 0], expected[:, 1])
    heights = dict(zip(texts(line.labels_), line.ax_.get_yticks(), strict=True))
    assert heights["Management: NM"] == offsets(line.centroids_)[2, 1]


@pytest.mark.parametrize("cls", [CCA, ConcorReg])
def test_a_pickle_of_format_2_gets_its_centroids(cls):
    fresh, old = cls(inference=None).fit(X, Y), cls.__new__(cls)
    expected = fresh._map.centroids
    object.__setattr__(fresh._map, "centroids", None)
    old.__setstate__(fresh.__getstate__() | {"_pickle_format": 2})
    assert np.isfinite(expected).sum() == 8
    assert_allclose(old._map.centroids, expected)


def test_few_ellipses_are_drawn_and_their_species_stand_out():
    lichen = datasets.load_lichen()
    model = CCA().fit(lichen.environment, lichen.species)
    display = draw(model, lichen.environment)
    shown = np.array([patch.center for patch in visible(display.ellipses_)])
    assert 3 <= len(shown) <= 8 and len(display.ellipses_) == 44
    has_ellipse = np.isclose(model.column_coordinates_[:, None], shown).all(axis=2).any(axis=1)
    bold = texts(label for label in display.labels_ if label.get_fontweight() == "bold")
    assert set(bold) - set(lichen.environment) == set(lichen.species.columns[has_ellipse])
    assert set(texts(display.row_labels_)) == set(map(str, lichen.species.index))


@pytest.mark.slow
def test_a_rare_species_far_out_is_pointed_to():
    rng = np.random.default_rng(0)
    soil = pd.DataFrame(rng.uniform(-1, 1, (60, 2)), columns=["wet", "rich"])
    counts = pd.DataFrame(rng.poisson(5 * np.exp(soil.to_numpy() @ rng.normal(size=(2, 12)))))
    soil.loc[0, "wet"], counts.iloc[0], counts["rare"] = 15, 0, np.eye(60)[0]
    model = CCA(inference=None).fit(soil, counts.add_prefix("s "))
    display, rare = draw(model, soil), model.column_coordinates_[-1]
    assert not display.ax_.viewLim.contains(*rare)
    assert f"s rare ({rare[0]:.3g}, {rare[1]:.3g})" in texts(display.labels_)
    assert "2 points beyond the frame" in note(display)
    assert draw(model, soil, select=13).ax_.viewLim.contains(*rare)


@pytest.mark.parametrize("components", [[0], [0, 1]])
def test_factors_alone_leave_an_empty_artist_of_arrows(components):
    factors = X[["Management"]]
    display = draw(CCA(inference=None).fit(factors, Y), factors, components=components)
    assert (display.arrows_.N, len(offsets(display.centroids_))) == (0, 4)
    display.figure_.canvas.draw()
