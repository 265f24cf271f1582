"""Fitting and scoring a two-table estimator from the moments of cross-validation folds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, add, chunk_size
from ..._core.rows.conditions import Conditioned
from ..._core.rows.moments import Moments, chunk_moments
from ..._core.rows.stages import CompleteRows
from ..._core.sampling.designs import Design
from ..._input.data import Data
from ..._input.parameters.scalars import check_choice
from ..._input.sample.weights import WEIGHT_KINDS, check_total_weight
from ..._input.tables.table import Table
from ..._input.values.coding import Coding
from ..._results.doubts import check_convergence
from ..._typing import ColumnLike, EstimatorLike, Label, TableLike
from .regression import TwoTableRegressor
from .two_tables import TwoTableEstimator

#: The positions of the rows on the sides "train" and "test" of a split.
_Split: TypeAlias = Mapping[str, Array]
#: The moments of those rows.
_SplitMoments: TypeAlias = dict[str, Moments]

_MOST_SPLITS = 100
#: The most numbers held in the moments of all the folds' parts.
_MOST_NUMBERS = 2**27


def require_two_tables(estimator: object, who: str) -> None:
    """Refuse any other estimator."""
    if not isinstance(estimator, TwoTableEstimator):
        raise TypeError(
            f"{who} takes one of the six Concor estimators; got {type(estimator).__name__}. Search "
            "others with GridSearchCV and their own score."
        )


def correlation_of(
    estimator: EstimatorLike, X: TableLike, y: TableLike, sample_weight: ColumnLike | None
) -> float:
    """Return the mean signed correlation of a fitted estimator's scores in new rows."""
    require_two_tables(estimator, "held_out_correlation")
    return float(estimator._correlation(estimator._new_moments(X, y, sample_weight)))


class FoldMetric(NamedTuple):
    """The estimator's score, or else its scores' correlation, and the weights to take it with."""

    is_correlation: bool
    sample_weight: ColumnLike | None


@dataclass(frozen=True)
class _Columns:
    """What an estimator learns about the columns when it reads the rows."""

    codings: list[Coding]
    y_is_vector: bool
    tables: list[Table]
    coded: list[Table]
    is_condition: Array
    #: Flags the conditions among the coded columns, which `coded` leaves out.
    given: Array

    @property
    def categories(self) -> list[list[Label]]:
        return [levels.tolist() for coding in self.codings for levels in coding.categories]

    @property
    def is_indicator(self) -> Array:
        return np.concatenate([coding.layout.is_indicator for coding in self.codings])


class _Reading(NamedTuple):
    """All that is kept of the rows, under one set of weights."""

    columns: _Columns
    splits: list[_SplitMoments]


class _Scored(NamedTuple):
    """Whether a metric is the correlation, and one split under its weights."""

    is_correlation: bool
    moments: _SplitMoments


@dataclass(frozen=True)
class MomentFold:
    """One split, as the moments of its rows.

    Attributes
    ----------
    scored : dict
        What each metric is taken from.
    """

    columns: _Columns
    training: Moments
    scored: dict[str, _Scored]

    def fit(self, model: TwoTableEstimator) -> None:
        """Fit as much of a new estimator as its scores need."""
        check_choice("weight_kind", model.weight_kind, WEIGHT_KINDS)
        check_total_weight(self.training.sample.weight)
        columns = self.columns
        model._codings = columns.codings
        model._y_is_vector = columns.y_is_vector
        model._is_condition = columns.is_condition
        stage = Conditioned.of(CompleteRows(self.training), columns.given)
        prepared = model._pose(None, Design(), stage, model._cut(columns.tables), columns.coded)
        model._check_size(prepared, infer=False)
        solution = prepared.problem.solve(prepared.r)
        check_convergence(solution.decomposition)
        model._store_scoring(solution)

    def score(self, model: TwoTableEstimator, metric: str, side: str) -> float:
        """Score the fitted estimator on the side "train" or "test"."""
        is_correlation, moments = self.scored[metric]
        score = model._correlation if is_correlation else model._score_from
        return score(moments[side])


