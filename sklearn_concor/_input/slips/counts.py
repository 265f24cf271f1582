"""What can be wrong with a table of counts that is valid as such."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.arrays import Array
from ..._core.methods.ca.table import Counts
from ..._messages import listing, warn
from ...exceptions import SuspectDataWarning
from ..tables.table import Table

_TOTAL_LABELS = {"all", "sum", "total", "totals", "grand total"}


def check_margins(counts: Counts, rows: pd.Index, columns: pd.Index) -> None:
    """Warn about a row or column that is the total of the others."""
    sides = (
        ("Row", counts.values, counts.row_totals, counts.column_totals, rows),
        ("Column", counts.values.T, counts.column_totals, counts.row_totals, columns),
    )
    for side, values, totals, other_totals, labels in sides:
        largest = int(np.argmax(totals))
        label = labels[largest]
        name = label[0] if isinstance(label, tuple) else label
        named = str(name).strip().lower() in _TOTAL_LABELS
        # Rounded shares do not add up exactly, so a telling name is given more room.
        tolerance = 0.05 if named else 1e-6
        if np.count_nonzero(totals) < 3 or abs(2 * totals[largest] / totals.sum() - 1) > tolerance:
            continue
        line = np.eye(1, len(totals), largest)[0] @ values
        if np.abs(2 * line - other_totals).sum() <= tolerance * totals[largest]:
            warn(
                f"{side} {listing([label])} is the total of the others, so it counts every "
                "observation twice. Drop it, or build the table with margins=False.",
                SuspectDataWarning,
            )


def check_swapped(X: Array, y: Array) -> bool:
    """Warn, and tell, if the environment looks like species and the species like measurements."""
    if X.shape[1] <= y.shape[1] or X.min() != 0 or np.median(np.mean(y == 0, axis=0)) > 0:
        return False
    # Dummies and codes have zeros too.
    binary = np.median([len(np.unique(column[:1000])) for column in X.T]) <= 2
    counts_and_measures = np.all(X % 1 == 0) and not np.all(y % 1 == 0)
    if binary:
        swapped = counts_and_measures and X.shape[1] >= 4 * y.shape[1]
    else:
        swapped = counts_and_measures or np.mean(X == 0) > 0.3
    if not swapped:
        return False
    warn(
        f"Are the tables swapped? X looks like {X.shape[1]} species, some of them absent here and "
        f"there, and y like {y.shape[1]} measurements. The order is fit(environment, species), the "
        "reverse of vegan's and scikit-bio's.",
        SuspectDataWarning,
    )
    return True


def check_profiles(counts: Counts) -> bool:
    """Warn about rows or columns that were each scaled to 1 or 100, and tell if they were."""
    for side, totals, axis in (("row", counts.row_totals, 0), ("column", counts.column_totals, 1)):
        totals, cells = totals[totals > 0], counts.values.shape[1 - axis]
        whole = 100 if totals.mean() > 10 else 1
        # Each cell may be rounded to a percent, which errs by 0.29 on average.
        slack = whole / 100 * min(cells / 2, 0.5 + np.sqrt(cells), 5)
        equal = np.abs(totals - whole).max() <= slack * (1 + 1e-9)
        # Single counts, or a design that is balanced both ways, are not shares.
        balanced = np.ptp(counts.row_totals) == np.ptp(counts.column_totals) == 0
        if equal and not ((whole == 1 or balanced) and counts.are_whole()):
            confirm = f" If these are the counts, say so with n_observations={totals.sum():.0f}."
            warn(
                f"Every {side} of X sums to {whole}, so X seems to hold {side} shares or "
                f"percentages. All {side}s then weigh the same, and the map differs from that of "
                f"the counts. Multiply each {side} by its number of observations, as in "
                f"X.mul(totals / {whole}, axis={axis})." + (confirm if counts.are_whole() else ""),
                SuspectDataWarning,
            )
            return True
    return False


def check_long_form(counts: Counts, table: Table) -> None:
    """Warn about a table with one row per cell: two columns of codes, and the counts."""
    values = counts.values
    if sparse.issparse(values) or values.shape[1] != 3 or len(values) < 6:
        return
    levels = [np.unique(column) for column in values.T]
    for first, second in combinations(range(3), 2):
        cells = len(levels[first]) * len(levels[second])
        # Codes lie close together, and with few rows only a complete grid is beyond chance.
        codes = all(np.ptp(levels[k]) < 2 * len(levels[k]) for k in (first, second))
        grid = cells == len(values) or (codes and cells <= 2 * len(values) - 12)
        if not grid or min(len(levels[first]), len(levels[second])) < 2:
            continue
        if len(np.unique(values[:, [first, second]], axis=0)) == len(values):
            names = [listing([label]) for label in table.column_labels]
            index, columns, cell = names[first], names[second], names[3 - first - second]
            warn(
                f"X looks like a long table, with the codes of a row in column {index} and of a "
                f"column in {columns}, but is analysed as it stands. Make it a cross-tabulation "
                f"with X.pivot(index={index}, columns={columns}, values={cell}).fillna(0).",
                SuspectDataWarning,
            )
            return
