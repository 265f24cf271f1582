"""Factor analysis of mixed data and multiple factor analysis, as presets of one estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._core.arrays import Array, divide
from .._core.methods.mixed import MixedProblem, MixedSolution
from .._core.methods.panel import PanelProblem, PanelSolution
from .._input.data import Data
from .._input.parameters.partitions import Partition, read_partition
from .._input.parameters.scalars import check_choice, check_flag
from .._input.sampled_points import check_panel, sampled_blocks
from .._input.tables.table import Table
from .._results import doubts
from .._results.fitted_map import FittedMap, PointSet, by_component, label_index
from .._typing import CategoriesLike, PartitionLike, SelectionLike, TableLike
from ..calibration import Calibration
from .common.base import Prepared, Summaries
from .common.docstrings import documented
from .families.mixed import MixedEstimator

_PARAMETERS = """\
$categorical_features
passive : list or dict, optional
    Categories that take no part in the axes, such as rare or junk answers: a list for all
    variables, or ``{"variable": [categories]}``. Their rows stay.
handle_missing : {"category", "passive", "estimate", "error"}, default="category"
    Whether a categorical column's missing values form one more category, active or passive. Only
    ``"estimate"`` takes NaN in numeric columns too: the means and covariances are estimated from
    every observed cell, and the ellipses allow for that. NaN among the `passive` values stays so.
handle_unknown : {"warn", "ignore", "error"}, default="warn"
    What `transform` does about a category that `fit` did not see. Unless it is an error, the
    category counts as the origin.
alignment : {"axes", "procrustes"}, default="axes"
    Whether the ellipses describe the coordinates on each axis, or the map up to a rotation.
    Use the latter when retained eigenvalues are close.
$weight_kind
$inference"""

_ATTRIBUTES = """\
$cov2_standard_errors_
categories_ : list of ndarray
    The categories of each categorical column, without the passive ones.
components_ : ndarray of shape (n_components, n_coded)
    Unit axes, over the columns with each categorical one replaced by its indicators.
mean_, scale_ : ndarray of shape (n_coded,)
    Subtracted from those columns, and then divided into them.
eigenvalues_ : ndarray of shape (n_components,)
    Variances of the scores.
total_inertia_ : float
    The sum of all eigenvalues.
explained_inertia_ratio_ : ndarray of shape (n_components,)
    The shares of that.
$eigenvalue_covariance_
confidence_ellipses_ : Bunch of Ellipses
    With inference, and where there are such columns: ``features``, the correlations of the
    numeric ones with the scores, and ``categories``, the mean scores of their rows.
