"""The colours and markers of all figures."""

from collections.abc import Iterable, Sequence
from typing import Any

BLACK = "#000000"
#: First Okabe and Ito's colours, which colour-blind readers can tell apart, without their yellow,
#: which is too pale for text; then five that lie far from these.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", BLACK, "#E69F00", "#56B4E9"),
    *("#7B2FBE", "#8FA31E", "#7A4419", "#E6007E", "#6B7B8C"),
)
#: First Paul Tol's muted colours, for groups of rows behind other points.
ROW_COLOURS = (
    *("#88CCEE", "#CC6677", "#DDCC77", "#332288", "#44AA99", "#AA4499", "#999933"),
    *("#117733", "#882255", "#EE8866", "#B8A1E3", "#555555"),
)
GREY = "#999999"
PALE_GREY = "#C8C8C8"
INK = "#333333"
#: Users' labels are never markup: ``$10-$20`` is a category, not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: More markers than this are stored as an image.
MOST_VECTOR_MARKERS = 5000

_MARKERS = "o^sDvPX<>h*p"


def colour_of(group: int, palette: Sequence[str] = COLOURS) -> str:
    """Give a group its colour."""
    return palette[group % len(palette)]


def colours_of(groups: Iterable[int]) -> list[str]:
    """Give each of these groups its colour."""
    return [colour_of(group) for group in groups]


def marker_of(group: int) -> str:
    """Give a group its marker, so that colour is never the only clue.

    When the colours start again, each gets another marker than it had.
    """
    return _MARKERS[(group + group // len(COLOURS)) % len(_MARKERS)]
