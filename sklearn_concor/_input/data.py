"""What `fit` was given, lined up row by row with its weights and units."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from .._core.arrays import Array
from .._core.problems import RowProblem
from .._core.rows.chunks import MOST_THREADS, Chunk
from .._core.sampling.designs import Design
from .._typing import ColumnLike, TableLike
from .parameters.scalars import check_choice
from .sample.designs import Occupied, read_unit_labels, with_design
from .sample.observations import InMemory, Observations
from .sample.weights import NO_ROWS, WEIGHT_KINDS, check_total_weight, read_weights, weight_values
from .slips.weights import check_repeat_counts
from .tables.containers import is_lazy
from .tables.matching import check_paired
from .tables.table import Reader, Table
from .values.categories import factorise

#: What the data are read for.
Use = Literal[
    "map",
    "ellipses",
    "calibration",
    "resamples",
    "replicates",
    "permutations",
    "shares",
    "supplementary",
]

NOT_EXCHANGEABLE = (
    "Rows in clusters are not exchangeable, so shuffling them finds links in noise. To test what "
    "differs between the clusters, test their means, one row for each. To test what varies within "
    "them, as in pairs or blocks, pass them as strata=; a series in time is not exchangeable even "
    "so. A fit with clusters= allows for them in its standard errors."
)

#: Who needs the data in memory, for each use that does.
_NEEDS_MEMORY = {
    "calibration": 'inference="calibrated" refits hundreds of times, and so',
    "resamples": "Resampling",
    "replicates": "Resampling",
    "permutations": "Resampling",
    "shares": "variance_partition",
    "supplementary": "supplementary",
}


@dataclass(frozen=True)
class Data:
    """The arguments of `fit`, and what they are for."""

    X: TableLike
    y: TableLike | None = None
    sample_weight: ColumnLike | None = None
    clusters: ColumnLike | None = None
    strata: ColumnLike | None = None
    use: Use = "map"
    #: For a search: a number for each row, which takes the place of its unit.
    parts: Array | None = None

    @property
    def infers(self) -> bool:
        """Whether a fit is to give ellipses."""
        return self.use in ("ellipses", "calibration")

    @cached_property
    def weights(self) -> Table | None:
        """The weights as a table of one column, if there are any."""
        return read_weights(self.sample_weight)

    @cached_property
    def unit_labels(self) -> list[Table]:
        """Those of the strata and the clusters that are given."""
        return read_unit_labels(self.clusters, self.strata)

    def lined_up(self, tables: Sequence[Table], readers: Sequence[Reader]) -> Observations:
        """Pair the rows of the tables and the weights by position. Each table has its reader."""
        everything = [*tables] if self.weights is None else [*tables, self.weights]
        if any(is_lazy(table.data) for table in everything):
            from .lazy.observations import LazyObservations

            return LazyObservations.of(partial(_chunk, readers, threads=1), everything)
        for table in everything[1:]:
            check_paired(everything[0], table)
        chunk = _chunk(readers, *(table.data for table in everything), threads=MOST_THREADS)
        if _has_no_weight(chunk):
            raise ValueError(NO_ROWS)
        return InMemory(chunk)

    def observations(
        self,
        tables: Sequence[Table],
        readers: Sequence[Reader],
        weight_kind: str,
        occupied: Occupied | None = None,
        kept: Occupied | None = None,
    ) -> tuple[Observations, Design]:
        """Line the tables up with their units too, and say how they were sampled.

        Rows that are not `kept` get the weight zero.
        """
        check_choice("weight_kind", weight_kind, WEIGHT_KINDS)
        weights, labels = self.weights, self.unit_labels
        if self.use in _NEEDS_MEMORY:
            for table in filter(None, [*tables, *labels, weights]):
                table.require_memory(_NEEDS_MEMORY[self.use])
        if self.use == "permutations":
            self._check_exchangeable(weight_kind)
        if self.parts is not None:
            folds = Table(self.parts[:, None], "cv", None)
            observations = self.lined_up([*tables, folds], [*readers, np.asarray])
            return observations.map(_parts_as_units), Design()
        observations = self.lined_up([*tables, *labels], [*readers, *[factorise] * len(labels)])
        if kept is not None:
            observations = observations.map(partial(keep_rows, kept))
            if isinstance(observations, InMemory) and _has_no_weight(observations.chunk):
                raise ValueError("There are no rows to analyse: all their cells are missing (NaN).")
        observations, design = with_design(
            observations,
            names=[table.name for table in labels],
            weight_kind="survey" if self.use == "replicates" else weight_kind,
            needs_variance=self.use not in ("map", "permutations"),
            occupied=occupied,
        )
        return observations, replace(design, weighted=weights is not None)

    def check_weights(
        self,
        problem: RowProblem,
        weight_kind: str,
        is_tabulation: Callable[[], bool] = lambda: False,
    ) -> None:
        """Check the weights, now that they have been summed."""
        sample = problem.sample
        check_total_weight(sample.weight)
        self.check_drawable(problem.record.n_observations)
        if self.use == "permutations" and not sample.whole_weights:
            raise ValueError(
                "A permutation test shuffles whole observations, so the weights must be repeat "
                "counts."
            )
        if weight_kind == "frequency" and not problem.record.survey:
            check_repeat_counts(sample, problem.record, self.use != "map", is_tabulation)

    def check_drawable(self, n_observations: float) -> None:
        """Refuse to resample more observations than can be counted exactly."""
        if self.use in ("calibration", "resamples") and n_observations > 1e15:
            raise ValueError(
                f"A resample cannot count {n_observations:.0e} observations. If there are so many, "
                'inference="delta" is exact; sampling weights need weight_kind="survey".'
            )

    def refuse(self, who: str, *names: str) -> None:
        """Refuse arguments that a method has no use for."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{who} takes no {name}.")

    def _check_exchangeable(self, weight_kind: str) -> None:
        if self.clusters is not None:
            raise ValueError(NOT_EXCHANGEABLE)
        if self.sample_weight is not None and weight_kind == "survey":
            raise ValueError(
                "Rows with survey weights are not exchangeable, so no permutation test holds its "
                "level. Use the standard errors, or test the sample itself: without the weights, "
                "and with an estimator that was not fitted to them."
            )


def keep_rows(kept: Occupied, chunk: Chunk) -> Chunk:
    """Give the other rows the weight zero."""
    flags = kept(chunk)
    weights = 1.0 if chunk.weights is None else chunk.weights
    return chunk if flags.all() else replace(chunk, weights=weights * flags)


def _has_no_weight(chunk: Chunk) -> bool:
    return chunk.weights is not None and not chunk.weights.any()


def _chunk(readers: Sequence[Reader], *parts: TableLike, threads: int, start: int = 0) -> Chunk:
    """Read one partition of each table; a part beyond the readers is the weights."""
    weights = weight_values(parts[-1], start) if len(parts) > len(readers) else None
    tables = tuple(read(part) for read, part in zip(readers, parts, strict=False))
    return Chunk(tables, weights, threads)


def _parts_as_units(chunk: Chunk) -> Chunk:
    return replace(chunk, tables=chunk.tables[:-1], units=chunk.tables[-1][:, 0])
