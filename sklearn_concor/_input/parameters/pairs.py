"""Which pairs of points are compared."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing
from ..._typing import Label

PairsLike: TypeAlias = Iterable[tuple[Label, Label]]

#: No more pairs than this are compared unasked.
MOST_PAIRS = 1000


def check_pairs(pairs: PairsLike) -> list[tuple[Label, Label]]:
    """Require a list of pairs of labels."""
    listed = list(pairs) if np.iterable(pairs) else []
    if not listed or not all(map(_is_pair, listed)):
        raise ValueError(
            f"pairs must be a list of pairs of labels, such as [('a', 'b')]; got {pairs!r}."
        )
    return [(first, second) for first, second in listed]


def _is_pair(pair: object) -> bool:
    if not isinstance(pair, tuple | list | np.ndarray):
        return False
    return len(pair) == 2 and all(isinstance(label, Hashable) for label in pair)


def sets_with(pairs: list[tuple[Label, Label]], labels: Mapping[str, pd.Index]) -> list[str]:
    """Name the sets that have all these labels."""
    named = {label for pair in pairs for label in pair}
    return [name for name, of_set in labels.items() if named <= set(of_set)]


def find_pairs(
    pairs: list[tuple[Label, Label]], labels: pd.Index, what: str
) -> tuple[Array, Array]:
    """Return the places of the first and of the second labels."""
    places = {label: place for place, label in enumerate(labels)}
    named = dict.fromkeys(label for pair in pairs for label in pair)
    if unknown := [label for label in named if label not in places]:
        raise ValueError(
            f"pairs names {listing(unknown)}, but the {what} are {listing(labels)}. Each pair is "
            "two such labels, and pairs is a list of them."
        )
    if repeated := [label for label in labels[labels.duplicated()].unique() if label in named]:
        raise ValueError(f"Several {what} are called {listing(repeated)}. Give each its own label.")
    first, second = np.array([[places[label] for label in pair] for pair in pairs]).T
    if np.any(first == second):
        raise ValueError(f"pairs compares {listing(labels[first[first == second]])} with itself.")
    return first, second


def all_pairs(frames: Array, is_compared: Array, what: str) -> tuple[Array, Array]:
    """Pair each of the flagged points with every later one in its frame."""
    places = np.flatnonzero(is_compared)
    sizes = np.bincount(frames[places])
    count = int(sizes @ (sizes - 1) // 2)
    if not count:
        raise ValueError(f"There are no two {what} to compare.")
    if count > MOST_PAIRS:
        raise ValueError(
            f"The {len(places):,} {what} make {count:,} pairs, and only {MOST_PAIRS:,} are "
            "compared unasked. Name those that matter, as in pairs=[('a', 'b')]."
        )
    first, second = (places[side] for side in np.triu_indices(len(places), 1))
    together = frames[first] == frames[second]
    return first[together], second[together]