def moment_folds(
    estimator: TwoTableEstimator,
    data: Data,
    metrics: Mapping[str, FoldMetric],
    splits: Sequence[_Split],
    n_rows: int,
) -> list[MomentFold] | None:
    """Read the rows once for each set of weights; None if moments cannot stand in for them."""
    if len(splits) > _MOST_SPLITS or _overrides_fit_or_score(type(estimator)):
        return None
    if estimator.handle_missing == "estimate":
        return None  # Estimated moments cannot be added.
    parts = _parts(n_rows, splits)
    if parts is None:
        return None

    all_weights = [data.sample_weight, *(metric.sample_weight for metric in metrics.values())]
    distinct = {id(weights): weights for weights in all_weights}
    readings = {}
    for key, weights in distinct.items():
        weighted = Data(data.X, data.y, weights, parts=parts)
        reading = _read(clone(estimator), weighted, splits, _MOST_NUMBERS / len(distinct))
        if reading is None:
            return None
        readings[key] = reading

    # A fit to the rows has no column for a category that they lack.
    columns, fitted_splits = readings[id(data.sample_weight)]
    if any(reading.columns.categories != columns.categories for reading in readings.values()):
        return None
    if not all(split["train"].mean[columns.is_indicator].all() for split in fitted_splits):
        return None

    folds = []
    for number, split in enumerate(fitted_splits):
        scored = {
            name: _Scored(metric.is_correlation, readings[id(metric.sample_weight)].splits[number])
            for name, metric in metrics.items()
        }
        folds.append(MomentFold(columns, split["train"], scored))
    return folds


def _overrides_fit_or_score(cls: type[TwoTableEstimator]) -> bool:
    scores = TwoTableEstimator.score, TwoTableRegressor.score
    return cls.fit is not TwoTableEstimator.fit or cls.score not in scores


def _parts(n_rows: int, splits: Sequence[_Split]) -> Array | None:
    """Number the sets of rows that no split divides; None if one takes a row twice."""
    parts = np.zeros(n_rows, dtype=np.intp)
    for split in splits:
        for positions in split.values():
            counts = np.bincount(positions, minlength=n_rows)
            if counts.max() > 1:
                return None
            parts, _ = pd.factorize(2 * parts + counts)
    return parts


def _read(
    reader: TwoTableEstimator, data: Data, splits: Sequence[_Split], most_numbers: float
) -> _Reading | None:
    """Take the moments of both sides of each split; None if too wide, or one has no weight."""
    assert data.parts is not None
    coded = reader._read_pair(data)
    rows, width = coded.rows, coded.checked_width()
    n_matrices = data.parts.max() + 2 * len(splits)
    # With fewer rows than columns axes can be tied, and rounding must choose as in a plain fit.
    is_wide = isinstance(rows, Chunk) and min(len(split["train"]) for split in splits) < width
    if is_wide or n_matrices * max(width, 500) ** 2 > most_numbers:
        return None

    by_part = rows.sum(partial(_moments_by_part, width), chunk_size(width, gram=True), by_unit=True)
    coded.check_moments(reduce(add, by_part.values()))
    split_moments = []
    for split in splits:
        sides = {}
        for side, positions in split.items():
            moments = _pooled(by_part, data.parts[positions])
            if moments is None:
                return None
            sides[side] = moments
        split_moments.append(sides)

    tables, coded_tables = _headers(coded.tables), _headers(coded.active_tables)
    columns = _Columns(
        reader._codings,
        reader._y_is_vector,
        tables,
        coded_tables,
        reader._is_condition,
        coded.given,
    )
    return _Reading(columns, split_moments)


def _pooled(by_part: dict[int, Moments], parts: Array) -> Moments | None:
    """Add up the moments of the parts that these rows are in; None if none holds weight."""
    numbers = np.flatnonzero(np.bincount(parts)).tolist()
    return reduce(add, map(by_part.get, numbers), None)


def _headers(tables: list[Table]) -> list[Table]:
    return [Table(np.empty((0, table.width)), table.name, table.columns) for table in tables]


def _moments_by_part(width: int, chunk: Chunk) -> dict[int, Moments]:
    assert chunk.units is not None
    parts, firsts = np.unique(chunk.units, return_index=True)
    edges = zip(parts.tolist(), firsts, [*firsts[1:], len(chunk)], strict=True)
    return {part: chunk_moments(chunk[first:last], width) for part, first, last in edges}
