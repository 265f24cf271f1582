"""The inertia that some columns of the environment explain beside others, and tests of it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, divide
from ..partitioned.blocks import Blocks
from ..problems import MomentProblem, Null, SolutionT, Step
from ..rows.conditions import Conditioned, WithinStrata, strata_basis
from ..rows.moments import Moments
from ..rows.stages import CompleteRows
from ..sampling.schemes import Draw, Exchange
from .links import unlinked
from .rearranged import Link
from .sequence import Sequence
from .units import Units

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
        return unlinked(self.problem, self.link, within_strata).draw(_total)

    def beyond_chance(self, mean_of: Callable[[Draw], float]) -> float:
        """Estimate what they explain in the population; NaN if they would explain as much anyhow.

        The draws hold what chance gives, and the same share of a real effect as of the fitted one.
        """
        if not self.inertia:
            return 0.0
        fitted = replace(
            self, link=self.link._replace(y=lambda rows: self.link.x(rows) @ self.cross)
        )
        chance, kept = (mean_of(part.null_total(within_strata=False)) for part in (self, fitted))
        moved = 1 - kept / self.inertia
        return (self.inertia - chance) / moved if moved > 1e-6 else np.nan  # eq:design-share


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
        problem = self.problem
        size = problem.stage.source.pairwise_size(len(self.conditions))
        return size if problem.has_repeats else size / problem.sample.weight * problem.sample.n_rows

    @cached_property
    def are_exchangeable(self) -> bool:
        """Whether the observations are independent and count alike."""
        return self.problem.has_repeats or Units.of(self.problem, within_strata=False).are_shuffled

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

    def adjusted_shares(self, unions: list[Array], mean_of: Callable[[Draw], float]) -> Array:
        """Return the adjusted R² of each union with the conditions, less theirs alone."""
        sets, given, stage = map(self.columns_of, unions), self.conditions, self.problem.stage
        if self.are_exchangeable:
            shares = np.array([self._adjusted(chosen | given, mean_of) for chosen in sets])
            return (shares - self._adjusted(given, mean_of)) * self._within_strata(mean_of)
        inertias = np.array([self.on(chosen, given).beyond_chance(mean_of) for chosen in sets])
        if self.is_rescaled:
            return inertias / self.total
        source = stage.source.before if isinstance(stage.source, WithinStrata) else stage.source
        freedom = max(self.size - 1 - stage.n_conditions, 1)
        return inertias / self._inertia(source.moments) * (self.size - 1) / freedom

    def _adjusted(self, chosen: Array, mean_of: Callable[[Draw], float]) -> float:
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

    def _within_strata(self, mean_of: Callable[[Draw], float]) -> float:
        """Return one less the adjusted R² of any strata whose means were subtracted."""
        source = self.problem.stage.source
        if not isinstance(source, WithinStrata) or self.is_rescaled:
            return 1.0
        whole, chance = self._inertia(source.before.moments), source.n_conditions / (self.size - 1)
        if self.weighs_rows:
            units = Units.of(self.problem)
            species = source.before.centred(units.rows)[-len(self.factors) :].T
            between = partial(_between, species * np.sqrt(self.factors), units)
            chance = mean_of(Draw.each(Exchange("", units.strata, None), between)) / whole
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
        null = unlinked(self, self.regressions.whole.link)
        return Null(hypothesis, null.draw(partial(_inertias, r)))

    def steps(self, r: int) -> Iterator[Step]:
        """Shuffle what the earlier axes leave of it."""
        whole = self.regressions.whole
        rows, columns = (Blocks([size]) for size in whole.cross.shape)
        return Sequence(whole.link, rows, columns, (True, False), by_ratio=True).steps(self, r)


def _between(species: Array, units: Units, order: Array) -> Array:
    """Return the inertia between strata whose labels are in this order."""
    basis = strata_basis(units.strata[order], units.masses)
    return _total(basis.T @ (species * units.roots[:, None]))


def _total(cross: Array) -> Array:
    return np.einsum("...ij,...ij->...", cross, cross)


def _inertias(r: int, crosses: Array) -> Array:
    values = np.linalg.eigvalsh(crosses @ crosses.swapaxes(1, 2))[:, ::-1]
    return np.column_stack([np.maximum(values[:, :r], 0), _total(crosses)])
