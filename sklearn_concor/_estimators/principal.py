"""Principal component analysis."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._core.arrays import Array, apply, divide
from .._core.methods.pca import PCAProblem, PCASolution, prefers_root
from .._input.coded_rows import CodedRows
from .._input.conditions import read_conditions
from .._input.data import Data
from .._input.parameters.components import name_free_rows, resolve_n_components
from .._input.parameters.scalars import check_choice, check_flag
from .._input.row_maps import Centring, map_rows
from .._input.suspect.numbers import warn_categories
from .._input.values.coding import Coding
from .._input.values.numbers import check_units
from .._results.fitted_map import Estimates, FittedMap, PointSet
from .._typing import SelectionLike, TableLike
from ..calibration import Calibration
from .common.base import Prepared
from .common.docstrings import documented
from .common.gaps import GapEstimator
from .families.one_table import RowEstimator, read_scores


@documented(cov2_shape="shape (n_features, n_components)", columns="features")
class PrincipalComponentAnalysis(RowEstimator, GapEstimator):
    """Principal component analysis, with confidence ellipses for the loadings.

    Finds the orthonormal axes along which the rows vary most. Variances divide by n. The
    ellipses assume finite fourth moments, and not normality.

    Parameters
    ----------
    $n_components
    scale : bool, default=False
        Whether to analyse the correlation matrix. The ellipses then include the uncertainty of
        the standard deviations.
    $conditions
    $handle_missing
    alignment : {"axes", "procrustes"}, default="axes"
        Whether the ellipses describe the loadings on each axis, or their map up to a rotation.
        Use the latter when retained eigenvalues are close.
    $weight_kind
    $inference

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Unit axes, each with its largest entry positive.
    loadings_ : ndarray of shape (n_features, n_components)
        The axes times the standard deviations of their scores; with `scale`, the correlations
        of the features with the scores.
    eigenvalues_ : ndarray of shape (n_components,)
        Variances of the scores.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Their shares of the total variance.
    total_variance_ : float
        That total, of the columns as scaled.
    mean_ : ndarray of shape (n_features,)
        Subtracted from the data.
    scale_ : ndarray of shape (n_features,)
        Divided into the data: ones without `scale`, and for a constant column.
    cov2_ : ndarray of shape (n_features, n_components)
        Squared loadings.
    $cov2_standard_errors_
    $eigenvalue_covariance_
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``features``, for the loadings.
    $n_components_
    $n_features_in_
    $feature_names_in_

    See Also
    --------
    FactorAnalysisOfMixedData : For categorical columns beside the numeric ones.
    MultipleFactorAnalysis : For blocks of columns that should count equally.
    RedundancyAnalysis : For the part of a table that another predicts.
    sklearn_concor.plot.CorrelationCircleDisplay : Draw the columns' correlations with the axes.

    References
    ----------
    - Hotelling (1933). Analysis of a complex of statistical variables into principal components.
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_concor import PrincipalComponentAnalysis
    >>> pca = PrincipalComponentAnalysis(scale=True).fit(load_wine().data)
    >>> pca.summary()[["variance", "standard_error", "share"]].round(2)
               variance  standard_error  share
    component
    1              4.71            0.21   0.36
    2              2.50            0.14   0.19
    """

    # The default serves a subclass whose ``__init__`` does not set it.
    conditions: SelectionLike = None

    def __init__(
        self,
        n_components: float | str = "auto",
        *,
        scale: bool = False,
        conditions: SelectionLike = None,
        handle_missing: str = "error",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.scale = scale
        self.conditions = conditions
        self.handle_missing = handle_missing
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def transform(self, X: TableLike) -> Array:
        """Project rows on the axes.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The features seen in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Scores; a lazy Dask array for Dask input.
        """
        table = self._read(X, reset=False)
        project = partial(apply, matrix=(self.components_ / self.scale_).T)
        return map_rows(self._centring().map(table, project, (self.n_components_,)))

    def inverse_transform(self, X: TableLike) -> Array:
        """Return the rows that scores stand for.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Scores.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            In the units of the data. Conditions are left out, and taken to be at their mean. So
            with conditions a Pipeline cannot invert its earlier steps, which expect all columns.
        """
        return read_scores(self, X) @ self.components_ * self.scale_ + self.mean_

    def _centring(self) -> Centring:
        return Centring(
            self._mean, self._coding, self._completion, self.handle_missing, effects=self._effects
        )

    def _table_codings(self) -> list[Coding]:
        return [self._coding]

    def _prepare(self, data: Data) -> Prepared[PCAProblem]:
        check_flag("scale", self.scale)
        check_choice("handle_missing", self.handle_missing, ("error", "estimate"))
        table = self._read(data.X, reset=True)
        self._is_condition = read_conditions(self.conditions, table)
        coded = CodedRows.of(
            data,
            [table],
            weight_kind=self.weight_kind,
            handle_missing=self.handle_missing,
            is_condition=self._is_condition,
        )
        (self._coding,) = coded.codings
        stage, doubts = self._stage(coded, data, root=prefers_root(coded.rows, table.width))
        problem = PCAProblem(coded.rows, coded.design, self._is_procrustes(), stage, self.scale)
        warn_categories(table, self._is_condition)
        coded.check_numbers()
        data.check_weights(problem, self.weight_kind)

        n_varying = np.count_nonzero(problem.moments.std)
        reason = (
            f"there are no more axes than columns that vary ({n_varying}), and "
            f"in {problem.sample.n_rows} sample(s) no more than {name_free_rows(problem)}"
        )
        r = resolve_n_components(
            self.n_components, problem.most_components, reason, takes_share=True
        )
        return Prepared(problem, r, coded.active_tables, doubts)

    def _check_size(self, prepared: Prepared[PCAProblem], infer: bool) -> None:
        check_units(prepared.problem.moments, prepared.tables, power=4 if infer else 2)

    def _store(self, prepared: Prepared[PCAProblem], solution: PCASolution) -> FittedMap:
        moments, axes = solution.problem.moments, solution.map.axes
        self._effects = solution.problem.stage.effects
        self._mean = solution.problem.stage.source.moments.mean
        self.mean_ = moments.mean
        self.scale_ = np.where(self.scale & (moments.std > 0), moments.std, 1.0)
        std = moments.std / self.scale_
        self.eigenvalues_ = solution.map.values
        self.total_variance_ = float(np.sum(std**2))
        self.explained_variance_ratio_ = self.eigenvalues_ / self.total_variance_
        self.components_ = axes.vectors.copy()
        self.loadings_ = np.nan_to_num(solution.map.points["features"])

        correlations = divide(self.loadings_, std[:, None])
        statistics = {
            "contribution": self.components_.T**2,
            "cos2": correlations**2,
            "correlation": correlations,
        }
        return FittedMap(
            {"features": PointSet.of(prepared.tables[0].column_labels, self.loadings_, statistics)},
            scree=Estimates("variance", self.eigenvalues_),
            shares=self.explained_variance_ratio_,
            links=Estimates("link", solution.map.links),
            axes=axes,
        )
