"""A function of a solution, given its Jacobian, gets ellipses and calibration for every design."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Calibration
from sklearn_concor._core.problems import Derived
from sklearn_concor._core.sampling.reference import Reference, region
from sklearn_concor._input.data import Data
from sklearn_concor._results.inference import draw_inference
from sklearn_concor._results.planning import Plan

from ..helpers import ALIGNMENTS, PCA, assert_close, between_clusters, nudged, slopes_of

LOADINGS = np.array([[3, 2.5, 2, 0.8, 1, 0.6], [-0.5, -0.6, 0, 1.5, 1.2, 1.4]])


def items(n):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 2)) @ LOADINGS + rng.normal(size=(n, 6))


def quartimax(solution):
    """Rotate two loadings, written as complex numbers z, by a quarter of the angle of Σ z⁴."""
    fitted = solution.map
    z = fitted.points["features"] @ [1, 1j]
    turn = np.exp(-0.25j * np.angle(np.sum(z**4)))
    matrix = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])

    def jacobian(changes):
        dz = changes["features"][:, 0] + 1j * changes["features"][:, 1]
        angles = np.imag(dz @ z**3 / np.sum(z**4))
        moved = (dz - 1j * angles[:, None] * z) * turn
        return changes | {"features": np.stack([moved.real, moved.imag], axis=1)}

    vectors = matrix.T @ fitted.axes.vectors
    axes = replace(fitted.axes, vectors=vectors, duals=vectors)
    points = {"features": fitted.points["features"] @ matrix}
    return replace(fitted, points=points, axes=axes), jacobian


def rotated(X, alignment="axes", **design):
    model = PCA(alignment=alignment, weight_kind="survey", inference=None)
    return Derived(model._fit(Data(X, **design), complete=True), quartimax)


@pytest.mark.parametrize("alignment", ALIGNMENTS)
def test_finite_differences_under_a_design(alignment):
    X, weights = items(40), 1.0 + np.arange(40) % 3
    clusters, strata = np.arange(40) // 4, np.arange(40) // 20
    solution = rotated(X, alignment, sample_weight=weights, clusters=clusters, strata=strata)
    refits = [rotated(X, sample_weight=w).map.points["features"] for w in nudged(weights, weights)]
    totals = between_clusters(slopes_of(refits), clusters, strata)
    found = draw_inference(solution, Plan())
    assert_close(
        found.uncertainty.points["features"], np.einsum("kis,kit->ist", totals, totals), 1e-5
    )
    assert found.degrees_of_freedom == 8


def test_each_resample_is_rotated_too():
    inference = draw_inference(rotated(items(3000)), Plan(calibration=Calibration(399)))
    covariances = inference.uncertainty.points["features"]
    shapes, reference = region(covariances, [0, 1], np.inf, inference.pivots["features"])
    assert_close(shapes, covariances, 0.25)
    found, expected = reference.quantile(0.8), Reference(2).quantile(0.8)
    assert_allclose(found, expected.item(), rtol=0.15)
