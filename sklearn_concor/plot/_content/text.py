"""Users' labels as plain text of a length that a figure has room for."""

import textwrap
from collections.abc import Collection, Sequence
from numbers import Integral

import pandas as pd

from ..._core.arrays import Array
from ..._typing import Label

#: Characters in a line of a label.
_LINE = 24
#: Characters in the name of a variable before its category.
_PREFIX = 16


def as_text(label: Label) -> str:
    """Write a label, a (variable, category) pair or a missing value."""
    if isinstance(label, tuple):
        return ": ".join(map(as_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))  # One missing value turns a column of codes into floats.
    return "(missing)" if pd.isna(label) else " ".join(str(label).split())


def block_text(name: Label) -> str:
    """Write a block's name; one that has none is known by its number."""
    return f"block {name}" if isinstance(name, Integral) else as_text(name)


def shortened(texts: Sequence[str], width: int) -> list[str]:
    """Cut texts to a width. What all the long ones share goes first, so that they stay distinct."""
    long = {text: text.split(" ") for text in texts if len(text) > width}
    short = {}
    for text, words in long.items():
        gist = _without_shared(words, long.values())
        short[text] = gist if len(gist) <= width else f"{gist[: width - 1].rstrip()}…"
    if len(set(short.values())) < len(short):
        half = (width - 1) // 2
        short = {text: f"{text[:half].rstrip()}…{text[-half:].lstrip()}" for text in long}
    return [short.get(text, text) for text in texts]


def _without_shared(words: list[str], texts: Collection[list[str]]) -> str:
    """Write one of the texts without the words that stand in them all."""
    shared = [all(word in text for text in texts) for word in words]
    gist = " ".join(word for word, is_shared in zip(words, shared, strict=True) if not is_shared)
    # Texts that differ only by a leading code stay whole, as a cut keeps that anyway.
    if all(shared) or (len(gist) < 8 and not shared[0]):
        return " ".join(words)
    return f"{gist}…" if shared[-1] else gist


def wrapped(texts: Sequence[str], width: int = _LINE, lines: int = 2) -> list[str]:
    """Break long texts into a few lines. A long word without spaces may fill them all as one."""
    long = [text for text in texts if len(text) > width * lines]
    short = dict(zip(long, shortened(long, width * lines - 4), strict=True))
    return [textwrap.fill(short.get(text, text), width, break_long_words=False) for text in texts]


def point_texts(labels: Sequence[Label], colour_tells_variable: bool = False) -> list[str]:
    """Write points' labels. A long name of a variable is cut, or left to the legend."""
    pairs = list(filter(is_pair, labels))
    variables = list(dict.fromkeys(as_text(variable) for variable, _ in pairs))
    categories = [as_text(category) for _, category in pairs]
    prefixes = dict(zip(variables, shortened(variables, _PREFIX), strict=True))

    are_distinct = len(set(categories)) == len(pairs)
    speak_for_themselves = are_distinct and sum(map(len, categories)) > 8 * len(pairs)
    left_to_legend = colour_tells_variable and any(len(name) > _PREFIX for name in variables)

    def write(label: Label) -> str:
        if not is_pair(label):
            return as_text(label)
        variable, category = label
        if (speak_for_themselves or left_to_legend) and not pd.isna(category):
            return as_text(category)
        return as_text((prefixes[as_text(variable)], category))

    return wrapped([write(label) for label in labels])


def is_pair(label: Label) -> bool:
    """Tell whether a label is a (variable, category)."""
    return isinstance(label, tuple) and len(label) == 2


def category_of(label: Label) -> Label:
    """Take any variable off a label."""
    return label[1] if is_pair(label) else label


def axis_title(component: int, shares: Array | None, remark: str = "") -> str:
    """Name a component, counting from 1, with its share."""
    share = "" if shares is None else f" ({100 * shares[component]:.1f}%{remark})"
    return f"Component {component + 1}{share}"
