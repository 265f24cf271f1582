"""Supplementary variables, with ellipses that include the uncertainty of the axes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ._core.arrays import divide
from ._core.maps import Uncertainty
from ._core.methods.supplementary import SupplementaryProblem, SupplementarySolution
from ._estimators import doubts, inference
from ._estimators.advice import advise
from ._estimators.base import fitted_map, solve_copy
from ._estimators.fitted_map import Estimates, FittedMap, PointSet, by_component
from ._input.data import Data, NotPlaceableError
from ._input.mixed import Coding, splitter, text_columns, with_codings
from ._input.numeric import check_finite
from ._input.observations import observations
from ._input.parameters import check_choice, read_calibration
from ._input.tables import Table, check_paired, read_table


@dataclass(frozen=True, eq=False)
class SupplementaryResult:
    """The outcome of `supplementary`.

    Attributes
    ----------
    ellipses : Bunch of Ellipses
        Where there are such variables: ``categories``, labelled (variable, category), at the mean
        score of their rows; and ``features``, at their correlations with the scores. The
        covariances are NaN if the estimator has no ellipses.
    """

    ellipses: Bunch
    _point_sets: dict[str, PointSet] = field(repr=False)
    _links: Estimates = field(repr=False)
    _variables: pd.Index = field(repr=False)

    def summary(self, points: str = "variables", *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the results, with columns (statistic, component).

        Parameters
        ----------
        points : {"variables", "categories", "features"}, default="variables"
            Variables have their squared correlation or correlation ratio, ``eta2``. Points have
            their coordinates and standard errors, and categories also their weighted count and
            test value: how many standard deviations their mean lies from that of a random group
            of as many independent rows. It does not allow for clusters.
        level : float, default=0.95
            Confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            One row per variable or point.
        """
        check_choice("points", points, ["variables", *self._point_sets])
        if points == "variables":
            return by_component(self._links.columns(level), self._variables)
        own, errors = self._point_sets[points], self.ellipses[points].standard_errors
        columns = {"coordinate": own.centers}
        columns |= {} if self._links.errors is None else {"standard_error": errors}
        return by_component(columns | own.statistics, own.labels)


def supplementary(
    estimator: Any,
    X: Any,
    variables: Any,
    y: Any = None,
    *,
    sample_weight: Any = None,
    clusters: Any = None,
    strata: Any = None,
    block: Any = None,
) -> SupplementaryResult:
    """Place variables that took no part in a fit, with their confidence ellipses.

    A category lies at the mean score of its rows; for MCA, where `supplementary_coordinates` puts
    it. A numeric variable lies at its correlations with the scores. In CA and canonical CA rows
    count by their totals. The ellipses include the uncertainty of the axes, and follow the
    estimator's `alignment` and `inference`.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator whose rows are observations: any but `SVDBip` and a
        `CorrespondenceAnalysis` without ``sampling="rows"``.
    X : array-like
        The data that it was fitted to, in memory.
    variables : {array-like, Series, DataFrame} of shape (n_samples,) or (n_samples, k)
        Numeric columns are numbers, and all others categories. Give integer codes the dtype
        ``category``.
    y, sample_weight, clusters, strata : array-like, optional
        As in its `fit`.
    block : block name, optional
        Whose scores are used, if X has several blocks. By default the first's.

    Returns
    -------
    SupplementaryResult
        With ``ellipses`` and ``summary``. `MapDisplay` draws it.

    Examples
    --------
    >>> from sklearn_concor import MultipleCorrespondenceAnalysis, supplementary
    >>> from sklearn_concor.datasets import load_wg93
    >>> survey = load_wg93(background=True)
    >>> mca = MultipleCorrespondenceAnalysis(alignment="procrustes").fit(survey[list("ABCD")])
    >>> found = supplementary(mca, survey[list("ABCD")], survey[["sex", "age"]])
    >>> found.summary("categories")["test_value"].round(1).to_numpy()
    array([[-4.1, -0.8],
           [ 4.1,  0.8]])
    """
    number = fitted_map(estimator).block_number(block, "block")
    return place(estimator, Data(X, y, sample_weight, clusters, strata), variables, number)


