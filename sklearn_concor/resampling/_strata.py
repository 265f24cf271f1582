"""Tests of residuals within strata.

The slopes of a regression over all rows follow the differences between strata too, and leave a
false link inside each. So the strata are removed with the conditions.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array, Matrix
from .._core.problems import MomentProblem, Problem, RowProblem
from .._core.resampling.links import counted_rows
from .._core.resampling.regressions import ConstrainedProblem
from .._core.rows.coded import GAP, MixedTable
from .._core.rows.conditions import Conditioned
from .._core.rows.stages import Stage
from .._core.rows.strata import WithinStrata
from .._estimators.common.access import column_flags, solve_copy
from .._input.data import Data
from .._input.tables.table import read_table
from .._messages import listing, warn
from .._typing import EstimatorLike
from ..exceptions import DegenerateComponentWarning, SuspectDataWarning

_REMOVED = "This test looks within the strata, and so removes them as a condition."


def check_movable(estimator: EstimatorLike, problem: Problem, data: Data) -> None:
    """Object to columns that differ only between the strata, which no permutation changes."""
    assert isinstance(problem, RowProblem)
    rows = counted_rows(problem) if isinstance(problem, MomentProblem) else problem.chunk.present()
    tables = [read_table(data.X, "X")]
    if len(rows.tables) == 2:
        tables.append(read_table(data.y, "y", vector=True, allow_sparse=True))
    is_condition = column_flags(estimator, tables[0]).get("conditions", np.False_)
    narrower = min(tables, key=lambda table: table.width)
    design = tables[0] if isinstance(problem, ConstrainedProblem) else narrower
    for table, coded, skipped in zip(tables, rows.tables, (is_condition, np.False_), strict=False):
        moves, varies = (_varies(coded, by) & ~skipped for by in (rows.units, np.zeros(len(rows))))
        message = (
            f"Column {listing(table.column_labels[varies & ~moves])} of {table.name} is constant "
            "within each stratum, so no permutation changes it, and this test cannot show its "
            "effect. To test whole plots or subjects, pass their means, one row for each, without "
            "strata."
        )
        if not moves.any():
            raise ValueError(message)
        if len(tables) == 2 and table is design and np.any(varies & ~moves):
            warn(message, SuspectDataWarning)


def within_strata(estimator: EstimatorLike, problem: Problem, data: Data, r: int) -> Problem:
    """Pose the problem with the strata as one more condition."""
    assert isinstance(problem, MomentProblem)
    if problem.has_gaps:
        return _with_indicators(estimator, data, r)
    stage: Stage = WithinStrata.of(problem.stage.source, problem.chunk)
    if problem.stage.effects is not None:
        stage = Conditioned.of(stage, problem.stage.effects.given)
    within = replace(problem, stage=stage)
    if within.most_components < r:
        raise ValueError(
            f"{_REMOVED} They leave room for {within.most_components} component(s), and the test "
            f"needs {r}. Ask for fewer components, or use fewer strata or conditions."
        )
    return within


def _varies(table: Matrix, units: Array | None) -> Array:
    """Flag the variables that have several values within some unit."""
    if isinstance(table, MixedTable):
        values = np.empty((len(table), len(table.layout.sizes)))
        values[:, ~table.layout.is_categorical] = table.numbers
        values[:, table.layout.is_categorical] = np.where(table.codes == GAP, np.nan, table.codes)
        table = values
    by_unit = pd.DataFrame(table, dtype=np.float64).groupby(units)
    return np.asarray((by_unit.max() > by_unit.min()).any())


def _with_indicators(estimator: EstimatorLike, data: Data, r: int) -> Problem:
    """Add the strata after all columns, since the gaps are estimated from them too."""
    table, (strata,) = read_table(data.X, "X"), data.unit_labels
    codes, _ = pd.factorize(pd.DataFrame(strata.data).iloc[:, 0])
    X = pd.DataFrame(table.data).copy(deep=False)
    X.columns = X.columns.to_flat_index()
    X.insert(table.width, "(the strata)", pd.Categorical(codes), allow_duplicates=True)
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
