"""What a figure of loadings holds: a line for each variable, in the order of their components."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._typing import Label
from ...ellipses import Ellipses
from .choice import ranked
from .points import STATISTICS, PointStats
from .signature import STABLE
from .style import colour_of
from .text import as_text, block_text, shortened, wrapped

_OTHERS = "#777777"


@dataclass(frozen=True)
class LoadingLines:
    """The variables that are shown, from the top down.

    Attributes
    ----------
    texts, labels : list
        Their names as they are written beside the lines, and in full.
    facts : ndarray of shape (n, 6, n_shown_components)
        What `Layer.facts` gives.
    leading : ndarray of shape (n,)
        The component, among all, in which each lies farthest from zero.
    groups : ndarray of shape (n,)
        Numbers the runs of lines that belong together.
    blocks : list of str
        For sparse weights, which are sorted by block: the name of each line's.
    stability : ndarray of shape (n, n_shown_components)
        NaN if unknown.
    n_candidates : int
        The variables that could have been shown.
    """

    texts: list[str]
    labels: list[Label]
    facts: Array
    leading: Array
    groups: Array
    blocks: list[str]
    stability: Array
    n_candidates: int

    @classmethod
    def of(
        cls,
        point_sets: Mapping[str, Ellipses],
        stats: PointStats | None,
        components: Sequence[int],
        level: float | None,
        most: int,
        sort: bool,
    ) -> LoadingLines:
        """Keep the `most` important variables, for which the sets and components take turns.

        A weight that a selection has dropped is NaN.
        """
        centers = np.vstack([points.centers for points in point_sets.values()])
        limits = np.full((2, *centers.shape), np.nan)
        if level is not None:
            limits = np.hstack([points.intervals(level) for points in point_sets.values()])
        sets = np.repeat(range(len(point_sets)), list(map(len, point_sets.values())))
        leading, sizes = np.abs(centers).argmax(axis=1), np.abs(centers).max(axis=1)
        stats, names = stats or PointStats.by_distance(centers), list(point_sets)
        runs, blocks = sets, []
        if stats.is_kept is not None:
            pairs = zip(sets, stats.families, strict=True)
            blocks = [names[k] + ("" if b is None else f": {block_text(b)}") for k, b in pairs]
            runs, centers = (
                pd.factorize(np.array(blocks))[0],
                np.where(stats.is_kept, centers, np.nan),
            )
        groups = runs * centers.shape[1] + leading

        weights = stats.importance[:, components].sum(axis=1)
        candidates, are_minor = np.any(stats.kept_in(components), 1), ~np.isin(leading, components)
        shown = np.sort(ranked(candidates, weights, groups, are_minor)[:most])
        order = (
            np.lexsort((-sizes[shown], groups[shown]))
            if sort
            else np.argsort(runs[shown], kind="stable")
        )
        shown = shown[order]

        labels = [label for points in point_sets.values() for label in points.labels]
        texts = shortened([as_text(labels[k]) for k in shown], 44)
        if len(names) > 1 and names != ["features", "categories"] and not blocks:
            texts = [f"{text} ({names[k]})" for text, k in zip(texts, sets[shown], strict=True)]
        facts = np.stack([centers, *limits, *map(stats.statistic, STATISTICS)], axis=1)
        facts, stability = facts[shown][..., components], stats.shares[shown][:, components]
        return cls(
            texts,
            [labels[k] for k in shown],
            facts,
            leading[shown],
            groups=(groups if sort and not blocks else runs)[shown],
            blocks=[blocks[k] for k in shown] if blocks else [],
            stability=np.where(np.isnan(facts[:, 0]), np.nan, stability),
            n_candidates=int(candidates.sum()),
        )

    @property
    def centers(self) -> Array:
        """The loadings: (n, n_shown_components)."""
        return self.facts[:, 0]

    @property
    def lower(self) -> Array:
        """The lower ends of their intervals."""
        return self.facts[:, 1]

    @property
    def upper(self) -> Array:
        """The upper ends."""
        return self.facts[:, 2]

    def colours(self, component: int) -> list[str]:
        """Colour the lines that a component leads, and leave the others grey."""
        return np.where(self.leading == component, colour_of(component), _OTHERS).tolist()

    @property
    def block_titles(self) -> list[tuple[str, float]]:
        """Each block's name, and the height of the middle of its lines."""
        return [
            (wrapped([name], width=14)[0], -np.flatnonzero(np.array(self.blocks) == name).mean())
            for name in dict.fromkeys(self.blocks)
        ]

    @property
    def are_filled(self) -> Array:
        """Flag the markers whose intervals exclude zero or, without any, all but the unstable."""
        is_bare = np.isnan(self.lower).all()
        return (self.lower > 0) | (self.upper < 0) | (is_bare & ~(self.stability < STABLE))

    @property
    def limits(self) -> tuple[float, float]:
        """The range to show. Long intervals are cut off before they shrink the rest to a speck."""
        reach = 2 * (np.nanmax(np.abs(self.centers), initial=0) or 1.0)
        room = reach / 5 * np.isfinite(self.stability).any()  # For the shares beside zero.
        ends = np.r_[-room, room, self.centers.ravel(), self.lower.ravel(), self.upper.ravel()]
        return max(np.nanmin(ends), -reach), min(np.nanmax(ends), reach)


@dataclass(frozen=True)
class LoadingsScene:
    """The lines, in a titled panel for each component; `name` says what the values are."""

    lines: LoadingLines
    components: list[int]
    titles: list[str]
    name: str
    level: float | None
    notes: list[str]
