"""What a report is made of, whatever it is written as."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class Text:
    """Plain text. Its `kind` is a paragraph, a heading, an item of a list, or code."""

    text: str
    kind: Literal["paragraph", "heading", "item", "code"] = "paragraph"


@dataclass(frozen=True)
class Omission:
    """Stands for a part that was not computed, and says why."""

    what: str
    reason: str

    @property
    def text(self) -> str:
        """The whole statement."""
        return f"{self.what}. {self.reason}"


@dataclass(frozen=True)
class Listing:
    """A table for the page, most important rows first. One that `is_folded` opens on a click."""

    caption: str
    frame: pd.DataFrame
    is_folded: bool = False


@dataclass(frozen=True)
class Picture:
    """A figure, in a view for each choice of axes. One that `has_names` can be searched."""

    caption: str
    views: dict[str, Figure]
    has_names: bool = False


Part: TypeAlias = Text | Omission | Listing | Picture


@dataclass
class Section:
    """A titled run of parts.

    Attributes
    ----------
    findings : list of str
        What it adds to the summary at the top.
    tables : dict of DataFrame
        Its tidy tables in full, by the names of their sheets.
    """

    title: str
    parts: list[Part] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def say(self, *sentences: str) -> None:
        """Add a paragraph of these sentences, unless all are empty."""
        if text := " ".join(filter(None, sentences)):
            self.parts.append(Text(text))
