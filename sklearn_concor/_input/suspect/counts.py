"""Likely mistakes in contingency tables and tables of species."""

from collections.abc import Iterable
from itertools import combinations, compress

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.arrays import Array
from ..._core.methods.ca.table import Counts
from ..._messages import listing, warn
from ..._typing import Label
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
                "observation twice. Drop it, or build the table with margins=False."
            )


def check_swapped(X: Array, y: Array) -> bool:
    """Warn if X looks like species and y like environmental variables; return whether so."""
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
        f"The tables seem to be swapped: X looks like the abundances of {X.shape[1]} species, with "
        f"zeros, and y like {y.shape[1]} environmental variables. The order is fit(environment, "
        "species), the reverse of that in vegan and scikit-bio."
    )
    return True


def check_profiles(counts: Counts) -> bool:
    """Warn if every row, or every column, sums to 1 or 100; return whether so."""
    for side, totals, axis in (("row", counts.row_totals, 0), ("column", counts.column_totals, 1)):
        totals, cells = totals[totals > 0], counts.values.shape[1 - axis]
        whole = 100 if totals.mean() > 10 else 1
        # Each cell may be rounded to a percent, which errs by 0.29 on average.
        slack = whole / 100 * min(cells / 2, 0.5 + np.sqrt(cells), 5)
        equal = np.abs(totals - whole).max() <= slack * (1 + 1e-9)
        # Single counts, or a design that is balanced both ways, are not shares.
        balanced = np.ptp(counts.row_totals) == np.ptp(counts.column_totals) == 0
        if equal and not ((whole == 1 or balanced) and counts.are_whole()):
            confirm = f" If these are the counts, set n_observations={totals.sum():.0f}."
            warn(
                f"Every {side} of X sums to {whole}, as proportions or percentages do, so all "
                f"{side}s get the same mass and the map differs from that of the counts. Multiply "
                f"each {side} by its number of observations, as in X.mul(totals / {whole}, "
                f"axis={axis})." + (confirm if counts.are_whole() else "")
            )
            return True
    return False


def check_long_form(counts: Counts, table: Table) -> None:
    """Warn about a table in long format: two columns of codes, and one of counts."""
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
                f"X looks like a table in long format, with row codes in column {index} and column "
                f"codes in {columns}, but is analysed as a contingency table. Convert it with "
                f"X.pivot(index={index}, columns={columns}, values={cell}).fillna(0)."
            )
            return


def check_connected(
    inertias: Array, standard: Array, masses: Array, labels: Iterable[Label]
) -> None:
    """Warn about a disconnected table.

    Each further connected part adds an inertia of 1, on whose axis all its points coincide.
    """
    splitting = inertias > 1 - 1e-9
    if not splitting.any():
        return
    places, present = standard[:, splitting], masses > 0
    distances = np.abs(places - places[np.argmax(masses)]).max(axis=1)
    apart = distances > 1e-6 * np.abs(places).max()
    is_majority = masses[apart].sum() > masses[~apart].sum()
    if is_majority and np.ptp(places[apart & present], axis=0).max() < 1e-6:
        apart = ~apart  # There are two parts: name the smaller.
    warn(
        f"The data fall into separate parts: {listing(compress(labels, apart & present))} never "
        "occur with the rest, as after a filter question or in blank rows. The first inertia is "
        "therefore 1, and its axis only separates the parts. Analyse each part on its own."
    )
