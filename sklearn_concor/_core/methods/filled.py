"""The stage for tables that are too wide for EM: regularised iterative PCA fills their gaps.

Each table is filled from itself and the conditions, and never from the other, so that no link is
made up. Filled values have no noise, which would shrink variances and so inflate correlations. The
residuals of the observed cells are therefore stretched, until they hold that of the whole column.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from ..arrays import Array, divide
from ..eigen.solver import principal_axes
from ..rows.chunks import Chunk
from ..rows.coded import Layout
from ..rows.conditions import Conditioned
from ..rows.gaps.low_rank import LowRank
from ..rows.moments import take_moments
from ..rows.stages import CompleteRows, Deviations, MomentFeatures, Stage

#: The ranks that are tried in turn, each for so many steps, until two in a row predict no better.
RANKS, _STEPS_OF_TRIAL = (0, 1, 2, 3, 5, 8, 12, 20), 3
#: The share of the cells that they must predict, in a part of the table with about so many.
_HELD_OUT, _MOST_CELLS_OF_TRIAL = 0.1, 2**20
#: The steps end when the filled values move by less, in standard units and on average.
TOLERANCE, _MOST_STEPS = 1e-4, 50
#: The least noise, as a share of a table's variance.
_LEAST_NOISE = 1e-10
#: The level at which the rows' numbers of gaps are tested for more than binomial variance.
_LEVEL_OF_EVEN_GAPS = 0.01
#: So much of it for each variable is a hundredth of the variance that noise gives a row's norm.
_HARMLESS_VARIANCE = 0.02


@dataclass(frozen=True)
class FilledRows(Stage):
    """The moments of rows whose gaps hold their expected values.

    Attributes
    ----------
    ranks : tuple of int
        One for each table. Resamples keep them.
    observed : ndarray of shape (n_columns,)
        The share of the weight that observes each column.
    gap_variance : float
        That of the number of variables that a row lacks.
    """

    layout: Layout
    ranks: tuple[int, ...]
    completion: LowRank
    observed: Array
    gap_variance: float
    n_steps: int
    tolerance: float

    @classmethod
    def of(
        cls,
        rows: Chunk,
        layout: Layout,
        given: Array,
        root: bool = False,
        ranks: tuple[int, ...] | None = None,
        tolerance: float = TOLERANCE,
    ) -> FilledRows:
        """Fill each table, at the rank that predicts held-out cells best unless it is given."""
        rows = rows.present()
        weights = rows.filled_weights()
        offset, scale = np.zeros((2, layout.width))
        slopes = np.zeros((given.sum(), layout.width))
        loadings, chosen, n_steps = [], [], 0
        for number, (_, span) in enumerate(rows.side_by_side()):
            columns = given.copy()
            columns[span] = True
            values = rows.joined()[:, columns]
            table = _Table.of(values, weights, given[columns], layout.owner[columns])
            chosen.append(table.best_rank() if ranks is None else ranks[number])
            model, count = table.converge(chosen[-1], tolerance)
            last = slice(span.start - span.stop, None)
            offset[span], scale[span] = model.offset[last], model.scale[last]
            slopes[:, span] = model.slopes[:, last]
            loadings.append(model.loadings[last])
            n_steps = max(n_steps, count)

        model = LowRank(given, offset, slopes, scale, block_diag(*loadings))
        del table  # Few arrays of its size are to be held at once.
        values = rows.joined()
        gaps = np.isnan(values)
        observed, n_gaps = 1 - weights @ gaps / weights.sum(), gaps[:, layout.starts].sum(axis=1)
        variance = float(weights @ (n_gaps - weights @ n_gaps / weights.sum()) ** 2 / weights.sum())
        heaviest = model.fill(values)[np.argmax(weights)].copy()  # It zeroes constants exactly.
        mean = heaviest + weights @ np.subtract(values, heaviest, out=values) / weights.sum()
        del values
        completion = model.about(mean)
        centred = _stretched(completion, rows.joined() - mean, np.sqrt(observed))
        moments = take_moments(replace(rows, tables=(centred,)), layout.width, root)
        moments = replace(moments, mean=mean)
        return cls(
            moments, layout, tuple(chosen), completion, observed, variance, n_steps, tolerance
        )

    def refitted(self, rows: Chunk) -> FilledRows:
        """Fill anew, at the same ranks."""
        given, root = self.completion.given, self.moments.is_root
        return self.of(rows, self.layout, given, root, self.ranks, self.tolerance)

    def without_predictions(self, rows: Chunk) -> FilledRows:
        return replace(self, ranks=(0,) * len(self.ranks)).refitted(rows)

    @property
    def refit_operations(self) -> float:
        """Each step takes the Gram matrix, and some passes over the cells."""
        n, p, rank = self.sample.n_rows, self.layout.width, max(self.ranks)
        step = 2e7 + n * p * (500 + 2 * min(n, p) + 2 * rank**2) + 10 * min(n, p) ** 3
        return (2 + 0.6 * self.n_steps) * step

    def roughly(self, tolerance: float) -> FilledRows:
        """Let refits stop earlier. A moment averages the errors of many filled values."""
        return replace(self, tolerance=max(self.tolerance, 30 * tolerance))

    def centred(self, chunk: Chunk) -> Array:
        """Put the expected values in the gaps, and stretch the other cells' residuals."""
        rows = chunk.joined() - self.moments.mean
        return _stretched(self.completion, rows, np.sqrt(self.observed)).T

    def as_given(self, chunk: Chunk) -> Array:
        """Count nothing in a gap."""
        return np.nan_to_num(super().as_given(chunk))

    def observed_means(self) -> None:
        """The means are not those of the observed cells."""

    @property
    def vary_alike(self) -> bool:
        """A filled row varies less, so the rows' gaps must differ little, or only by chance."""
        n, shares = self.sample.n_rows, self.observed[self.layout.starts]
        by_chance = np.sum(shares * (1 - shares)) * chdtri(n - 1, _LEVEL_OF_EVEN_GAPS) / n
        return bool(self.gap_variance <= max(by_chance, _HARMLESS_VARIANCE * len(shares)))

    def _write_features(self, features: MomentFeatures, chunk: Chunk, out: Array) -> None:
        """An observed cell stands for the gaps of its column too, which the model fills from it."""
        rows = chunk.joined() - self.moments.mean
        deviations = _stretched(self.completion, rows, self.observed).T  # eq:filled-influence
        features(Deviations(deviations, deviations), out[:-1])


