"""The words on a figure: labels of a length that it has room for, and the note on its ellipses."""

import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Integral

import pandas as pd

from ..._core.arrays import Array
from ..._core.sampling.designs import SampleRecord
from ..._messages import enumerated, is_pair, label_text, name_components
from ..._typing import Label

#: Characters in a line of a label.
_LINE = 24
#: Characters in the name of a variable before its category.
_PREFIX = 16
#: For a figure that shows only a few of its ellipses.
BOLD = "Bold labels mark the points whose ellipse is drawn."
_SHAPES = {1: "intervals", 2: "ellipses"}


def as_text(label: Label) -> str:
    """Write a label on one line."""
    return " ".join(label_text(label).split())


def block_text(name: Label) -> str:
    """Write a block's name; one that has none is known by its number."""
    return f"block {name}" if isinstance(name, Integral) else as_text(name)


def shortened(texts: Sequence[str], width: int) -> list[str]:
    """Shorten texts to a width, dropping shared words first so that they stay distinct."""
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


def category_of(label: Label) -> Label:
    """Return the category of a (variable, category) pair, and any other label as it is."""
    return label[1] if is_pair(label) else label


def axis_title(component: int, shares: Array | None, remark: str = "") -> str:
    """Name a component, counting from 1, with its share."""
    share = "" if shares is None else f" ({100 * shares[component]:.1f}%{remark})"
    return f"Component {component + 1}{share}"


@dataclass(frozen=True)
class Method:
    """How ellipses were computed. Of those that a user has `supplied`, nothing more is known."""

    name: str = ""
    aligned: bool = False
    sample: SampleRecord | None = None
    supplied: bool = False
    fixed_axes: bool = False
    #: Whether they take cross-validated scores as independent, though the folds share rows.
    shares_rows: bool = False
    #: The components whose ellipses alignment would shrink, and those with an axis of noise.
    close: Sequence[int] = ()
    noise: Sequence[int] = ()
    #: Those of the components, after an oblique rotation.
    correlations: Array | None = None

    @property
    def clauses(self) -> list[str]:
        """The phrases that describe the method in a caption."""
        if self.supplied:
            return ["as supplied"]
        clauses = [self.name.replace("delta", "by the delta")] * bool(self.name)
        clauses += ["Procrustes-aligned"] * self.aligned
        premises = ["the axes taken as fixed"] * self.fixed_axes
        if self.sample is not None and self.sample.unit_name != "observations":
            premises.append(f"{self.sample.n_units:,.0f} {self.sample.unit_name} as sampling units")
        if premises:
            clauses.append(f"with {enumerated(premises)}")
        return clauses + ["somewhat too small as the folds share rows"] * self.shares_rows


def caption(
    level: float, n_axes: int, subjects: Iterable[str], method: Method, kind: str = "confidence"
) -> str:
    """Say what the ellipses are or, along one axis, the intervals."""
    what = f"{100 * level:g}% {kind} {_SHAPES[n_axes]} of the {enumerated(subjects)}"
    return ", ".join([what, *method.clauses]) + "."


def hints(method: Method, shown: Collection[int], has_shapes: bool) -> list[str]:
    """Say which components shown are noise, or else that alignment gives smaller ellipses."""
    if method.supplied:
        return []
    if noise := sorted(set(method.noise).intersection(shown)):
        return [f"No region is given on {name_components(noise)} where it may be noise."]
    hint = (
        f"The axes of {name_components(method.close)} rotate between samples: "
        'alignment="procrustes" gives smaller ellipses.'
    )
    return [hint] if has_shapes and set(method.close).intersection(shown) else []


def correlated_axes(method: Method, shown: Sequence[int]) -> list[str]:
    """Say how much the components shown are correlated, after an oblique rotation."""
    if method.correlations is None or len(shown) < 2:
        return []
    values = [method.correlations[pair] for pair in combinations(shown, 2)]
    if len(values) == 1:
        return [f"These oblique axes are correlated (r = {values[0]:.2f})."]
    return [f"These oblique axes are correlated, from r = {min(values):.2f} to {max(values):.2f}."]


def with_omissions(captions: list[str], counts: Counter[str], n_axes: int) -> list[str]:
    """Add to the captions how many ellipses are left out, clipped or unavailable.

    `counts` has the keys "total", "too large", "too many", "clipped" and "lacking".
    """
    reasons = {"as too large": counts["too large"], "for clarity": counts["too many"]}
    reasons = {reason: count for reason, count in reasons.items() if count}
    n_missing, total, shapes = sum(reasons.values()), counts["total"], _SHAPES[n_axes]
    if reasons and n_missing == total:  # Then the leading ones were too large.
        return [f"Left out as too large for the map: {captions[0]}"]
    clauses = []
    if reasons:
        why = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())
        why = next(iter(reasons)) if len(reasons) == 1 else f"({why})"
        clauses.append(f"{n_missing:,} of {total:,} {shapes} {_are(n_missing)} left out {why}")
    if n_clipped := counts["clipped"]:
        clauses.append(f"{n_clipped:,} {_are(n_clipped)} clipped")
    if n_lacking := counts["lacking"]:
        have = "point has" if n_lacking == 1 else "points have"
        clauses.append(f"{n_lacking:,} {have} too few data for an {shapes[:-1]}")
    return captions + ["; ".join(clauses) + "."] * bool(clauses)


def _are(count: int) -> str:
    return "is" if count == 1 else "are"
