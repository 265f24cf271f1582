"""The columns and the layout of the tables that `summary` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, divide


def inertia_columns(
    masses: Array, standard: Array, distances: Array, inertias: Array
) -> dict[str, Array]:
    """Diagnose points, given their standard coordinates and squared distances to the origin."""
    squares = standard**2
    return {
        "contribution": masses[:, None] * squares,
        "cos2": divide(squares * inertias, distances[:, None], np.nan),
        "mass": masses,
        "inertia": masses * distances,
    }


def block_column(groups: Array, names: Sequence[Any]) -> dict[str, Array]:
    """Name each point's block."""
    return {"block": pd.Index(names, tupleize_cols=False)[groups].to_numpy()}


def component_index(r: int) -> pd.Index:
    """Number the components from 1."""
    return pd.RangeIndex(1, r + 1, name="component")


def by_component(statistics: dict[str, Any], index: pd.Index) -> pd.DataFrame:
    """Lay statistics of shape (n,) or (n, r) side by side, under (statistic, component)."""
    columns: dict[tuple[str, int | str], Any] = {}
    for name, values in statistics.items():
        if values.ndim == 1:
            columns[name, ""] = values
        else:
            columns |= {(name, s + 1): column for s, column in enumerate(values.T)}
    frame = pd.DataFrame(dict(enumerate(columns.values())), index=index)
    # Levels in order of appearance keep the codes sorted, which selection by label needs.
    codes, levels = zip(
        *(pd.factorize(pd.Index(part)) for part in zip(*columns, strict=True)), strict=True
    )
    frame.columns = pd.MultiIndex(levels, codes, names=["statistic", "component"])
    return frame
