"""One panel of a chart: its axes, markers, ellipses, arrows and labels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._typing import Label
from .._content.geometry import MARGIN, span
from .._content.groups import Groups
from .._content.outlines import Outlines, rims
from .._content.points import Points
from .._content.room import Room
from .._content.style import GREY, PALE_GREY, colour_of, legible, marker_of
from .chart import Chart, Series
from .text import names_of, plain, point_details

#: More markers than this in one call are drawn with WebGL, which keeps them fluid.
_MOST_SVG = 2000
#: Of more rows than this, evenly spaced ones are drawn.
MOST_ROWS = 100_000
_SYMBOLS = {
    "o": "circle",
    "^": "triangle-up",
    "s": "square",
    "D": "diamond",
    "v": "triangle-down",
    "P": "cross",
    "X": "x",
    "<": "triangle-left",
    ">": "triangle-right",
    "h": "hexagon",
    "*": "star",
    "p": "pentagon",
}
_FONT_SIZE = 11
NO_SERIES = Series()


class Name(NamedTuple):
    """A label that asks for a place near its point. Its `style` is a tag: ``"b"`` or ``"i"``."""

    position: Array
    text: str
    colour: str
    series: Series
    style: str = ""


@dataclass(frozen=True)
class Dots:
    """Points to point at, with their names and details as plotly's text, and their ellipses."""

    positions: Array
    names: Sequence[str]
    details: Sequence[str]
    shapes: Array | None = None

    @classmethod
    def of(cls, points: Points, components: list[int], level: float | None, what: str = "") -> Dots:
        """Describe points, after a line on `what` they are."""
        texts = point_details(points, components, level, what)
        shapes = points.shapes if len(components) == 2 else None
        return cls(points.positions, names_of(points.labels), texts, shapes)


