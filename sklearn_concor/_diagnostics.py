"""Which sampled units move the map most."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ._core.arrays import Array, divide, slices, variances
from ._core.problems import RowProblem, Solution
from ._core.rows.chunks import chunk_size
from ._core.sampling.delta import unit_features
from ._core.sampling.influence import Influence
from ._core.uncertainty import can_move, delta_method
from ._estimators.common.access import given_rows, solve_again, solve_copy, stored_map, with_design
from ._estimators.families.one_table import RowEstimator
from ._input.data import Data
from ._input.tables.table import read_table
from ._results.fitted_map import label_index
from ._typing import ColumnLike, EstimatorLike, TableLike


def diagnostics(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
) -> pd.DataFrame:
    """Measure how far each observation, cluster or assessor moves the map, without refitting.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator with ellipses, whose sample is made of rows, columns or blocks: any but
        `SVDBip` and a `CorrespondenceAnalysis` with ``sampling="cells"``.
    X, y : array-like
        The data that it was fitted to, in memory.
    sample_weight, clusters, strata : array-like, optional
        By default those of its `fit`.

    Returns
    -------
    pandas.DataFrame
        One row for each cluster that holds weight. Without clusters, one for each sampled row,
        column or block, with NaN if it holds none.

        ``influence``
            How far leaving the unit out would move the map, to first order: the root mean square,
            over the coordinates of all points that are not sampled themselves, of their shifts in
            standard errors. It follows the estimator's `alignment`. Among n equal units it is
            about ``1 / sqrt(n)``. Of a row with a frequency weight, one repeat is left out.
            A refit can move much further for a gross outlier, or where components nearly tie.
        ``score_distance``, ``residual_distance``
            For the observations of one table: the Mahalanobis distance of the scores from the
            origin, and the distance from the retained components' subspace, in the units of
            principal coordinates. That is zero if under 1e-7 of the distance from the origin.

    See Also
    --------
    sklearn_concor.plot.ScoresDisplay : Draw the observations on the map.
    sklearn_concor.resampling.bootstrap_ellipses : Refit, where single units have much influence.

    References
    ----------
    - Hampel (1974). The influence curve and its role in robust estimation.
    - Hubert, Rousseeuw and Vanden Branden (2005). ROBPCA: a new approach to robust principal
      component analysis.

    Examples
    --------
    >>> from sklearn_concor import PrincipalComponentAnalysis, diagnostics
    >>> from sklearn_concor.datasets import load_decathlon
    >>> results = load_decathlon().iloc[:, :10]
    >>> pca = PrincipalComponentAnalysis(scale=True, alignment="procrustes").fit(results)
    >>> diagnostics(pca, results).nlargest(2, "influence").round(2)
                 influence  score_distance  residual_distance
    Karpov            0.30            2.55               1.93
    Parkhomenko       0.26            1.69               2.57
    """
    fitted = stored_map(estimator)
    fitted.refuse_sparse("diagnostics")
    if fitted.links.errors is None:
        raise ValueError(
            "Influence is measured in standard errors, and this estimator has none. Fit it with "
            'inference="delta".'
        )
    if estimator._sampled in ("cells", "entries"):
        raise ValueError(
            "diagnostics needs a sample of rows, columns or blocks, and this fit takes the cells "
            'of X as its sample. Fit CorrespondenceAnalysis with sampling="rows" or "columns", or '
            "in place of SVDBip use ConcorGM or PrincipalComponentAnalysis."
        )
    data = with_design(estimator, Data(X, y, sample_weight, clusters, strata))
    side = estimator._sampled
    solution, _ = solve_again(estimator, data, next(iter(fitted.point_sets)), "diagnostics")
    problem, table = solution.problem, read_table(X, "X", allow_sparse=True)
    assert isinstance(problem, RowProblem)
    labels = table.column_labels if side == "columns" else table.row_labels
    labels = label_index(fitted.partial_blocks, "block") if side == "blocks" else labels

    rows = problem.chunk
    is_held = rows.filled_weights() * problem.row_masses(rows) > 0
    positions = problem.sampled_rows(np.arange(len(labels)))[is_held]
    shifts = _shifts(solution, problem, is_held, side)
    if data.clusters is not None and rows.units is not None:
        units, firsts = np.unique(rows.units[is_held], return_index=True)
        return pd.DataFrame({"influence": shifts[units]}, _cluster_labels(data, positions[firsts]))

    frame = pd.DataFrame({"influence": shifts}, positions).reindex(range(len(labels)))
    if side != "blocks" and not fitted.second_scores:
        principal, covariances, totals = _principal_rows(estimator, data)
        left, spreads = totals - np.sum(principal**2, axis=1), np.sqrt(variances(covariances))
        standard = divide(principal, spreads)
        inverse = np.linalg.pinv(divide(covariances, np.outer(spreads, spreads)))
        frame["score_distance"] = np.sqrt(np.sum(standard @ inverse * standard, axis=1))
        frame["residual_distance"] = np.sqrt(np.where(left < 1e-14 * totals, 0, left))
        frame.iloc[~frame.index.isin(positions)] = np.nan
    return frame.set_axis(labels)


def _shifts(solution: Solution, problem: RowProblem, is_held: Array, sampled: str) -> Array:
    """Return the influence of each cluster, or else of each row that `is_held`."""
    influence = solution.influence()
    assert isinstance(influence, Influence)
    covariances = delta_method(solution, turns=False, influence=influence).points
    covariances.pop(sampled, None)
    errors, moves = {}, {}
    for name, of_points in covariances.items():
        errors[name] = np.sqrt(variances(of_points)).T
        moves[name] = can_move(solution.map.points[name], errors[name].T).T

    def studentised(features: Array) -> Array:
        changes = influence.propagate(features)
        return np.hstack([changes[name][:, at] / errors[name][at] for name, at in moves.items()])

    of_rows, totals = unit_features(influence, problem.chunk, problem.design)
    rows, width = problem.chunk[is_held], influence.width
    n_units, size = len(rows if totals is None else totals), chunk_size(width + influence.n_results)
    matrix = None
    if min(n_units, influence.n_results) > width:  # H is then quicker to write out than to apply.
        identity = np.eye(width)
        matrix = np.vstack([studentised(identity[span]) for span in slices(width, size)])
    squares = []
    for span in slices(n_units, size if matrix is None else chunk_size(width, gram=True)):
        features = of_rows(rows[span]) if totals is None else totals[span]
        shifts = studentised(features) if matrix is None else features @ matrix
        squares.append(divide(np.sum(shifts**2, axis=1), shifts.shape[1], np.nan))
    return np.sqrt(np.concatenate(squares))  # eq:unit-influence


def _principal_rows(estimator: EstimatorLike, data: Data) -> tuple[Array, Array, Array]:
    """Return the observations' principal coordinates, their covariances, and squared lengths."""
    if isinstance(estimator, RowEstimator):
        rows = estimator._principal(given_rows(estimator, data, "diagnostics"))
        return rows[:, :-1], estimator._principal_covariances(), rows[:, -1]
    # CA's observations are points of its map, and a refit has them in the order given.
    refit, _ = solve_copy(estimator, data, n_components=estimator.n_components_)
    statistics = refit.point_sets[estimator._sampled].statistics
    inverses = divide(1.0, statistics["mass"])
    along = np.sqrt(statistics["contribution"] * estimator.eigenvalues_ * inverses[:, None])
    return along, np.diag(estimator.eigenvalues_), statistics["inertia"] * inverses


def _cluster_labels(data: Data, positions: Array) -> pd.Index:
    """Label the clusters of these rows, with their strata only if a label recurs in several."""
    columns = {
        table.name: pd.DataFrame(table.data).iloc[positions, 0] for table in data.unit_labels
    }
    if columns["clusters"].is_unique:
        return pd.Index(columns["clusters"], name="cluster")
    return pd.MultiIndex.from_arrays(
        [columns["strata"], columns["clusters"]], names=["stratum", "cluster"]
    )
