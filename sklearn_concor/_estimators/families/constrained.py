"""What canonical CA and redundancy analysis share."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._core.arrays import Array, apply, divide
from ..._core.methods.canonical import CanonicalProblem, CanonicalSolution, Metric
from ..._core.rows.stages import Stage
from ..._input.coded_rows import CodedRows
from ..._input.parameters.components import name_free_rows, resolve_n_components
from ..._input.row_maps import map_rows
from ..._input.tables.table import RowMap, Table
from ..._input.values.numbers import check_units
from ..._messages import warn
from ..._results import doubts
from ..._results.fitted_map import Estimates, FittedMap, PointSet, level_centroids
from ..._typing import SelectionLike, TableLike
from ..common.base import Prepared
from .paired import PairedEstimator

#: The entries that both have under "Attributes".
ATTRIBUTES = """\
x_loadings_ : ndarray of shape (p, n_components)
    Correlations of the row scores with the coded X, or with what the conditions leave of it.
eigenvalues_ : ndarray of shape (n_components,)
    Principal inertias.
total_inertia_, conditional_inertia_, constrained_inertia_ : float
    The inertia of y, the part that the conditions predict, and the part that X adds.
explained_inertia_ratio_, explained_constrained_ratio_ : ndarray of shape (n_components,)
    The eigenvalues' shares of the first and of the last.
cov2_ : ndarray of shape (n_components,)
    The same as `eigenvalues_`.
$cov2_standard_errors_
$eigenvalue_covariance_
confidence_ellipses_ : Bunch of Ellipses
    With inference: ``columns``, the species, and ``features``, the correlations of X.
$n_components_
$n_features_in_
$feature_names_in_"""


class ConstrainedEstimator(PairedEstimator):
    """Base of the ordinations of the part of y that X predicts."""

    categorical_features: SelectionLike

    def transform(self, X: TableLike, y: TableLike | None = None) -> Array | tuple[Array, Array]:
        """Compute standard row scores, without the effect of any conditions.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The environment.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, n_species), optional
            The species.

        Returns
        -------
        scores : ndarray of shape (n_samples, n_components)
            From the environment; a lazy Dask array for Dask input.
        averages : ndarray of shape (n_samples, n_components)
            Only if `y` is given: from the species, in the same units. In canonical CA they are
            weighted averages, and NaN for an empty row.
        """
        project = partial(apply, matrix=self.components_.T)
        scores = self._centring(0).map(self._read(X, reset=False), project, (self.n_components_,))
        if y is None:
            return map_rows(scores)
        return self._map_pair(scores, self._species_scores(self._read_y(y, reset=False)))

    def _species_scores(self, table: Table) -> RowMap:
        """Describe the scores from y."""
        raise NotImplementedError

    def _species_statistics(self, solution: CanonicalSolution) -> dict[str, Array]:
        """Return the further columns of their summary."""
        raise NotImplementedError

    def _pose(
        self, coded: CodedRows, stage: Stage, metric: Metric, holds_amounts: bool
    ) -> CanonicalProblem:
        variables = self._codings[0].layout.owner[~coded.given[: coded.coded_tables[0].width]]
        procrustes = self._is_procrustes()
        return CanonicalProblem(
            coded.rows, coded.design, procrustes, stage, variables, metric, holds_amounts
        )

    def _with_components(
        self, problem: CanonicalProblem, coded: CodedRows, most: str, is_suspect: bool = False
    ) -> Prepared[CanonicalProblem]:
        """Settle the number of axes, given the `most` that y allows."""
        rank = problem.whitener.shape[1]
        reason = f"X has rank {rank} in {problem.sample.n_rows} sample(s), and {most}"
        r = resolve_n_components(self.n_components, problem.most_components, reason)
        if rank >= problem.free_rows and not is_suspect:
            warn(
                f"The rank of X reaches {name_free_rows(problem)}, so it constrains nothing: this "
                f"is the plain {'CA' if problem.metric == 'masses' else 'PCA'} of y. Use fewer "
                "columns."
            )
        concerns = doubts.overfitted_environment(rank, problem.free_observations)
        return Prepared(problem, r, coded.active_tables, concerns)

    def _check_size(self, prepared: Prepared[CanonicalProblem], infer: bool) -> None:
        problem = prepared.problem
        tables = prepared.tables[:1] if problem.metric == "masses" else prepared.tables
        check_units(problem.moments, tables, power=4 if infer else 2)

    def _store(
        self, prepared: Prepared[CanonicalProblem], solution: CanonicalSolution
    ) -> FittedMap:
        problem, points, inertias = solution.problem, solution.map.points, solution.map.values
        X, Y = prepared.tables
        self._store_stage(problem.stage)
        self.components_ = solution.shrunk @ solution.slopes.T
        self.y_components_ = solution.shrunk * np.sqrt(inertias)[:, None] * problem.units
        self.eigenvalues_ = inertias
        self.total_inertia_ = problem.regressions.total
        self.conditional_inertia_ = problem.regressions.conditional
        self.constrained_inertia_ = float(solution.system.leading().sum())
        self.explained_inertia_ratio_ = divide(inertias, self.total_inertia_)
        self.explained_constrained_ratio_ = divide(inertias, self.constrained_inertia_)

        species = PointSet.of(
            Y.column_labels, points["columns"], self._species_statistics(solution)
        )
        self.column_coordinates_ = species.centers
        features = PointSet.of(X.column_labels, points["features"], {})
        self.x_loadings_ = features.centers
        features.statistics.update(cos2=self.x_loadings_**2, correlation=self.x_loadings_)

        std, mean = problem.moments.std[: problem.p], problem.moments.mean[: problem.p]
        is_level = self._codings[0].layout.is_indicator[~self._given()]

        is_ca = problem.metric == "masses"
        scree = Estimates("inertia", inertias, most=1 if is_ca else np.inf)
        return FittedMap(
            {"columns": species, "features": features},
            scree=scree,
            shares=self.explained_inertia_ratio_,
            links=scree,
            axes=solution.map.axes,
            statistics={"share_of_constrained": self.explained_constrained_ratio_},
            rows_on_map=is_ca,
            arrows="features",
            second_scores=True,
            centroids=level_centroids(self.x_loadings_, std, mean, is_level),
        )
