"""Zero and tied components: a warning and NaN, never a failure or an invented number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, circulant, hadamard

from sklearn_concor import Concor, DegenerateComponentWarning, SuspectDataWarning, SVDBip

from ..helpers import (
    CA,
    MANY_BLOCKS,
    MCA,
    PCA,
    STRATEGIES,
    TWO_TABLES,
    assert_close,
    example,
    linked_tables,
)

#: Its first two inertias are equal, by symmetry.
CYCLE = circulant([40, 15, 5, 5, 15]).astype(float)
#: Centred, orthogonal columns of unit variance.
DESIGN = hadamard(16)[:, 1:].astype(float)


def defined(model):
    """Flag the components that have ellipses, which must be the same for all points."""
    finite = np.vstack(
        [np.isfinite(e.standard_errors) for e in model.confidence_ellipses_.values()]
    )
    assert (finite == finite[0]).all()
    return finite[0].tolist()


def pairs(table):
    return np.indices(table.shape).reshape(2, -1).T, None, table.ravel()


TIES = [(CA, (CYCLE,)), (MCA, pairs(CYCLE)), (PCA, (DESIGN[:, :4] * [3, 3, 2, 1],))]


@pytest.mark.parametrize(("cls", "data"), TIES)
def test_ties_have_no_ellipses_unless_aligned(cls, data):
    with pytest.warns(DegenerateComponentWarning, match="tied .* components 1, 2.*procrustes"):
        model = cls().fit(*data)
    assert defined(model) == [False, False]
    assert np.isnan(model.cov2_standard_errors_).all()
    assert defined(cls(alignment="procrustes").fit(*data)) == [True, True]
    with pytest.warns(DegenerateComponentWarning, match="whole tie"):
        assert defined(cls(1, alignment="procrustes").fit(*data)) == [False]


@pytest.mark.parametrize("scaling", ["benzecri", "goodman", "row_principal", "standard"])
@pytest.mark.parametrize("wide", [False, True])
def test_aligned_ellipses_at_a_tie_are_the_limit_of_those_near_it(scaling, wide):
    table = np.hstack([CYCLE, CYCLE]) if wide else CYCLE
    nudge = 1e-5 * np.random.default_rng(0).random(table.shape)
    at, near = (
        CA(scaling=scaling, alignment="procrustes", n_observations=400).fit(t).confidence_ellipses_
        for t in (table, table + nudge)
    )
    for side in at:
        assert_close(
            np.linalg.eigvalsh(at[side].covariances),
            np.linalg.eigvalsh(near[side].covariances),
            1e-5,
        )


def test_a_tie_spares_the_other_components():
    X = DESIGN[:, :4] * [3, 3, 2, 1]
    for model, data in (
        (PCA(3), [X]),
        (SVDBip(3), [X]),
        (Concor(3), [X, DESIGN[:, :4] + DESIGN[:, 4:8]]),
    ):
        with pytest.warns(DegenerateComponentWarning, match="tied"):
            assert defined(model.fit(*data)) == [False, False, True]
        third = [e.standard_errors[:, 2] for e in model.confidence_ellipses_.values()]
        model.fit(data[0] * [1, 1 - 1e-6, 1, 1], *data[1:])
        near = [e.standard_errors[:, 2] for e in model.confidence_ellipses_.values()]
        assert_allclose(np.concatenate(third), np.concatenate(near), atol=1e-5)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_ties_between_blocks(strategy):
    model = SVDBip(
        row_partition=(3, 3), column_partition=(3, 3), strategy=strategy, noise_variance=1
    )
    with pytest.warns(DegenerateComponentWarning, match="tied"):
        assert defined(model.fit(np.kron([[2, 1], [1, 1]], np.diag([3, 1, 1])))) == [True, False]


@pytest.mark.parametrize("transpose", [False, True])
def test_ca_of_low_rank(transpose):
    table = np.outer([1, 2, 3, 4, 2], [5, 1, 2, 4]) + np.outer([4, 1, 3, 0, 2], [1, 6, 2, 1])
    table = table.T if transpose else table
    with pytest.warns(DegenerateComponentWarning, match="zero for component 2"):
        model = CA().fit(table)
    assert defined(model) == [True, False]
    for side, expected in CA(1).fit(table).confidence_ellipses_.items():
        assert_allclose(
            model.confidence_ellipses_[side].standard_errors[:, :1], expected.standard_errors
        )


@pytest.mark.parametrize("scaling", ["benzecri", "standard"])
def test_exact_independence(scaling):
    table = np.outer([3, 7, 11, 2], [5, 1, 13])
    with pytest.warns(DegenerateComponentWarning, match="zero"):
        model = CA(scaling=scaling).fit(table)
    assert defined(model) == [False, False]
    for zeros in (model.eigenvalues_, model.explained_inertia_ratio_, model.transform(table)):
        assert_array_equal(zeros, 0)


def test_a_disconnected_table_has_inertia_one():
    with pytest.warns(SuspectDataWarning, match="separate parts"):
        model = CA().fit(block_diag([[9, 2], [3, 7]], [[5, 4], [1, 9]]))
    assert_allclose(model.eigenvalues_[0], 1)
    assert_allclose(model.cov2_standard_errors_[0], 0, atol=1e-7)
    assert defined(model) == [True, True]


@pytest.mark.filterwarnings("ignore:The data fall into separate parts")
def test_zero_components_of_mca_and_pca():
    column = np.repeat([0, 1], [30, 50])
    for model in (MCA(), PCA()):
        with pytest.warns(DegenerateComponentWarning, match="zero for component 2"):
            assert defined(model.fit(np.c_[column, column])) == [True, False]
        assert np.isfinite(model.transform(np.c_[column, column])).all()


@pytest.mark.parametrize(
    ("cls", "params"),
    [(cls, {}) for cls in TWO_TABLES]
    + [(cls, {"strategy": "simultaneous"}) for cls in MANY_BLOCKS],
)
def test_a_block_unrelated_to_the_other_table(cls, params):
    X, Y = linked_tables()
    design = np.c_[np.ones(60), X]
    Y[:, :3] -= design @ np.linalg.lstsq(design, Y[:, :3], rcond=None)[0]
    with pytest.warns(DegenerateComponentWarning, match="zero for components 1, 2 in y block 0"):
        model = example(cls, **params)[0].fit(X, Y)
    scores, axes = model.transform(X, Y)[1][:, :2], model.y_components_[:, :3]
    assert_allclose(
        scores.T @ scores / 60 if "Cano" in cls.__name__ else axes @ axes.T, np.eye(2), atol=1e-12
    )
    assert_array_equal(model.cov2_[..., 0, :], 0)
    assert np.isnan(model.confidence_ellipses_.y.covariances[:3]).all()
    without = example(cls, y_partition=None, **params)[0].fit(X, Y[:, 3:]).confidence_ellipses_
    assert_close(model.confidence_ellipses_.y.covariances[3:], without.y.covariances, 1e-8)
    assert_close(model.confidence_ellipses_.x.covariances, without.x.covariances, 1e-8)


def test_a_block_that_sits_out_one_component_keeps_its_axis_for_the_next():
    X, Y = DESIGN[:, :2], np.c_[3 * DESIGN[:, 0], DESIGN[:, 2], DESIGN[:, 1], DESIGN[:, 3]]
    with pytest.warns(DegenerateComponentWarning):
        model = Concor(y_partition=(2, 2)).fit(X, Y)
    assert_allclose(model.cov2_, [[9, 0], [0, 1]])
    assert defined(model) == [False, False]


@pytest.mark.parametrize("params", [{}, {"solver": "power"}, {"strategy": "simultaneous"}])
@pytest.mark.parametrize("rank", [0, 1])
def test_a_matrix_of_low_rank(rank, params):
    matrix = rank * np.outer(np.arange(1, 7), np.arange(2, 8))
    model = SVDBip(row_partition=(3, 3), column_partition=(3, 3), noise_variance=1, **params)
    with pytest.warns(DegenerateComponentWarning, match="zero"):
        assert defined(model.fit(matrix)) == [rank == 1, False]
    for axes in np.hsplit(np.c_[model.components_, model.row_components_], 4):
        assert_allclose(axes @ axes.T, np.eye(2), atol=1e-12)


def test_no_residual_to_estimate_the_noise_from():
    with pytest.warns(DegenerateComponentWarning, match="noise_variance"):
        assert defined(SVDBip().fit([[3, 1], [1, 2]])) == [False, False]
