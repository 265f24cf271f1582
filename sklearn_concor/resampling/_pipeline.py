"""Tests of a Pipeline, whose steps are fitted anew to each arrangement of the data.

Leading steps that no arrangement changes are fitted once. If all are such, the last step's own test
is the Pipeline's, with all that it offers. Otherwise what they give is rearranged, and the others
are refitted.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import dropwhile
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.preprocessing import StandardScaler

from .._core.arrays import Array
from .._core.problems import MomentProblem, Null, Problem, RowProblem
from .._core.resampling.flips import FlippedBlocks
from .._core.resampling.rearranged import Given
from .._core.resampling.units import Units
from .._core.rows.coded import MixedTable
from .._core.sampling.schemes import Arrangement, Draw, Exchange, Generated, Scheme
from .._estimators.common.access import column_flags, solve_copy, steps_of, with_design
from .._input.data import Data
from .._input.parameters.columns import read_choices
from .._input.sample.designs import crossed, hold_whole, label_codes
from .._input.tables.containers import is_lazy
from .._input.tables.matching import same_cells
from .._input.tables.table import Table, as_given, read_table
from .._typing import EstimatorLike, TableLike
from ..preprocessing import CenterWithin
from ._strata import varies_within

#: Gives X and y in an arrangement.
_Rearrange = Callable[[Arrangement], tuple[TableLike, TableLike]]
#: So many arrangements are tried, to see whether the steps notice them.
_PROBES = 9
_REFITTED = "What this Pipeline's earlier steps do changes from draw to draw"
_OTHER_ROWS = "fit those steps to other rows, and test the last step alone on what they give here"


class _Step(NamedTuple):
    """A fitted transformer, with what went in and what came out."""

    fitted: BaseEstimator
    X: TableLike
    out: TableLike

    def is_fixed(self, y: TableLike, has_y: bool) -> bool:
        """Tell whether refitting it to any arrangement would only rearrange what it gave."""
        if isinstance(self.fitted, CenterWithin):
            return True
        random = np.random.default_rng(0)
        with _quietly(), suppress(Exception):  # A step that fails in any way depends on the data.
            if not has_y:
                return all(self._keeps_columns_apart(y, random) for _ in range(_PROBES))
            table = read_table(y, "y", vector=True, allow_sparse=True)
            orders = (random.permutation(table.data.shape[0]) for _ in range(_PROBES))
            others = None, *(_in_order(table, order) for order in orders)
            return all(same_cells(self.refit(self.X, other), self.out) for other in others)
        return False

    def refit(self, X: TableLike, y: TableLike) -> TableLike:
        return clone(self.fitted).fit_transform(X, y)

    def _keeps_columns_apart(self, y: TableLike, random: np.random.Generator) -> bool:
        """Tell whether each column that comes out follows a column of its own that goes in."""
        X, out = read_table(self.X, "X"), read_table(self.out, "X")
        sources = list(range(X.width))
        with suppress(AttributeError, ValueError):  # Without names, columns keep their places.
            names = list(getattr(self.fitted, "feature_names_in_", [f"x{k}" for k in sources]))
            sources = [names.index(k.split("__")[-1]) for k in self.fitted.get_feature_names_out()]
        orders = [random.permutation(len(X.data)) for _ in range(X.width)]
        expected = _columns_in_orders(out, [orders[source] for source in sources])
        shuffled = self.refit(_columns_in_orders(X, orders), y)
        return len(set(sources)) == out.width and same_cells(shuffled, expected)


@dataclass(frozen=True)
class Steps:
    """The `earlier` steps of a Pipeline, and the `last` with its `data`."""

    earlier: list[_Step]
    last: EstimatorLike
    data: Data

    @classmethod
    def of(cls, estimator: EstimatorLike, given: Data) -> Steps:
        """Fit the earlier steps. Rows that were centred together are rearranged only together."""
        (*transformers, last), X, earlier = steps_of(estimator), given.X, []
        if transformers and is_lazy(X):
            read_table(X, "X").require_memory("Resampling")
        for transformer in map(clone, transformers):
            earlier.append(_Step(transformer, X, transformer.fit_transform(X, given.y)))
            X = earlier[-1].out
        data = with_design(last, replace(given, X=X))
        for step in earlier:
            data = _within_groups(step, data)
        return cls(earlier, last, data)

    def null(self, problem: Problem, r: int, by: str | None) -> Null | None:
        """Prepare to refit steps to each draw; None if the last one's test allows for them all."""
        if not self.earlier:
            return None
        if not isinstance(problem, RowProblem):
            raise ValueError(
                "A test of a contingency table draws whole tables, which cannot pass through a "
                "Pipeline's earlier steps. Pass the last step with the table that reaches it."
            )
        has_y = len(problem.chunk.tables) == 2
        changing = list(dropwhile(lambda step: step.is_fixed(self.data.y, has_y), self.earlier))
        return replace(self, earlier=changing).refitted(problem, r, by, has_y) if changing else None

    def refitted(self, problem: RowProblem, r: int, by: str | None, has_y: bool) -> Null:
        """Rearrange what enters the earlier steps, and refit them all."""
        units, observed = Units.of(problem), None
        self._check(problem, units, by, has_y)
        if exchange := self._exchange(problem, units, r, has_y):
            scheme, rearrange = exchange
        else:
            scheme, rearrange = self._flips(problem, units, has_y)
            observed = self._values(r, rearrange, None) if units.strata.any() else None
        scheme = replace(scheme, description=f"{scheme.description}, with the Pipeline refitted")
        draw = Draw.each(scheme, partial(self._values, r, rearrange))
        if has_y:
            return Null("X and Y are independent", draw, observed=observed)
        power = 1 if r < problem.most_components else 2
        return Null("the columns of X are mutually independent", draw, None, power, observed)

    def _check(self, problem: RowProblem, units: Units, by: str | None, has_y: bool) -> None:
        """Refuse the hypotheses that no arrangement of the entering data stands for."""
        if problem.has_repeats and problem.sample.weight != problem.sample.n_rows:
            raise ValueError(f"{_REFITTED}, and they take no repeat counts. Write the repeats out.")
        if by == "terms" or (not has_y and getattr(self.last, "partition", None) is not None):
            raise ValueError(
                f"{_REFITTED}, so it has no fixed terms or blocks. To test these, {_OTHER_ROWS}."
            )
        given = column_flags(self.last, read_table(self.data.X, "X")).get("conditions", np.False_)
        if np.any(varies_within(units.rows.tables[0], units.strata) & given):
            raise ValueError(
                f"{_REFITTED}, so a condition can be held fixed only if it is constant within "
                f"strata. Pass it as strata too, or {_OTHER_ROWS}."
            )

    def _exchange(
        self, problem: Problem, units: Units, r: int, has_y: bool
    ) -> tuple[Scheme, _Rearrange] | None:
        """Exchange y, or the columns of X; None if that is not exact, or the spread is unequal."""
        X, y = self.earlier[0].X, self.data.y
        if not ((has_y and units.weigh_alike) or units.are_shuffled):
            return None
        if not has_y:
            table, exchange = read_table(X, "X"), units.exchange()
            description = f"{exchange.description}, for each column on its own"
            orders = Generated(description, partial(_several, exchange, table.width))
            return orders, partial(_shuffled, table, y, units)
        table, kinds = read_table(y, "y", vector=True, allow_sparse=True), None
        _, firsts = np.unique(units.of_rows, return_index=True)
        if units.are_clusters:
            of_rows = _kinds(table.data)[units.positions]
            kinds = of_rows[firsts]
            if np.any(kinds[units.of_rows] != of_rows):
                return None
            alone = problem.null(r).draw.scheme
            if isinstance(alone, Exchange) and alone.is_studentised:
                return None
        return units.exchange(kinds), partial(_exchanged, X, table, units, firsts)

    def _flips(self, problem: RowProblem, units: Units, has_y: bool) -> tuple[Scheme, _Rearrange]:
        """Flip the signs of X. That changes its columns' shapes, which no step may then go by."""
        table, coded = read_table(self.earlier[0].X, "X"), problem.chunk.tables[0]
        frame = pd.DataFrame(table.data).infer_objects()
        has_categories = isinstance(coded, MixedTable) and coded.layout.is_categorical.any()
        are_numbers = isinstance(problem, MomentProblem) and not has_categories
        are_numbers &= all(dtype.kind in "biuf" for dtype in frame.dtypes)
        are_linear = (
            isinstance(step.fitted, SelectorMixin | StandardScaler) for step in self.earlier
        )
        if not units.vary_alike:
            raise ValueError(
                f"{_REFITTED}, so its rows must be exchanged. But some have far more missing "
                f"values than others: leave those out, select with x_keep, or {_OTHER_ROWS}."
            )
        if not (are_numbers and all(are_linear) and frame.notna().all(axis=None)):
            raise ValueError(
                f"{_REFITTED}, from {type(self.earlier[0].fitted).__name__} on. In this design the "
                "draws flip signs, so what enters there must be complete numbers, and only "
                "selectors and StandardScaler may follow. Put the other steps first, or "
                f"{_OTHER_ROWS}."
            )
        around = frame.to_numpy(dtype=np.float64, copy=True)
        x = np.multiply(around[units.positions].T, units.roots, order="C")
        around[units.positions] = x @ units.roots
        given = Given.of(np.empty((len(units.rows), 0)), units, with_strata=True)
        left, blocks = given.remove(x.copy()), np.arange(len(x)) * (not has_y)
        flipped = FlippedBlocks.of(left, x, blocks, units, given, condense=False)
        signs = units.flips(blocks[-1] + 1, "the" if has_y else "each column's")
        return signs, _FlippedTable(table, self.data.y, units, around, left, flipped)

    def _values(self, r: int, rearrange: _Rearrange, arrangement: Arrangement) -> Array:
        """Refit. A selection that keeps few columns, or none, has zeros for the other values."""
        with _quietly():
            X, y = rearrange(arrangement)
            for step in self.earlier:
                X = step.refit(X, y)
            data = replace(self.data, X=X, y=y, use="map")
            for count in range(r if data.X.shape[1] else 0, 0, -1):
                try:
                    fitted, _ = solve_copy(self.last, data, n_components=count)
                    return np.pad(fitted.scree.values, (0, r - count))
                except ValueError as error:
                    if count == 1:
                        raise ValueError(f"{_REFITTED}, and one draw failed. {error}") from error
        return np.zeros(r)


