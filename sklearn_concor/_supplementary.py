"""Supplementary variables, with ellipses that include the uncertainty of the axes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ._core.arrays import Array, Matrix
from ._core.maps import Map
from ._core.methods.supplementary.placement import place, test_values
from ._core.methods.supplementary.problem import JointSolution, SupplementaryProblem
from ._core.problems import Derived, MomentProblem
from ._core.rows.chunks import Chunk
from ._core.rows.coded import numeric_columns
from ._core.sampling.designs import Design
from ._estimators.common.access import fitted_map, further_inference, given_rows
from ._estimators.common.given import GivenRows
from ._input.coded_rows import CodedRows
from ._input.data import Data
from ._input.gaps import check_holders, check_joint_stage, check_variables
from ._input.limits import check_memory
from ._input.parameters.scalars import check_choice
from ._input.suspect.numbers import check_product_codes, filled_columns
from ._input.tables.matching import check_paired, same_labels
from ._input.tables.missing import with_plain_nan
from ._input.tables.table import Table, read_table
from ._input.values.categories import text_columns
from ._input.values.coding import Coding
from ._results import doubts
from ._results.advice import Doubt, advise
from ._results.fitted_map import Estimates, FittedMap, PointSet, label_index
from ._results.inference import no_ellipses
from ._results.tidy import point_table, tidied
from ._typing import ColumnLike, EstimatorLike, Label, TableLike


@dataclass(frozen=True, eq=False)
class SupplementaryResult:
    """The outcome of `supplementary`.

    Attributes
    ----------
    ellipses : Bunch of Ellipses
        Where there are such variables: ``categories``, labelled (variable, category), at the mean
        score of their rows; and ``features``, at their correlations with the scores. The
        covariances are NaN if the estimator has no ellipses.

    See Also
    --------
    supplementary : The function that returns this.
    Ellipses : What can be asked of its ellipses.
    """

    ellipses: Bunch
    _point_sets: dict[str, PointSet] = field(repr=False)
    _links: Estimates = field(repr=False)
    _variables: pd.Index = field(repr=False)
    _block: int = field(default=0, repr=False)

    def summary(
        self, points: str = "variables", *, level: float = 0.95, tidy: bool = False
    ) -> pd.DataFrame:
        """Tabulate the results, with columns (statistic, component).

        Parameters
        ----------
        points : {"variables", "categories", "features"}, default="variables"
            Variables have their squared correlation or correlation ratio, ``eta2``. Points have
            their coordinates and standard errors, and the weighted ``count`` of their rows; with
            weights, their number ``n_rows`` too. Categories also have a test value: how many
            standard deviations their mean lies from that of a random group of rows. It allows for
            weights, row totals, missing values and clusters. As a score statistic it is bounded by
            about the root of the number of clusters.
        level : float, default=0.95
            Confidence level of the intervals.
        tidy : bool, default=False
            Whether to give one row for each point and component, with the labels as columns of
            text, as Parquet, polars and Altair take them. Points then have their intervals too.

        Returns
        -------
        pandas.DataFrame
            One row per variable or point.
        """
        check_choice("points", points, ["variables", *self._point_sets])
        if points == "variables":
            return tidied(self._links.table(self._variables, level), tidy)
        ellipses = None if self._links.errors is None else self.ellipses[points]
        return point_table(self._point_sets[points], ellipses, level, tidy)


def supplementary(
    estimator: EstimatorLike,
    X: TableLike,
    variables: TableLike,
    y: TableLike | None = None,
    *,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    block: Label | None = None,
) -> SupplementaryResult:
    """Place variables that took no part in a fit, with their confidence ellipses.

    A category lies at the mean score of its rows; for MCA, where `supplementary_coordinates` puts
    it. A numeric variable lies at its correlations with the scores. In CA and canonical CA rows
    count by their totals. The ellipses include the uncertainty of the axes, and follow the
    estimator's `alignment` and `inference`.

    A numeric variable with missing values is placed by the rows that observe it. If the fit had
    missing values itself, each variable is estimated together with the active columns instead,
    since imputed scores would shrink its points towards the origin.

    Parameters
    ----------
    estimator : estimator
        A fitted estimator whose rows are observations: any but `SVDBip` and a
        `CorrespondenceAnalysis` without ``sampling="rows"``.
    X : array-like
        The data that it was fitted to, in memory.
    variables : {array-like, Series, DataFrame} of shape (n_samples,) or (n_samples, k)
        Numeric columns are numbers, and all others categories. Give integer codes the dtype
        ``category``. A categorical variable's missing values form one more category.
    y, sample_weight, clusters, strata : array-like, optional
        As in its `fit`, whose weights and design may be left out; others are refused. Only a
        fit without a design can be given one here.
    block : block name, optional
        Whose scores are used, if X has several blocks. By default the first's.

    Returns
    -------
    SupplementaryResult
        With ``ellipses`` and ``summary``. `MapDisplay` draws it.

    See Also
    --------
    differences : Test whether two categories' mean scores differ.
    sklearn_concor.plot.MapDisplay : Draw the placed variables on the map.
    sklearn_concor.plot.ScoresDisplay : Draw the rows themselves, coloured by a variable.

    References
    ----------
    - Lebart, Morineau and Piron (1995). Statistique exploratoire multidimensionnelle.
    - Rao and Scott (1984). On chi-squared tests for multiway contingency tables with cell
      proportions estimated from survey data.

    Examples
    --------
    >>> from sklearn_concor import MultipleCorrespondenceAnalysis, supplementary
    >>> from sklearn_concor.datasets import load_wg93
    >>> survey = load_wg93(background=True)
    >>> mca = MultipleCorrespondenceAnalysis(alignment="procrustes").fit(survey[list("ABCD")])
    >>> placed = supplementary(mca, survey[list("ABCD")], survey[["sex", "age"]])
    >>> placed.summary("categories")["test_value"].round(1).to_numpy()
    array([[-4.1, -0.8],
           [ 4.1,  0.8]])
    """
    fitted = fitted_map(estimator)
    block_number = fitted.block_number(block, "block")
    table = read_table(variables, "variables", vector=True)
    _check_order(fitted, table, y)
    given = given_rows(estimator, Data(X, y, sample_weight, clusters, strata), "supplementary")
    return place_variables(given, table, block_number)


def scoring_block(fitted: FittedMap, row_block: Label, supplementary: object) -> int:
    """Find the one block whose scores place both the rows and the supplementary points."""
    block = fitted.block_number(row_block, "row_block")
    if not isinstance(supplementary, SupplementaryResult):
        return block
    if supplementary._block >= max(len(fitted.score_blocks), 1):
        raise ValueError("supplementary is from another fit, with more blocks: place it again.")
    if row_block is not None and supplementary._block != block:
        raise ValueError(
            f"supplementary was placed by the scores of block "
            f"{fitted.score_blocks[supplementary._block]!r}, but row_block is {row_block!r}. Leave "
            f"row_block out, or place the variables with block={row_block!r}."
        )
    return supplementary._block


def place_variables(
    given: GivenRows, table: Table, block: int, of_rows: bool = False, are_copies: bool = False
) -> SupplementaryResult:
    """Place variables by the scores of the block with this number, counting on through Y's.

    If `of_rows`, categories lie at the mean of the scores that `transform` gives. Variables that
    `are_copies` of active columns are quicker to place.
    """
    signs = given.require_refit("supplementary").signs[block]
    joint, rows = solve_variables(given, table, block, of_rows, are_copies)
    solution, problem, (coding,) = Derived(joint, place), joint.problem, rows.codings
    point_sets = _point_sets(joint, solution.map, coding, table, signs)
    links = Estimates("eta2", solution.map.links, most=1)

    if given.fitted.links.errors is None:
        ellipses = Bunch()
        for name, points in point_sets.items():
            ellipses[name] = no_ellipses(points.labels, points.centers)
    else:
        concerns = _doubts(given.fitted, problem, point_sets)
        # Correlations do not shrink, but active columns have no region on an axis of noise.
        cosines = given.fitted.cosines if are_copies else None
        cosines = None if cosines is None else np.sign(cosines)
        inference, concerns = further_inference(
            given.estimator, given.data, solution, concerns, cosines
        )
        links = inference.with_errors(links, "links")
        ellipses = inference.signed(signs).ellipses(point_sets)
        if not are_copies:
            filled = filled_columns(rows.rows, rows.tables, rows.codings)
            concerns += doubts.filled_with_means(filled, "Pass missing values as NaN")
        advise(concerns, ellipses, problem, unasked=given.estimator.inference == "auto")
    names = label_index(table.column_labels.tolist(), "variable")
    return SupplementaryResult(ellipses, point_sets, links, names, block)


def solve_variables(
    given: GivenRows,
    table: Table,
    block: int,
    of_rows: bool = False,
    are_copies: bool = False,
    as_categories: bool = False,
) -> tuple[JointSolution, CodedRows]:
    """Read the variables, check that they can be placed, and join them to the fit's solution."""
    active = given.require_refit("supplementary").solution
    table.require_memory("supplementary")
    check_paired(given.tables[0], table)
    weights = given.weights * given.present
    rows, coded = _read_variables(table, weights, active.problem.design, as_categories)
    check_variables(rows.rows, rows.columns, joined=active.problem.extension is not None)

    layout = rows.codings[0].layout
    if not are_copies:
        rows.check_codes()
        of_numbers = table.column_labels[~layout.is_categorical]
        check_product_codes(numeric_columns(coded)[given.present], of_numbers)
    problem = SupplementaryProblem.of(active.problem, coded, layout, block, of_rows, are_copies)
    for part in problem.parts:
        if part.stage is not None and not are_copies:
            variable = rows.columns.of_variables(part.variables)
            labels = [label for of_fit in given.tables for label in of_fit.column_labels]
            check_joint_stage(part.stage, variable, labels)
            check_holders(part.stage, cast(MomentProblem, active.problem).stage.source, variable)
    if any(part.stage for part in problem.parts) and given.fitted.links.errors is not None:
        size = problem.cost(given.fitted.n_components).numbers
        check_memory(
            size, "With missing values, their ellipses", "Merge some of the variables' categories."
        )
    return JointSolution(problem, active), rows


