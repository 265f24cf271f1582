"""The singular value decomposition of a matrix cut into blocks."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._core.arrays import Array, divide
from .._core.methods.shared.scoring import block_scores
from .._core.methods.svdbip.problem import SVDBipProblem, SVDBipSolution
from .._core.partitioned.solver import MAX_ITER, TOLERANCE
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.components import resolve_n_components, size_limit
from .._input.parameters.partitions import read_partition, search_options
from .._input.parameters.scalars import check_number
from .._input.row_maps import Centring, map_rows
from .._input.suspect.numbers import warn_categories
from .._input.values.coding import Coding
from .._input.values.numbers import check_sizes, finite_numbers
from .._results.fitted_map import Estimates, FittedMap, block_points, link_table, linked_map
from .._typing import PartitionLike, Seed, TableLike
from ..calibration import Calibration
from .common.base import Estimator, Prepared, Summaries
from .common.docstrings import documented


@documented(axes="Axes per block", width="n_columns")
class SVDBip(Estimator):
    """Singular value decomposition of a matrix whose rows and columns are cut into blocks.

    Gives every row block and every column block orthonormal axes, to maximise the sum over all
    blocks of ``(u_k' X_kh v_h) ** 2``. With one block on each side it is the SVD. The matrix is
    not centred. The ellipses assume independent noise of one variance on every entry.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Axes per block, at most the smallest block's size. ``"auto"`` is 2, or 1 if the blocks
        allow no more.
    row_partition, column_partition : sequence, dict or callable, optional
        Block sizes, one string label per row or column, groups of names or positions, named or
        not, or a function from a name to its block's. By default one block.
    $strategy
    solver : {"svd", "power"}, default="svd"
        Whether a successive step is a small SVD per block or a cheaper power step.
    $n_init
    $max_iter
    $tol
    $random_state
    noise_variance : float, optional
        Variance of the noise on an entry. By default it is estimated from the residuals.
    alignment : {"axes", "procrustes"}, default="axes"
        Whether the ellipses describe each axis, or each block's map up to its own rotation. Use
        the latter when components are close.
    $inference

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_columns)
        Column axes, orthonormal in each block, signed so that the strongest links are positive.
    row_components_ : ndarray of shape (n_components, n_rows)
        Row axes, likewise; the first block's largest entry is positive.
    row_blocks_, column_blocks_ : dict
        The positions in each block.
    cov2_ : ndarray of shape (n_row_blocks, n_column_blocks, n_components)
        The squared links.
    $cov2_standard_errors_
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``rows`` and ``columns``.
    noise_variance_ : float
        As given or estimated; NaN if the axes leave no residual to estimate it from.
    $n_iter_
    $n_components_
    $n_features_in_
    $feature_names_in_

    See Also
    --------
    ConcorGM : This decomposition of two tables' covariances, with their rows as the sample.
    sklearn_concor.functional.svdbip : The same with the arguments and results of BMconcor.
    sklearn_concor.plot.LinksDisplay : Draw the link of each pair of blocks.

    Notes
    -----
    ``summary("links")`` gives each pair of blocks' link and share.

    References
    ----------
    - Lafosse and Hanafi (1997). Concordance d'un tableau avec K tableaux : définition de K+1 uples
      synthétiques.
    - Kissita, Cazes, Hanafi and Lafosse (2004). Deux méthodes d'analyse factorielle du lien entre
      deux tableaux de variables partitionnés.
    - Lafosse and ten Berge (undated). A simultaneous CONCOR method for the analysis of two
      partitioned matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_concor import SVDBip
    >>> X = np.outer([1, 2, 3, 4], [1, 1, 2, 2, 2])
    >>> SVDBip(1, row_partition=(2, 2), column_partition=(2, 3)).fit(X).cov2_[..., 0].round()
    array([[ 10.,  60.],
           [ 50., 300.]])
    """

    _sampled = "entries"

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        row_partition: PartitionLike | None = None,
        column_partition: PartitionLike | None = None,
        strategy: str = "successive",
        solver: str = "svd",
        n_init: int = 10,
        max_iter: int = MAX_ITER,
        tol: float = TOLERANCE,
        random_state: Seed = 0,
        noise_variance: float | None = None,
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.row_partition = row_partition
        self.column_partition = column_partition
        self.strategy = strategy
        self.solver = solver
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.noise_variance = noise_variance
        self.alignment = alignment
        self.inference = inference

    def fit(self, X: TableLike, y: TableLike | None = None) -> SVDBip:
        """Decompose a matrix.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_rows, n_columns)
            The matrix.
        y : None
            Ignored.

        Returns
        -------
        SVDBip
            The fitted estimator.
        """
        self._fit(Data(X))
        return self

    def transform(self, X: TableLike) -> Array:
        """Project rows on the axes of each column block.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_rows, n_columns)
            The columns seen in `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_column_blocks * n_components)
            Scores, block after block.
        """
        table = self._read(X, reset=False)
        project = partial(block_scores, self.components_, list(self.column_blocks_.values()))
        as_given = Centring(np.zeros(table.width), Coding.of_numbers(table.width))
        return map_rows(as_given.map(table, project, (self._n_features_out,)))

    def score(self, X: TableLike, y: TableLike | None = None) -> float:
        """Return the share of the rows' sum of squares that the column axes keep.

        More blocks have more axes and keep more, so compare only partitions with equally many.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_rows, n_columns)
            The columns seen in `fit`.
        y : None
            Ignored.

        Returns
        -------
        float
            Between 0 and 1.
        """
        matrix = finite_numbers(self._read(X, reset=False))
        scores = block_scores(self.components_, list(self.column_blocks_.values()), matrix)
        return float(divide(np.sum(scores**2), np.sum(matrix**2)))

    def _prepare(self, data: Data) -> Prepared[SVDBipProblem]:
        data.refuse("SVDBip", "sample_weight", "clusters", "strata")
        if data.use == "permutations":
            raise TypeError(
                "SVDBip has no observations to permute. If the matrix holds the covariances of two "
                "tables, test those with ConcorGM."
            )
        options = search_options(
            self.strategy, self.solver, self.n_init, self.max_iter, self.tol, self.random_state
        )
        if self.noise_variance is not None:
            check_number("noise_variance", self.noise_variance, low=0)

        table = self._read(data.X, reset=True)
        table.require_memory("SVDBip")
        n_rows, n_columns = table.data.shape
        what = f"A matrix of {n_rows:,} × {n_columns:,}"
        check_memory(5.0 * n_rows * n_columns, what, "Select fewer rows or columns.")
        matrix = finite_numbers(table)
        warn_categories(table)

        rows = read_partition(self.row_partition, "row_partition", n_rows, table.index, "row")
        columns = read_partition(
            self.column_partition, "column_partition", n_columns, table.columns
        )
        r = resolve_n_components(self.n_components, *size_limit(rows, columns))
        self.row_blocks_, self.column_blocks_ = rows, columns
        groups = list(rows.values()), list(columns.values())
        problem = SVDBipProblem(matrix, groups, options, self.noise_variance, self._is_procrustes())
        return Prepared(problem, r, [table])

    def _check_size(self, prepared: Prepared[SVDBipProblem], infer: bool) -> None:
        sizes = np.abs(prepared.problem.matrix).max(axis=0)
        largest = np.where(sizes == sizes.max(), sizes, 0)
        check_sizes(largest, prepared.tables[0].column_labels, "X", power=4 if infer else 2)

    def _store(self, prepared: Prepared[SVDBipProblem], solution: SVDBipSolution) -> FittedMap:
        (table,) = prepared.tables
        u, v = solution.map.points["rows"], solution.map.points["columns"]
        self.row_components_, self.components_ = u.T, v.T
        self.n_iter_ = solution.decomposition.n_iter
        self.noise_variance_ = solution.noise_variance
        self._links = solution.decomposition.links
        self._pair_totals = solution.decomposition.pair_totals()
        self._link_statistics: dict[str, Array] = {}

        sides = {
            "rows": block_points(table.row_labels, u, self.row_blocks_, {}),
            "columns": block_points(table.column_labels, v, self.column_blocks_, {}),
        }
        links = Estimates("link", solution.map.links)
        return linked_map(solution.map, sides, "columns", links, self._pair_totals)

    def _further_tables(self) -> Summaries:
        return {"links": partial(link_table, self._map, self._pair_totals, self._link_statistics)}
