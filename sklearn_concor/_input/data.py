"""What `fit` was given, and what for."""

from dataclasses import dataclass
from typing import Any

from .._core.problems import RowProblem
from .._core.sampling.designs import Design
from .limits import check_memory
from .parameters import check_choice
from .tables import Table
from .weights import WEIGHT_KINDS, check_weight_kind, read_weights


@dataclass(frozen=True)
class Data:
    """The arguments of `fit`; `use` is ``"ellipses"``, ``"resamples"`` or ``"permutations"``."""

    X: Any
    y: Any = None
    sample_weight: Any = None
    use: str = "ellipses"

    def design(self, tables: list[Table], weight_kind: str) -> Design:
        """Say how the rows of these tables were sampled."""
        check_choice("weight_kind", weight_kind, WEIGHT_KINDS)
        weights = read_weights(self.sample_weight)
        if self.use != "ellipses":
            for table in tables if weights is None else [*tables, weights]:
                table.require_memory("Resampling")
        if self.use == "permutations" and weights is not None and weight_kind == "survey":
            raise ValueError(
                "Rows with survey weights are not exchangeable, so no permutation test holds its "
                "level. Use the standard errors, or test the sample itself without the weights."
            )
        return Design(weight_kind == "survey")

    def check_weights(self, problem: RowProblem) -> None:
        """Check the weights, now that they have been summed."""
        sample = problem.sample
        if self.use == "permutations" and self.sample_weight is not None:
            if not sample.whole_weights:
                raise ValueError(
                    "A permutation test shuffles whole observations, so the weights must be "
                    "repeat counts."
                )
            size = 3.0 * sample.weight * sum(table.shape[1] for table in problem.chunk.tables)
            check_memory(size, f"Shuffling {sample.weight:,.0f} rows", "Are these survey weights?")
        check_weight_kind(sample, problem.design.survey)

    def refuse_weights(self, who: str) -> None:
        """Refuse weights for a method that has no rows to weigh."""
        if self.sample_weight is not None:
            raise ValueError(f"{who} takes no sample_weight.")
