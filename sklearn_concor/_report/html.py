"""A report as one page that needs nothing else."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from .._messages import require
from .parts import Part, Picture, Section, Text

#: The rows of a table that the page shows, and those that it prints.
MOST_ROWS, MOST_PRINTED = 200, 12
_SHARES = ("share", "cumulative_share", "contribution", "stability")
_HEADINGS = {"cos2": "cos²", "p_value": "p", "adjusted_p_value": "adjusted p", "F": "F"}


def page(title: str, sections: Sequence[Section]) -> str:
    """Fill the template in. It escapes all text, and plotly's is plain already."""
    jinja2, offline = require("jinja2"), require("plotly.offline")
    from ..plot._interactive.figure import CONFIG, SCRIPT

    folder = files(__package__).joinpath("page")
    template, style, script = (
        folder.joinpath(f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"kind": _kind, "heading": _heading, "cells": _cells, "views": _views}
    return str(
        environment.from_string(template).render(
            title=title,
            sections=sections,
            style=style,
            scripts=[offline.get_plotlyjs(), SCRIPT, script],
            config=CONFIG,
            most_rows=MOST_ROWS,
            most_printed=MOST_PRINTED,
        )
    )


def _kind(part: Part) -> str:
    return part.kind if isinstance(part, Text) else type(part).__name__.lower()


def _heading(column: str) -> str:
    return _HEADINGS.get(column) or column.replace("_", " ")


def _cells(frame: pd.DataFrame) -> Iterator[list[tuple[str, float | None]]]:
    """Yield each row as texts, each with the number that it sorts by; None for a label."""
    for row in frame.itertuples(index=False, name=None):
        yield [
            (value, None) if isinstance(value, str) else (_rounded(value, column), float(value))
            for column, value in zip(frame.columns, row, strict=True)
        ]


def _rounded(value: float, column: str) -> str:
    if np.isnan(value):
        return "–"
    if column in _SHARES or column.startswith("share_"):
        return f"{value:.1%}"
    if column.endswith("p_value"):
        return "< 0.001" if value < 0.001 * (1 - 1e-9) else f"{value:.3f}"
    if column in ("cos2", "correlation", "rv"):
        return f"{value:.2f}"
    is_whole = abs(value) >= 1000 or (column in ("component", "df", "count") and value % 1 == 0)
    return f"{value:,.0f}" if is_whole else f"{value:#.3g}".rstrip(".")


def _views(picture: Picture) -> list[dict[str, Any]]:
    """Return the figures as plain data. Their notes go under them as text, which can reflow."""
    views = []
    for figure in picture.views.values():
        view = json.loads(figure.to_json())
        layout = view["layout"]
        layout["annotations"] = [
            each for each in layout.get("annotations", []) if each.get("name") != "note"
        ]
        layout["height"] -= layout["margin"]["b"] - 55
        layout["margin"]["b"] = 55
        views.append(view)
    return views