def _check_order(fitted: FittedMap, variables: Table, y: TableLike | None) -> None:
    """Catch the second table in the place of the variables, where `fit` has it."""
    if not fitted.second_scores:
        return
    usage = "The variables come before y: supplementary(estimator, X, variables, y)."
    if y is None:
        raise ValueError(f"supplementary requires y to be passed, as it was to fit. {usage}")

    labels = fitted.point_sets["y" if fitted.scored else "columns"].labels
    second = read_table(y, "y", vector=True, allow_sparse=True)
    unlabelled_y = second.columns is None and second.width == len(labels)
    can_be_y = unlabelled_y or same_labels(labels, second.column_labels)
    if same_labels(labels, variables.column_labels) and not can_be_y:
        raise ValueError(f"variables has the columns that y had in fit, and y has not. {usage}")


def _read_variables(
    table: Table, weights: Array, design: Design, as_categories: bool
) -> tuple[CodedRows, Matrix]:
    """Code the variables, with zero for the numbers in a row that holds no weight."""
    dtypes = list(table.data.dtypes) if hasattr(table.data, "dtypes") else [table.data.dtype]
    categorical = text_columns(table, booleans=True) | [dtype.kind in "mM" for dtype in dtypes]
    categorical |= as_categories
    data = Data(table.data, sample_weight=weights)
    weight_kind = "survey" if design.survey else "repeats"
    rows = CodedRows.of(data, [table], [categorical], weight_kind, handle_missing="category")

    coded = cast(Chunk, rows.rows).tables[0]
    present = weights[:, None] > 0
    numbers = with_plain_nan(np.where(present, numeric_columns(coded), 0))
    return rows, replace(coded, numbers=numbers) if categorical.any() else numbers


