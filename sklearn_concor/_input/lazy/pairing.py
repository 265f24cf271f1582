"""Planning Dask collections so that their rows belong together, or refusing them.

Dask optimises every collection on its own. Two selections from one merged, grouped or shuffled
frame thus become two computations, each with its own order of rows. So tables are optimised only
if no step leaves the order to Dask. Otherwise they run as they were written, which makes their
common steps one computation; and a table that does not come from it must show the same labels.
"""

from __future__ import annotations

import weakref
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import dask.array
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.utils import key_split

from ..._typing import TableLike
from ..tables.containers import is_lazy
from ..tables.matching import same_labels
from ..tables.table import Table
from .lineage import Lineage, lineage
from .partitions import Part, RowFunction, partitions

#: The table of a search's folds, which number the rows in whatever order these come. Folds
#: that depend on the order go through `require_fixed_order` first.
_FOLDS = "cv"
#: The origins of the scores that are still alive.
_ORIGINS: dict[tuple[int, str], Origin] = {}


@dataclass(frozen=True)
class Pairing:
    """Tables whose rows belong together by position.

    Attributes
    ----------
    parts : list of list
        Each table's partitions.
    lineages : list of Lineage
        Of the tables as they were written.
    label_check : LabelCheck
        What remains to be shown whenever the rows are read.
    """

    parts: list[list[Part]]
    lineages: list[Lineage]
    label_check: LabelCheck

    @classmethod
    def of(cls, tables: Sequence[Table]) -> Pairing:
        """Choose how to run the tables, without reading them."""
        lineages = _lineages(tables)
        apart = [
            k
            for k, table in enumerate(tables)
            if lineages[k].unordered != lineages[0].unordered and table.name != _FOLDS
        ]
        compared = [0, *apart] if apart else []
        check = LabelCheck(compared, _refusal(tables, lineages, compared))
        if not all(has_labels(tables[k].data, named=True) for k in compared):
            raise ValueError(check.refusal)
        if not any(traced.unordered for traced in lineages):
            optimised = [_optimised(table) for table in tables]
            shared = _count_shared(lineages)
            if not shared or _count_shared(_lineages(optimised)) >= shared:
                tables = optimised
        return cls([partitions(table, optimise=False) for table in tables], lineages, check)


@dataclass(frozen=True)
class LabelCheck:
    """A check, by index labels, that tables from different computations have the same order."""

    tables: list[int]
    refusal: str

    def run(self, indexes: Sequence[pd.Index | None]) -> None:
        """Require equal labels that tell the rows apart, given an index for every table."""
        labels: list[pd.Index] = [indexes[k] for k in self.tables]
        if not labels:
            return
        first, *others = labels
        if not (first.is_unique and all(same_labels(first, other) for other in others)):
            raise ValueError(self.refusal)


def require_fixed_order(tables: Sequence[Table]) -> None:
    """Refuse tables whose rows are referred to by position, if Dask chooses their order."""
    positions = Table(np.empty((0, 1)), "the folds", None)
    everything = [positions, *tables]
    lineages = _lineages(everything)
    if unordered := [k for k, traced in enumerate(lineages) if traced.unordered]:
        raise ValueError(_refusal(everything, lineages, [0, *unordered]))


def has_labels(data: TableLike, named: bool = False) -> bool:
    """Tell whether an index names the rows; one that Dask made up restarts in each partition.

    If `named`, an index that has a name counts too.
    """
    if not hasattr(data, "index"):
        return False
    if not is_lazy(data) or data.known_divisions or data.index.dtype.kind not in "iu":
        return True
    return named and data.index.name is not None


def _lineages(tables: Iterable[Table]) -> list[Lineage]:
    return [lineage(table.data) if is_lazy(table.data) else Lineage() for table in tables]


def _optimised(table: Table) -> Table:
    """Optimise to read only the needed columns, without fusing, which would copy random steps."""
    if not is_lazy(table.data) or isinstance(table.data, dask.array.Array):
        return table
    return replace(table, data=table.data.optimize(fuse=False))


def _count_shared(lineages: Iterable[Lineage]) -> int:
    """Count how often a table takes the result of an opaque step that another one runs."""
    uses = Counter(step for traced in lineages for step in traced.opaque)
    return uses.total() - len(uses)


def _refusal(tables: Sequence[Table], lineages: Sequence[Lineage], compared: list[int]) -> str:
    steps = sorted({key_split(step) for k in compared for step in lineages[k].unordered})
    return (
        f"The rows of {' and '.join(tables[k].name for k in compared)} cannot be paired: Dask does "
        "not fix the order of rows after a merge, groupby, sample or shuffle (here "
        f"{', '.join(steps)}), and these tables share neither one computation nor unique index "
        "labels. Data in memory, .values and to_dask_array each count as a separate computation. "
        "Put all columns in one frame before that step, call .persist() once on the whole result, "
        "never on each table, and take every table from that, also those in memory."
    )


@dataclass(frozen=True)
class Origin:
    """The table, and the functions of its rows, that scores of Dask data were computed from.

    It lets a Pipeline's next step pair those scores with y.
    """

    table: Table
    functions: tuple[RowFunction, ...] = ()

    def then(self, function: RowFunction) -> Origin:
        """Add a function."""
        return replace(self, functions=(*self.functions, function))


def remember(scores: TableLike, made_from: Origin) -> TableLike:
    """Note the origin of a Dask array or a pandas DataFrame, and return it."""
    key = _identity(scores)
    _ORIGINS[key] = made_from
    weakref.finalize(scores, _ORIGINS.pop, key, None)
    return scores


def origin(table: Table) -> Origin:
    """Return the origin of lazy scores; any other table is its own origin."""
    return _recall(table) if isinstance(table.data, dask.array.Array) else Origin(table)


def origins(tables: Sequence[Table]) -> list[Origin]:
    """Return each table's origin, also for scores in memory whose order Dask chose."""
    traced = [origin(table) for table in tables]
    for k, table in enumerate(tables):
        if isinstance(table.data, pd.DataFrame):
            source = _recall(table)
            if source.functions and lineage(source.table.data).unordered:
                traced[k] = source
    return traced


def _recall(table: Table) -> Origin:
    is_known = any(key[0] == id(table.data) for key in list(_ORIGINS))
    source = _ORIGINS.get(_identity(table.data)) if is_known else None
    if source is None:
        return Origin(table)
    return replace(source, table=replace(source.table, name=table.name))


def _identity(scores: TableLike) -> tuple[int, str]:
    """Identify an object with its contents, as both kinds can be changed in place."""
    return id(scores), scores.name if is_lazy(scores) else tokenize(np.asarray(scores))