class Frame:
    """One panel: it draws on the axes of this `number` in a chart, counting from 0."""

    def __init__(
        self, chart: Chart, number: int, axis_titles: Sequence[str], title: str = ""
    ) -> None:
        self.chart, self._suffix = chart, str(number + 1) * bool(number)
        self.x, self.y = f"x{self._suffix}", f"y{self._suffix}"
        look = {"showgrid": False, "showline": True, "mirror": True, "linecolor": GREY}
        look |= {"ticks": "outside", "zerolinecolor": PALE_GREY, "automargin": True}
        self.xaxis: dict[str, Any] = look | {"anchor": self.y}
        self.yaxis: dict[str, Any] = look | {"anchor": self.x}
        chart.layout |= {f"xaxis{self._suffix}": self.xaxis, f"yaxis{self._suffix}": self.yaxis}
        for axis, text in zip((self.xaxis, self.yaxis), axis_titles, strict=False):
            axis["title"] = {"text": plain(text), "standoff": 8}
        if title:
            place = {"xref": f"{self.x} domain", "yref": f"{self.y} domain", "x": 0.5, "y": 1}
            chart.annotations.append(place | {"text": plain(title), "yanchor": "bottom"})

    def add(self, series: Series = NO_SERIES, is_key: bool = False, **trace: Any) -> None:
        """Add any trace."""
        self.chart.add(series, is_key, **{"xaxis": self.x, "yaxis": self.y} | trace)

    def show(self, box: Array, equal_scales: bool = True) -> None:
        """Show this box with a margin; at equal scales, also after any zoom."""
        margins = MARGIN * (span(box) if equal_scales else np.ptp(box, axis=0))
        box = box + margins * np.array([[-1], [1]])
        self.xaxis["range"], self.yaxis["range"] = box.T.tolist()
        pixels = self.chart.panel_size / np.ptp(box, axis=0)
        self._middle, self._pixels = box.mean(axis=0), pixels.min() if equal_scales else pixels
        if equal_scales:
            self.yaxis["scaleanchor"] = self.x

    def name_lines(self, heights: Array, texts: Sequence[str], span: Sequence[float]) -> None:
        """Name the lines at some heights, and show this span of them."""
        ticks = {"tickvals": heights[: len(texts)].tolist(), "ticktext": list(map(plain, texts))}
        self.yaxis |= ticks | {"range": list(span), "zeroline": False, "ticks": ""}

    def dots(
        self,
        dots: Dots,
        flags: Array,
        series: Series,
        symbol: str = "o",
        is_key: bool = True,
        **marker: Any,
    ) -> None:
        """Draw the flagged dots. A property of the `marker` may be an array, for all of them."""
        if not flags.any():
            return
        marker = {name: _of(value, flags) for name, value in marker.items()}
        edge = marker.pop("edge", None)
        marker["line"] = {"color": edge, "width": 1.2 * bool(edge)}
        x, y = dots.positions[flags].T.tolist()
        self.add(
            series,
            is_key,
            type="scattergl" if len(flags) > _MOST_SVG and len(x) > _MOST_SVG / 20 else "scatter",
            mode="markers",
            x=x,
            y=y,
            text=list(compress(dots.names, flags)),
            hovertext=list(compress(dots.details, flags)),
            customdata=None if dots.shapes is None else dots.shapes[flags].tolist(),
            hovertemplate="<b>%{text}</b><br>%{hovertext}<extra></extra>",
            marker={"symbol": _SYMBOLS[symbol], "size": 7, "opacity": 1} | marker,
        )

    def rows(
        self,
        dots: Dots,
        groups: Groups,
        palette: Sequence[str],
        look: tuple[float, float],
        name: str = "observations",
    ) -> None:
        """Draw observations by group or by a number, with a `look` as `size_and_alpha` gives it."""
        area, opacity = look
        marker: dict[str, Any] = {"size": 1.5 * float(np.sqrt(area)), "opacity": max(opacity, 0.35)}
        are_drawn = (
            np.arange(len(groups.codes)) % (step := ceil(len(groups.codes) / MOST_ROWS)) == 0
        )
        if step > 1:
            self.chart.remark(f"One row in {step} is drawn.")
        if groups.numbers is not None:
            is_known, (series,) = np.isfinite(groups.numbers), row_series(groups, name)
            self.dots(dots, are_drawn & ~is_known, series, color=GREY, is_key=False, **marker)
            bar = {"title": {"text": plain(groups.title), "side": "right"}, "thickness": 12}
            self.chart.layout["coloraxis"] = {"colorscale": "Viridis", "colorbar": bar}
            marker |= {"color": groups.numbers, "coloraxis": "coloraxis"}
            self.dots(dots, are_drawn & is_known, series, **marker)
            return
        for k, series in enumerate(row_series(groups, name)):
            flags, colour = are_drawn & (groups.codes == k), colour_of(k, palette)
            key = {"symbol": _SYMBOLS[marker_of(k)], "color": colour}  # Not as faint as the rows.
            self.add(series, True, mode="markers", x=[None], y=[None], marker=key)
            self.dots(dots, flags, series, marker_of(k), color=colour, **marker)

    def lines(
        self,
        paths: Array,
        colours: Sequence[str],
        series: Sequence[Series] | Series = NO_SERIES,
        fill: float = 0.0,
        opacity: float = 1.0,
        **line: Any,
    ) -> None:
        """Draw paths, (n, length, 2), in a trace for each colour of each series."""
        each = [series] * len(paths) if isinstance(series, Series) else series
        for (colour, owner), places in _places(zip(colours, each, strict=True)).items():
            broken = np.pad(paths[places], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
            x, y = broken.reshape(-1, 2).T.tolist()
            filled = {"fill": "toself", "fillcolor": _rgba(colour, fill)} if fill else {}
            look = {"color": _rgba(colour, opacity), "width": 1.2} | line
            self.add(owner, False, mode="lines", x=x, y=y, line=look, hoverinfo="skip", **filled)

    def intervals(
        self, ends: Array, across: Array, colours: Sequence[str], upright: bool = False, **look: Any
    ) -> None:
        """Draw intervals with these ends, (n, 2), along x unless they are `upright`."""
        paths = np.stack([ends, np.c_[across, across]], axis=2)
        self.lines(paths[..., ::-1] if upright else paths, colours, **look)

    def ellipses(
        self,
        outlines: Outlines,
        colours: Sequence[str],
        series: Sequence[Series],
        dashed: Array | bool = False,
        opacity: float | None = None,
    ) -> None:
        """Draw the ellipses that there is room for."""
        fills = np.where(dashed, -1, outlines.fill_alphas)
        for fill in np.unique(fills[outlines.shown]).tolist():
            flags = outlines.shown & (fills == fill)
            round_once = rims(outlines.shapes[flags], 48)
            self.lines(
                np.hstack([round_once, round_once[:, :1]]),
                list(compress(colours, flags)),
                list(compress(series, flags)),
                fill=max(fill, 0),
                opacity=opacity or outlines.edge_alpha,
                dash="4px,3px" if fill < 0 else "solid",
            )

    def arrows(
        self,
        tips: Array,
        colours: Sequence[str],
        series: Sequence[Series],
        opacity: float = 0.85,
        tails: Array | None = None,
    ) -> None:
        """Draw arrows to these tips; by default from the origin."""
        paths = np.stack([np.zeros_like(tips) if tails is None else tails, tips], axis=1)
        first = len(self.chart.traces)
        self.lines(paths, colours, series, opacity=opacity)
        for trace in self.chart.traces[first:]:
            head = {"symbol": "arrow", "angleref": "previous", "color": trace["line"]["color"]}
            head |= {"opacity": 1, "line": {"width": 0}}
            sizes = [0, 9, 0] * (len(trace["x"]) // 3)
            trace |= {"mode": "lines+markers", "marker": head | {"size": sizes}}

    def correlation_axis(self, scale: float) -> None:
        """Give the arrows a scale of their own, along the top."""
        number, ticks = 100 + int(self._suffix or 1), np.linspace(-1, 1, 5)
        self.chart.layout[f"xaxis{number}"] = {
            "overlaying": self.x,
            "matches": self.x,
            "anchor": self.y,
            "side": "top",
            "tickvals": (scale * ticks).tolist(),
            "ticktext": [f"{tick:g}" for tick in ticks],
            "title": {"text": "Correlation (arrows)", "font": {"size": 11}, "standoff": 4},
            "ticks": "outside",
            "showgrid": False,
            "zeroline": False,
            "automargin": True,
        }
        self.add(x=[], y=[], xaxis=f"x{number}")

    def labels(self, names: Sequence[Name], obstacles: Sequence[Array]) -> None:
        """Name points in the box that is shown, the most important first, while room lasts."""

        def to_pixels(positions: Array) -> Array:
            return (positions - self._middle) * self._pixels

        markers = np.vstack([np.empty((0, 2)), *obstacles, *(name.position for name in names)])
        frame = np.r_[-self.chart.panel_size, self.chart.panel_size] / 2
        room = Room(frame, to_pixels(markers), np.empty((0, 4)), point=4 / 3, n_directions=8)
        placed = []
        for name in names:
            anchor, lines = to_pixels(name.position), name.text.split("\n")
            size = _FONT_SIZE * np.array([0.6 * max(map(len, lines)), 1.3 * len(lines)])
            if (box := room.take(size, anchor, away_from=to_pixels(np.zeros(2)))) is not None:
                gap = np.clip(anchor, box[:2], box[2:]) - anchor
                across, up = np.sign(np.round(gap)).astype(int) + 1
                side = f"{('bottom', 'middle', 'top')[up]} {('left', 'center', 'right')[across]}"
                # A far label gets a line. Near ones keep their distance in any zoom.
                end = name.position + gap / self._pixels * (np.linalg.norm(gap) > 6)
                placed.append((name, end, side))
        if len(placed) < len(names):
            self.chart.remark("Some labels have no room.")
        for series, places in _places(name.series for name, _, _ in placed).items():
            chosen, ends, sides = zip(*(placed[k] for k in places), strict=True)
            leaders = np.stack([[name.position for name in chosen], ends], axis=1)
            leaders = leaders[np.any(leaders[:, 0] != leaders[:, 1], axis=1)]
            self.lines(leaders, [GREY] * len(leaders), series, width=0.8)
            x, y = np.transpose(ends).tolist()
            self.add(
                series,
                mode="markers+text",
                x=x,
                y=y,
                text=[_styled(name) for name in chosen],
                textposition=sides,
                cliponaxis=False,
                textfont={"size": _FONT_SIZE, "color": [legible(name.colour) for name in chosen]},
                marker={"size": 6, "opacity": 0},
                hoverinfo="skip",
            )


def row_series(groups: Groups, name: str = "observations") -> list[Series]:
    """Give each group of rows its entry in the legend, apart from any variable of that name."""
    names = groups.distinct_names if groups.are_classes else [name]
    return [Series(each, of_rows=True) for each in names]


def row_dots(
    positions: Array, labels: Iterable[Label], scores: Array, axes: Sequence[str], groups: Groups
) -> Dots:
    """Describe observations by their scores along the `axes`, and their group or number."""
    lines = [
        [f"{axis}: {score:.3g}" for score in column]
        for axis, column in zip(map(plain, axes), scores.T.tolist(), strict=True)
    ]
    title = plain(groups.title or "Group")
    if groups.numbers is not None:
        lines.append([f"{title}: {number:.4g}" for number in groups.numbers.tolist()])
    elif groups.exist:
        lines.append(
            np.array([f"{title}: {name}" for name in names_of(groups.names)])[groups.codes].tolist()
        )
    return Dots(positions, names_of(labels), list(map("<br>".join, zip(*lines, strict=True))))


def _of(value: Any, flags: Array) -> Any:
    """Take the flagged entries of an array, as one value if they are all the same."""
    if not isinstance(value, np.ndarray):
        return value
    chosen = value[flags].tolist()
    return chosen[0] if len(set(chosen)) == 1 and value.dtype.kind != "f" else chosen


def _places(keys: Iterable[Any]) -> dict[Any, list[int]]:
    places: dict[Any, list[int]] = {}
    for place, key in enumerate(keys):
        places.setdefault(key, []).append(place)
    return places


def _rgba(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{:.3f})".format(*bytes.fromhex(colour[1:]), opacity)


def _styled(name: Name) -> str:
    return f"<{name.style}>{plain(name.text)}</{name.style}>" if name.style else plain(name.text)
