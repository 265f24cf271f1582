"""The 13 functions of the R package BMconcor, with its names, arguments and result fields.

As in R the data are assumed centred, variances divide by n, and the blocks' scores ``cx`` and
``cy`` are stacked. Partitions are block sizes, or any other form that the estimators
take; axes stay in the data's column order. Signs follow the estimators' rule. The functions
that iterate take the keywords `n_init`, `max_iter`, `tol` and `random_state` of `ConcorGM`, with
a single start by default. For ellipses, use the estimators.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ._core.arrays import Array
from ._core.methods.concor.problem import ConcorProblem
from ._core.methods.shared.scoring import block_scores
from ._core.methods.svdbip.problem import SVDBipProblem
from ._core.partitioned.solver import Options
from ._core.rows.moments import Moments
from ._core.rows.stages import CompleteRows
from ._input.coded_rows import CodedRows
from ._input.data import Data
from ._input.parameters.components import rank_limit, resolve_n_components, size_limit
from ._input.parameters.partitions import read_partition, search_options, table_settings
from ._input.tables.table import Table, read_table
from ._input.values.numbers import finite_numbers
from ._messages import listing, warn
from ._results.axes import check_convergence
from ._typing import PartitionLike, TableLike

__all__ = [
    "concor",
    "concorcano",
    "concoreg",
    "concorgm",
    "concorgmcano",
    "concorgmreg",
    "concors",
    "concorscano",
    "concorsreg",
    "svdbip",
    "svdbip2",
    "svdbips",
    "svdcp",
]


class ConcorResult(NamedTuple):
    """Axes `u` (p, r) and `v` (q, r), global axes `V` (q, r), and squared covariances (ky, r)."""

    u: Array
    v: Array
    V: Array
    cov2: Array


class RegResult(NamedTuple):
    """Scores `cx` (n, r), axes `v` (q, r), global axes `V` (q, r), explained variances (ky, r)."""

    cx: Array
    v: Array
    V: Array
    varexp: Array


class CanoResult(NamedTuple):
    """Scores `cx` (kx * n, r) and `cy` (ky * n, r), and squared correlations ([kx,] ky, r)."""

    cx: Array
    cy: Array
    rho2: Array


class GMResult(NamedTuple):
    """Axes `u` (p, r) and `v` (q, r), and squared covariances (kx, ky, r)."""

    u: Array
    v: Array
    cov2: Array


class GMRegResult(NamedTuple):
    """Scores `cx` (kx * n, r), axes `v` (q, r), and explained variances (kx, ky, r)."""

    cx: Array
    v: Array
    varexp: Array


class SVDResult(NamedTuple):
    """Axes `u` (p, r) and `v` (q, r), and squared links ([kx,] ky, r)."""

    u: Array
    v: Array
    s2: Array


_Blocks: TypeAlias = PartitionLike
_Result = TypeVar("_Result", ConcorResult, RegResult, CanoResult, GMResult, GMRegResult)
#: The shrinkage of X's and of Y's metric for each kind of result; 1 is the identity.
_METRICS = {
    ConcorResult: (1.0, 1.0),
    GMResult: (1.0, 1.0),
    RegResult: (0.0, 1.0),
    GMRegResult: (0.0, 1.0),
    CanoResult: (0.0, 0.0),
}


def concor(x: TableLike, y: TableLike, py: _Blocks, r: int) -> ConcorResult:
    """Link x to each block of y by covariance, as `Concor` does.

    Parameters
    ----------
    x, y : array-like of shape (n, p) and (n, q)
        Centred tables.
    py : sequence of int
        Sizes of the blocks of y.
    r : int
        Number of components.

    Returns
    -------
    ConcorResult
        Fields ``u``, ``v``, ``V`` and ``cov2``.

    See Also
    --------
    sklearn_concor.Concor : The estimator, which centres, and has weights and ellipses.
    concorgm : With x in blocks too.

    References
    ----------
    - Lafosse and Hanafi (1997). Concordance d'un tableau avec K tableaux : définition de K+1 uples
      synthétiques.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.preprocessing import scale
    >>> from sklearn_concor.functional import concor
    >>> data = scale(load_breast_cancer().data)
    >>> concor(data[:, :10], data[:, 10:], (4, 6, 10), 2).cov2[:, 0].round(2)
    array([ 8.45,  5.37, 26.16])
    """
    return _two_tables(ConcorResult, x, None, y, py, r)


def concorcano(x: TableLike, y: TableLike, py: _Blocks, r: int) -> CanoResult:
    """Link x to each block of y by correlation, as `ConcorCano` does.

    Takes the arguments of `concor`, and returns ``cx``, ``cy`` and ``rho2``.

    See Also
    --------
    sklearn_concor.ConcorCano : The estimator, which centres, and has weights and ellipses.
    concorgmcano : With x in blocks too.

    References
    ----------
    - Hanafi and Lafosse (2001). Généralisation de la régression linéaire simple pour analyser la
      dépendance de K ensembles de variables avec un K+1ème.
    """
    return _two_tables(CanoResult, x, None, y, py, r)


def concoreg(x: TableLike, y: TableLike, py: _Blocks, r: int) -> RegResult:
    """Explain each block of y by x, as `ConcorReg` does.

    Takes the arguments of `concor`, and returns ``cx``, ``v``, ``V`` and ``varexp``.
    ``concoreg(y, y, py, r)`` is multiple co-inertia analysis.

    See Also
    --------
    sklearn_concor.ConcorReg : The estimator, which centres, and has weights and ellipses.
    concorgmreg : With x in blocks too.

    References
    ----------
    - Lafosse and Hanafi (1997). Concordance d'un tableau avec K tableaux : définition de K+1 uples
      synthétiques.
    - Chessel and Hanafi (1996). Analyses de la co-inertie de K nuages de points.
    """
    return _two_tables(RegResult, x, None, y, py, r)


def concorgm(
    x: TableLike, px: _Blocks, y: TableLike, py: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> GMResult:
    """Link each block of x to each block of y by covariance, as a successive `ConcorGM` does.

    Parameters
    ----------
    x : array-like of shape (n, p)
        A centred table.
    px : sequence of int
        Sizes of its blocks.
    y : array-like of shape (n, q)
        Another centred table.
    py : sequence of int
        Sizes of its blocks.
    r : int
        Number of components.
    n_init : int, default=1
        Number of starts.
    **search
        `max_iter`, `tol` and `random_state`.

    Returns
    -------
    GMResult
        Fields ``u``, ``v`` and ``cov2``.

    See Also
    --------
    sklearn_concor.ConcorGM : The estimator, which centres, and has weights and ellipses.
    concors : All components at once.

    References
    ----------
    - Kissita, Cazes, Hanafi and Lafosse (2004). Deux méthodes d'analyse factorielle du lien entre
      deux tableaux de variables partitionnés.
    """
    options = search_options("successive", "svd", n_init, **search)
    return _two_tables(GMResult, x, px, y, py, r, options)


def concorgmcano(
    x: TableLike, px: _Blocks, y: TableLike, py: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> CanoResult:
    """Link each block of x to each block of y by correlation, as a successive `ConcorGMCano` does.

    Takes the arguments of `concorgm`, and returns ``cx``, ``cy`` and ``rho2``.

    See Also
    --------
    sklearn_concor.ConcorGMCano : The estimator, which centres, and has weights and ellipses.
    concorscano : All components at once.

    References
    ----------
    - Kissita (2003). Analyse canonique généralisée avec tableau de référence généralisée.
    """
    options = search_options("successive", "svd", n_init, **search)
    return _two_tables(CanoResult, x, px, y, py, r, options)


def concorgmreg(
    x: TableLike, px: _Blocks, y: TableLike, py: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> GMRegResult:
    """Explain each block of y by each block of x, as a successive `ConcorGMReg` does.

    Takes the arguments of `concorgm`, and returns ``cx``, ``v`` and ``varexp``.

    See Also
    --------
    sklearn_concor.ConcorGMReg : The estimator, which centres, and has weights and ellipses.
    concorsreg : All components at once.

    References
    ----------
    - Hanafi and Lafosse (2004). Regression of a multi-set by another based on an extension of the
      SVD.
    """
    options = search_options("successive", "svd", n_init, **search)
    return _two_tables(GMRegResult, x, px, y, py, r, options)


def concors(
    x: TableLike, px: _Blocks, y: TableLike, py: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> GMResult:
    """Link the blocks of x and y by covariance, maximising over all components at once.

    The arguments and the result are those of `concorgm`.

    See Also
    --------
    sklearn_concor.ConcorGM : The estimator, with ``strategy="simultaneous"``.
    concorgm : One component after another.

    References
    ----------
    - Lafosse and ten Berge (undated). A simultaneous CONCOR method for the analysis of two
      partitioned matrices.
    """
    options = search_options("simultaneous", "svd", n_init, **search)
    return _two_tables(GMResult, x, px, y, py, r, options)


def concorscano(
    x: TableLike, px: _Blocks, y: TableLike, py: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> CanoResult:
    """Link the blocks of x and y by correlation, maximising over all components at once.

    The arguments and the result are those of `concorgmcano`.

    See Also
    --------
    sklearn_concor.ConcorGMCano : The estimator, with ``strategy="simultaneous"``.
    concorgmcano : One component after another.

    References
    ----------
    - Lafosse and ten Berge (undated). A simultaneous CONCOR method for the analysis of two
      partitioned matrices.
    """
    options = search_options("simultaneous", "svd", n_init, **search)
    return _two_tables(CanoResult, x, px, y, py, r, options)


def concorsreg(
    x: TableLike, px: _Blocks, y: TableLike, py: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> GMRegResult:
    """Explain each block of y by each block of x, maximising over all components at once.

    The arguments and the result are those of `concorgmreg`.

    See Also
    --------
    sklearn_concor.ConcorGMReg : The estimator, with ``strategy="simultaneous"``.
    concorgmreg : One component after another.

    References
    ----------
    - Lafosse and ten Berge (undated). A simultaneous CONCOR method for the analysis of two
      partitioned matrices.
    """
    options = search_options("simultaneous", "svd", n_init, **search)
    return _two_tables(GMRegResult, x, px, y, py, r, options)


def svdcp(x: TableLike, H: _Blocks, r: int) -> SVDResult:
    """Decompose a matrix whose columns are partitioned into blocks.

    Parameters
    ----------
    x : array-like of shape (p, q)
        The matrix.
    H : sequence of int
        Sizes of its column blocks.
    r : int
        Number of components.

    Returns
    -------
    SVDResult
        Fields ``u``, ``v`` and ``s2``, of shape (ky, r).

    See Also
    --------
    sklearn_concor.SVDBip : The estimator, which has ellipses.
    svdbip : With the rows in blocks too.

    References
    ----------
    - Lafosse and Hanafi (1997). Concordance d'un tableau avec K tableaux : définition de K+1 uples
      synthétiques.
    """
    u, v, s2 = _one_matrix(x, None, H, r, Options())
    return SVDResult(u, v, s2[0])


def svdbip(
    x: TableLike, K: _Blocks, H: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> SVDResult:
    """Decompose a matrix with row and column blocks, as a successive `SVDBip` does.

    Parameters
    ----------
    x : array-like of shape (p, q)
        The matrix.
    K, H : sequence of int
        Sizes of its row blocks and of its column blocks.
    r : int
        Number of components.
    n_init : int, default=1
        Number of starts.
    **search
        `max_iter`, `tol` and `random_state`.

    Returns
    -------
    SVDResult
        Fields ``u``, ``v`` and ``s2``, of shape (kx, ky, r).

    See Also
    --------
    sklearn_concor.SVDBip : The estimator, which has ellipses.
    svdcp : With the rows as one block, which needs no iteration.
    svdbips : All components at once.

    References
    ----------
    - Kissita, Cazes, Hanafi and Lafosse (2004). Deux méthodes d'analyse factorielle du lien entre
      deux tableaux de variables partitionnés.
    """
    return _one_matrix(x, K, H, r, search_options("successive", "svd", n_init, **search))


def svdbip2(
    x: TableLike, K: _Blocks, H: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> SVDResult:
    """Decompose a matrix with row and column blocks, by power iteration.

    See Also
    --------
    sklearn_concor.SVDBip : The estimator, with ``solver="power"``.
    svdbip : The same criterion from another start; it describes the arguments.

    References
    ----------
    - Kissita (2003). Analyse canonique généralisée avec tableau de référence généralisée.
    """
    return _one_matrix(x, K, H, r, search_options("successive", "power", n_init, **search))


def svdbips(
    x: TableLike, K: _Blocks, H: _Blocks, r: int, *, n_init: int = 1, **search: Any
) -> SVDResult:
    """Decompose a matrix with row and column blocks, maximising over all components at once.

    See Also
    --------
    sklearn_concor.SVDBip : The estimator, with ``strategy="simultaneous"``.
    svdbip : One component after another; it describes the arguments.

    References
    ----------
    - Lafosse and ten Berge (undated). A simultaneous CONCOR method for the analysis of two
      partitioned matrices.
    """
    return _one_matrix(x, K, H, r, search_options("simultaneous", "svd", n_init, **search))


def _one_matrix(x: TableLike, K: _Blocks, H: _Blocks, r: int, options: Options) -> SVDResult:
    table = read_table(x, "x")
    matrix = finite_numbers(table)
    rows = read_partition(K, "K", len(matrix), table.index, "row")
    columns = read_partition(H, "H", table.width, table.columns)
    r = resolve_n_components(r, *size_limit(rows, columns), name="r")
    groups = list(rows.values()), list(columns.values())
    solution = SVDBipProblem(matrix, groups, options).solve(r)
    check_convergence(solution.decomposition)
    u, v = solution.map.points.values()
    return SVDResult(u, v, solution.map.links)


def _two_tables(
    result_type: type[_Result],
    x: TableLike,
    px: _Blocks,
    y: TableLike,
    py: _Blocks,
    r: int,
    options: Options | None = None,
) -> _Result:
    """Fit a two-table method. Without `options` x is one block, and the links have no kx axis."""
    x_table = read_table(x, "x", vector=True)
    y_table = read_table(y, "y", vector=True)
    x_numbers, y_numbers = finite_numbers(x_table), finite_numbers(y_table)
    partitions = (
        read_partition(px, "px", x_table.width, x_table.columns),
        read_partition(py, "py", y_table.width, y_table.columns),
    )
    coded = CodedRows.of(Data(x, y), [x_table, y_table])
    moments = coded.moments()
    _warn_if_not_centred(x_table, y_table, moments)

    stage = CompleteRows(moments.about(np.zeros_like(moments.mean)))
    settings = table_settings(partitions, _METRICS[result_type])
    problem = ConcorProblem(coded.rows, coded.design, False, stage, settings, options or Options())
    r = resolve_n_components(r, *rank_limit(problem, partitions), name="r")
    solution = problem.solve(r)
    decomposition = solution.decomposition
    check_convergence(decomposition)

    x_frame, y_frame = problem.frames
    u, v = map(np.nan_to_num, solution.map.points.values())
    links = decomposition.squares()[0] if options is None else decomposition.squares()
    fields = {"u": u, "v": v, "cov2": links, "rho2": links, "varexp": links}
    if "cx" in result_type._fields:
        fields["cx"] = _stacked(block_scores(u.T, x_frame.groups, x_numbers))
    if "cy" in result_type._fields:
        fields["cy"] = _stacked(block_scores(v.T, y_frame.groups, y_numbers))
    if "V" in result_type._fields:
        fields["V"] = y_frame.weights(decomposition.global_columns()).T
    return result_type(*(fields[name] for name in result_type._fields))


def _warn_if_not_centred(x: Table, y: Table, moments: Moments) -> None:
    off_centre = np.abs(moments.mean) > 1e-6 * moments.std
    for table, flags in zip((x, y), np.hsplit(off_centre, [x.width]), strict=True):
        if flags.any():
            columns = listing(table.column_labels[flags])
            warn(
                f"{table.name} is assumed to be centred, but column(s) {columns} have a non-zero "
                "mean. Subtract the column means, or use the estimators, which centre the data."
            )


def _stacked(scores: Array) -> Array:
    """Stack scores (n, blocks, r) into (blocks * n, r)."""
    return scores.swapaxes(0, 1).reshape(-1, scores.shape[2])
