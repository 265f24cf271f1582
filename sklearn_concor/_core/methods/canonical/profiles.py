"""The stage of canonical CA: counts become profiles, and rows are weighted by their totals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array, divide
from ...problems import TooFewComponentsError
from ...rows.chunks import Chunk, Rows, chunk_size
from ...rows.moments import Moments, Sample, chunk_moments, holds_root, take_moments
from ...rows.stages import MomentFeatures, Stage


def row_totals(chunk: Chunk) -> Array:
    """Add up each row of the second table, the counts."""
    return np.asarray(chunk.tables[1]).sum(axis=1, dtype=np.float64)


@dataclass(frozen=True)
class Profiles(Stage):
    """The moments of the environment and of the profiles, and the rows that are not empty."""

    observations: Sample

    @classmethod
    def of(cls, rows: Rows, width: int) -> Profiles | None:
        """Take the moments; None if all rows are empty."""
        if isinstance(rows, Chunk) and holds_root(rows, width):
            sums = _profile_moments(take_moments, width, rows.present())
        else:
            term = partial(_profile_moments, chunk_moments, width)
            sums = rows.sum(term, chunk_size(width, gram=True))
        return None if sums is None else cls(*sums)

    @property
    def sample(self) -> Sample:
        """A row is one observation, whatever its total."""
        return self.observations

    def refitted(self, rows: Chunk) -> Profiles:
        """Take the moments again."""
        stage = Profiles.of(rows, len(self.moments.mean))
        if stage is None:
            raise TooFewComponentsError("All rows of the resample are empty.")
        return stage

    def centred(self, chunk: Chunk) -> Array:
        """Centre X and the profiles; an empty row counts for nothing, whatever it holds."""
        environment, counts = map(np.asarray, chunk.tables)
        totals = row_totals(chunk)
        centred = np.empty((len(self.moments.mean), len(chunk)))
        x, profiles = np.vsplit(centred, [environment.shape[1]])
        x[:] = environment.T
        np.multiply(counts.T, divide(1.0, totals), out=profiles)
        centred -= self.moments.mean[:, None]
        centred[:, totals == 0] = 0
        return centred

    def masses(self, chunk: Chunk) -> Array:
        """A row counts by its total."""
        return row_totals(chunk)

    def _write_features(self, features: MomentFeatures, chunk: Chunk, out: Array) -> None:
        super()._write_features(features, chunk, out)
        out *= row_totals(chunk)


def _profile_moments(
    take: Callable[[Chunk, int], Moments], width: int, chunk: Chunk
) -> tuple[Moments, Sample] | None:
    chunk = chunk[row_totals(chunk) > 0]
    if not len(chunk):
        return None
    totals = row_totals(chunk)
    tables = chunk.tables[0], np.asarray(chunk.tables[1]) / totals[:, None]
    return take(Chunk(tables, chunk.filled_weights() * totals), width), Sample.of(chunk)
