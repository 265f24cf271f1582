"""The columns that sparse weights keep, and how stable they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._results.fitted_map import FittedMap, PointSet, component_index

#: A column is stable if this share of the half-samples keep it.
STABLE = 0.6
_USAGE = "stability must be what resampling.selection_stability gives for this estimator"


def read_stability(stability: pd.DataFrame | None, fitted: FittedMap) -> dict[str, Array]:
    """Give each sparse set's points their shares, (n, r + 1); NaN for those that it lacks."""
    if stability is None:
        return {}
    if not fitted.is_sparse:
        raise ValueError("stability is for sparse weights, and this fit keeps all its columns.")
    columns = [*map(str, component_index(fitted.n_components)), "any"]  # As in a file.
    if not isinstance(stability, pd.DataFrame) or not set(columns) <= set(map(str, stability)):
        raise ValueError(f"{_USAGE}: a DataFrame with the columns {', '.join(columns)}.")

    sets = {name: s for name, s in fitted.point_sets.items() if s.can_drop is not None}
    shares = {}
    for name, points in sets.items():
        table, labels = (
            stability.rename(columns=str)[columns],
            points.labels.to_flat_index()[points.can_drop],
        )
        if len(sets) > 1:
            table = table[table.index.get_level_values(0) == name]
            table = table.droplevel(0) if table.index.nlevels > 1 else table
        shares[name] = np.full((len(points.labels), len(columns)), np.nan)
        shares[name][points.can_drop] = (
            table if labels.equals(table.index) else table.reindex(labels)
        )
    if all(np.isnan(of_set).all() for of_set in shares.values()):
        raise ValueError(f"{_USAGE}, but it names none of its columns.")
    return shares


def kept_points(points: PointSet, stability: Array | None) -> PointSet:
    """Leave out the columns that no component keeps."""
    if points.can_drop is None:
        return points
    kept = points.is_kept.any(axis=1)
    statistics = points.statistics | ({} if stability is None else {"stability": stability})
    return replace(
        points,
        labels=points.labels[kept],
        centers=points.centers[kept],
        statistics={name: values[kept] for name, values in statistics.items()},
        groups=points.groups[kept],
        can_drop=points.can_drop[kept],
    )


def with_shares(texts: Sequence[str], shares: Array) -> list[str]:
    """Write each known share after its label."""
    pairs = zip(texts, shares, strict=True)
    return [text if np.isnan(share) else f"{text} ({share:.0%})" for text, share in pairs]


def signature_notes(has_stability: bool, place: str = "In brackets") -> list[str]:
    """Say what a figure of sparse weights shows."""
    notes = ["Only kept columns are shown. Sparse weights have no confidence regions."]
    return notes + [f"{place}: the share of half-samples that keep the column."] * has_stability
