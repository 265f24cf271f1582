"""The colours and markers of all figures."""

from collections.abc import Iterable, Sequence
from typing import Any

#: Okabe and Ito's colours, which colour-blind readers can tell apart; yellow is too pale for text.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
#: Paul Tol's muted colours, for groups of rows behind other points.
ROW_COLOURS = ("#88CCEE", "#CC6677", "#DDCC77", "#332288", "#44AA99", "#AA4499", "#999933")
GREY = "#999999"
INK = "#333333"
#: Users' labels are never markup: ``$10-$20`` is a category, not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: More markers than this are stored as an image.
MOST_VECTOR_MARKERS = 5000

_MARKERS = "o^sDvPX<>h*"


def colour_of(group: int, palette: Sequence[str] = COLOURS) -> str:
    """Give a group its colour."""
    return palette[group % len(palette)]


def colours_of(groups: Iterable[int]) -> list[str]:
    """Give each of these groups its colour."""
    return [colour_of(group) for group in groups]


def marker_of(group: int) -> str:
    """Give a group its marker, so that colour is never the only clue."""
    return _MARKERS[group % len(_MARKERS)]
