"""What colours observations: a group, or a number."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk
from ..._input.tables.containers import is_categorical, is_lazy
from ..._input.tables.matching import misplaced_labels, warn_misplaced
from ..._input.tables.table import read_table
from ..._input.values.categories import encode, factorise
from ..._input.values.tally import Tally
from ..._typing import ColumnLike
from .text import as_text

#: Whole numbers with more values than this are a quantity, not labels.
_MOST_CODES = 12


@dataclass(frozen=True)
class Groups:
    """Each observation's group, as a number into `names`; or else its value in `numbers`."""

    codes: Array
    names: list[str]
    title: str = ""
    numbers: Array | None = None
    given: bool = True

    @classmethod
    def of(cls, groups: ColumnLike, drawn: Array, argument: str, index: pd.Index | None) -> Groups:
        """Read one value for each row of this index, and keep those of the `drawn` rows."""
        one_group = np.zeros(drawn.sum(), dtype=int)
        if groups is None:
            return cls(one_group, ["observations"], given=False)

        table = read_table(groups.compute() if is_lazy(groups) else groups, argument, vector=True)
        if table.data.shape != (len(drawn), 1):
            raise ValueError(
                f"{argument} must have one value for each of the {len(drawn):,} rows of X."
            )
        if misplaced_labels(index, table.index):
            warn_misplaced("X", argument)
        title = "" if table.columns is None else as_text(table.columns[0])
        data = table.data.loc[drawn] if isinstance(table.data, pd.DataFrame) else table.data[drawn]

        numbers = _as_quantity(pd.DataFrame(data).iloc[:, 0].infer_objects())
        if numbers is not None:
            return cls(one_group, [title or argument], title, numbers)
        columns = factorise(data)
        tally = Tally.of(Chunk((columns,)))
        assert tally is not None
        categories = tally.present()[0]
        names = [as_text(category) for category in categories[0].tolist()]
        return cls(encode(columns, categories)[:, 0], names, title)

    @property
    def are_classes(self) -> bool:
        """Whether there are groups to tell apart."""
        return self.given and self.numbers is None

    @property
    def distinct_names(self) -> list[str]:
        """The names, told apart even if they read the same."""
        return [name + "'" * self.names[:k].count(name) for k, name in enumerate(self.names)]


def _as_quantity(column: pd.Series) -> Array | None:
    """Return a column as numbers, unless it holds labels or the codes of a few groups."""
    if column.dtype.kind not in "iuf" or is_categorical(column.dtype):
        return None
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    distinct = np.unique(numbers[np.isfinite(numbers)])
    most_codes = 4 if np.any(distinct % 1) else _MOST_CODES
    return numbers if len(distinct) > most_codes else None
