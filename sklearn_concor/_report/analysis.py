"""A fit with its data, and which of its components are more than noise."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import ceil
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.arrays import Array
from .._differences import holm
from .._estimators.common.access import fit_again, given_rows, with_design
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.limits import FIRST_USE_LIMIT
from .._input.tables.matching import check_paired
from .._input.tables.table import Table, read_table
from .._results.planning import draw_operations, setup_operations
from .._supplementary import SupplementaryResult, supplementary
from .._typing import ColumnLike, EstimatorLike, Label, Seed, TableLike
from ..ellipses import Ellipses
from ..plot._content.groups import needs_y
from ..plot._content.source import Source
from ..plot._content.text import block_text
from ..resampling import PermutationResult, permutation_test, selection_stability
from .parts import Omission
from .words import some

T = TypeVar("T")
#: The least number of draws may take this many times the budget of a first use.
_OVERDRAFT = 4
SELECTED = (
    "An earlier step was fitted to y, which would set apart whatever goes with y even in noise."
)


@dataclass
class Analysis:
    """The arguments of `report`, checked, with the results that several sections read.

    Attributes
    ----------
    estimator, given : estimator, Data
        As the user passed them, perhaps a Pipeline and what enters it.
    data : Data
        What reaches the last step, with the weights and the design of its fit.
    cautions : dict
        Each warning so far, with the topic that first raised it.
    n_draws : int
        The number of permutations that was asked of the test, once it has run.
    """

    estimator: EstimatorLike
    given: Data
    groups: ColumnLike | None
    variables: TableLike | None
    block: Label | None
    level: float
    n_permutations: int | str
    random_state: Seed
    cautions: dict[str, str] = field(default_factory=dict)
    n_draws: int = 0

    def __post_init__(self) -> None:
        self.source = Source.of(self.estimator)
        self.model, self.fitted = self.source.estimator, self.source.fitted
        self.fitted.block_number(self.block, "block")
        if self.fitted.second_scores and self.given.y is None:
            raise ValueError("report requires y to be passed, as it was to fit.")
        if self.fitted.mirrors is not None and np.any(self.fitted.mirrors < 0):
            raise ValueError(
                "This estimator was saved by version 0.1, which gave each block signs of its own. "
                "Fit it again for a report."
            )
        with self.noting("The data"):
            self.data = with_design(self.model, self.source.through_steps(self.given))
            self.solution = fit_again(self.model, self.data, "report")
            self.table = read_table(self.data.X, "X", allow_sparse=True)
            for name, columns in (("groups", self.groups), ("supplementary", self.variables)):
                if columns is not None:
                    check_paired(self.table, table := read_table(columns, name, vector=True))
                    if name == "groups" and table.width != 1:
                        raise ValueError(
                            f"groups must be one label for each row; got {table.width} columns. "
                            "Pass several as supplementary."
                        )

    @contextmanager
    def noting(self, topic: str) -> Iterator[None]:
        """Keep the warnings for the report. Those about code, and not about data, are raised."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
        for each in caught:
            if issubclass(each.category, UserWarning):
                self.cautions.setdefault(str(each.message), topic)
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

    def attempt(self, topic: str, failure: str, compute: Callable[[], T]) -> T | Omission:
        """Compute a part or, if the library refuses to, say so with its reason."""
        try:
            with self.noting(topic):
                return compute()
        except ValueError as error:
            return Omission(failure, str(error))

    @property
    def design(self) -> dict[str, Any]:
        """The weights, clusters and strata of the fit, as arguments."""
        names = "sample_weight", "clusters", "strata"
        return {name: value for name in names if (value := getattr(self.data, name)) is not None}

    @property
    def of_block(self) -> str:
        """The words that say whose scores place groups and variables, if X has several blocks."""
        blocks = self.fitted.score_blocks
        if len(blocks) < 2:
            return ""
        return f" of {some([block_text(blocks[self.fitted.block_number(self.block, 'block')])])}"

    @property
    def alpha(self) -> float:
        """The significance level."""
        return round(1 - self.level, 12)

    @property
    def sampled(self) -> str:
        """What was sampled: rows, columns, blocks, the cells of counts, or noisy entries."""
        return str(self.model._sampled)

    @cached_property
    def given_tables(self) -> dict[str, Table]:
        """X, before any steps of a Pipeline, and y if the estimator takes two tables."""
        tables = {"X": read_table(self.given.X, "X", allow_sparse=True)}
        if self.fitted.second_scores:
            tables["y"] = read_table(self.given.y, "y", vector=True, allow_sparse=True)
        return tables

    @property
    def row_labels(self) -> pd.Index:
        """The labels that the user gave, which a Pipeline's steps may have dropped."""
        return self.given_tables["X"].row_labels

    @property
    def chosen(self) -> EstimatorLike:
        """The estimator or Pipeline itself; of a search, its best."""
        return getattr(self.estimator, "best_estimator_", self.estimator)

    @cached_property
    def rows(self) -> GivenRows:
        """The rows with their scores, if they are what was sampled."""
        return given_rows(self.model, self.data, "report")

    @property
    def present(self) -> Array:
        """Flag the rows that took part."""
        everyone = np.ones(len(self.table.row_labels), dtype=bool)
        return self.rows.present if self.sampled == "rows" else everyone

    @property
    def has_ellipses(self) -> bool:
        """Whether the fit has standard errors."""
        return self.fitted.links.errors is not None

    @property
    def why_no_ellipses(self) -> str:
        """The reason for a fit without them."""
        if self.fitted.is_sparse:
            return "Sparse weights have none, as these would ignore the selection."
        remedy = 'Fit with inference="auto" or, if it is too large for that, inference="delta".'
        return f"They were skipped because {self.model._skipped}. {remedy}"

    @property
    def is_constrained(self) -> bool:
        """Whether this is an ordination of y that X constrains."""
        return bool(self.fitted.arrows and self.fitted.second_scores)

    @property
    def point_sets(self) -> list[str]:
        """The names of the sets that give the axes their meaning: all that are not the sample."""
        return [name for name in self.fitted.point_sets if name != self.sampled]

    def most_draws(self, counts: Sequence[int], may_overdraw: bool = True) -> int:
        """Take the first of some falling counts of refits that needs only a few seconds; else 0."""
        budget, each = FIRST_USE_LIMIT.operations, draw_operations(self.solution)
        least = counts[-1] * (counts[-1] * each <= _OVERDRAFT * budget and may_overdraw)
        return next((count for count in counts if count * each <= budget), least)

    def permute(self, by: str, n_permutations: int) -> PermutationResult:
        """Run a test of the whole estimator, or Pipeline. That of a panel takes no strata."""
        design: dict[str, Any] = self.design | (
            {"strata": None} if self.sampled == "blocks" else {}
        )
        return permutation_test(
            self.chosen,
            self.given.X,
            self.given.y,
            by=by,
            n_permutations=n_permutations,
            random_state=self.random_state,
            **design,
        )

    @cached_property
    def test(self) -> PermutationResult | Omission:
        """The test of the components. By default it draws more if a p-value is near the level."""
        failure = "The components were not tested"
        if self.sampled == "entries":
            return Omission(failure, "The entries of one matrix have no permutation test.")
        counts = [ceil(beyond / min(self.alpha, 0.05)) - 1 for beyond in (50, 25, 10, 5)]
        asked = self.n_permutations
        is_quick = setup_operations(self.solution) <= _OVERDRAFT * FIRST_USE_LIMIT.operations
        self.n_draws = self.most_draws(counts[2:]) * is_quick if isinstance(asked, str) else asked
        if not self.n_draws:
            reason = f"That would take long. To run it anyway, pass n_permutations={counts[-1]}."
            return Omission(failure, reason)

        def run() -> PermutationResult:
            test = self.permute("components", self.n_draws)
            of_model = [] if test.model is None else test.model["p_value"]
            ratios = np.r_[_sequence(test), of_model] / self.alpha
            is_near = asked == "auto" and np.any((ratios > 0.3) & (ratios < 2.5))
            if is_near and (more := self.most_draws(counts[:2], may_overdraw=False)):
                self.n_draws = more
                return self.permute("components", more)
            return test

        return self.attempt("The test", failure, run)

    @property
    def can_reject(self) -> bool:
        """Whether there is a test, with enough arrangements to reach the level."""
        return not isinstance(self.test, Omission) and self.test.smallest_p_value <= self.alpha

    @cached_property
    def real(self) -> list[int] | None:
        """The positions of the components that are more than noise; None if that is not known.

        Without a test none is called real, since even an axis of noise has points off zero.
        """
        if self.can_reject:
            p_values = _sequence(cast(PermutationResult, self.test))
            return np.flatnonzero(p_values <= self.alpha).tolist()
        if self.sampled == "entries" and self.has_ellipses:
            sets = [self.source.ellipses(name) for name in self.point_sets]
            return None if off_zero(sets, range(self.fitted.n_components), self.alpha).any() else []
        return [] if self.sampled in ("rows", "columns") and self._looks_independent() else None

    def _looks_independent(self) -> bool:
        """Tell whether counts pass as independent even in the lenient test of their cells."""
        if "rows" not in self.fitted.point_sets or self.source.earlier_steps or not self.n_draws:
            return False
        by_cells = clone(self.model).set_params(sampling="cells")
        with warnings.catch_warnings(), suppress(ValueError):
            warnings.simplefilter("ignore")
            test = permutation_test(
                by_cells, self.data.X, n_permutations=self.n_draws, random_state=self.random_state
            )
            return test.p_value > self.alpha >= test.smallest_p_value
        return False

    @property
    def is_selected(self) -> bool:
        """Whether y has guided a step before the estimator."""
        return any(map(needs_y, self.source.earlier_steps))

    @property
    def readable(self) -> list[int]:
        """The real components that have sound intervals. Rotation mixes any noise into them all."""
        real, r = self.real or [], self.fitted.n_components
        sound = [s for s in real if s < (self.fitted.n_reliable or r)]
        return [] if self.fitted.is_rotated and len(sound) < r else sound

    @property
    def why_unreadable(self) -> str:
        """The reason, if no component may be interpreted."""
        flaw = "free of noise, with sound intervals" if self.real else "more than noise"
        return f"No component is known to be {flaw}."

    @cached_property
    def stability(self) -> pd.DataFrame | Omission | None:
        """For sparse weights: how often half-samples keep each column."""
        if not self.fitted.is_sparse:
            return None
        failure, data = "The stability of the selection was not measured", self.data
        if not self.most_draws([100]):
            return Omission(failure, "That would take long. Use resampling.selection_stability.")
        options: dict[str, Any] = self.design | {"random_state": self.random_state}
        compute = partial(selection_stability, self.model, data.X, data.y, **options)
        return self.attempt("The stability", failure, compute)

    @cached_property
    def placed(self) -> SupplementaryResult | Omission | None:
        """The supplementary variables, if any were passed."""
        if self.variables is None:
            return None
        arguments = self.model, self.data.X, self.variables, self.data.y
        compute = partial(supplementary, *arguments, block=self.block, **self.design)
        return self.attempt(
            "The supplementary variables", "The supplementary variables were not placed", compute
        )


def off_zero(
    sets: Sequence[Ellipses], components: Iterable[int], alpha: float, tested: Array | bool = True
) -> Array:
    """Flag the coordinates, (n, k), that are off zero after Holm's adjustment for all `tested`."""
    columns = [np.concatenate([points._p_values([s]) for points in sets]) for s in components]
    p_values = np.where(tested, columns, np.nan).T
    return np.asarray(holm(p_values.ravel()).reshape(p_values.shape) <= alpha)


def _sequence(test: PermutationResult) -> Array:
    assert test.sequential is not None
    return np.asarray(test.sequential["p_value"].to_numpy())
