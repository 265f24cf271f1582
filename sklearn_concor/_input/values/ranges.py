"""Numbers that cannot be computed with: NaN, infinity, and units beyond float64."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.coded import Layout
from ..._core.rows.moments import Moments
from ..._messages import listing
from ..._typing import TableLike
from ..limits import MOST_COLUMNS, MOST_COLUMNS_PER_ROW
from ..tables.missing import is_missing
from ..tables.table import Table
from .numbers import numbers

REMOVE_COLUMN = 'remove it with dropna(axis=1, how="all")'
_COSTS = "Filling them in makes the ellipses too small, and dropping their rows can bias the map."


def is_too_wide_for_gaps(layout: Layout, n_observations: float = np.inf) -> bool:
    """Count the columns, with one fewer than its categories for a variable."""
    width = layout.width - np.count_nonzero(layout.sizes)
    return bool(width > min(MOST_COLUMNS, MOST_COLUMNS_PER_ROW * n_observations))


def gap_remedy(handle_missing: str | None, fitted: bool = False, is_wide: bool = False) -> str:
    """Say what to do about NaN, given that parameter; it is None where there is none."""
    if handle_missing is None:
        return f"This takes no gaps. {_COSTS}"
    if is_wide:
        return (
            f"Gaps are estimated in up to {MOST_COLUMNS} columns, counting categories, and up to "
            f"{MOST_COLUMNS_PER_ROW} for each row of the fit; these data have more. Fit to fewer, "
            "or fill the gaps first: as in make_pipeline(SimpleImputer(), estimator) or, beside "
            "categories, with X.fillna(X.mean(numeric_only=True)) and a label for missing answers. "
            "The ellipses then ignore that those cells are guesses, and are too small. That costs "
            "little with more columns than rows and a tenth of the cells missing, and much with "
            "many rows or gaps."
        )
    if handle_missing == "estimate":
        return "Replace infinity, by NaN if the value is unknown."
    if fitted:
        return 'For rows with gaps, fit with handle_missing="estimate".'
    return f'Set handle_missing="estimate" to fit the gaps as they are. {_COSTS}'


def finite_numbers(table: Table) -> Array:
    """Return a table in memory as float64, refusing NaN and infinity."""
    table.require_memory("This method")
    values = np.asarray(numbers(table.data, table.name), dtype=np.float64)
    check_finite(np.all(np.isfinite(values), axis=0), table.column_labels, table.name, values)
    return values


def check_finite(
    finite: Array,
    labels: pd.Index,
    name: str,
    data: TableLike | None = None,
    remedy: str = gap_remedy(None),
    fitted: bool = False,
) -> None:
    """Name the columns that are not flagged as `finite`; `data` may show a plainer cause.

    The columns of an estimator that is `fitted` cannot be dropped.
    """
    if finite.all():
        return
    cause = ""
    if isinstance(data, pd.DataFrame | np.ndarray):
        gaps = is_missing(data)
        names = labels if gaps.shape[1] == len(labels) else pd.DataFrame(data).columns
        if (empty := gaps.all(axis=0)).any():
            cause = f"The whole column {listing(names[empty])} is empty"
            cause += ", and the fit needs it." if fitted else f": {REMOVE_COLUMN}."
        elif gaps.shape[1] > 1 and (count := np.count_nonzero(gaps.all(axis=1))):
            cause = f'{count:,} whole rows are empty: remove them with dropna(how="all").'
    elif len(finite) > 1 and not finite.any():
        cause = 'Empty rows in a file cause this: use dropna(how="all").'
    raise ValueError(
        f"{name} contains NaN or infinity in column{'s' * (int(np.sum(~finite)) > 1)} "
        f"{listing(labels[~finite])}. {cause and f'{cause} '}{remedy}"
    )


def check_units(moments: Moments, tables: Sequence[Table], power: int) -> None:
    """Refuse columns whose spread, to the power that the work needs, is beyond float64."""
    # A spread whose square underflows shows only in the mean.
    tiny = (moments.std == 0) & (np.abs(moments.mean) < 1e-140)
    sizes = np.where(tiny, np.abs(moments.mean), moments.std)
    for table in tables:
        check_sizes(sizes[: table.width], table.column_labels, table.name, power)
        sizes = sizes[table.width :]


def check_sizes(sizes: Array, labels: pd.Index, name: str, power: int) -> None:
    """Refuse the columns whose size, if not zero, would overflow or vanish at this power."""
    limit = 10.0 ** (280 // power)
    extreme = (sizes != 0) & ~((sizes > 1 / limit) & (sizes < limit))
    if extreme.any():
        raise ValueError(
            f"The values in column {listing(labels[extreme])} of {name} are too large or too "
            f"small to compute with: their spread must lie between {1 / limit:.0e} and "
            f"{limit:.0e}. Multiply them by a power of ten."
        )
