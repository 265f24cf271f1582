"""How the rows were sampled, what that amounts to, and how to sample them again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..rows.chunks import Chunk
from ..rows.moments import Sample


@dataclass(frozen=True)
class SampleRecord:
    """What a sample amounts to. Only rows, clusters and strata that hold weight are counted.

    Attributes
    ----------
    weighted : bool
        Whether weights were given.
    survey : bool
        Whether they are sampling weights rather than repeat counts.
    n_rows : int
    n_observations : float
        The sum of repeat counts, or Kish's effective number for sampling weights.
    n_clusters : int or None
    n_strata : int or None
        None for rows that are simply independent; 1 for clusters without strata.
    degrees_of_freedom : float
        Units less strata; infinite for rows that are simply independent.
    sampled : str
        What the rows stand for: ``"observations"``, or the ``"blocks"`` of a panel.
    """

    weighted: bool
    survey: bool
    n_rows: int
    n_observations: float
    n_clusters: int | None
    n_strata: int | None
    degrees_of_freedom: float
    sampled: str = "observations"

    @property
    def unit_name(self) -> str:
        """What was drawn independently."""
        return self.sampled if self.n_clusters is None else "clusters"

    @property
    def n_units(self) -> float:
        """The number of independent units."""
        return self.n_observations if self.n_clusters is None else self.n_clusters

    @property
    def has_design(self) -> bool:
        """Whether there are clusters or several strata."""
        return self.n_clusters is not None or (self.n_strata or 0) > 1

    def has_units_of(self, other: SampleRecord) -> bool:
        """Tell whether two samples have equally many clusters and strata."""
        return (self.n_clusters, self.n_strata) == (other.n_clusters, other.n_strata)


@dataclass(frozen=True)
class Design:
    """Units that are drawn independently within strata: clusters, or else the rows themselves.

    Without `sizes` the rows are simply independent. With them, `Chunk.units` holds each row's
    cluster or, if there are none, its stratum.

    Attributes
    ----------
    survey : bool
        Whether the weights are sampling weights rather than repeat counts; always with clusters.
    sizes : ndarray of shape (n_strata,), optional
        The units drawn in each stratum, those of weight zero included, and at least two. A lone
        unit thus has an empty partner, which makes its variance that about the overall mean.
    strata : ndarray of shape (n_clusters,), optional
        Each cluster's stratum, in ascending order.
    n_rows : ndarray, optional
        The rows of positive weight for each value of `Chunk.units`.
    n_scattered : int
        The clusters that lie in several partitions.
    held : ndarray of shape (n_strata,), optional
        The units that hold weight in each stratum.
    weighted : bool
        Whether weights were given.
    variance_rows : Chunk, optional
        In a resample: the rows that its variance is taken from, if not the resample's own.
    """

    survey: bool = False
    sizes: Array | None = None
    strata: Array | None = None
    n_rows: Array | None = None
    n_scattered: int = 0
    held: Array | None = None
    weighted: bool = False
    variance_rows: Chunk | None = None

    def record(self, sample: Sample) -> SampleRecord:
        """Say what rows with these sums of weights amount to."""
        n_clusters = n_strata = None
        freedom = np.inf
        if self.held is not None:
            n_units = int(self.held.sum())
            n_strata = int(np.count_nonzero(self.held))
            n_clusters = None if self.strata is None else n_units
            freedom = n_units - n_strata
        return SampleRecord(
            weighted=self.weighted,
            survey=self.survey,
            n_rows=sample.n_rows,
            n_observations=sample.effective_size(self.survey),
            n_clusters=n_clusters,
            n_strata=n_strata,
            degrees_of_freedom=float(freedom),
        )

    @property
    def shows_variance(self) -> bool:
        """Whether more than one unit holds weight."""
        return self.held is None or self.held.sum() > 1

    @cached_property
    def stratum_rows(self) -> Array:
        """The rows of positive weight in each stratum."""
        assert self.n_rows is not None
        return self.n_rows if self.strata is None else np.bincount(self.strata, self.n_rows)

    def stratum_of(self, units: Array) -> Array:
        """Return the stratum for each value of `Chunk.units`."""
        return units if self.strata is None else self.strata[units]

    def repeats(self, chunk: Chunk) -> Array:
        """Return how many units each row, or its cluster, stands for."""
        if chunk.repeats is not None:
            return chunk.repeats
        return np.ones(len(chunk)) if self.survey else chunk.filled_weights()

    def squared_weights(self, chunk: Chunk) -> Array:
        """Return what a row's squared influence is multiplied by, if it is a unit."""
        return chunk.filled_weights() ** 2 / self.repeats(chunk)  # eq:weights

    def resampled(self, rows: Chunk, random: np.random.Generator) -> tuple[Chunk, Design]:
        """Draw units with replacement: all of them or, in strata, one fewer (Rao and Wu).

        A stratum of two units then has one, which shows no variance. It keeps the variance of its
        original two, about the resample's solution.
        """
        rows = rows.present()
        weights, repeats = rows.filled_weights(), self.repeats(rows)
        if self.sizes is None:
            if self.survey or np.all(weights == 1):
                drawn = np.bincount(random.integers(len(rows), size=len(rows)), minlength=len(rows))
            else:
                drawn = random.multinomial(round(weights.sum()), weights / weights.sum())
            return replace(rows, weights=drawn * (weights / repeats), repeats=drawn).present(), self

        assert rows.units is not None and self.n_rows is not None
        drawn = self._draw(rows.units, repeats, random)
        sizes = self.sizes[self.stratum_of(rows.units)]
        rescaled = drawn * (weights / repeats) * sizes / (sizes - 1)
        resample = replace(rows, weights=rescaled, repeats=drawn).present()

        variance_rows = resample
        in_pair = sizes == 2
        if in_pair.any():
            variance_rows = replace(
                rows,
                weights=np.where(in_pair, weights, rescaled),
                repeats=np.where(in_pair, repeats, drawn),
            ).present()
        assert variance_rows.units is not None
        return resample, replace(
            self,
            sizes=np.maximum(self.sizes - 1, 2),
            n_rows=np.bincount(variance_rows.units, minlength=len(self.n_rows)),
            variance_rows=None if variance_rows is resample else variance_rows,
        )

    def without_folds(
        self, rows: Chunk, n_folds: int, random: np.random.Generator, classes: Array | None = None
    ) -> Iterator[Chunk]:
        """Deal the units out to folds, stratum by stratum, and yield the rows without each fold.

        There must be as many units as folds. The whole repeats of a row are units of their own.
        If the rows that hold weight have `classes`, units of the same classes are spread evenly.
        """
        rows = rows.present()
        weights, counts = rows.filled_weights(), np.maximum(np.floor(self.repeats(rows) + 1e-9), 1)
        units = np.arange(len(rows))
        strata = units * 0 if rows.units is None else self.stratum_of(rows.units)
        if self.strata is not None and rows.units is not None:
            _, firsts, units = np.unique(rows.units, return_index=True, return_inverse=True)
            counts, strata = counts[firsts], strata[firsts]
        cells = strata if classes is None else _random_cells(units, strata, classes, random)
        order = np.lexsort((random.permutation(len(counts)), cells, strata))
        ends = np.cumsum(counts[order])[np.argsort(order)]
        for fold in range(n_folds):
            in_fold = (ends + fold) // n_folds - (ends - counts + fold) // n_folds
            yield replace(rows, weights=weights * (1 - in_fold / counts)[units]).present()

    def _draw(self, units: Array, repeats: Array, random: np.random.Generator) -> Array:
        """Return how often each row is drawn."""
        assert self.sizes is not None
        sizes = self.sizes
        starts = np.cumsum(sizes) - sizes

        # Number the units so that each stratum's fill its first places, and empty ones the rest.
        if self.strata is None:
            order = np.argsort(units, kind="stable")
            firsts = np.cumsum(self.stratum_rows) - self.stratum_rows
            if np.any(repeats != 1):
                return _draw_repeated(np.split(order, firsts[1:]), sizes, repeats, random)
            places = (starts - firsts)[units] + np.argsort(order)
        else:
            firsts = np.searchsorted(self.strata, np.arange(len(sizes)))
            places = (starts - firsts)[self.strata[units]] + units

        stratum_of_draw = np.repeat(np.arange(len(sizes)), sizes - 1)
        drawn_places = starts[stratum_of_draw] + random.integers(sizes[stratum_of_draw])
        return np.bincount(drawn_places, minlength=sizes.sum())[places]


def _random_cells(
    units: Array, strata: Array, classes: Array, random: np.random.Generator
) -> Array:
    """Give one random number to the units of a stratum that hold the same set of classes.

    In a fixed order, strata of one case and one control would deal all cases to the same fold.
    """
    holders, held = np.unique(np.c_[units, classes], axis=0).T
    sets = np.bincount(holders, random.random(classes.max() + 1)[held])
    cells = np.unique(np.c_[strata, sets], axis=0, return_inverse=True)[1].ravel()
    return random.random(len(cells))[cells]


def _draw_repeated(
    rows_by_stratum: list[Array], sizes: Array, repeats: Array, random: np.random.Generator
) -> Array:
    """Return how often each row is drawn, where it stands for `repeats` units of its stratum."""
    drawn = np.empty(len(repeats), dtype=int)
    for rows, size in zip(rows_by_stratum, sizes, strict=True):
        shares = np.r_[repeats[rows] / size, 0]  # The last takes the empty units.
        drawn[rows] = random.multinomial(size - 1, shares)[:-1]
    return drawn