def _point_sets(
    joint: JointSolution, placed: Map, coding: Coding, table: Table, signs: Array
) -> dict[str, PointSet]:
    point_sets, (counts, n_rows) = {}, joint.problem.counts
    for name, points in placed.points.items():
        in_set = joint.problem.layout.is_indicator == (name == "categories")
        centers = np.nan_to_num(points) * signs
        if name == "features":
            labels = table.column_labels[~coding.categorical]
            statistics = {"cos2": centers**2, "count": counts[in_set]}
        else:
            labels = coding.category_labels(table)
            statistics = {"test_value": test_values(joint) * signs, "count": counts[in_set]}
        if joint.problem.design.weighted:
            statistics["n_rows"] = n_rows[in_set].astype(int)
        point_sets[name] = PointSet.of(labels, centers, statistics)
    return point_sets


def _doubts(
    fitted: FittedMap, problem: SupplementaryProblem, point_sets: dict[str, PointSet]
) -> list[Doubt]:
    """Say what speaks against the ellipses, but not what the fit has said of the same sample."""
    is_new = fitted.sample is not None and not fitted.sample.has_units_of(problem.record)
    concerns = doubts.small_sample(problem.record) if is_new else []
    return concerns + doubts.thin_points(problem.record, problem.support(), point_sets)
