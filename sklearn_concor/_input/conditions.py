"""Which columns of X are conditions, and whether they leave anything to analyse."""

from functools import partial

import numpy as np

from .._core.arrays import Array
from .._core.rows.chunks import Chunk, Rows, chunk_size
from .._core.rows.stages import Stage
from .._messages import warn
from .._typing import SelectionLike
from ..exceptions import SuspectDataWarning
from .parameters.columns import read_choices
from .tables.table import Table
from .values.coded_columns import CodedColumns

#: More columns than this are no polynomial, and would be costly to check.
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
    """Find columns far from zero that are collinear in their covariances, but not in their rows."""
    moments = source.moments
    far = np.flatnonzero(regressors & (np.abs(moments.mean) > 3 * moments.std) & (moments.std > 0))
    if not 2 <= len(far) <= _MOST_POWERS or not (spectrum := moments.spectrum(far)).is_collinear:
        return far[:0]
    # A power is almost the column itself, as a rounded total is not, and a rounded copy wholly is.
    apart = 1 - np.abs((spectrum.vectors * spectrum.values) @ spectrum.vectors.T)
    if not np.any((apart > 1e-11) & (apart < 1e-2)):
        return far[:0]
    residuals = np.eye(len(far)) - spectrum.vectors @ spectrum.vectors.T
    squares = partial(_squares, source, far, residuals / moments.std[far, None])
    return far[rows.sum(squares, chunk_size(len(moments.mean))) > 1e-18 * source.sample.n_rows]


def warn_lost_powers(names: str) -> None:
    """Say what that does, and how to avoid it."""
    warn(
        f"The columns {names} are so nearly collinear that a combination of them is lost in "
        "rounding, and its effect is neither fitted nor removed. If they are powers or products, "
        "as of a year or a coordinate, centre that first.",
        SuspectDataWarning,
    )


def _squares(source: Stage, chosen: Array, combinations: Array, chunk: Chunk) -> Array:
    return np.sum((source.centred(chunk)[chosen].T @ combinations) ** 2, axis=0)


def check_residuals(stage: Stage, columns: CodedColumns) -> None:
    """Object to variables of which the conditions leave nothing, given those of the source."""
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
            "confounded with theirs cannot be told apart from it."
        )
    warn(
        f"{cause}: nothing is left there, and the map ignores it. Leave it out, or use fewer "
        "conditions.",
        SuspectDataWarning,
    )
