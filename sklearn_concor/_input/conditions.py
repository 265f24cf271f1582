"""Selection and checks of the conditions: the columns of X that are partialled out."""

from functools import partial

import numpy as np

from .._core.arrays import Array
from .._core.rows.chunks import Chunk, Rows, chunk_size
from .._core.rows.stages import Stage
from .._messages import warn
from .._typing import SelectionLike
from .parameters.columns import read_choices
from .tables.table import Table
from .values.coding import CodedColumns

#: More columns than this are not a polynomial, and would be costly to check.
_MOST_POWERS = 50


def read_conditions(conditions: SelectionLike, table: Table) -> Array:
    """Flag the columns that the parameter `conditions` chooses."""
    if conditions is None:
        return np.zeros(table.width, dtype=bool)
    (flags,) = read_choices([conditions], "conditions", table.width, table.columns)
    if flags.all():
        raise ValueError(
            f"conditions takes all {table.width} feature(s) of X, and leaves none to analyse. X "
            "must hold the conditions together with the other columns."
        )
    return flags


def lost_powers(source: Stage, rows: Rows, regressors: Array) -> Array:
    """Find columns far from zero that only rounding makes collinear, as raw powers of a year."""
    moments = source.moments
    far = np.flatnonzero(regressors & (np.abs(moments.mean) > 3 * moments.std) & (moments.std > 0))
    if not 2 <= len(far) <= _MOST_POWERS or not (spectrum := moments.spectrum(far)).is_collinear:
        return far[:0]
    # Powers correlate almost perfectly; a rounded total less so, and a rounded copy perfectly.
    apart = 1 - np.abs((spectrum.vectors * spectrum.values) @ spectrum.vectors.T)
    if not np.any((apart > 1e-11) & (apart < 1e-2)):
        return far[:0]
    residuals = np.eye(len(far)) - spectrum.vectors @ spectrum.vectors.T
    squares = partial(_squares, source, far, residuals / moments.std[far, None])
    return far[rows.sum(squares, chunk_size(len(moments.mean))) > 1e-18 * source.sample.n_rows]


def warn_lost_powers(names: str) -> None:
    """Warn that rounding makes the named columns collinear."""
    warn(
        f"The columns {names} are so nearly collinear that a combination of them is lost in "
        "rounding, and its effect is neither fitted nor removed. If they are powers or products of "
        "a variable such as a year, centre that first."
    )


def _squares(source: Stage, chosen: Array, combinations: Array, chunk: Chunk) -> Array:
    return np.sum((source.centred(chunk)[chosen].T @ combinations) ** 2, axis=0)


def check_residuals(stage: Stage, columns: CodedColumns) -> None:
    """Warn about variables that the conditions explain fully; raise if that is a whole table."""
    if stage.effects is None:
        return
    kept, layout = np.flatnonzero(~stage.effects.given), columns.layout
    varied, varies = np.zeros((2, layout.width))
    varied[kept], varies[kept] = stage.source.moments.std[kept] > 0, stage.moments.std > 0
    is_lost = (layout.by_variable(varied) > 0) & (layout.by_variable(varies) == 0)
    if not is_lost.any():
        return

    cause = (
        f"The conditions, of rank {stage.n_conditions} in {stage.sample.n_rows} sample(s), "
        f"determine {columns.name(*layout.starts[is_lost])}"
    )
    tables = np.array(columns.table_names)
    if not all(varies[tables == name].any() for name in set(tables)):
        raise ValueError(
            f"{cause}, so nothing is left to analyse. Use fewer conditions: an effect that is "
            "confounded with them cannot be estimated."
        )
    warn(
        f"{cause}: the residual variance is zero, and the map ignores it. Leave it out, or use "
        "fewer conditions."
    )