def _within_groups(step: _Step, data: Data) -> Data:
    """Make strata of the groups that a step centred, if they hold several independent units."""
    labels = [label_codes(table.data) for table in data.unit_labels]
    if not isinstance(step.fitted, CenterWithin):
        if not labels and any(
            isinstance(p, CenterWithin) for p in step.fitted.get_params().values()
        ):
            raise ValueError(
                f"{type(step.fitted).__name__} holds a CenterWithin, after which the rows of a "
                "group are not independent. Pass its groups as clusters, or as strata."
            )
        return data
    table = read_table(step.X, "X")
    (chosen,) = read_choices([step.fitted.groups], "groups", table.width, table.columns)
    groups = label_codes(pd.DataFrame(table.data).loc[:, chosen])
    if any(len(codes) != len(groups) or codes.min() < 0 for codes in labels):
        return data  # The fit will say what is wrong with them.
    if data.clusters is not None and not hold_whole(groups, crossed(*labels)):
        return data
    return replace(data, strata=crossed(groups, *labels[: data.strata is not None]))


@contextmanager
def _quietly() -> Iterator[None]:
    """The fit to the data as given has said what there is to say."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _exchanged(
    X: TableLike, y: Table, units: Units, firsts: Array, order: Array
) -> tuple[TableLike, TableLike]:
    return X, _in_order(y, _of_all_rows(y, units, firsts[order][units.of_rows]))


def _several(scheme: Scheme, count: int, random: np.random.Generator) -> list[Array]:
    return [scheme.draw(random) for _ in range(count)]


def _shuffled(
    X: Table, y: TableLike, units: Units, orders: list[Array]
) -> tuple[TableLike, TableLike]:
    return _columns_in_orders(X, [_of_all_rows(X, units, order) for order in orders]), y


@dataclass(frozen=True)
class _FlippedTable:
    """Puts what is `left` of the columns of X, as it is or flipped, `around` their means."""

    X: Table
    y: TableLike
    units: Units
    around: Array
    left: Array
    flipped: FlippedBlocks

    def __call__(self, signs: Array | None) -> tuple[TableLike, TableLike]:
        values, x = self.around.copy(), self.left if signs is None else self.flipped(signs)
        values[self.units.positions] += (x / self.units.roots).T
        return _like(self.X, pd.DataFrame(values, self.X.index)), self.y


def _of_all_rows(table: Table, units: Units, order: Array) -> Array:
    """Leave the rows that count for nothing where they are."""
    everyone = np.arange(table.data.shape[0])
    everyone[units.positions] = units.positions[order]
    return everyone


def _in_order(table: Table, order: Array) -> TableLike:
    data = table.data.tocsr() if sparse.issparse(table.data) else table.data
    data = data.iloc[order].set_axis(data.index) if isinstance(data, pd.DataFrame) else data[order]
    return as_given(replace(table, data=data))


def _columns_in_orders(table: Table, orders: list[Array]) -> TableLike:
    if not isinstance(table.data, pd.DataFrame):
        return np.take_along_axis(table.data, np.transpose(orders), axis=0)
    pairs = zip(table.data.items(), orders, strict=True)
    columns = [column.array.take(order) for (_, column), order in pairs]
    return _like(table, pd.DataFrame(dict(enumerate(columns)), table.data.index))


def _like(table: Table, frame: pd.DataFrame) -> TableLike:
    return frame.to_numpy() if table.columns is None else frame.set_axis(table.columns, axis=1)


def _kinds(data: TableLike) -> Array:
    """Number the rows that differ."""
    frame = pd.DataFrame(data.toarray() if sparse.issparse(data) else data)
    return pd.factorize(pd.util.hash_pandas_object(frame, index=False))[0]
