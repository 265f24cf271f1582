"""Figures of sparse weights show the kept columns alone."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import Concor, ConcorClassifier, plot
from sklearn_concor.resampling import selection_stability

from .helpers import assays

DISPLAYS = [plot.LoadingsDisplay, plot.MapDisplay, plot.CorrelationCircleDisplay]


def room():
    return Figure((12, 12)).add_subplot()


@pytest.fixture(scope="module")
def signature():
    X, y, blocks = assays()
    model = ConcorClassifier(x_partition=blocks, x_keep=2).fit(X, y)
    return model, selection_stability(model, X, y, n_resamples=10, random_state=0)


def texts(display):
    return [label.get_text() for label in display.labels_]


@pytest.mark.parametrize("cls", DISPLAYS[1:])
def test_planes_name_the_kept_columns_with_their_stability(cls, signature):
    model, shares = signature
    kept = shares["any"][model.components_.any(axis=0)]
    display = cls.from_estimator(
        model, points="x", stability=shares.sort_values(1).rename(columns=str), ax=room()
    )
    assert set(texts(display)) == {f"{name} ({share:.0%})" for name, share in kept.items()}
    assert sum(len(dots.get_offsets()) for dots in display.points_.values()) == len(kept)
    assert "half-samples" in display.note_.get_text()


def test_loadings_go_by_block_and_component(signature):
    model, shares = signature
    display = plot.LoadingsDisplay.from_estimator(model, points="x", stability=shares)
    names, weights = texts(display), model.summary("x")["coordinate"]
    assert [name[0] for name in names] == sorted(name[0] for name in names)
    assert set(names) == set(weights.index[weights.any(axis=1)])
    for s, (ax, dots) in enumerate(zip(display.axes_, display.points_, strict=True), start=1):
        own = weights.loc[names, s]
        np.testing.assert_allclose(dots.get_offsets()[:, 0].filled(0), own)
        written = [text.get_text() for text in ax.texts if text.get_text().endswith("%")]
        assert written == [f"{share:.0%}" for share in shares.loc[own.index[own != 0], s]]
    assert {"x: g", "x: m", "x: p"} <= {text.get_text() for text in display.axes_[-1].texts}


@pytest.mark.parametrize("cls", DISPLAYS[:2])
def test_one_component_shows_its_own_columns(cls, signature):
    model = signature[0]
    display = cls.from_estimator(model, points="x", components=[1])
    assert set(texts(display)) == set(model.feature_names_in_[model.components_[1] != 0])


def test_both_tables_and_a_pipeline_of_arrays():
    X, _, blocks = assays()
    X, Y = X[blocks["g"]], X[blocks["m"]].to_numpy()
    pipeline = make_pipeline(StandardScaler(), Concor(x_keep=2, y_keep=2)).fit(X, Y)
    shares = selection_stability(pipeline[-1], pipeline[0].transform(X), Y, n_resamples=4)
    display = plot.MapDisplay.from_estimator(pipeline, stability=shares, ax=room())
    first = np.flatnonzero(pipeline[-1].components_[0])[0]
    assert f"g{first} ({shares.loc[('x', first), 'any']:.0%})" in texts(display)


def test_the_classifier_works_in_the_other_displays(signature):
    (X, y, _), model = assays(), signature[0]
    assert len(plot.ScoresDisplay.from_estimator(model, X, y, cv=3).axes_) == 3
    genes = plot.ScoresDisplay.from_estimator(model, X.filter(like="g"), groups=y, block="g")
    np.testing.assert_allclose(genes.scores["g"], model.transform(X)[:, :2])
    assert list(plot.ScoresDisplay.from_estimator(model, X.filter(like="g"), y).scores) == ["g"]
    X.iloc[:3, 50:] = np.nan
    assert "lack a block are left out: 3" in plot.ScoresDisplay.from_estimator(
        model, X
    ).note_.get_text().replace("\n", " ")
    assert len(plot.LinksDisplay.from_estimator(model).labels_) == 3
    assert plot.ScreeDisplay.from_estimator(model).ax_.patches


@pytest.mark.parametrize("cls", DISPLAYS)
def test_refusals(cls, signature):
    model, shares = signature
    for bad in (shares["any"], shares.drop(columns=2), shares.add_prefix("other ", axis=0)):
        with pytest.raises(ValueError, match="selection_stability"):
            cls.from_estimator(model, stability=bad)
    dense = ConcorClassifier(inference="delta").fit(assays(600)[0], assays(600)[1])
    with pytest.raises(ValueError, match="keeps all its columns"):
        cls.from_estimator(dense, stability=shares)
    with pytest.raises(ValueError, match="selection_stability"):
        cls.from_estimator(model, ellipses=dense.confidence_ellipses_)
