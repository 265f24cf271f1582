"""BMconcor's functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_concor import ConcorGM, SuspectDataWarning, functional

from .helpers import assert_close, assert_same_axes, breast_cancer, reference

PX, PY = (4, 6), (4, 6, 10)
CLOSED_FORM = ("concor", "concorcano", "concoreg", "svdcp")


def call(name, factor=1.0):
    x, y = breast_cancer()
    function, px = getattr(functional, name), [] if name in CLOSED_FORM else [PX]
    if name.startswith("svd"):
        return function(factor * x.T @ y / len(x), *px, PY, 2)
    return function(factor * x, *px, factor * y, PY, 2)


@pytest.mark.parametrize("name", functional.__all__)
def test_every_field_matches_r(name):
    expected, result = reference("blocks")[name], call(name)
    links, axes = (1e-9, 1e-9) if name in CLOSED_FORM else (1e-4, 1e-3)
    assert set(result._fields) == {key.split("_")[0] for key in expected}
    for field, value in result._asdict().items():
        if field in ("cx", "cy"):
            assert list(value.shape) == expected[f"{field}_shape"]
            first = np.vstack([block[:5] for block in np.split(value, len(value) // 569)])
            assert_same_axes(
                first, np.vstack(expected[f"{field}_first_rows"]), axes, [5] * (len(first) // 5)
            )
        elif field in ("u", "v", "V"):
            sizes = {"u": None if name in CLOSED_FORM else PX, "v": PY, "V": None}[field]
            assert_same_axes(value, expected[field], axes, sizes)
        else:
            assert value.shape == np.shape(expected[field])
            assert_allclose(value, expected[field], rtol=links, atol=links)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("name", functional.__all__)
def test_axes_do_not_depend_on_units(name, factor):
    for found, expected in zip(call(name, factor)[:-1], call(name)[:-1], strict=True):
        assert_close(found, expected, 1e-9)


def test_concoreg_of_a_table_on_itself_is_multiple_coinertia():
    """Chessel and Hanafi's axes: repeated first principal components, deflated block by block."""
    y = breast_cancer()[1]
    n, cuts = len(y), np.cumsum(PY)[:-1]
    cx, v, _, varexp = functional.concoreg(y, y, PY, 3)
    assert_allclose(cx.T @ cx / n, np.eye(3), atol=1e-10)
    blocks = np.hsplit(y, cuts)
    for s in range(3):
        left, values, _ = np.linalg.svd(np.hstack(blocks), full_matrices=False)
        assert_same_axes(cx[:, [s]], np.sqrt(n) * left[:, :1], 1e-8)
        assert_allclose(varexp[:, s].sum(), values[0] ** 2 / n)
        axes = np.split(v[:, s], cuts)
        assert_allclose(
            varexp[:, s], [(cx[:, s] @ b @ a / n) ** 2 for b, a in zip(blocks, axes, strict=True)]
        )
        blocks = [b - np.outer(b @ a, a) for b, a in zip(blocks, axes, strict=True)]


def test_svdcp_splits_the_first_squared_singular_value():
    x = np.random.default_rng(0).normal(size=(10, 20))
    assert_allclose(functional.svdcp(x, (5, 5, 10), 1).s2.sum(), np.linalg.norm(x, 2) ** 2)


def test_data_are_taken_as_centred_with_a_warning():
    x, y = breast_cancer()
    with pytest.warns(SuspectDataWarning, match=r"[xy] is assumed to be centred.* 0, 1.*Subtract"):
        result = functional.concor(x + 1, y + 1, PY, 2)
    assert_allclose(result.cov2, functional.svdcp((x + 1).T @ (y + 1) / len(x), PY, 2).s2)


def test_same_signs_as_the_estimators():
    x, y = breast_cancer()
    model = ConcorGM(x_partition=PX, y_partition=PY).fit(x, y)
    for name in ("concorgm", "svdbip", "svdbip2"):
        assert_allclose(call(name).u, model.components_.T, atol=1e-10)
        assert_allclose(call(name).v, model.y_components_.T, atol=1e-10)


def test_errors_and_warnings_use_r_s_argument_names():
    x, y = breast_cancer()
    with pytest.raises(ValueError, match="r=5 is above the limit of 4"):
        functional.concor(x, y, PY, 5)
    with pytest.raises(ValueError, match="sizes in H"):
        functional.svdcp(x, (3, 3), 1)
    with pytest.warns(ConvergenceWarning):
        functional.concors(x, PX, y, PY, 2, max_iter=1)
