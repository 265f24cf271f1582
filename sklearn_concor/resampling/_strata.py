"""What strata mean to a test: the columns that they hold still, and their part as a condition."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array, Matrix
from .._core.problems import MomentProblem, Problem, RowProblem
from .._core.resampling.regressions import ConstrainedProblem
from .._core.resampling.units import Units
from .._core.rows.coded import GAP, MixedTable
from .._core.rows.conditions import Conditioned, WithinStrata
from .._core.rows.stages import Stage
from .._estimators.common.access import column_flags, solve_copy
from .._input.data import Data
from .._input.sample.designs import label_codes
from .._input.tables.table import read_table
from .._messages import listing, warn
from .._typing import EstimatorLike
from ..exceptions import DegenerateComponentWarning, SuspectDataWarning

_REMOVED = "This test looks within the strata, and so removes them as a condition."


def check_strata(estimator: EstimatorLike, problem: Problem, data: Data, by: str | None) -> None:
    """Object to columns that differ only between the strata, and to strata that split clusters."""
    assert isinstance(problem, RowProblem)
    units = Units.of(problem)
    if data.clusters is not None and not units.are_clusters:
        clusters = label_codes(data.unit_labels[1].data)[units.positions]
        if len(np.unique(clusters)) < len(clusters):
            warn(
                "Clusters count as lying within strata, and here that makes each row a cluster of "
                "its own. If the same clusters were measured in every stratum, the test rejects "
                "too often: leave the strata out, and add them to X as a condition."
            )

    rows, tables = units.rows, [read_table(data.X, "X")]
    if len(rows.tables) == 2:
        tables.append(read_table(data.y, "y", vector=True, allow_sparse=True))
    is_condition = column_flags(estimator, tables[0]).get("conditions", np.False_)
    narrower = min(tables, key=lambda table: table.width)
    design = tables[0] if isinstance(problem, ConstrainedProblem) else narrower
    for table, coded, skipped in zip(tables, rows.tables, (is_condition, np.False_), strict=False):
        moves, varies = (varies_within(coded, k * units.strata) & ~skipped for k in (1, 0))
        message = (
            f"Column {listing(table.column_labels[varies & ~moves])} of {table.name} is constant "
            "within each stratum, so no permutation changes it, and this test cannot show its "
            "effect. To test a treatment of whole plots or subjects, pass these as clusters, not "
            "as strata. To test only the other columns, leave this one out."
        )
        is_stuck = len(tables) == 2 and table is design and np.any(varies & ~moves)
        if not moves.any() or (is_stuck and by == "terms"):
            raise ValueError(message)
        if is_stuck:
            warn(message)


def varies_within(table: Matrix, groups: Array) -> Array:
    """Flag the variables that have several values within some group."""
    if isinstance(table, MixedTable):
        values = np.empty((len(table), len(table.layout.sizes)))
        values[:, ~table.layout.is_categorical] = table.numbers
        values[:, table.layout.is_categorical] = np.where(table.codes == GAP, np.nan, table.codes)
        table = values
    by_group = pd.DataFrame(table, dtype=np.float64).groupby(groups)
    return np.asarray((by_group.max() > by_group.min()).any())


def within_strata(estimator: EstimatorLike, problem: Problem, data: Data, r: int) -> Problem:
    """Pose the problem with the strata as one more condition.

    The slopes of a regression over all rows follow the differences between strata too, and would
    leave a false link inside each.
    """
    assert isinstance(problem, MomentProblem)
    if problem.stage.source.estimates_gaps:
        return with_indicators(estimator, data, r)
    stage: Stage = WithinStrata.of(problem.stage.source, Units.of(problem).rows)
    if problem.stage.effects is not None:
        stage = Conditioned.of(stage, problem.stage.effects.given)
    within = replace(problem, stage=stage)
    if within.most_components < r:
        raise ValueError(
            f"{_REMOVED} They leave room for {within.most_components} component(s), and the test "
            f"needs {r}. Ask for fewer components, or use fewer strata or conditions."
        )
    return within


def with_indicators(estimator: EstimatorLike, data: Data, r: int) -> Problem:
    """Add the strata after all columns, since the gaps are estimated from them too."""
    table, strata = read_table(data.X, "X"), pd.Categorical(label_codes(data.unit_labels[0].data))
    X = pd.DataFrame(table.data).copy(deep=False)
    X.columns = X.columns.to_flat_index()
    X.insert(table.width, "(the strata)", strata, allow_duplicates=True)
    parameters = {
        name: np.r_[flags, True] for name, flags in column_flags(estimator, table).items()
    }
    try:
        with warnings.catch_warnings():  # The fit to the data as given has said all that.
            warnings.simplefilter("ignore", SuspectDataWarning)
            warnings.simplefilter("ignore", DegenerateComponentWarning)
            _, solution = solve_copy(estimator, replace(data, X=X), n_components=r, **parameters)
    except ValueError as error:
        raise ValueError(f"{_REMOVED} {error}") from error
    return solution.problem
