"""How the rows were sampled, and how to sample them again."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..rows.chunks import Chunk
from ..rows.moments import Sample
from .record import SampleRecord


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
        n_clusters, n_strata, freedom = None, None, np.inf
        if self.held is not None:
            n_units, n_strata = int(self.held.sum()), int(np.count_nonzero(self.held))
            n_clusters, freedom = None if self.strata is None else n_units, n_units - n_strata
        size = sample.effective_size(self.survey)
        return SampleRecord(
            self.weighted, self.survey, sample.n_rows, size, n_clusters, n_strata, float(freedom)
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

    def repeats(self, chunk: Chunk) -> Array:
        """Return how many units each row, or its cluster, stands for."""
        if chunk.repeats is not None:
            return chunk.repeats
        return np.ones(len(chunk)) if self.survey else chunk.filled_weights()

    def squared_weights(self, chunk: Chunk) -> Array:
        """Return what a row's squared influence is multiplied by, if it is a unit."""
        return chunk.filled_weights() ** 2 / self.repeats(chunk)

    def resampled(self, rows: Chunk, random: np.random.Generator) -> tuple[Chunk, Design]:
        """Draw units with replacement: all of them or, in strata, one fewer (Rao and Wu).

        A stratum of two units then has one, which shows no variance. It keeps the variance of its
        original two, about the resample's solution.
        """
        rows = rows.present()
        weights, repeats = rows.filled_weights(), self.repeats(rows)
        if self.sizes is None:
            if rows.weights is None or self.survey:
                drawn = np.bincount(random.integers(len(rows), size=len(rows)), minlength=len(rows))
            else:
                drawn = random.multinomial(round(weights.sum()), weights / weights.sum())
            return replace(rows, weights=drawn * (weights / repeats), repeats=drawn).present(), self
        assert rows.units is not None and self.n_rows is not None
        stratum = rows.units if self.strata is None else self.strata[rows.units]
        drawn, sizes = self._draw(rows.units, repeats, random), self.sizes[stratum]
        scaled = drawn * (weights / repeats) * sizes / (sizes - 1)
        resample = spread = replace(rows, weights=scaled, repeats=drawn).present()
        if (pair := sizes == 2).any():
            kept = np.where(pair, weights, scaled), np.where(pair, repeats, drawn)
            spread = replace(rows, weights=kept[0], repeats=kept[1]).present()
        assert spread.units is not None
        return resample, replace(
            self,
            sizes=np.maximum(self.sizes - 1, 2),
            n_rows=np.bincount(spread.units, minlength=len(self.n_rows)),
            variance_rows=None if spread is resample else spread,
        )

    def permutation(self, rows: Chunk, random: np.random.Generator) -> Array:
        """Shuffle the positions of rows that are units, within their strata."""
        shuffled = random.permutation(len(rows))
        if rows.units is None:
            return shuffled
        order = np.empty_like(shuffled)
        order[np.argsort(rows.units, kind="stable")] = np.lexsort((shuffled, rows.units))
        return order

    def _draw(self, units: Array, repeats: Array, random: np.random.Generator) -> Array:
        """Return how often each row is drawn."""
        assert self.sizes is not None
        sizes, starts = self.sizes, np.cumsum(self.sizes) - self.sizes
        if self.strata is None:
            order, counts = np.argsort(units, kind="stable"), self.stratum_rows
            firsts = np.cumsum(counts) - counts
            if np.any(repeats != 1):
                drawn = np.empty(len(units), dtype=int)
                for rows, size in zip(np.split(order, firsts[1:]), sizes, strict=True):
                    shares = np.r_[repeats[rows] / size, 0]  # The last takes the empty units.
                    drawn[rows] = random.multinomial(size - 1, shares)[:-1]
                return drawn
            # The rows take the first places of their stratum, and those of weight zero the rest.
            units = (starts - firsts)[units] + np.argsort(order)
        else:
            firsts = np.searchsorted(self.strata, np.arange(len(sizes)))
            units = (starts - firsts)[self.strata[units]] + units
        strata = np.repeat(np.arange(len(sizes)), sizes - 1)
        chosen = starts[strata] + random.integers(sizes[strata])
        return np.bincount(chosen, minlength=sizes.sum())[units]