def _stretched(completion: LowRank, rows: Array, shares: Array) -> Array:
    """Fill centred rows in place, and divide each column's residuals by its share."""
    stretch = divide(1.0, shares, 1.0) - 1
    for part, gaps, expected in completion.predictions(rows, np.isnan(rows), everywhere=True):
        np.copyto(part, expected, where=gaps)
        part += stretch * (part - expected)  # eq:stretched-residuals
    return rows


@dataclass(frozen=True)
class _Table:
    """One table, with any conditions, in the standard units of its observed cells.

    Attributes
    ----------
    filled : ndarray of shape (n, n_columns)
        Its gaps start at zero, and change in place.
    owner : ndarray of shape (n_columns,)
        Each column's variable.
    kinds : ndarray of shape (n,)
        Numbers the distinct rows, in an order that depends on their values alone.
    """

    filled: Array
    gaps: Array
    weights: Array
    given: Array
    owner: Array
    kinds: Array
    centre: Array
    scale: Array

    @classmethod
    def of(cls, values: Array, weights: Array, given: Array, owner: Array) -> _Table:
        """Standardise the values in place. A constant column becomes exactly zero."""
        gaps, lowest = np.isnan(values), np.nan_to_num(np.fmin.reduce(values, axis=0))
        totals = weights @ ~gaps
        values -= lowest
        values[gaps] = 0
        mean = divide(weights @ values, totals)
        values -= mean
        values[gaps] = 0
        scale = np.sqrt(np.maximum(divide(weights @ values**2, totals), 0))
        scale[scale <= 1e-15 * np.abs(lowest)] = 0
        values *= divide(1.0, scale)
        marks = np.round(values @ np.sin(np.arange(1, len(scale) + 1)), 8)
        kinds = np.unique(marks, return_inverse=True)[1]
        return cls(values, gaps, weights, given, owner, kinds, lowest + mean, scale)

    @property
    def dimensions(self) -> int:
        """How many components the rows and the columns have room for."""
        sizes = np.bincount(self.owner[(self.scale > 0) & ~self.given])
        return int(min(self.kinds.max() - self.given.sum(), sizes.sum() - np.sum(sizes > 1)))

    def step(self, rank: int) -> LowRank:
        """Analyse the filled rows, and fill them anew."""
        width, active = len(self.given), ~self.given
        moments = take_moments(Chunk((self.filled,), self.weights), width)
        stage = Conditioned.of(CompleteRows(moments), self.given)
        rank = max(min(rank, self.dimensions - 1), 0)
        slopes, loadings = np.zeros((self.given.sum(), width)), np.zeros((width, rank))
        if stage.effects is not None:
            slopes[:, active] = stage.effects.slopes
        if rank and (total := np.sum(stage.moments.std**2)):
            system = principal_axes(stage.moments, np.ones(active.sum()), rank, complete=False)
            values = system.leading(rank)
            noise = max((total - values.sum()) / (self.dimensions - rank), _LEAST_NOISE * total)
            lengths = np.sqrt(np.maximum(values / noise - 1, 0))  # eq:iterative-pca
            loadings[active] = system.vectors[:rank].T * lengths
        centred = LowRank(self.given, np.zeros(width), slopes, np.ones(width), loadings)
        model = centred.about(-moments.mean)
        model.fill(self.filled, self.gaps)
        return model

    def converge(self, rank: int, tolerance: float) -> tuple[LowRank, int]:
        """Return the model in the data's units, and the steps that it took."""
        shares = np.abs(self.weights).repeat(self.gaps.sum(axis=1))
        for count in range(1, _MOST_STEPS + 1):  # noqa: B007
            before = self.filled[self.gaps]
            model = self.step(rank)
            if shares @ (self.filled[self.gaps] - before) ** 2 <= tolerance**2 * shares.sum():
                break
        slopes = divide(model.slopes, self.scale[self.given, None]) * self.scale
        in_units = LowRank(
            self.given, model.offset * self.scale, slopes, self.scale, model.loadings
        )
        return in_units.about(-self.centre), count

    def best_rank(self) -> int:
        """Hide some cells, the same in equal rows, and find the rank that predicts them best."""
        part = self._part()
        owner = np.unique(part.owner, return_inverse=True)[1]
        draws = np.random.default_rng(0).random((part.kinds.max() + 1, owner.max() + 1))
        hidden = (draws < _HELD_OUT)[part.kinds][:, owner] & ~part.gaps & ~part.given
        truth, shares = part.filled[hidden], part.weights.repeat(hidden.sum(axis=1))
        trial = replace(part, filled=part.filled * ~hidden, gaps=part.gaps | hidden)
        errors: list[float] = []
        for rank in RANKS:
            if rank >= max(part.dimensions, 1) or (errors and len(errors) - np.argmin(errors) > 2):
                break
            for _ in range(_STEPS_OF_TRIAL):
                trial.step(rank)
            errors.append(float(shares @ (trial.filled[hidden] - truth) ** 2))
        return RANKS[int(np.argmin(errors))]

    def _part(self) -> _Table:
        """Thin out the longer side of a large table."""
        n, width = self.kinds.max() + 1, len(self.given)
        if (step := n * width // _MOST_CELLS_OF_TRIAL) < 2:
            return self
        rows = self.kinds % (step if n > width else 1) == 0
        columns = (self.owner % (1 if n > width else step) == 0) | self.given
        values = np.where(self.gaps, np.nan, self.filled)[np.ix_(rows, columns)]
        return self.of(values, self.weights[rows], self.given[columns], self.owner[columns])
