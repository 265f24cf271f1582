"""Users' labels as plain text of a length that a figure has room for."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

#: Users' labels are never markup: ``$10-$20`` is a category, not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Characters in a line of a label, and in the name of a variable before its category.
LINE, PREFIX = 24, 16


def as_text(label: Any) -> str:
    """Write a label, a (variable, category) pair or a missing value."""
    if isinstance(label, tuple):
        return ": ".join(map(as_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))  # One missing value turns a column of codes into floats.
    return "(missing)" if pd.isna(label) else " ".join(str(label).split())


def shortened(texts: Sequence[str], width: int) -> list[str]:
    """Cut texts to a width. What all the long ones share goes first, so that they stay distinct."""
    long = [text.split(" ") for text in dict.fromkeys(texts) if len(text) > width]
    short = {}
    for words in long:
        shared = [len(long) > 1 and all(word in other for other in long) for word in words]
        kept = [word for word, common in zip(words, shared, strict=True) if not common] or words
        if len(" ".join(kept)) < 8 and not shared[0]:
            kept = words  # They differ only by a leading code, which a cut keeps anyway.
        text = " ".join(kept) + "…" * (len(kept) < len(words) and shared[-1])
        short[" ".join(words)] = text if len(text) <= width else f"{text[: width - 1].rstrip()}…"
    if len(set(short.values())) < len(short):
        half = (width - 1) // 2
        short = {text: f"{text[:half].rstrip()}…{text[-half:].lstrip()}" for text in short}
    return [short.get(text, text) for text in texts]


def wrapped(texts: Sequence[str], width: int = LINE, lines: int = 2) -> list[str]:
    """Break long texts into a few lines. A long word without spaces may fill them all as one."""
    whole = [text if len(text) <= width * lines else None for text in texts]
    cut = iter(shortened([text for text in texts if len(text) > width * lines], width * lines - 4))
    return [
        textwrap.fill(next(cut) if own is None else own, width, break_long_words=False)
        for own in whole
    ]


def point_texts(labels: Sequence[Any], colour_tells_variable: bool) -> list[str]:
    """Write points' labels. A long name of a variable is cut, or left to the legend."""
    pairs = [label for label in labels if isinstance(label, tuple) and len(label) == 2]
    variables = list(dict.fromkeys(as_text(variable) for variable, _ in pairs))
    categories = [as_text(category) for _, category in pairs]
    speaking = len(set(categories)) == len(pairs) and sum(map(len, categories)) > 8 * len(pairs)
    alone = speaking or (colour_tells_variable and any(len(name) > PREFIX for name in variables))
    prefixes = dict(zip(variables, shortened(variables, PREFIX), strict=True))
    texts = []
    for label in labels:
        if isinstance(label, tuple) and len(label) == 2:
            label = (
                label[1]
                if alone and not pd.isna(label[1])
                else (prefixes[as_text(label[0])], label[1])
            )
        texts.append(as_text(label))
    return wrapped(texts)


def axis_title(component: int, shares: Any, remark: str = "") -> str:
    """Name a component, counting from 1, with its share."""
    share = "" if shares is None else f" ({100 * shares[component]:.1f}%{remark})"
    return f"Component {component + 1}{share}"
