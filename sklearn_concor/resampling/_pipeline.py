"""Tests of a Pipeline, whose earlier steps are fitted anew to each arrangement of the data.

If no arrangement changes what they do, the last step's own test is the Pipeline's, with all that it
offers. Otherwise the data are rearranged as they enter, and the last step is fitted anew too.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, clone

from .._core.arrays import Array
from .._core.problems import Null, Problem, RowProblem
from .._core.resampling.flips import FlippedBlocks
from .._core.resampling.rearranged import Given
from .._core.resampling.units import Units
from .._core.sampling.schemes import Arrangement, Draw, Flips, Generated, Scheme
from .._estimators.common.access import column_flags, solve_copy, steps_of, with_design
from .._input.data import Data
from .._input.parameters.columns import read_choices
from .._input.sample.designs import label_codes
from .._input.tables.containers import is_lazy
from .._input.tables.matching import same_cells
from .._input.tables.table import Table, as_given, read_table
from .._input.values.numbers import finite_numbers
from .._typing import EstimatorLike, TableLike
from ..preprocessing import CenterWithin
from ._strata import varies_within

#: Gives X and y in an arrangement.
_Rearrange = Callable[[Arrangement], tuple[TableLike, TableLike]]
#: So many arrangements are tried, to see whether the steps notice them.
_PROBES = 9
_REFITTED = "What this Pipeline's earlier steps do changes from draw to draw"
_OTHER_ROWS = "fit those steps to other rows, and test the last step alone on what they give here"


@dataclass(frozen=True)
class Steps:
    """The `earlier` steps and the `last`, with X as it enters them and the `data` of the last.

    Attributes
    ----------
    groups : list of ndarray
        The labels, as numbers, by which any `CenterWithin` centred.
    """

    earlier: list[BaseEstimator]
    last: EstimatorLike
    X: TableLike
    data: Data
    groups: list[Array]

    @classmethod
    def of(cls, estimator: EstimatorLike, given: Data) -> Steps:
        """Fit the earlier steps. Rows that were centred together are shuffled only together."""
        *earlier, last = steps_of(estimator)
        if earlier and is_lazy(given.X):
            read_table(given.X, "X").require_memory("Resampling")
        X, groups, fitted = given.X, [], [clone(step) for step in earlier]
        for step in fitted:
            entering, X = X, step.fit_transform(X, given.y)
            groups += [_groups_of(step, entering)] if isinstance(step, CenterWithin) else []
        data = with_design(last, replace(given, X=X))
        if groups and data.clusters is None:
            labels = [*groups, *(label_codes(table.data) for table in data.unit_labels)]
            data = replace(data, strata=_kinds(pd.concat(map(pd.Series, labels), axis=1)))
        return cls(fitted, last, given.X, data, groups)

    def null(self, problem: Problem, r: int, by: str | None) -> Null | None:
        """Prepare to refit all steps to each draw; None if the last one's test allows for them."""
        if not self.earlier:
            return None
        if not isinstance(problem, RowProblem):
            raise ValueError(
                "A test of a contingency table draws whole tables, which cannot pass through a "
                "Pipeline's earlier steps. Pass the last step with the table that reaches it."
            )
        has_y = len(problem.chunk.tables) == 2
        with _quietly(), suppress(Exception):  # Steps that fail in any way depend on the data.
            if self._ignore_y() if has_y else self._keep_columns_apart():
                return None

        self._check(problem, by, has_y)
        units = Units.of(problem)
        scheme, rearrange = self._scheme(units, has_y)
        # Signs are flipped in what the strata leave.
        is_within = isinstance(scheme, Flips) and units.strata.any()
        observed = self._values(r, rearrange, None) if is_within else None
        scheme = replace(scheme, description=f"{scheme.description}, with all steps refitted")
        draw = Draw.each(scheme, partial(self._values, r, rearrange))
        if has_y:
            return Null("X and Y are independent", draw, observed=observed)
        power = 1 if r < problem.most_components else 2
        return Null("the columns of X are mutually independent", draw, None, power, observed)

    def _through(self, X: TableLike, y: TableLike) -> TableLike:
        for step in self.earlier:
            X = clone(step).fit_transform(X, y)
        return X

    def _ignore_y(self) -> bool:
        """Tell whether the steps give the same without y, and with a shuffled one."""
        y, random = (
            read_table(self.data.y, "y", vector=True, allow_sparse=True),
            np.random.default_rng(0),
        )
        shuffled = (_in_order(y, random.permutation(y.data.shape[0])) for _ in range(_PROBES))
        return all(
            same_cells(self._through(self.X, other), self.data.X) for other in (None, *shuffled)
        )

    def _keep_columns_apart(self) -> bool:
        """Tell whether each column that comes out follows a column of its own that goes in."""
        X, reaching = read_table(self.X, "X"), read_table(self.data.X, "X")
        sources = np.arange(X.width)
        for step in self.earlier:
            sources = sources[step.get_support()] if hasattr(step, "get_support") else sources
        random = np.random.default_rng(0)

        def follow() -> bool:
            orders = [random.permutation(len(X.data)) for _ in range(X.width)]
            expected = _columns_in_orders(reaching, [orders[source] for source in sources])
            return same_cells(self._through(_columns_in_orders(X, orders), self.data.y), expected)

        return len(sources) == reaching.width and all(follow() for _ in range(_PROBES))

    def _check(self, problem: RowProblem, by: str | None, has_y: bool) -> None:
        """Refuse the hypotheses that no arrangement of the entering data stands for."""
        if problem.has_repeats and problem.sample.weight != problem.sample.n_rows:
            raise ValueError(f"{_REFITTED}, and they take no repeat counts. Write the repeats out.")
        if by == "terms" or (not has_y and getattr(self.last, "partition", None) is not None):
            raise ValueError(
                f"{_REFITTED}, so it has no fixed terms or blocks. To test these, {_OTHER_ROWS}."
            )
        units = Units.of(problem)
        given = column_flags(self.last, read_table(self.data.X, "X")).get("conditions", np.False_)
        if np.any(varies_within(units.rows.tables[0], units.strata) & given):
            raise ValueError(
                f"{_REFITTED}, so a condition can be held fixed only if it is constant within "
                f"strata. Pass it as strata too, or {_OTHER_ROWS}."
            )

    def _scheme(self, units: Units, has_y: bool) -> tuple[Scheme, _Rearrange]:
        """Exchange y, or the columns of X, where that is exact. Else flip the signs of X."""
        X, y = self.X, self.data.y
        if has_y and units.weigh_alike:
            table = read_table(y, "y", vector=True, allow_sparse=True)
            kinds = _kinds(table.data)[units.positions] if units.are_clusters else None
            if kinds is None or not varies_within(kinds[:, None], units.of_rows).any():
                _, firsts = np.unique(units.of_rows, return_index=True)
                scheme = units.exchange(None if kinds is None else kinds[firsts])
                return scheme, partial(_exchanged, X, table, units, firsts)
        table = read_table(X, "X")
        if units.are_shuffled:
            exchange = units.exchange()
            description = f"{exchange.description}, for each column on its own"
            orders = Generated(description, partial(_several, exchange, table.width))
            return orders, partial(_shuffled, table, y, units)

        frame = pd.DataFrame(table.data)
        moves = np.array([not self._labels_groups(column) for _, column in frame.items()])
        try:
            values = finite_numbers(Table(frame.loc[:, moves], "X", frame.columns[moves]))
        except ValueError as error:
            raise ValueError(
                f"{_REFITTED}. In this design the draws flip the signs of X, which must hold "
                f"complete numbers. Code and fill it before the Pipeline, or {_OTHER_ROWS}."
            ) from error
        x = np.multiply(values[units.positions].T, units.roots, order="C")
        given = Given.of(np.empty((len(units.rows), 0)), units, with_strata=True)
        left, blocks = given.remove(x.copy()), np.arange(len(x)) * (not has_y)
        flipped = FlippedBlocks.of(left, x, blocks, units, given, condense=False)
        signs = units.flips(blocks[-1] + 1, "the" if has_y else "each column's")
        around = np.array(values)
        around[units.positions] = x @ units.roots
        return signs, _FlippedTable(table, y, units, moves, around, left, flipped)

    def _labels_groups(self, column: pd.Series) -> bool:
        return any(np.array_equal(pd.factorize(column)[0], groups) for groups in self.groups)

    def _values(self, r: int, rearrange: _Rearrange, arrangement: Arrangement) -> Array:
        """Refit. A selection that keeps few columns, or none, has zeros for the other values."""
        with _quietly():
            X, y = rearrange(arrangement)
            data = replace(self.data, X=self._through(X, y), y=y, use="map")
            for count in range(r if data.X.shape[1] else 0, 0, -1):
                try:
                    fitted, _ = solve_copy(clone(self.last), data, n_components=count)
                    return np.pad(fitted.scree.values, (0, r - count))
                except ValueError as error:
                    if count == 1:
                        raise ValueError(f"{_REFITTED}, and one draw failed. {error}") from error
        return np.zeros(r)


def _groups_of(step: CenterWithin, X: TableLike) -> Array:
    table = read_table(X, "X")
    (chosen,) = read_choices([step.groups], "groups", table.width, table.columns)
    return pd.factorize(label_codes(pd.DataFrame(table.data).loc[:, chosen]))[0]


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
    moves: Array
    around: Array
    left: Array
    flipped: FlippedBlocks

    def __call__(self, signs: Array | None) -> tuple[TableLike, TableLike]:
        values, frame = self.around.copy(), pd.DataFrame(self.X.data)
        x = self.left if signs is None else self.flipped(signs)
        values[self.units.positions] += (x / self.units.roots).T
        both = pd.concat([pd.DataFrame(values, frame.index), frame.loc[:, ~self.moves]], axis=1)
        places = np.argsort(np.argsort(~self.moves, kind="stable"))
        return _like(self.X, both.iloc[:, places]), self.y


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
