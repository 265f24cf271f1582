"""A figure's panels, legend and note, as the plain data that plotly takes."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._messages import require
from .._content.style import INK
from .._content.text import shortened
from .text import plain

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: The width in pixels that labels are placed for. The figure takes the width that it is given.
WIDTH = 880
#: Each panel's height in pixels, alone and among several.
PLANE, SMALL_PLANE = 560, 400
_LINE = 19


class Series(NamedTuple):
    """An entry of the legend, which switches all that belongs to it. Without a name it has none."""

    name: str = ""
    section: str = ""
    of_rows: bool = False


class Chart:
    """Collects the traces and the layout of a grid of panels, each `height` pixels high."""

    def __init__(
        self, n_panels: int, height: float, notes: Sequence[str] = (), n_columns: int = 0
    ) -> None:
        self.n_columns = n_columns or min(n_panels, 2)
        self.n_rows = -(-n_panels // self.n_columns)
        self.height, self.notes = height, list(notes)
        #: The width and the height of a panel's frame, in pixels.
        self.panel_size = np.array([WIDTH / self.n_columns - 90, height])
        self.traces: list[dict[str, Any]] = []
        self.annotations: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {}
        self._groups: dict[Series, int] = {}
        self._keys: list[Series] = []

    def add(self, series: Series, is_key: bool = False, **trace: Any) -> None:
        """Add a trace. The first of its series that `is_key` stands for it in the legend."""
        group = self._groups.setdefault(series, len(self._groups))
        is_key = is_key and bool(series.name) and series not in self._keys
        self._keys += [series] * is_key
        name = shortened([series.name], 40)[0] + (series.section and f" ({series.section})")
        usual = {"type": "scatter", "name": plain(name), "showlegend": is_key}
        self.traces.append(usual | {"legendgroup": str(group)} | trace)

    def remark(self, note: str) -> None:
        """Add a sentence to the note, once."""
        self.notes += [note] * (note not in self.notes)

    def figure(self) -> Figure:
        """Put it all together."""
        require("plotly")
        from .figure import InteractiveFigure

        note = " ".join(self.notes)
        lines = textwrap.wrap(note, 125)
        below = {"xref": "paper", "yref": "paper", "x": 0, "y": 0, "yshift": -62, "align": "left"}
        below |= {"xanchor": "left", "yanchor": "top", "font": {"size": 11}, "name": "note"}
        annotations = self.annotations + [below | {"text": plain("\n".join(lines))}] * bool(note)
        n_key_lines = -(-sum(min(len(key.name), 40) + 9 for key in self._keys) // 120)
        has_legend = bool(self._keys) and len(self._groups) > 1
        bottom = 70 + 15 * len(lines)
        height = self.n_rows * (self.height + 100) + bottom - 60
        layout = {
            "template": "none",
            "height": height + _LINE * min(n_key_lines, 6) * has_legend,
            "margin": {"l": 60, "r": 30, "t": 40, "b": bottom},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "grid": {"rows": self.n_rows, "columns": self.n_columns, "pattern": "independent"}
            | {"xgap": 0.2, "ygap": 100 / (self.height + 100)},
            "showlegend": has_legend,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"}
            | {"itemsizing": "constant", "tracegroupgap": 0, "traceorder": "normal"},
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left"},
            # No button may send the data anywhere.
            "modebar": {"orientation": "v", "remove": ["sendChartToCloud", "select", "lasso"]},
            "annotations": [each | {"showarrow": False} for each in annotations],
            "meta": {"note": note},
        }
        return InteractiveFigure({"data": self.traces, "layout": layout | self.layout})


def height_of_lines(n_lines: float) -> float:
    """Return the height of a panel that has a line for each point."""
    return _LINE * max(n_lines + 1, 5)
