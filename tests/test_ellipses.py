import dataclasses
import pickle

import numpy as np
import pytest
from matplotlib.patches import Ellipse
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_concor import Ellipses

COVARIANCE = np.array([[2.0, -0.7, 0.1], [-0.7, 0.5, 0.0], [0.1, 0.0, 0.3]])


def copies(n):
    return Ellipses(range(n), np.tile([1.0, 2.0, 3.0], (n, 1)), np.tile(COVARIANCE, (n, 1, 1)))


@pytest.mark.parametrize("components", [(0, 1), (2, 0), (1,), (0, 1, 2)])
def test_normal_points_are_covered_at_the_level(components):
    ellipses = copies(20_000)
    points = np.random.default_rng(0).multivariate_normal([1, 2, 3], COVARIANCE, 20_000)
    assert ellipses.contains(points, components, level=0.8).mean() == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("components", [(0, 1), (2, 0)])
def test_the_frame_draws_the_boundary_of_contains(components):
    x, y, width, height, angle = copies(1).to_frame(components, level=0.9).iloc[0]
    turn = np.linspace(0, 2 * np.pi, 12)
    outline = Ellipse((x, y), width, height, angle=angle).get_patch_transform()
    for radius in (0.999, 1.001):
        points = np.zeros((12, 3))
        points[:, components] = outline.transform(radius * np.c_[np.cos(turn), np.sin(turn)])
        assert_array_equal(copies(12).contains(points, components, 0.9), radius < 1)


def test_one_component_has_intervals():
    ellipses = Ellipses(["a", "b"], [[0.0], [1.0]], [[[1.0]], [[4.0]]])
    assert_allclose(
        ellipses.intervals(), [[[-1.959964], [-2.919928]], [[1.959964], [4.919928]]], atol=1e-6
    )
    assert_array_equal(ellipses.contains([[2.0], [4.0]]), [False, True])
    with pytest.raises(ValueError, match="intervals"):
        ellipses.to_frame()


def test_flat_and_missing_ellipses():
    ellipses = Ellipses(
        range(3), np.ones((3, 2)), [np.ones((2, 2)), np.zeros((2, 2)), np.full((2, 2), np.nan)]
    )
    assert_array_equal(ellipses.contains([[2, 2], [1, 1], [1, 1]]), [True, True, False])
    assert not ellipses.contains([[2, 2.001], [1, 1.001], [1, 1]]).any()
    assert ellipses.to_frame()["width"].isna().tolist() == [False, False, True]


def test_immutable_also_after_pickling():
    ellipses = pickle.loads(pickle.dumps(copies(2)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        ellipses.centers = None
    for array in (ellipses.centers, ellipses.covariances, ellipses.standard_errors):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.to_frame(level=95), "level"),
        (lambda e: e.to_frame((0, 3)), "from 0 to 2"),
        (lambda e: e.to_frame((1, 1)), "different"),
        (lambda e: e.contains([[0, 0]]), "shape"),
        (lambda e: Ellipses(["a"], e.centers, e.covariances), "1 labels"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call(copies(2))
