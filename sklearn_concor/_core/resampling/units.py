"""The rows of a test, and the units that were sampled independently."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Matrix
from ..problems import MomentProblem, RowProblem
from ..rows.chunks import Chunk
from ..rows.conditions import strata_basis
from ..sampling.schemes import Exchange, Flips


@dataclass(frozen=True)
class Units:
    """The rows that hold weight and mass, with their repeats written out.

    Attributes
    ----------
    rows : Chunk
        Its weights are sampling weights, and its units the strata.
    positions : ndarray of shape (n,)
        Where the rows stand in the data.
    masses : ndarray of shape (n,)
        What they count for, in sum 1.
    of_rows : ndarray of shape (n,)
        Each row's unit: its cluster, or itself.
    vary_alike : bool
        Whether the stage leaves all rows the same variance.
    """

    rows: Chunk
    positions: Array
    masses: Array
    of_rows: Array
    vary_alike: bool = True

    @classmethod
    def of(cls, problem: RowProblem, within_strata: bool = True) -> Units:
        """Read the design."""
        rows, design = problem.chunk, problem.design
        positions = np.flatnonzero(rows.filled_weights())
        positions = positions[problem.row_masses(rows.present()) > 0]
        if rows.weights is not None and problem.has_repeats:
            positions = positions.repeat(np.rint(rows.weights[positions]).astype(np.int64))
            rows = replace(rows, weights=None)
        if not np.array_equal(positions, np.arange(len(rows))):
            rows = rows[positions]

        of_rows, strata = np.arange(len(rows)), None
        if rows.units is not None:
            strata = design.stratum_of(rows.units) if within_strata else None
            if design.strata is not None and len(np.unique(rows.units)) < len(rows):
                of_rows = _numbered(rows.units)
        masses = rows.filled_weights() * problem.row_masses(rows)
        vary_alike = not isinstance(problem, MomentProblem) or problem.stage.source.vary_alike
        return cls(
            replace(rows, units=strata), positions, masses / masses.sum(), of_rows, vary_alike
        )

    def __len__(self) -> int:
        return int(self.of_rows.max()) + 1

    @property
    def are_clusters(self) -> bool:
        """Whether some units have several rows."""
        return len(self) < len(self.rows)

    @cached_property
    def strata(self) -> Array:
        """Each row's stratum, which is 0 if there are none."""
        return _numbered(0 * self.of_rows if self.rows.units is None else self.rows.units)

    @cached_property
    def strata_of_units(self) -> Array:
        """Each unit's stratum."""
        return _one_of_each(self.strata, self.of_rows)

    @cached_property
    def roots(self) -> Array:
        """The roots of the masses."""
        return np.sqrt(self.masses)

    @cached_property
    def basis(self) -> Matrix:
        """An orthonormal column for the mean of each unit."""
        return strata_basis(self.of_rows, self.masses)

    @cached_property
    def evened(self) -> Units:
        """These with one mass for every unit."""
        masses = self.masses / np.bincount(self.of_rows, self.masses)[self.of_rows]
        return replace(self, masses=masses / len(self))

    def with_strata_as_clusters(self) -> Units:
        """Make each stratum one unit."""
        return replace(self, rows=replace(self.rows, units=None), of_rows=self.strata)

    @cached_property
    def weigh_alike(self) -> bool:
        """Whether the rows of each stratum have one sampling weight, and `vary_alike`."""
        weights = self.rows.filled_weights()
        of_strata = _one_of_each(weights, self.strata)[self.strata]
        return self.vary_alike and np.allclose(weights, of_strata, 1e-6, 0)

    @property
    def are_shuffled(self) -> bool:
        """Whether single rows are exchangeable."""
        return self.weigh_alike and not self.are_clusters

    @property
    def name(self) -> str:
        """Such as "12 clusters"."""
        return f"{len(self):,} {'clusters' if self.are_clusters else 'rows'}"

    @property
    def within(self) -> str:
        """What the strata add to a description."""
        n_strata = self.strata.max() + 1
        return f" within the {n_strata:,} strata" if n_strata > 1 else ""

    def exchange(self, kinds: Array | None = None) -> Exchange:
        """Exchange the units within their strata; by default they all differ."""
        done = "exchanged whole" if self.are_clusters else "shuffled"
        strata = None if self.rows.units is None else self.strata_of_units
        kinds = np.arange(len(self)) if kinds is None else kinds
        return Exchange(f"the {self.name} were {done}{self.within}", kinds, strata)

    @cached_property
    def signed(self) -> Units:
        """Those with a sign. The two of a stratum share one, or their contrast would cancel."""
        in_pair = (np.bincount(self.strata_of_units) == 2)[self.strata]
        return replace(
            self, of_rows=_numbered(np.where(in_pair, len(self) + self.strata, self.of_rows))
        )

    def flips(self, n_blocks: int = 1, whose: str = "the") -> Flips:
        """Flip the signs of the units."""
        description = f"{whose} signs were flipped for each of the {self.name}{self.within}"
        description += ", together where a stratum has two" * (len(self.signed) < len(self))
        return Flips(description, n_blocks, len(self.signed))


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def _one_of_each(values: Array, groups: Array) -> Array:
    return values[np.unique(groups, return_index=True)[1]]
