"""Fitting and scoring a two-table estimator from the moments of cross-validation folds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, add, chunk_size
from ..._core.rows.moments import Moments, chunk_moments
from ..._core.rows.stages import CompleteRows
from ..._core.sampling.designs import Design
from ..._input.data import Data
from ..._input.parameters.scalars import check_choice
from ..._input.sample.weights import WEIGHT_KINDS, check_total_weight
from ..._input.tables.table import Table
from ..._input.values.coding import Coding
from ..._results.doubts import check_convergence
from .regression import TwoTableRegressor
from .two_tables import TwoTableEstimator

_MOST_SPLITS = 100
#: The most numbers held in the moments of all the folds' parts.
_MOST_NUMBERS = 2**27


def require_two_tables(estimator: Any, who: str) -> None:
    """Refuse any other estimator."""
    if not isinstance(estimator, TwoTableEstimator):
        raise TypeError(
            f"{who} takes one of the six Concor estimators; got {type(estimator).__name__}. Search "
            "others with GridSearchCV and their own score."
        )


def correlation_of(estimator: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """Return the mean signed correlation of a fitted estimator's scores in new rows."""
    require_two_tables(estimator, "held_out_correlation")
    return float(estimator._correlation(estimator._new_moments(X, y, sample_weight)))


class Metric(NamedTuple):
    """The estimator's score, or else its scores' correlation, and the weights to take it with."""

    is_correlation: bool
    sample_weight: Any


@dataclass(frozen=True)
class _Columns:
    """What an estimator learns about the columns when it reads the rows."""

    codings: list[Coding]
    y_is_vector: bool
    tables: list[Table]
    coded: list[Table]

    @property
    def categories(self) -> list[list[Any]]:
        return [known.tolist() for coding in self.codings for known in coding.categories]

    @property
    def is_indicator(self) -> Array:
        return np.concatenate([coding.layout.is_indicator for coding in self.codings])


@dataclass(frozen=True)
class MomentFold:
    """One split, as the moments of its rows.

    Attributes
    ----------
    scored : dict
        For each metric: whether it is the correlation, and the moments of each side of the split.
    """

    columns: _Columns
    training: Moments
    scored: dict[str, tuple[bool, dict[str, Moments]]]

    def fit(self, model: TwoTableEstimator) -> None:
        """Fit as much of a new estimator as its scores need."""
        check_choice("weight_kind", model.weight_kind, WEIGHT_KINDS)
        check_total_weight(self.training.sample)
        columns = self.columns
        model._codings, model._y_is_vector = columns.codings, columns.y_is_vector
        prepared = model._pose(
            None, Design(), CompleteRows(self.training), columns.tables, columns.coded
        )
        model._check_size(prepared, infer=False)
        solution = prepared.problem.solve(prepared.r)
        check_convergence(solution.decomposition)
        model._store_scoring(solution)

    def score(self, model: TwoTableEstimator, metric: str, side: str) -> float:
        """Score the fitted estimator on the side "train" or "test"."""
        is_correlation, moments = self.scored[metric]
        return (model._correlation if is_correlation else model._score_moments)(moments[side])


def moment_folds(
    estimator: TwoTableEstimator,
    data: Data,
    metrics: Mapping[str, Metric],
    splits: Sequence[Mapping[str, Array]],
    n_rows: int,
) -> list[MomentFold] | None:
    """Read the rows once for each set of weights; None if moments cannot stand in for them."""
    if len(splits) > _MOST_SPLITS or _overrides_fit_or_score(type(estimator)):
        return None
    if (parts := _parts(n_rows, splits)) is None:
        return None
    used = data.sample_weight, *(metric.sample_weight for metric in metrics.values())
    weightings = {id(weights): weights for weights in used}
    columns, moments = {}, {}
    for key, weights in weightings.items():
        weighted = Data(data.X, data.y, weights, parts=parts)
        if not (read := _read(clone(estimator), weighted, splits, _MOST_NUMBERS / len(weightings))):
            return None
        columns[key], moments[key] = read
    fitted = columns[id(data.sample_weight)]
    training = [sides["train"] for sides in moments[id(data.sample_weight)]]
    # A fit to the rows has no column for a category that they lack.
    if any(other.categories != fitted.categories for other in columns.values()) or not all(
        side.mean[fitted.is_indicator].all() for side in training
    ):
        return None
    return [
        MomentFold(
            fitted,
            side,
            {
                name: (metric.is_correlation, moments[id(metric.sample_weight)][split])
                for name, metric in metrics.items()
            },
        )
        for split, side in enumerate(training)
    ]


def _overrides_fit_or_score(cls: type[TwoTableEstimator]) -> bool:
    scores = TwoTableEstimator.score, TwoTableRegressor.score
    return cls.fit is not TwoTableEstimator.fit or cls.score not in scores


def _parts(n_rows: int, splits: Sequence[Mapping[str, Array]]) -> Array | None:
    """Number the sets of rows that no split divides; None if one takes a row twice."""
    parts = np.zeros(n_rows, dtype=np.intp)
    for side in (side for split in splits for side in split.values()):
        if (counts := np.bincount(side, minlength=n_rows)).max() > 1:
            return None
        parts = pd.factorize(2 * parts + counts)[0]
    return parts


def _read(
    reader: TwoTableEstimator,
    data: Data,
    splits: Sequence[Mapping[str, Array]],
    most_numbers: float,
) -> tuple[_Columns, list[dict[str, Moments]]] | None:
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
    moments = [
        {side: _pooled(by_part, data.parts[positions]) for side, positions in split.items()}
        for split in splits
    ]
    if any(side is None for sides in moments for side in sides.values()):
        return None
    return _Columns(
        reader._codings, reader._y_is_vector, _headers(coded.tables), _headers(coded.coded_tables)
    ), moments


def _pooled(by_part: dict[int, Moments], parts: Array) -> Any:
    return reduce(add, map(by_part.get, np.flatnonzero(np.bincount(parts)).tolist()), None)


def _headers(tables: list[Table]) -> list[Table]:
    return [Table(np.empty((0, table.width)), table.name, table.columns) for table in tables]


def _moments_by_part(width: int, chunk: Chunk) -> dict[int, Moments]:
    assert chunk.units is not None
    parts, firsts = np.unique(chunk.units, return_index=True)
    edges = zip(parts.tolist(), firsts, [*firsts[1:], len(chunk)], strict=True)
    return {part: chunk_moments(chunk[first:last], width) for part, first, last in edges}