$n_components_
$n_features_in_
$feature_names_in_"""


@documented(parameters=_PARAMETERS, attributes=_ATTRIBUTES)
class FactorAnalysisOfMixedData(MixedEstimator):
    """Factor analysis of numeric and categorical columns together, with confidence ellipses.

    Finds the scores with the largest sum of squared correlations with the numeric columns and
    correlation ratios with the categorical ones: those of text, booleans or dtype ``category``.
    On one kind of column alone it is scaled PCA, or MCA.

    Parameters
    ----------
    $n_components
    $parameters

    Attributes
    ----------
    cov2_ : ndarray of shape (n_features, n_components)
        Each column's squared correlation, or correlation ratio, with the scores; with passive
        categories, the part of it that the active ones make.
    $attributes

    See Also
    --------
    PrincipalComponentAnalysis : For numeric columns alone, which may stay unscaled.
    MultipleCorrespondenceAnalysis : For categorical columns alone, with corrected shares of
        inertia.
    MultipleFactorAnalysis : To balance blocks of columns, not single ones.

    Notes
    -----
    ``summary("variables")`` gives `cov2_` with its intervals.

    References
    ----------
    - Hill and Smith (1976). Principal component analysis of taxonomic data with multi-state
      discrete characters.
    - Pagès (2004). Analyse factorielle de données mixtes.

    Examples
    --------
    >>> from sklearn_concor import FactorAnalysisOfMixedData
    >>> from sklearn_concor.datasets import load_loire_wines
    >>> wines = load_loire_wines()[["Label", "Soil", "Acidity", "Harmony", "Intensity"]]
    >>> FactorAnalysisOfMixedData().fit(wines).cov2_[:, 0].round(2)
    array([0.24, 0.53, 0.21, 0.88, 0.77])
    """

    def __init__(
        self,
        n_components: float | str = "auto",
        *,
        categorical_features: SelectionLike = "from_dtype",
        passive: CategoriesLike = None,
        handle_missing: str = "category",
        handle_unknown: str = "warn",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.categorical_features = categorical_features
        self.passive = passive
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def _further_tables(self) -> Summaries:
        names = range(self.n_features_in_) if self._columns is None else self._columns
        return {"variables": partial(self._map.links.table, label_index(names, "variable"))}


@documented(parameters=_PARAMETERS, attributes=_ATTRIBUTES)
class MultipleFactorAnalysis(MixedEstimator):
    """Multiple factor analysis of blocks of columns, with confidence ellipses.

    Analyses all blocks together, after giving each a first eigenvalue of 1 so that none can
    dominate an axis. Blocks may hold numbers and categories, as `FactorAnalysisOfMixedData`
    takes them. The ellipses include the uncertainty of the blocks' weights, unless the blocks are
    the sample.

    Parameters
    ----------
    $n_components
    partition : sequence, dict or callable, optional
        Blocks of the columns: their sizes, one string label per column, groups of names or
        positions, named or not, or a function from a column's name to its block's. By default one.
    scale : bool, default=True
        Whether to standardise the numeric columns. Do not for napping, whose sheets it distorts.
    sampling : {"rows", "blocks"}, default="rows"
        What was sampled. With ``"blocks"`` these are the assessors of a panel, and the rows are
        fixed products, each of which every block places. The one point set is then ``rows``;
        `fit` takes no weights, and its `clusters` and `strata` label the blocks.
    $parameters

    Attributes
    ----------
    blocks_ : dict
        Each block's positions among the coded columns.
    rv_ : ndarray of shape (n_blocks, n_blocks)
        Escoufier's RV coefficients: from 0 to 1, how alike two blocks place the rows.
    cov2_ : ndarray of shape (n_blocks, n_components)
        Each block's part of each eigenvalue, from 0 to 1.
    $attributes

    See Also
    --------
    FactorAnalysisOfMixedData : The analysis without blocks.
    ConcorGM : For the links between the blocks of two tables.
    sklearn_concor.plot.BlocksDisplay : Draw which blocks carry which components.
    sklearn_concor.plot.LinksDisplay : Draw how far each pair of blocks agrees.

    Notes
    -----
    ``summary("blocks")`` gives `cov2_` with its intervals, and each block's first eigenvalue.

    References
    ----------
    - Escofier and Pagès (1994). Multiple factor analysis (AFMULT package).
    - Escoufier (1973). Le traitement des variables vectorielles.

    Examples
    --------
    >>> from sklearn_concor import MultipleFactorAnalysis
    >>> from sklearn_concor.datasets import load_loire_wines
    >>> scores = load_loire_wines().iloc[:, 2:29]
    >>> mfa = MultipleFactorAnalysis(partition=(5, 3, 10, 9)).fit(scores)
    >>> mfa.cov2_[:, 0].round(2), mfa.rv_[0].round(2)
    (array([0.78, 0.85, 0.92, 0.9 ]), array([1.  , 0.44, 0.71, 0.51]))
    """

    # The default serves a subclass whose ``__init__`` does not set it.
    sampling: str = "rows"

    def __init__(
        self,
        n_components: float | str = "auto",
        *,
        partition: PartitionLike | None = None,
        scale: bool = True,
        sampling: str = "rows",
        categorical_features: SelectionLike = "from_dtype",
        passive: CategoriesLike = None,
        handle_missing: str = "category",
        handle_unknown: str = "warn",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.partition = partition
        self.scale = scale
        self.sampling = sampling
        self.categorical_features = categorical_features
        self.passive = passive
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def partial_transform(self, X: TableLike) -> Array:
        """Place rows as each block alone sees them. Their mean over the blocks is `transform`.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The columns seen in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_blocks * n_components)
            Block after block; a lazy Dask array for Dask input.
        """
        table = replace(self._read(X, reset=False), wants_frame=False)
        return self._scores(table, list(self.blocks_.values()))

    def _partition(self, table: Table) -> Partition:
        check_flag("scale", self.scale)
        return read_partition(self.partition, "partition", table.width, table.columns)

    def _prepare(self, data: Data) -> Prepared:
        check_choice("sampling", self.sampling, ("rows", "blocks"))
        if self.sampling == "rows":
            prepared = super()._prepare(data)
            prepared.doubts.extend(
                doubts.unsampled_blocks(len(self.blocks_), prepared.problem.record)
            )
            return prepared

        table, partition, categorical = self._read_columns(data.X)
        assert partition is not None
        may_lack = categorical & (self.handle_missing in ("category", "passive"))
        check_panel(data, table, partition, may_lack)
        prepared = self._pose(Data(data.X), table, partition, categorical)
        scaling = prepared.problem.scaling
        assert scaling is not None
        blocks, design = sampled_blocks(label_index(self.blocks_), scaling.sizes, data)
        panel = PanelProblem(blocks, design, self._is_procrustes(), prepared.problem)
        return Prepared(panel, prepared.r, prepared.tables, labels=prepared.labels)

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        super()._check_size(_of_table(prepared), infer)

    @property
    def _sampled(self) -> str:  # type: ignore[override]
        return "blocks" if "rows" in self._map.point_sets else "rows"

    def _store(self, prepared: Prepared, solution: MixedSolution | PanelSolution) -> FittedMap:
        if isinstance(solution, PanelSolution):
            fitted = self._store(_of_table(prepared), solution.of_columns)
            rows = _fixed_rows(prepared.tables[0].row_labels, solution)
            return replace(fitted, point_sets={"rows": rows}, axes=solution.map.axes, arrows=None)
        problem = solution.problem
        assert problem.scaling is not None
        self._first_eigenvalues = problem.scaling.sizes
        self.rv_ = problem.moments.rv_coefficients(problem.scaling.groups, problem.factors)
        return super()._store(prepared, solution)

    def _further_tables(self) -> Summaries:
        return {"blocks": self._block_table}

    def _block_table(self, level: float) -> pd.DataFrame:
        columns = self._map.links.columns(level)
        columns["contribution"] = divide(self.cov2_, self.eigenvalues_)
        columns["first_eigenvalue"] = self._first_eigenvalues
        columns |= self._map.links.less_bias()
        return by_component(columns, label_index(self.blocks_, "block"))


def _of_table(prepared: Prepared) -> Prepared[MixedProblem]:
    """Take the table from behind a panel."""
    problem = prepared.problem
    return (
        replace(prepared, problem=problem.table) if isinstance(problem, PanelProblem) else prepared
    )


def _fixed_rows(labels: pd.Index, solution: PanelSolution) -> PointSet:
    centers = solution.map.points["rows"]
    distances = len(centers) * np.sum(solution.problem.table.working_root**2, axis=0)
    statistics = {
        "contribution": solution.map.axes.vectors.T**2,
        "cos2": divide(centers**2, distances[:, None], np.nan),
    }
    return PointSet.of(labels, centers, statistics)
