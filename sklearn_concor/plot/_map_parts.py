"""From an estimator to what its map or triplot holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, divide
from .._input.parameters.scalars import check_choice
from ..ellipses import Ellipses, _joined
from ._choice import named_in
from ._points import Traits
from ._source import Source, bare, scaled


@dataclass
class Extras:
    """What a map holds besides its points, and how all are to be ranked and described.

    Attributes
    ----------
    arrows, supplementary_arrows : Ellipses, optional
        Correlations, which get a scale of their own.
    supplementary : list of Ellipses
        In the units of the map.
    """

    traits: dict[str, Traits] = field(default_factory=dict)
    arrows: Ellipses | None = None
    supplementary: list[Ellipses] = field(default_factory=list)
    supplementary_arrows: Ellipses | None = None
    row_labels: pd.Index | None = None
    remark: str = ""
    take_turns: str = "sets"
    notes: list[str] = field(default_factory=list)

    @property
    def labels(self) -> list[Any]:
        """Those of the arrows and of the supplementary points."""
        sets = [self.arrows, *self.supplementary, self.supplementary_arrows]
        return [label for points in sets if points is not None for label in points.labels]

    def narrowed(self, select: Any) -> Extras:
        """Keep the arrows, and the supplementary points, that `select` names; all if none."""
        (arrows,) = _named([self.arrows], select)
        *points, last = _named([*self.supplementary, self.supplementary_arrows], select)
        supplementary = [kept for kept in points if kept is not None]
        return replace(self, arrows=arrows, supplementary=supplementary, supplementary_arrows=last)


def _named(sets: list[Ellipses | None], select: Any) -> list[Ellipses | None]:
    flags = [named_in(select, [] if points is None else list(points.labels)) for points in sets]
    if not any(named.any() for named in flags):
        return sets
    return [
        _joined([points], np.flatnonzero(named)) if points is not None and named.any() else None
        for points, named in zip(sets, flags, strict=True)
    ]


def is_triplot(source: Source, kind: str, has_rows: bool) -> bool:
    """Tell whether a regression is drawn by its correlations, in place of its weights."""
    check_choice("kind", kind, ("auto", "map", "triplot"))
    fitted = source.fitted
    if kind == "triplot" and not (fitted.triplots or (fitted.arrows and fitted.second_scores)):
        raise ValueError(
            'kind="triplot" is for CanonicalCorrespondenceAnalysis, ConcorReg and ConcorGMReg. One '
            "of these from an older release must be fitted again."
        )
    whole = len(fitted.axes.sizes) == 2
    return bool(fitted.triplots) and (kind == "triplot" or (kind == "auto" and has_rows and whole))


def map_sets(
    source: Source, names: Sequence[str], given: Mapping[str, Ellipses] | None, extras: Extras
) -> dict[str, Ellipses]:
    """Return the sets that are drawn as points. Correlations beside others become arrows."""
    fitted, sets = source.fitted, {}
    for name in names:
        if name == fitted.arrows and len(names) > 1:
            extras.arrows = source.ellipses(name, given)
        else:
            sets[name] = source.ellipses(name, given)
            extras.traits[name] = Traits.of(fitted.point_sets[name], fitted.scree.values)
    return sets


def triplot_sets(
    source: Source, names: Sequence[str], block: int, extras: Extras
) -> dict[str, Ellipses]:
    """Return a regression's responses, and make arrows of one block of its predictors."""
    (x, y), triplot = source.fitted.point_sets.values(), source.fitted.triplots[block]
    if "x" in names:
        extras.arrows = bare(
            x.labels[x.groups == block], x.statistics["correlation"][x.groups == block]
        )
    extras.traits["y"] = Traits(triplot.responses**2, triplot.cos2, Traits.of(y).families)
    extras.remark = " of the variance of y"
    return {"y": bare(y.labels, triplot.responses)} if "y" in names else {}


def score_factor(scores: Sequence[Array], sets: Mapping[str, Ellipses]) -> float:
    """Return what shrinks or stretches scores in units of their own to the size of the map."""
    if not scores or not sets:
        return 1.0
    extent = max(np.abs(own.centers).max() for own in sets.values())
    return float(divide(extent, max(np.nanmax(np.abs(own)) for own in scores), 1.0))


def read_supplementary(supplementary: Any, r: int) -> dict[str, Ellipses]:
    """Read the result of `supplementary`, or coordinates that are on the map already."""
    if supplementary is None:
        return {}
    if isinstance(supplementary, pd.DataFrame):
        sets = {"placed": bare(supplementary.index, supplementary.to_numpy(dtype=float))}
    elif isinstance(getattr(supplementary, "ellipses", None), Mapping):
        sets = dict(supplementary.ellipses)
    else:
        raise TypeError(
            "supplementary must be the result of sklearn_concor.supplementary, or a DataFrame of "
            f"coordinates with the points' names as its index; got {type(supplementary).__name__}."
        )
    if any(own.centers.shape[1] != r for own in sets.values()):
        raise ValueError(f"supplementary must have one column for each of the {r} components.")
    return sets


def add_supplementary(
    extras: Extras, sets: Mapping[str, Ellipses], factor: Any, as_points: bool
) -> None:
    """Scale categories as the scores are; correlations are points only among correlations."""
    for name, own in sets.items():
        if name == "features" and not as_points:
            extras.supplementary_arrows = own
        else:
            extras.supplementary.append(scaled(own, factor) if name == "categories" else own)
