"""The routes that large data take give the same numbers as the plain ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence
from sklearn.base import clone

from sklearn_concor import Concor, DegenerateComponentWarning, SVDBip
from sklearn_concor._core.eigen import solver
from sklearn_concor._core.methods import mca
from sklearn_concor._core.rows import chunks
from sklearn_concor._input import limits

from ..helpers import (
    CA,
    ESTIMATORS,
    MCA,
    PCA,
    assert_close,
    assert_same_fit,
    example,
    linked_tables,
    peak_megabytes,
    survey,
)


def banded_counts(n_rows, n_columns, n):
    rng = np.random.default_rng(0)
    place = rng.random(n)
    columns = np.clip(place + rng.normal(0, 0.1, n), 0, 0.99999) * n_columns
    cells = (place * n_rows).astype(int), columns.astype(int)
    return sparse.coo_array((np.ones(n), cells), shape=(n_rows, n_columns))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_the_size_of_chunks_does_not_matter(cls, monkeypatch):
    model, data = example(cls, n=9000)
    monkeypatch.setattr(chunks, "_CHUNK_NUMBERS", 10**9)
    whole = clone(model).fit(*data)
    monkeypatch.setattr(chunks, "_CHUNK_NUMBERS", 500)
    assert_same_fit(model.fit(*data), whole)


@pytest.mark.parametrize("shape", [(700, 300), (300, 700)])
def test_sparse_ca_equals_dense(shape):
    table = banded_counts(*shape, 30_000)
    dense = CA(3).fit(table.toarray())
    assert_same_fit(CA(3).fit(table), dense)
    for given in (
        table,
        sparse.csc_matrix(table),
        pd.DataFrame.sparse.from_spmatrix(table.tocsr()),
    ):
        iterated = CA(3, inference=None).fit(given)
        assert_close(iterated.transform(given), dense.row_coordinates_, 1e-10)
        assert_close(iterated.components_, dense.components_, 1e-10)
        assert_close(iterated.explained_inertia_ratio_, dense.explained_inertia_ratio_, 1e-12)


@pytest.mark.filterwarnings("ignore:The data fall into separate parts")
def test_iteration_finds_every_copy_of_a_repeated_inertia():
    table = sparse.block_diag([banded_counts(150, 100, 5000)] * 4)
    assert_allclose(CA(3, inference=None).fit(table).eigenvalues_, 1)
    with pytest.warns(DegenerateComponentWarning, match="whole tie"):
        CA(2, inference=None).fit(table)


def test_iteration_on_an_independent_table():
    table = sparse.csr_array(np.outer(np.arange(1, 301), np.arange(1, 251)))
    with pytest.warns(DegenerateComponentWarning, match="zero"):
        assert not CA(inference=None).fit(table).transform(table).any()


def test_large_sparse_tables_stay_sparse_and_skip_ellipses():
    table, model = banded_counts(40_000, 10_000, 400_000), CA()
    assert peak_megabytes(lambda: model.fit_transform(table)) < 100
    with pytest.raises(AttributeError, match=r'limit of inference="auto".*inference="delta"'):
        _ = model.confidence_ellipses_


@pytest.mark.parametrize("correction", [None, "greenacre", "benzecri"])
def test_mca_without_the_burt_matrix(correction, monkeypatch):
    codes, weights = survey(3000, (30, 20, 40, 5)), np.arange(3000) % 3
    dense = MCA(correction=correction).fit(codes, sample_weight=weights)
    monkeypatch.setattr(mca, "_DENSE_CATEGORIES", 10)
    iterated = MCA(correction=correction, inference=None).fit(codes, sample_weight=weights)
    assert_close(iterated.components_, dense.components_, 1e-10)
    assert_close(iterated.explained_inertia_ratio_, dense.explained_inertia_ratio_, 1e-10)


def test_many_categories_need_little_memory():
    codes = survey(30_000, (2000,) * 5)
    assert peak_megabytes(lambda: MCA(correction="greenacre").fit(codes)) < 100


def test_wide_and_tall_data_have_ellipses_in_little_memory():
    X, Y = linked_tables(30, 8000, 1000)
    for model, data in (
        (Concor(), (X, Y)),
        (PCA(), (X,)),
        (SVDBip(row_partition=(5000, 3000)), (X.T,)),
    ):
        assert peak_megabytes(lambda: model.fit(*data)) < 100  # noqa: B023
        assert all(np.isfinite(e.covariances).all() for e in model.confidence_ellipses_.values())


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (CA(inference="delta"), banded_counts(20_000, 10_000, 200_000), "inference=None"),
        (MCA(inference="delta"), survey(12_000, (3000,) * 3), "inference=None"),
        (MCA(correction="benzecri"), survey(12_000, (3000,) * 3), "9,000 categories.*greenacre"),
        (PCA(), np.broadcast_to(1.0, (10**6, 10**5)), "100,000 columns"),
        (SVDBip(), np.broadcast_to(1.0, (10**6, 10**5)), "1,000,000 × 100,000"),
    ],
    ids=["ca", "mca", "benzecri", "pca", "svdbip"],
)
@pytest.mark.filterwarnings("ignore:.*looks like an identifier")
def test_problems_beyond_memory_are_refused(model, data, message, monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 10**9)
    with pytest.raises(MemoryError, match=message) as caught:
        model.fit(data)
    assert "GB of memory" in str(caught.value)


@pytest.mark.filterwarnings("ignore::sklearn_concor.DegenerateComponentWarning")
def test_lanczos_steps_among_ties_repeat_exactly():
    table = sparse.csr_array(np.eye(256) + 1)
    first, second = (CA(3, inference=None).fit(table).components_ for _ in range(2))
    assert_allclose(first, second, rtol=0, atol=0)


def test_lanczos_steps_that_fail_say_so(monkeypatch):
    def fail(*arguments, **options):
        raise ArpackNoConvergence("No convergence", [], [])

    monkeypatch.setattr(solver, "eigsh", fail)
    with pytest.raises(np.linalg.LinAlgError, match="another number of components"):
        CA(3, inference=None).fit(sparse.csr_array(np.eye(256) + 1))
