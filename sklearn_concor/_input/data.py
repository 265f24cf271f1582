"""What `fit` was given, and what for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.problems import RowProblem
from .._core.rows.chunks import Chunk
from .._core.sampling.designs import Design
from .categories import factorise
from .designs import read_labels, with_design
from .limits import check_memory
from .observations import Observations, observations
from .parameters import check_choice
from .tables import Table
from .weights import WEIGHT_KINDS, check_repeat_counts, check_total_weight, read_weights

#: Who needs the data in memory, for each use that does.
_RESAMPLERS = {
    "calibration": 'inference="calibrated" refits hundreds of times, and so',
    "resamples": "Resampling",
    "replicates": "Resampling",
    "permutations": "Resampling",
    "supplementary": "supplementary",
}


@dataclass(frozen=True)
class Data:
    """The arguments of `fit`; `use` is ``"map"``, ``"ellipses"`` or a kind of resampling."""

    X: Any
    y: Any = None
    sample_weight: Any = None
    clusters: Any = None
    strata: Any = None
    use: str = "map"
    #: For a search: a number for each row, which takes the place of its unit.
    parts: Array | None = None

    def rows(
        self,
        tables: Sequence[Table],
        readers: Sequence[Callable[[Any], Any]],
        weight_kind: str,
        occupied: Callable[[Chunk], Array] | None = None,
    ) -> tuple[Observations, Design]:
        """Line the tables up with their weights and units, and say how they were sampled."""
        check_choice("weight_kind", weight_kind, WEIGHT_KINDS)
        weights, labels = read_weights(self.sample_weight), read_labels(self.clusters, self.strata)
        if self.use in _RESAMPLERS:
            for table in [*tables, *labels, *([weights] if weights else [])]:
                table.require_memory(_RESAMPLERS[self.use])
        if self.use == "permutations":
            self._check_exchangeable(weight_kind)
        if self.parts is not None:
            folds = Table(self.parts[:, None], "cv", None)
            rows = observations([*tables, folds], [*readers, np.asarray], self.sample_weight)
            return rows.map(_parts_as_units), Design()
        rows = observations(
            [*tables, *labels], [*readers, *[factorise] * len(labels)], self.sample_weight
        )
        kind = "survey" if self.use == "replicates" else weight_kind
        check = self.use not in ("map", "permutations")
        rows, design = with_design(rows, [table.name for table in labels], kind, check, occupied)
        return rows, replace(design, weighted=weights is not None)

    def check_weights(
        self,
        problem: RowProblem,
        weight_kind: str,
        is_tabulation: Callable[[], bool] = lambda: False,
    ) -> None:
        """Check the weights, now that they have been summed."""
        sample = problem.sample
        check_total_weight(sample)
        if self.use == "permutations" and self.sample_weight is not None:
            if not sample.whole_weights:
                raise ValueError(
                    "A permutation test shuffles whole observations, so the weights must be "
                    "repeat counts."
                )
            size = 3.0 * sample.weight * sum(table.shape[1] for table in problem.chunk.tables)
            check_memory(size, f"Shuffling {sample.weight:,.0f} rows", "Are these survey weights?")
        if weight_kind == "frequency" and not problem.record.survey:
            check_repeat_counts(sample, problem.record, self.use != "map", is_tabulation)

    def refuse(self, who: str, *names: str) -> None:
        """Refuse arguments that a method has no use for."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{who} takes no {name}.")

    def _check_exchangeable(self, weight_kind: str) -> None:
        if self.clusters is not None:
            raise ValueError(
                "Rows in clusters are not exchangeable, so no permutation test holds its level. "
                "Use the standard errors of a fit with clusters=, or test the clusters' means."
            )
        if self.sample_weight is not None and weight_kind == "survey":
            raise ValueError(
                "Rows with survey weights are not exchangeable, so no permutation test holds its "
                "level. Use the standard errors, or test the sample itself without the weights."
            )


def _parts_as_units(chunk: Chunk) -> Chunk:
    return replace(chunk, tables=chunk.tables[:-1], units=chunk.tables[-1][:, 0])
