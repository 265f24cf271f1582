"""Fitting and scoring a two-table estimator from the moments of cross-validation folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, add, chunk_size
from ..._core.rows.conditions import Conditioned
from ..._core.rows.moments import Moments, chunk_moments
from ..._core.rows.stages import CompleteRows
from ..._core.sampling.designs import Design
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.parameters.scalars import check_choice
from ..._input.sample.weights import WEIGHT_KINDS, check_total_weight
from ..._results.axes import check_convergence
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
class MomentFold:
    """One split, as the moments of its rows.

    Attributes
    ----------
    header : CodedRows
        The columns as the estimator has read them, without any rows.
    scored : dict
        For each metric: whether it is the correlation, and the split under its weights.
    """

    header: CodedRows
    training: Moments
    scored: dict[str, tuple[bool, _SplitMoments]]

    def fit(self, model: TwoTableEstimator) -> None:
        """Fit as much of a new estimator as its scores need."""
        check_choice("weight_kind", model.weight_kind, WEIGHT_KINDS)
        check_total_weight(self.training.sample.weight)
        header = self.header
        model._codings = header.codings
        model._y_is_vector = header.tables[1].is_vector
        model._is_condition = cast(Array, header.is_condition)
        stage = Conditioned.of(CompleteRows(self.training), header.given)
        settings = model._cut(header.tables)
        prepared = model._pose(None, Design(), stage, settings, header.active_tables)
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
    headers, moments = {}, {}
    for key, weights in distinct.items():
        weighted = Data(data.X, data.y, weights, parts=parts)
        reading = _read(clone(estimator), weighted, splits, _MOST_NUMBERS / len(distinct))
        if reading is None:
            return None
        headers[key], moments[key] = reading

    # A fit to the rows has no column for a category that they lack.
    header, fitted_splits = headers[id(data.sample_weight)], moments[id(data.sample_weight)]
    if any(_categories(other) != _categories(header) for other in headers.values()):
        return None
    is_indicator = np.concatenate([coding.layout.is_indicator for coding in header.codings])
    if not all(split["train"].mean[is_indicator].all() for split in fitted_splits):
        return None

    folds = []
    for number, split in enumerate(fitted_splits):
        scored = {
            name: (metric.is_correlation, moments[id(metric.sample_weight)][number])
            for name, metric in metrics.items()
        }
        folds.append(MomentFold(header, split["train"], scored))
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
) -> tuple[CodedRows, list[_SplitMoments]] | None:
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
            numbers = np.flatnonzero(np.bincount(data.parts[positions])).tolist()
            moments = reduce(add, map(by_part.get, numbers), None)
            if moments is None:
                return None
            sides[side] = moments
        split_moments.append(sides)

    no_rows = [replace(table, data=np.empty((0, table.width))) for table in coded.tables]
    return replace(coded, rows=Chunk(()), tables=no_rows), split_moments


def _categories(coded: CodedRows) -> list[list[Label]]:
    return [levels.tolist() for coding in coded.codings for levels in coding.categories]


def _moments_by_part(width: int, chunk: Chunk) -> dict[int, Moments]:
    assert chunk.units is not None
    parts, firsts = np.unique(chunk.units, return_index=True)
    edges = zip(parts.tolist(), firsts, [*firsts[1:], len(chunk)], strict=True)
    return {part: chunk_moments(chunk[first:last], width) for part, first, last in edges}
