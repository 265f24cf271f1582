"""Supplementary variables, with ellipses that include the uncertainty of the axes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ._core.maps import Uncertainty
from ._core.methods.supplementary import SupplementaryProblem, SupplementarySolution
from ._core.sampling.designs import Design
from ._estimators.common.access import fitted_map, given_rows
from ._estimators.common.given import GivenRows
from ._input.coded_rows import CodedRows
from ._input.data import Data
from ._input.parameters.scalars import check_choice, read_calibration
from ._input.tables.matching import check_paired, same_labels
from ._input.tables.table import Table, read_table
from ._input.values.coding import Coding
from ._input.values.kinds import text_columns
from ._input.values.ranges import check_finite
from ._results import doubts, inference
from ._results.advice import advise
from ._results.fitted_map import Estimates, FittedMap, PointSet
from ._results.summaries import by_component

_GAPS = "Impute those values, or cut the variable into classes, where NaN becomes a category."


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
            of rows. It allows for weights, rows' totals and clusters, and then stays below about
            the root of the number of clusters.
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
        As in its `fit`; others are refused. Only a fit without a design can be given one here.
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
    fitted = fitted_map(estimator)
    number, table = (
        fitted.block_number(block, "block"),
        read_table(variables, "variables", vector=True),
    )
    _check_order(fitted, table, y)
    given = given_rows(estimator, Data(X, y, sample_weight, clusters, strata), "supplementary")
    return place(given, table, number)


def place(
    given: GivenRows, table: Table, number: int, of_rows: bool = False
) -> SupplementaryResult:
    """Place variables by the scores of the block with this number, counting on through Y's.

    If `of_rows`, categories lie at the mean of the scores that `transform` gives.
    """
    active, all_signs = given.require_refit("supplementary")
    signs, infer = all_signs[number], given.fitted.links.errors is not None
    table.require_memory("supplementary")
    check_paired(given.tables[0], table)
    coding, coded = _read_variables(table, given.weights * given.present, active.problem.design)
    problem = SupplementaryProblem.of(active.problem, coded, coding.layout, number, of_rows)
    solution = SupplementarySolution(problem, active)
    finite = np.isfinite(solution.means[: coded.shape[1]])
    check_finite(finite, coding.labels(table), "variables", remedy=_GAPS)

    sets, links = (
        _point_sets(solution, coding, table, signs),
        Estimates("eta2", solution.map.links, most=1),
    )
    if infer:
        found = inference.of(solution, read_calibration(given.estimator.inference))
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
    if infer:
        # The fit has spoken of its own sample.
        news = given.fitted.sample is not None and not given.fitted.sample.has_units_of(
            problem.record
        )
        concerns = doubts.small_sample(problem.record) * news + doubts.thin_points(problem, sets)
        advise(concerns, ellipses, problem)
    names = pd.Index(table.column_labels.tolist(), name="variable", tupleize_cols=False)
    return SupplementaryResult(ellipses, sets, links, names)


def _check_order(fitted: FittedMap, variables: Table, y: Any) -> None:
    """Catch the second table in the place of the variables, where `fit` has it."""
    if not fitted.second_scores:
        return
    usage = "The variables come before y: supplementary(estimator, X, variables, y)."
    if y is None:
        raise ValueError(f"supplementary requires y to be passed, as it was to fit. {usage}")
    labels = fitted.point_sets["y" if fitted.scored else "columns"].labels
    second = read_table(y, "y", vector=True, allow_sparse=True)
    like_y = [same_labels(labels, table.column_labels) for table in (variables, second)]
    if like_y == [True, False] and (second.width != len(labels) or second.columns is not None):
        raise ValueError(f"variables has the columns that y had in fit, and y has not. {usage}")


def _read_variables(table: Table, sample_weight: Any, design: Design) -> tuple[Coding, Any]:
    dtypes = list(table.data.dtypes) if hasattr(table.data, "dtypes") else [table.data.dtype]
    flags = text_columns(table, booleans=True) | [dtype.kind in "mM" for dtype in dtypes]
    data = Data(table.data, sample_weight=sample_weight)
    kind = "survey" if design.survey else "repeats"
    rows = CodedRows.of(data, [table], [flags], kind, allow_missing=True)
    (coding,), coded = rows.codings, rows.observations.reduce(lambda chunk: chunk.tables[0])
    if not flags.any():  # An empty row holds no weight either, whatever its variables are.
        return coding, np.where(sample_weight[:, None] > 0, coded, 0)
    return coding, replace(coded, numbers=np.where(sample_weight[:, None] > 0, coded.numbers, 0))


def _point_sets(
    solution: SupplementarySolution, coding: Coding, table: Table, signs: Any
) -> dict[str, PointSet]:
    sets, is_category = {}, solution.is_category
    for name, points in solution.map.points.items():
        points = np.nan_to_num(points) * signs
        if name == "features":
            sets[name] = PointSet.of(
                table.column_labels[~coding.categorical], points, {"cos2": points**2}
            )
            continue
        statistics = {
            "test_value": solution.test_values()[:, is_category].T * signs,
            "count": solution.counts[is_category],
        }
        sets[name] = PointSet.of(coding.category_labels(table), points, statistics)
    return sets
