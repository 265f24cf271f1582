"""Colouring observations by a group, or by a number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.chunks import Chunk
from .._input.tables.containers import is_categorical, is_lazy
from .._input.tables.matching import misplaced_labels, warn_misplaced
from .._input.tables.table import read_table
from .._input.values.categories import encode, factorise
from .._input.values.tally import Tally
from . import _canvas as canvas
from ._text import PLAIN, as_text, shortened

#: Whole numbers with more values than this are a quantity, not labels.
_MOST_CODES = 12


@dataclass(frozen=True)
class Groups:
    """Each observation's group, as a number into `names`; or else its value in `numbers`."""

    codes: Array
    names: list[str]
    title: str = ""
    numbers: Array | None = None
    given: bool = True

    @classmethod
    def of(cls, groups: Any, drawn: Array, argument: str, index: pd.Index | None = None) -> Groups:
        """Read one value for each row of this index, and keep those of the `drawn` rows."""
        n = int(drawn.sum())
        if groups is None:
            return cls(np.zeros(n, dtype=int), ["observations"], given=False)
        table = read_table(groups.compute() if is_lazy(groups) else groups, argument, vector=True)
        if table.data.shape != (len(drawn), 1):
            raise ValueError(
                f"{argument} must have one value for each of the {len(drawn)} rows of X."
            )
        if misplaced_labels(index, table.index):
            warn_misplaced("X", argument)
        title = "" if table.columns is None else as_text(table.columns[0])
        data = table.data.loc[drawn] if isinstance(table.data, pd.DataFrame) else table.data[drawn]
        column = pd.DataFrame(data).iloc[:, 0].infer_objects()
        if column.dtype.kind in "iuf" and not is_categorical(column.dtype):
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            values = np.unique(numbers[np.isfinite(numbers)])
            if len(values) > _MOST_CODES or (len(values) > 4 and np.any(values % 1)):
                return cls(np.zeros(n, dtype=int), [title or argument], title, numbers)
        columns = factorise(data)
        tally = Tally.of(Chunk((columns,)))
        assert tally is not None
        categories = tally.present()[0]
        return cls(
            encode(columns, categories)[:, 0],
            [as_text(own) for own in categories[0].tolist()],
            title,
        )

    @property
    def are_classes(self) -> bool:
        """Whether there are groups to tell apart."""
        return self.given and self.numbers is None

    @property
    def distinct_names(self) -> list[str]:
        """The names, told apart even if they read the same."""
        return [name + "'" * self.names[:k].count(name) for k, name in enumerate(self.names)]

    def draw(
        self, ax: Any, positions: Array, colours: Sequence[str], **look: Any
    ) -> dict[str, Any]:
        """Draw the observations, and return their artists by group."""
        look |= {"rasterized": len(positions) > 5000}
        if self.numbers is None:
            return canvas.draw_markers(
                ax, positions, self.codes, self.distinct_names, colours, **look
            )
        scale = canvas.require("matplotlib").colormaps["viridis"].with_extremes(bad=canvas.GREY)
        artist = ax.scatter(
            *positions.T, c=self.numbers, cmap=scale, plotnonfinite=True, linewidths=0, **look
        )
        return {self.names[0]: artist}

    def draw_colorbar(self, axes: Sequence[Any], artists: dict[str, Any]) -> Any:
        """Add a colour bar beside the axes, if the colours are numbers."""
        if self.numbers is None:
            return None
        bar = axes[0].figure.colorbar(artists[self.names[0]], ax=list(axes), shrink=0.7, aspect=28)
        bar.set_label(shortened([self.title], 45)[0], **PLAIN)
        bar.solids.set_alpha(1)
        return bar


def marker_look(n: int) -> dict[str, float]:
    """Make markers smaller and lighter as they get more."""
    return {
        "s": float(np.clip(320 / np.sqrt(max(n, 1)), 5, 34)),
        "alpha": float(np.clip(18 / np.sqrt(max(n, 1)), 0.25, 0.9)),
    }
