"""What a test rearranges, in how many ways, and the statistics that it takes of each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gammaln

from ..arrays import Array
from ..rows.chunks import positions_by_unit

#: An order, some signs or a whole table: whatever a scheme draws.
Arrangement: TypeAlias = Any


@dataclass(frozen=True)
class Scheme(ABC):
    """Arrangements of the data that are equally likely under a hypothesis."""

    #: A clause such as "the 12 clusters were exchanged whole".
    description: str

    @abstractmethod
    def draw(self, random: np.random.Generator) -> Arrangement:
        """Draw one."""

    @property
    def count(self) -> float:
        """How many there are; infinite if they are not to be listed."""
        return np.inf

    def listed(self) -> list[Arrangement]:
        """List them all, the observed one first."""
        raise NotImplementedError


@dataclass(frozen=True)
class Generated(Scheme):
    """Arrangements that a function makes."""

    generate: Callable[[np.random.Generator], Arrangement]

    def draw(self, random: np.random.Generator) -> Arrangement:
        return self.generate(random)


@dataclass(frozen=True)
class Exchange(Scheme):
    """Orders of units within their strata. Units of one kind are alike in all that moves."""

    kinds: Array
    strata: Array | None
    #: Whether the units vary unequally, so that the statistic must allow for that.
    is_studentised: bool = False

    def draw(self, random: np.random.Generator) -> Array:
        shuffled = random.permutation(len(self.kinds))
        if self.strata is None:
            return shuffled
        order = np.empty_like(shuffled)
        order[self._by_stratum] = np.lexsort((shuffled, self.strata))
        return order

    @cached_property
    def _strata(self) -> Array:
        return np.zeros_like(self.kinds) if self.strata is None else self.strata.astype(np.int64)

    @cached_property
    def _by_stratum(self) -> Array:
        return np.argsort(self._strata, kind="stable")

    @cached_property
    def _kinds_in_strata(self) -> Array:
        return self._strata * len(self.kinds) + self.kinds

    @cached_property
    def count(self) -> float:
        """The product of the strata's multinomial coefficients."""
        _, alike = np.unique(self._kinds_in_strata, return_counts=True)
        logarithm = gammaln(np.bincount(self._strata) + 1).sum() - gammaln(alike + 1).sum()
        return float(np.rint(np.exp(logarithm))) if logarithm < 25 else np.inf

    def listed(self) -> list[Array]:
        _, firsts, kinds = np.unique(self._kinds_in_strata, return_index=True, return_inverse=True)
        observed, back = firsts[kinds], np.argsort(self._by_stratum)
        in_strata = (_distinct_orders(observed[at]) for at in positions_by_unit(self._strata))
        orders = (np.concatenate(parts)[back] for parts in product(*in_strata))
        return [observed, *(order for order in orders if np.any(order != observed))]


def _distinct_orders(items: Array) -> Iterator[Array]:
    """Place the copies of the first item in every way, and the other items in the places left."""
    is_first = items == items[0]
    if is_first.all():
        yield items
        return
    for places in combinations(range(len(items)), len(items[~is_first])):
        for others in _distinct_orders(items[~is_first]):
            order = np.full_like(items, items[0])
            order[list(places)] = others
            yield order


@dataclass(frozen=True)
class Flips(Scheme):
    """A sign for each block of columns in each unit.

    Only those in which the first unit keeps its own are listed, since a link has no sign.
    """

    n_blocks: int
    n_units: int

    def draw(self, random: np.random.Generator) -> Array:
        return np.copysign(1, random.random((self.n_blocks, self.n_units)) - 0.5)

    @property
    def count(self) -> float:
        """Two for each free sign."""
        n_free = self.n_blocks * (self.n_units - 1)
        return 2.0**n_free if n_free < 36 else np.inf

    def listed(self) -> list[Array]:
        of_block = [(1.0, *signs) for signs in product((1.0, -1.0), repeat=self.n_units - 1)]
        return list(map(np.array, product(of_block, repeat=self.n_blocks)))


@dataclass(frozen=True)
class Draw:
    """A scheme, and the statistics of `many` of its arrangements, of up to `size` at once."""

    scheme: Scheme
    many: Callable[[Sequence[Arrangement]], Array]
    size: int = 1
    #: Whether they are mostly one large product.
    threaded: bool = False

    @classmethod
    def each(
        cls, scheme: Scheme, one: Callable[[Arrangement], Array], threaded: bool = False
    ) -> Draw:
        """Take the statistics of one arrangement at a time."""
        return cls(scheme, partial(_stacked, one), threaded=threaded)


def _stacked(one: Callable[[Arrangement], Array], arrangements: Sequence[Arrangement]) -> Array:
    return np.array(list(map(one, arrangements)))
