"""What a correlation circle shows, and the ellipses of its correlations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._estimators.common.given import GivenRows
from ..._input.data import Data
from ..._input.tables.table import Table
from ..._results.fitted_map import OVERLAP
from ..._results.inference import no_ellipses
from ...ellipses import Ellipses, _joined
from .geometry import bounds
from .outlines import Outlines
from .points import Points
from .source import Source
from .style import colours_of
from .text import BOLD, Method, caption, correlated_axes, hints, with_omissions

#: More tips than this are drawn faintly, and labels may cover them.
_MOST_CLEAR_TIPS = 100


@dataclass(frozen=True)
class CircleScene:
    """Columns at their correlations; those that are `named` get an arrow, a label and an ellipse.

    Attributes
    ----------
    titles : dict
        What the legend calls a colour group, if not by its name.
    remarks : list of str
        What ends the note.
    """

    points: Points
    supplementary: Points
    named: Array
    components: list[int]
    shares: Array | None
    level: float | None
    has_ellipses: bool
    method: Method
    titles: dict[str, str]
    remarks: list[str]

    @property
    def box(self) -> Array:
        """The frame round the circle and the tips."""
        return bounds(np.array([[-1.1, -1.1], [1.1, 1.1]]), self.points.positions[self.points.kept])

    @property
    def colours(self) -> list[str]:
        """Those of the named columns."""
        return colours_of(self.points.groups[self.named])

    @property
    def arrow_alpha(self) -> float:
        """The opacity of the arrows."""
        return 0.7 if len(self.named) <= 15 else 0.4

    @property
    def is_crowded(self) -> bool:
        """Whether the tips are so many that they are drawn faintly."""
        return bool(self.points.kept.sum() > _MOST_CLEAR_TIPS)

    @cached_property
    def outlines(self) -> Outlines:
        """The ellipses of the named columns."""
        return Outlines.within(self.points.shapes[self.named], self.box, busy=len(self.named) > 25)

    @property
    def bold(self) -> Array:
        """Flag the named columns whose ellipse is one of a few among many left out."""
        shown = self.outlines.shown
        return shown & (shown.sum() < 0.4 * self.outlines.exist.sum())

    @property
    def notes(self) -> list[str]:
        """What the ellipses are, and what is left out."""
        notes, has_shapes, kept = [], bool(self.outlines.exist.any()), self.points.kept
        if has_shapes and self.level is not None:
            captions = [caption(self.level, 2, ["correlations"], self.method)]
            notes += with_omissions(captions, self.outlines.counts(self.box), 2)
            notes += [BOLD] * bool(self.bold.any())
        if self.has_ellipses:
            notes += hints(self.method, self.components, has_shapes)
        if 0 < len(self.named) < kept.sum():
            notes.append(f"The {len(self.named):,} longest of {kept.sum():,} arrows are drawn.")
        notes += (oblique := correlated_axes(self.method, self.components))
        if np.any(np.sum(self.points.positions[kept] ** 2, axis=1) > 1.001):
            notes.append("Arrows reach beyond the circle." + f" {OVERLAP}" * (not oblique))
        return notes + self.remarks


def correlation_ellipses(source: Source, names: list[str], data: Data) -> dict[str, Ellipses]:
    """Return the ellipses of the correlations: the estimator's if it has them, or new ones."""
    if all(source.fitted.point_sets[name].holds_correlations for name in names):
        return {name: source.ellipses(name) for name in names}
    if source.fitted.is_latent:
        raise ValueError(
            "After an oblique rotation, polychoric correlations have ellipses for the pattern "
            "alone. Draw these with MapDisplay or LoadingsDisplay, or set ellipses=False."
        )
    if data.X is None:
        raise ValueError(
            "Ellipses for these correlations are computed from the data of the fit: pass X, and y "
            "if the fit had one."
        )
    rows = source.read_rows(data)
    rows.require_refit("A circle with ellipses")
    return {name: _as_supplementary(source, rows, name) for name in names}


def _as_supplementary(source: Source, rows: GivenRows, name: str) -> Ellipses:
    """Place a table's columns as supplementary variables, each by its own block's scores."""
    columns = source.fitted.point_sets[name]
    frame = pd.DataFrame(rows.tables[1 if name == "y" else 0].data)
    if (residuals := rows.residuals()) is not None:
        width = len(columns.labels)
        frame = pd.DataFrame(residuals[:, -width:] if name == "y" else residuals[:, :width])
        frame = frame.iloc[:, rows.matched(name, "A circle with ellipses").places]
    if frame.shape[1] != len(columns.labels):  # Indicators get none.
        return no_ellipses(columns.labels, columns.statistics["correlation"])
    blocks = []
    for k in np.unique(columns.groups):
        block = Table(frame.iloc[:, columns.groups == k].astype(float), "X", None, labelled=False)
        placed = source.placed(rows, block, source.first_block(name) + k, are_copies=True)
        blocks.append(placed["features"])
    in_block_order = np.argsort(columns.groups, kind="stable")
    return _joined(blocks, np.argsort(in_block_order))
