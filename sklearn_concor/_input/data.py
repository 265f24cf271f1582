"""The arguments of `fit`, paired row by row with their weights and sampling units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from .._core.arrays import Array
from .._core.problems import RowProblem
from .._core.rows.chunks import MOST_THREADS, Chunk, Rows
from .._core.sampling.designs import Design
from .._typing import ColumnLike, TableLike
from .limits import MOST_DRAWN
from .parameters.scalars import check_choice
from .sample.designs import Occupied, read_unit_labels, with_design
from .sample.weights import (
    NO_ROWS,
    WEIGHT_KINDS,
    check_repeat_counts,
    check_total_weight,
    weight_values,
)
from .tables.containers import is_lazy
from .tables.matching import check_paired
from .tables.table import Reader, Table, read_table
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

#: For each use that needs the data in memory, its name in the error.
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
    #: For cross-validation: a group number for each row, which replaces its sampling unit.
    parts: Array | None = None

    @property
    def infers(self) -> bool:
        """Whether a fit is to give ellipses."""
        return self.use in ("ellipses", "calibration")

    @cached_property
    def weights(self) -> Table | None:
        """The weights as a table of one column, if there are any."""
        if self.sample_weight is None:
            return None
        table = read_table(self.sample_weight, "sample_weight", vector=True)
        if not table.is_vector:
            raise ValueError("sample_weight must be one-dimensional, with one weight per row.")
        return table

    @cached_property
    def unit_labels(self) -> list[Table]:
        """The strata and the clusters, if given, as tables of one column."""
        return read_unit_labels(self.clusters, self.strata)

    def lined_up(self, tables: Sequence[Table], readers: Sequence[Reader]) -> Rows:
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
        return chunk

    def observations(
        self,
        tables: Sequence[Table],
        readers: Sequence[Reader],
        weight_kind: str,
        occupied: Occupied | None = None,
        kept: Occupied | None = None,
    ) -> tuple[Rows, Design]:
        """Pair the tables' rows with their weights and sampling units, and return the design too.

        Rows that are not `kept` get the weight zero.
        """
        check_choice("weight_kind", weight_kind, WEIGHT_KINDS)
        weights, labels = self.weights, self.unit_labels
        if self.use in _NEEDS_MEMORY:
            for table in filter(None, [*tables, *labels, weights]):
                table.require_memory(_NEEDS_MEMORY[self.use])
        if self.parts is not None:
            folds = Table(self.parts[:, None], "cv", None)
            observations = self.lined_up([*tables, folds], [*readers, np.asarray])
            return observations.map(_parts_as_units), Design()
        observations = self.lined_up([*tables, *labels], [*readers, *[factorise] * len(labels)])
        if kept is not None:
            observations = observations.map(partial(keep_rows, kept))
            if isinstance(observations, Chunk) and _has_no_weight(observations):
                raise ValueError("There are no rows to analyse: all their cells are missing (NaN).")
        observations, design = with_design(
            observations,
            names=[table.name for table in labels],
            weight_kind="survey" if self.use == "replicates" else weight_kind,
            needs_variance=self.use not in ("map", "permutations", "shares"),
            occupied=occupied,
        )
        return observations, replace(design, weighted=weights is not None)

    def check_weights(
        self,
        problem: RowProblem,
        weight_kind: str,
        is_tabulation: Callable[[], bool] = lambda: False,
    ) -> None:
        """Check the total and the kind of the weights, once a problem has summed them."""
        sample = problem.sample
        check_total_weight(sample.weight)
        self.check_drawable(problem.record.n_observations)
        if problem.record.survey:
            return
        if self.use in ("permutations", "shares") and not sample.whole_weights:
            if weight_kind == "repeats":  # By default, these can only be sampling weights.
                raise ValueError(
                    "Tests and adjusted shares count whole observations, so sample_weight must "
                    'hold integer repeat counts. For sampling weights, set weight_kind="survey".'
                )
        elif weight_kind == "frequency":
            check_repeat_counts(sample, problem.record, self.use != "map", is_tabulation)

    def check_drawable(self, n_observations: float) -> None:
        """Refuse to resample more observations than can be counted exactly."""
        if self.use in ("calibration", "resamples") and n_observations > MOST_DRAWN:
            raise ValueError(
                f"{n_observations:.0e} observations are too many to resample. If there are so "
                'many, use inference="delta"; for sampling weights, set weight_kind="survey".'
            )

    def refuse(self, who: str, *names: str) -> None:
        """Refuse arguments that a method has no use for."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{who} takes no {name}.")


def keep_rows(kept: Occupied, chunk: Chunk) -> Chunk:
    """Give weight zero to the rows that `kept` does not flag."""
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
