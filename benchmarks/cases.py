"""The speed of single fits: the data, what to run, against what, and the target."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import prince
from cca_zoo.linear import CCA
from cca_zoo.sparse import PMDCCA
from numpy.testing import assert_allclose
from sklearn import decomposition
from sklearn.cross_decomposition import PLSSVD
from sklearn.datasets import load_breast_cancer
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from sklearn_concor import CanonicalCorrespondenceAnalysis as CanonicalCA
from sklearn_concor import Concor, ConcorCano, ConcorClassifier, ConcorGM, SVDBip, datasets
from sklearn_concor import CorrespondenceAnalysis as CA
from sklearn_concor import FactorAnalysisOfMixedData as FAMD
from sklearn_concor import MultipleCorrespondenceAnalysis as MCA
from sklearn_concor import MultipleFactorAnalysis as MFA
from sklearn_concor import PrincipalComponentAnalysis as PCA
from sklearn_concor.resampling import selection_stability

from . import data
from .measure import Work
from .row import Row, has_ellipses, same_eigenvalues

FIVE_BLOCKS = (20,) * 5


def mca() -> list[Row]:
    X = data.categorical(1_000_000)
    peer, name = partial(prince.MCA(2).fit, X), "MCA, 1,000,000 × 20 categoricals"
    return [
        Row(
            name,
            partial(MCA(inference=None).fit, X),
            peer,
            "prince",
            1 / 25,
            None,
            same_eigenvalues,
        ),
        Row(
            "the same with ellipses",
            partial(MCA().fit, X),
            peer,
            "prince",
            1 / 8,
            300,
            has_ellipses,
        ),
    ]


def mca_strings() -> list[Row]:
    X = pd.read_csv(io.StringIO(data.categorical(1_000_000).to_csv(index=False)))
    ours, peer = MCA(inference=None), prince.MCA(2)

    def same_scores(found: Any, expected: Any) -> None:
        assert_allclose(np.abs(found), np.abs(expected), atol=1e-2)

    return [
        Row(
            "the same from `read_csv`, no ellipses",
            partial(ours.fit, X),
            partial(peer.fit, X),
            "prince",
            check=same_eigenvalues,
        ),
        Row(
            "its `transform`",
            partial(ours.transform, X),
            partial(peer.transform, X),
            "prince",
            check=same_scores,
        ),
    ]


def ca_dense() -> list[Row]:
    table = data.dense_counts(20_000, 1_000)
    noise = np.random.default_rng(0).poisson(3, table.shape).astype(float)
    peer, svd = (
        partial(prince.CA(2).fit, pd.DataFrame(table)),
        partial(np.linalg.svd, table, full_matrices=False),
    )
    return [
        Row(
            "CA, dense 20,000 × 1,000",
            partial(CA(inference=None).fit, table),
            peer,
            "prince",
            1 / 2.5,
            None,
            same_eigenvalues,
        ),
        Row(
            "the same with ellipses",
            partial(CA().fit, table),
            svd,
            "thin SVD",
            2,
            None,
            has_ellipses,
        ),
        Row(
            "the same of pure noise, without ellipses",
            partial(CA(inference=None).fit, noise),
            partial(prince.CA(2).fit, pd.DataFrame(noise)),
            "prince",
            1,
        ),
    ]


def ca_sparse() -> list[Row]:
    table = data.sparse_counts(100_000, 20_000, 5_000_000)

    def converged(ours: Any, _: Any) -> None:
        assert_allclose(ours.transform_columns(table), ours.column_coordinates_, atol=1e-11)

    title = "CA, sparse 100,000 × 20,000, 5 million counts"
    return [
        Row(title, partial(CA(inference=None).fit, table), most_megabytes=1000, check=converged)
    ]


def mca_categories() -> list[Row]:
    X = data.categorical(200_000, levels=1000)

    def converged(ours: Any, _: Any) -> None:
        assert_allclose(
            ours.supplementary_coordinates(X, X), ours.category_coordinates_, atol=1e-11
        )

    title = "MCA, 200,000 rows, 20,000 categories"
    return [Row(title, partial(MCA(inference=None).fit, X), most_megabytes=1000, check=converged)]


def tall_tables() -> list[Row]:
    X, Y = data.two_tables(200_000, 100, 100)

    def same_first_axis(ours: Any, peer: Any) -> None:
        assert_allclose(abs(ours.components_[0] @ peer.x_weights_[:, 0]), 1)

    def same_correlations(_: Any, peer: Any) -> None:
        x, y = peer.transform([X, Y])
        expected = np.diag(np.corrcoef(x.T, y.T)[:2, 2:]) ** 2
        assert_allclose(ConcorCano(inference=None).fit(X, Y).cov2_[0], expected, rtol=1e-6)

    return [
        Row(
            "Concor, 200,000 × (100 + 100), five Y blocks",
            partial(Concor(y_partition=FIVE_BLOCKS, inference=None).fit, X, Y),
            partial(PLSSVD(2, scale=False).fit, X, Y),
            "PLSSVD",
            1,
            None,
            same_first_axis,
        ),
        Row(
            "the same, both with `scale=True`",
            partial(Concor(y_partition=FIVE_BLOCKS, scale=True, inference=None).fit, X, Y),
            partial(PLSSVD(2).fit, X, Y),
            "PLSSVD",
            1,
            None,
            same_first_axis,
        ),
        Row(
            "ConcorCano, the same",
            partial(ConcorCano(y_partition=FIVE_BLOCKS, inference=None).fit, X, Y),
            partial(CCA(2).fit, [X, Y]),
            "cca-zoo",
            1 / 2,
            None,
            same_correlations,
        ),
        Row(
            "the same with ellipses",
            partial(ConcorCano(y_partition=FIVE_BLOCKS).fit, X, Y),
            lambda: (X.T @ X, X.T @ Y, Y.T @ Y),
            "X'X, X'Y, Y'Y",
            5,
            None,
            has_ellipses,
        ),
    ]


def wide_tables() -> list[Row]:
    X, Y = data.two_tables(100, 20_000, 2_000)
    ours, svd = (
        partial(Concor(y_partition=(400,) * 5).fit, X, Y),
        partial(np.linalg.svd, X, full_matrices=False),
    )
    return [
        Row(
            "Concor with ellipses, 100 × (20,000 + 2,000)",
            ours,
            svd,
            "thin SVD of X",
            10,
            500,
            has_ellipses,
        )
    ]


def omics() -> list[Row]:
    X, Y = data.two_tables(1000, 20_000, 2_000)
    peer, cut = partial(PLSSVD(2).fit, X, Y), {"y_partition": (1000, 1000)}
    plain, full = (partial(Concor(inference=own, **cut).fit, X, Y) for own in (None, "auto"))
    return [
        Row("Concor, 1,000 × (20,000 + 2,000), two Y blocks", plain, peer, "PLSSVD", 1 / 6),
        Row("the same with ellipses", full, peer, "PLSSVD", 1 / 2, check=has_ellipses),
    ]


def signatures() -> list[Row]:
    (X, Y), rng = data.two_tables(1000, 20_000, 2_000), np.random.default_rng(0)
    sparse, dense = Concor(x_keep=50, y_keep=20).fit, Concor(inference=None).fit
    peer, rows = PMDCCA(2, l1_bound=0.05, random_state=0).fit, []
    for name, y in (("2,000", Y), ("30 of noise", rng.normal(size=(1000, 30)))):
        title, ours = f"Sparse Concor, 1,000 × (20,000 + {name})", partial(sparse, X, y)
        rows.append(Row(title, ours, partial(dense, X, y), "dense", 2))
        rows.append(Row("the same", ours, partial(peer, [X, y]), "cca-zoo's PMDCCA", 1))
    genes, signs = data.two_tables(63, 2308, 2)
    halves = partial(selection_stability, ConcorClassifier(x_keep=20), genes, (signs > 0) @ [1, 2])
    gappy = np.where(rng.random((200, 5000)) < 0.1, np.nan, X[:200, :5000])
    fill = partial(PCA(handle_missing="estimate").fit, gappy)
    return [
        *rows,
        Row("100 half-samples of 63 × 2,308, four classes", partial(halves, random_state=0)),
        Row("PCA with ellipses, 200 × 5,000 with 10% missing", fill, most_megabytes=80),
    ]


def pca() -> list[Row]:
    def same_variances(ours: Any, peer: Any) -> None:
        assert_allclose(ours.eigenvalues_, peer.explained_variance_, rtol=2e-3)

    rows = []
    for n, p in (1000, 20_000), (10_000, 4000):
        X = data.two_tables(n, p, 1)[0]
        works = partial(PCA(inference=None).fit, X), partial(decomposition.PCA(2).fit, X)
        rows.append(Row(f"PCA, {n:,} × {p:,}", *works, "scikit-learn", 1, check=same_variances))
    return rows


def mixed() -> list[Row]:
    X = data.mixed(500_000)
    groups = {k: list(X.columns[10 * k : 10 * k + 10]) for k in range(4)}

    def agree(ours: Any, peer: Any, options: Any, *_: Any) -> None:
        """At its default of three iterations prince is off in the fourth digit."""
        exact = peer(n_components=2, n_iter=40).fit(X[:5000], **options)
        same_eigenvalues(ours().fit(X[:5000]), exact)

    rows = []
    for name, ours, peer, options in (
        ("FAMD, 500,000 × 40, half categorical", FAMD, prince.FAMD, {}),
        (
            "MFA, the same in four blocks",
            partial(MFA, partition=groups),
            prince.MFA,
            {"groups": groups},
        ),
    ):
        plain, full = (partial(ours(inference=own).fit, X) for own in (None, "auto"))
        theirs = partial(peer(n_components=2).fit, X, **options)
        rows.append(
            Row(name, plain, theirs, "prince", 1 / 5, 500, partial(agree, ours, peer, options))
        )
        rows.append(Row("the same with ellipses", full, theirs, "prince", 1, 500, has_ellipses))
    return rows


def svdbip() -> list[Row]:
    X, cut = np.random.default_rng(0).normal(size=(400, 400)), (20,) * 20
    model = SVDBip(3, row_partition=cut, column_partition=cut, n_init=1, inference=None)

    def converged(ours: Any, _: Any) -> None:
        assert ours.n_iter_ < ours.max_iter

    title = "SVDBip, 400 × 400 noise, 20 × 20 blocks, r = 3"
    return [
        Row(title, partial(model.fit, X), partial(np.linalg.svd, X), "SVD", 45, None, converged)
    ]


def scaling() -> Iterator[Row]:
    """Linear time is taken as at most 13 times the time for ten times the rows."""

    def tall_matrix(n: int, block: int) -> Work:
        model = SVDBip(row_partition=(block,) * (n // block), column_partition=(10,) * 5)
        return partial(model.fit, data.two_tables(n, 50, 1)[0])

    works = {
        "SVDBip with ellipses, 100,000 × 50, 4 × 5 blocks": lambda k: tall_matrix(
            10_000 * k, 2_500 * k
        ),
        "the same in row blocks of 500": lambda k: tall_matrix(10_000 * k, 500),
        "MCA with ellipses, 5,000,000 × 20": lambda k: partial(
            MCA().fit, data.categorical(500_000 * k)
        ),
        "CA with ellipses, 200,000 × 200": lambda k: partial(
            CA().fit, data.dense_counts(20_000 * k, 200)
        ),
        "ConcorCano with ellipses, 1,000,000 × (100 + 100)": lambda k: partial(
            ConcorCano(y_partition=FIVE_BLOCKS).fit, *data.two_tables(100_000 * k, 100, 100)
        ),
    }
    return _tenfold(works)


def scaling_of_designs() -> Iterator[Row]:
    def clustered(model: Any, X: Any) -> Work:
        clusters = np.random.default_rng(0).permutation(len(X)) // 2
        return partial(model.fit, X, clusters=clusters, strata=clusters % 50)

    def canonical(n: int) -> Work:
        return partial(CanonicalCA().fit, data.two_tables(n, 10, 1)[0], data.dense_counts(n, 50))

    return _tenfold(
        {
            "FAMD with ellipses, 1,000,000 × 40": lambda k: partial(
                FAMD().fit, data.mixed(100_000 * k)
            ),
            "MFA, the same": lambda k: partial(
                MFA(partition=(10,) * 4).fit, data.mixed(100_000 * k)
            ),
            "canonical CA with ellipses, 500,000 × (10 + 50)": lambda k: canonical(50_000 * k),
            "CA with sampled rows, 200,000 × 200": lambda k: partial(
                CA(sampling="rows").fit, data.dense_counts(20_000 * k, 200)
            ),
            "PCA, 2,000,000 × 20 in a million clusters and 50 strata": lambda k: clustered(
                PCA(), data.two_tables(200_000 * k, 20, 1)[0]
            ),
            "MCA, the same": lambda k: clustered(MCA(), data.categorical(200_000 * k)),
        }
    )


def _tenfold(works: dict[str, Callable[[int], Work]]) -> Iterator[Row]:
    for title, work in works.items():
        yield Row(title, work(10), work(1), "a tenth of the rows", 13, None, has_ellipses)


def many_components() -> Iterator[Row]:
    def half_categorical() -> pd.DataFrame:
        numbers = pd.DataFrame(data.two_tables(30_000, 50, 1)[0]).add_prefix("x")
        return numbers.join(data.categorical(30_000, 50))

    pair = data.two_tables(30_000, 50, 50)
    for title, model, tables, most in (
        ("PCA with ellipses of 20 components, 30,000 × 100", PCA, [np.hstack(pair)], 10),
        ("ConcorCano, the same", ConcorCano, pair, 15),
        ("the same in two Y blocks", partial(ConcorCano, y_partition=(25, 25)), pair, 15),
        ("FAMD, the same, half categorical", FAMD, [half_categorical()], 10),
        ("MCA, the same", MCA, [data.categorical(30_000, 100)], 10),
        ("MCA, 100 categories in all", MCA, [data.categorical(30_000)], 10),
    ):
        many, two = (partial(model(r, inference="delta").fit, *tables) for r in (20, 2))
        yield Row(title, many, two, "2 components", most, check=has_ellipses)


def gaps() -> list[Row]:
    def table(n: int, d: int = 30) -> np.ndarray:
        X = data.two_tables(n, d, 1)[0]
        X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
        return X

    X, longer = table(10_000), table(100_000)
    bare, model = (PCA(handle_missing="estimate", inference=how) for how in (None, "auto"))
    peer = partial(IterativeImputer().fit, X), "IterativeImputer"
    tenth = partial(model.fit, X), "a tenth of the rows"
    return [
        Row("PCA, 10,000 × 30 with 10% missing", partial(bare.fit, X), *peer, 1 / 5),
        Row("the same with ellipses", partial(model.fit, X), *peer, 1 / 2, check=has_ellipses),
        Row("the same, 100,000 × 30", partial(model.fit, longer), *tenth, 13, check=has_ellipses),
        Row("the same, 10,000 × 100", partial(model.fit, table(10_000, 100)), check=has_ellipses),
    ]


def small_fits() -> list[Row]:
    table, people = datasets.load_hair_eye(), datasets.load_titanic()
    X, Y = np.hsplit(load_breast_cancer().data, [10])
    blocks, pls = {"y_partition": (4, 6, 10), "scale": True}, partial(PLSSVD(2).fit, X, Y)
    return [
        Row(
            "CA with ellipses, 4 × 4",
            partial(CA().fit, table),
            partial(prince.CA(2).fit, table),
            "prince",
            check=same_eigenvalues,
        ),
        Row(
            "MCA with ellipses, Titanic",
            partial(MCA().fit, people),
            partial(prince.MCA(2).fit, people),
            "prince",
            check=same_eigenvalues,
        ),
        Row(
            "Concor, 569 × (10 + 20)",
            partial(Concor(inference=None, **blocks).fit, X, Y),
            pls,
            "PLSSVD",
            2,
        ),
        Row(
            "ConcorGM, the same, ten starts",
            partial(ConcorGM(x_partition=(4, 6), inference=None, **blocks).fit, X, Y),
        ),
        Row("the same with ellipses", partial(ConcorGM(x_partition=(4, 6), **blocks).fit, X, Y)),
    ]


CASES = (
    mca,
    mca_strings,
    ca_dense,
    ca_sparse,
    mca_categories,
    mixed,
    tall_tables,
    wide_tables,
    omics,
    signatures,
    pca,
    svdbip,
    scaling,
    scaling_of_designs,
    many_components,
    gaps,
    small_fits,
)
