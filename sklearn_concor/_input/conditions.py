"""Which columns of X are conditions, and whether they leave anything to analyse."""

import numpy as np

from .._core.arrays import Array
from .._core.rows.stages import Stage
from .._messages import warn
from .._typing import SelectionLike
from ..exceptions import SuspectDataWarning
from .parameters.partitions import read_columns
from .tables.table import Table
from .values.coded_columns import CodedColumns


def read_conditions(conditions: SelectionLike, table: Table) -> Array:
    """Flag the columns that the parameter `conditions` chooses."""
    if conditions is None:
        return np.zeros(table.width, dtype=bool)
    flags = read_columns(conditions, "conditions", table.width, table.columns)
    if flags.all():
        raise ValueError(
            f"conditions takes all {table.width} feature(s) of X, and leaves none to analyse. X "
            "must hold the conditions together with the other columns."
        )
    return flags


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
