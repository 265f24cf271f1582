"""The colours and markers of all figures."""

from collections.abc import Iterable, Sequence

import numpy as np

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

#: Markers go by matplotlib's letters.
_MARKERS, _VARIABLE_MARKERS = "o^sDvPX<>h*p", "Ds^vPXoph<>*"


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


def size_and_alpha(n_markers: int) -> tuple[float, float]:
    """Make markers smaller and lighter, the more there are."""
    crowding = np.sqrt(max(n_markers, 1))
    return float(np.clip(320 / crowding, 5, 34)), float(np.clip(18 / crowding, 0.25, 0.9))


def variable_marker(number: int) -> str:
    """Give a variable its marker; beside the dots of other points, they start with a diamond."""
    return _VARIABLE_MARKERS[number % len(_VARIABLE_MARKERS)]


def legible(colour: str) -> str:
    """Darken a colour that does for a marker but is too pale for small print."""
    rgb = np.array(list(bytes.fromhex(colour[1:])))
    brightness = rgb @ (0.3, 0.59, 0.11) / 255
    darker = np.round(rgb * 0.48 / max(brightness, 0.5)).astype(int)
    return colour if brightness < 0.5 else "#" + bytes(darker.tolist()).hex()