def place(
    estimator: Any, data: Data, variables: Any, number: int, of_rows: bool = False
) -> SupplementaryResult:
    """Place variables by the scores of the block with this number, counting on through Y's.

    If `of_rows`, categories lie at the mean of the scores that `transform` gives.
    """
    fitted, calibration = fitted_map(estimator), read_calibration(estimator.inference)
    data, infer = replace(data, use="supplementary"), fitted.links.errors is not None
    again, active = solve_copy(estimator, data, n_components=fitted.n_components)
    _check_same_fit(fitted, again, estimator, active.problem.degrees_of_freedom)
    table = read_table(variables, "variables", vector=True)
    table.require_memory("supplementary")
    check_paired(read_table(data.X, "X", allow_sparse=True), table)
    coding, coded = _read_variables(table, data.sample_weight)
    problem = SupplementaryProblem.of(active.problem, coded, coding.sizes, number, of_rows)
    solution = problem.solve(fitted.n_components, complete=infer)
    check_finite(np.isfinite(solution.means[: coded.shape[1]]), coding.labels(table), "variables")

    # An estimator from an older release may have other signs than a new fit.
    signs = np.diag(again.axes.turns_to(fitted.axes, procrustes=False)[number])
    sets, links = (
        _point_sets(solution, coding, table, signs),
        Estimates("eta2", solution.map.links, most=1),
    )
    if infer:
        found = inference.of(solution, calibration)
        links = found.estimates("links", links)
    else:
        unknown = {
            name: np.full((*own.centers.shape, len(signs)), np.nan) for name, own in sets.items()
        }
        found = inference.Inference(Uncertainty(unknown, links.values, signs), np.inf, {})
    covariances = {
        name: own * np.outer(signs, signs) for name, own in found.uncertainty.points.items()
    }
    ellipses = replace(found, uncertainty=replace(found.uncertainty, points=covariances)).ellipses(
        sets
    )
    if infer and "categories" in sets:
        size = problem.sample.effective_size(problem.design.survey)
        counts = size * solution.spreads[solution.is_category]
        advise(
            doubts.thin_points(counts, sets["categories"].labels, "categories"), ellipses, problem
        )
    names = pd.Index(table.column_labels.tolist(), name="variable", tupleize_cols=False)
    return SupplementaryResult(ellipses, sets, links, names)


def _check_same_fit(fitted: FittedMap, again: FittedMap, estimator: Any, freedom: float) -> None:
    same = fitted.axes.vectors.shape == again.axes.vectors.shape
    if not (same and np.allclose(fitted.scree.values, again.scree.values, rtol=1e-7, atol=0)):
        raise NotPlaceableError(
            "These data do not give the fitted map. supplementary needs the X, y and sample_weight "
            f"that this {type(estimator).__name__} was fitted to, and its parameters unchanged."
        )
    if fitted.links.errors is not None and freedom > fitted.links.degrees_of_freedom:
        raise ValueError(
            "The estimator was fitted with clusters or strata: pass the same to supplementary, or "
            "its ellipses would be too small."
        )


def _read_variables(table: Table, sample_weight: Any) -> tuple[Coding, Any]:
    dtypes = list(table.data.dtypes) if hasattr(table.data, "dtypes") else [table.data.dtype]
    flags = text_columns(table, booleans=True) | [dtype.kind in "mM" for dtype in dtypes]
    rows = observations([table], [splitter(table, flags)], sample_weight)
    rows, (coding,) = with_codings(rows, [table], [flags], allow_missing=True)
    return coding, rows.reduce(lambda chunk: chunk.tables[0])


def _point_sets(
    solution: SupplementarySolution, coding: Coding, table: Table, signs: Any
) -> dict[str, PointSet]:
    sets, problem, is_category = {}, solution.problem, solution.is_category
    for name, points in solution.map.points.items():
        points = points * signs
        if name == "features":
            sets[name] = PointSet.of(
                table.column_labels[~coding.categorical], points, {"cos2": points**2}
            )
            continue
        shares, n = (
            solution.spreads[is_category],
            problem.sample.effective_size(problem.design.survey),
        )
        parts = (solution.covariances * solution.to_correlation)[:, is_category].T * signs
        statistics = {
            "test_value": parts * np.sqrt(divide(n - 1, np.maximum(1 - shares, 0)))[:, None],
            "count": solution.counts[is_category],
        }
        sets[name] = PointSet.of(coding.category_labels(table), points, statistics)
    return sets
