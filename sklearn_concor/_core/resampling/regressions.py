"""The inertia that some columns of the environment explain beside others, and tests of it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, divide
from ..partitioned.blocks import Blocks
from ..problems import Draw, MomentProblem, Null, SolutionT, Step
from ..rows.chunks import Chunk
from ..rows.conditions import Conditioned, WithinStrata, strata_basis
from ..rows.moments import Moments
from ..rows.permutations import Link
from ..rows.stages import CompleteRows
from .links import counted_rows, unlinked
from .sequence import Sequence

#: A smaller share of the inertia is the square of rounding errors.
_ROUNDING = 1e-20


@dataclass(frozen=True)
class Regression:
    """A link of whitened columns with the species, whose covariances are `cross`."""

    problem: MomentProblem
    link: Link
    cross: Array

    @property
    def rank(self) -> int:
        """The rank of the columns."""
        return len(self.cross)

    @property
    def inertia(self) -> float:
        """What they explain."""
        return float(_total(self.cross))

    def null_total(self, within_strata: bool = True) -> Draw:
        """Prepare to draw the total explained inertia alone."""
        return unlinked(self.problem, self.link, _total, within_strata)


@dataclass(frozen=True)
class Regressions:
    """Of the species, which come last in a stage's source, on the columns before them.

    Attributes
    ----------
    variables : ndarray
        For each of those columns that is no condition, its variable.
    factors : ndarray of shape (n_species,)
        What turns the species' variances into inertias.
    weighs_rows : bool
        Whether rows count by their totals, so that no formula says what chance explains.
    is_rescaled : bool
        Whether the factors standardise what the conditions leave, which is then the whole.
    """

    problem: MomentProblem
    variables: Array
    factors: Array
    weighs_rows: bool
    is_rescaled: bool

    @cached_property
    def conditions(self) -> Array:
        """Flag the conditions among the columns of the environment."""
        effects = self.problem.stage.effects
        if effects is None:
            return np.zeros(len(self.variables), dtype=bool)
        return effects.given[: -len(self.factors)]

    def columns_of(self, variables: Array) -> Array:
        """Flag the columns of some variables."""
        flags = ~self.conditions
        flags[flags] = np.isin(self.variables, variables)
        return flags

    @cached_property
    def total(self) -> float:
        """The inertia of the species."""
        stage = self.problem.stage
        return self._inertia((stage if self.is_rescaled else stage.source).moments)

    @cached_property
    def conditional(self) -> float:
        """The part that the conditions explain."""
        return max(self.total - self._inertia(self.problem.moments), 0.0)

    def _inertia(self, moments: Moments) -> float:
        return float(moments.std[-len(self.factors) :] ** 2 @ self.factors)

    @cached_property
    def size(self) -> float:
        """The observations; with gaps, those that hold a column and a species, on average."""
        return self.problem.stage.source.pairwise_size(len(self.conditions))

    @cached_property
    def whole(self) -> Regression:
        """On the environment, given the conditions."""
        return self.on(~self.conditions, self.conditions)

    def on(self, chosen: Array, given: Array) -> Regression:
        """Regress on what the `given` columns leave of the `chosen` ones."""
        moments, both = self.problem.stage.source.moments, np.flatnonzero(chosen | given)
        stage = Conditioned.of(CompleteRows(moments.select(both)), given[both])
        whitener = stage.moments.spectrum(np.arange(chosen.sum())).whitener(0)
        link = Link(
            x=lambda rows: stage.residuals(rows[:, both]) @ whitener,
            y=lambda rows: rows[:, -len(self.factors) :] * np.sqrt(self.factors),
            given=lambda rows: stage.conditions(rows[:, both]),
        )
        cross = moments.between(link.x, link.y)
        return Regression(self.problem, link, cross * (_total(cross) > _ROUNDING * self.total))

    def term(self, variable: int) -> Regression:
        """Regress on one variable, given all the others."""
        chosen = self.columns_of(np.array([variable]))
        return self.on(chosen, ~chosen)

    def f_ratio(self, regression: Regression) -> float:
        """Compare a part with the residual of the whole model; NaN if either has no freedom."""
        residual = self._inertia(self.problem.moments) - self.whole.inertia
        freedom = self.size - 1 - self.whole.rank - self.problem.stage.n_conditions
        if freedom <= 0 or not regression.rank:
            return np.nan
        if not regression.inertia:
            return 0.0
        ratio = divide(regression.inertia * freedom, max(residual, 0) * regression.rank, np.inf)
        return float(ratio)  # eq:f-ratio

    def adjusted_share(self, chosen: Array, mean_of: Callable[[Draw], float]) -> float:
        """Return the adjusted R² of some columns together; NaN if they leave no freedom.

        What chance explains follows from the rank, or else is the `mean_of` its draws.
        """
        given = self.conditions & self.is_rescaled
        if not np.any(chosen & ~given):
            return 0.0
        regression = self.on(chosen & ~given, given)
        removed = self.problem.stage if self.is_rescaled else self.problem.stage.source
        chance = regression.rank / max(self.size - 1 - removed.n_conditions, 1)
        if chance >= 1:
            return np.nan
        if self.weighs_rows and regression.rank:
            chance = mean_of(regression.null_total(within_strata=False)) / self.total
        return 1 - (1 - regression.inertia / self.total) / (1 - chance)  # eq:adjusted-share

    def share_within_strata(self, mean_of: Callable[[Draw], float]) -> float:
        """Return one less the adjusted R² of any strata whose means were subtracted."""
        source = self.problem.stage.source
        if not isinstance(source, WithinStrata) or self.is_rescaled:
            return 1.0
        whole, chance = self._inertia(source.before.moments), source.n_conditions / (self.size - 1)
        if self.weighs_rows:
            rows = counted_rows(self.problem).expanded()
            species = source.before.centred(rows)[-len(self.factors) :].T * np.sqrt(self.factors)
            chance = mean_of(partial(_between, species, source.masses(rows), rows)) / whole
        return self.total / whole / (1 - chance)


class ConstrainedProblem(MomentProblem[SolutionT]):
    """An ordination of the part of the species that an environment predicts."""

    @property
    @abstractmethod
    def regressions(self) -> Regressions:
        """What the environment, or any part of it, explains."""

    def null(self, r: int) -> Null:
        """Shuffle the environment. A draw ends with the inertia of all axes."""
        hypothesis = "the table does not depend on X" + self.proviso
        return Null(hypothesis, unlinked(self, self.regressions.whole.link, partial(_inertias, r)))

    def steps(self, r: int) -> Iterator[Step]:
        """Shuffle what the earlier axes leave of it."""
        whole = self.regressions.whole
        rows, columns = (Blocks([size]) for size in whole.cross.shape)
        return Sequence(whole.link, rows, columns, (True, False), by_ratio=True).steps(self, r)


def _between(species: Array, masses: Array, rows: Chunk, random: np.random.Generator) -> Array:
    """Draw the inertia between strata whose labels are shuffled."""
    assert rows.units is not None
    basis = strata_basis(random.permutation(rows.units), masses)
    return _total(basis.T @ (species * np.sqrt(masses / masses.sum())[:, None]))


def _total(cross: Array) -> Array:
    return np.einsum("...ij,...ij->...", cross, cross)


def _inertias(r: int, crosses: Array) -> Array:
    values = np.linalg.eigvalsh(crosses @ crosses.swapaxes(1, 2))[:, ::-1]
    return np.column_stack([np.maximum(values[:, :r], 0), _total(crosses)])
