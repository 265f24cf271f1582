"""Fitting and scoring a two-table estimator from the moments of cross-validation folds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.arrays import Array
from .._core.rows.chunks import Chunk, add, chunk_size
from .._core.rows.moments import Moments, chunk_moments, holds_root
from .._core.sampling.designs import Design
from .._input.block_checks import check_convergence
from .._input.data import Data
from .._input.observations import check_moments, check_width
from .._input.tables import Table, read_table
from .two_tables import TwoTableEstimator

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


def count_rows(X: Any) -> int:
    """Count the rows of a table, lazy or not."""
    data = read_table(X, "X").data
    if not hasattr(data, "columns") and np.isnan(data.shape[0]):
        data = data.copy().compute_chunk_sizes()
    return len(data)


@dataclass(frozen=True)
class Folds:
    """An estimator that has read the headers, and each split's training and test moments."""

    reader: TwoTableEstimator
    tables: list[Table]
    coded: list[Table]
    moments: list[Moments]

    @classmethod
    def of(
        cls, estimator: TwoTableEstimator, X: Any, y: Any, sample_weight: Any, splits: Sequence[Any]
    ) -> Folds | None:
        """Read the rows once; None if the moments cannot stand in for the folds."""
        sides = [side for split in splits for side in split]
        if len(sides) > 200 or (parts := _parts(count_rows(X), sides)) is None:
            return None
        reader = clone(estimator)
        observations, _, tables = reader._read_pair(Data(X, y, sample_weight, parts=parts))
        coded = [own.coded(table) for own, table in zip(reader._codings, tables, strict=True)]
        rows = observations.rows()
        width = check_width(rows, coded)
        if (
            holds_root(rows, width)
            or (parts.max() + len(sides)) * max(width, 500) ** 2 > _MOST_NUMBERS
        ):
            return None
        found = rows.sum(
            partial(_moments_by_part, width), chunk_size(width, gram=True), by_unit=True
        )
        check_moments(reduce(add, found.values()), coded)
        moments = [
            reduce(add, map(found.get, np.unique(parts[side]).tolist()), None) for side in sides
        ]
        indicators = np.concatenate([own.categorical[own.owner] for own in reader._codings])
        if any(own is None for own in moments) or any(
            np.any(own.mean[indicators] == 0) for own in moments[::2]
        ):
            return None
        headers = [
            [Table(np.empty((0, t.width)), t.name, t.columns) for t in own]
            for own in (tables, coded)
        ]
        return cls(reader, headers[0], headers[1], moments)

    def fit(self, parameters: dict[str, Any], fold: int) -> TwoTableEstimator:
        """Fit as much of the estimator with these parameters as its scores need."""
        model = object.__new__(type(self.reader))
        model.__dict__.update(vars(self.reader) | parameters)
        prepared = model._pose(None, Design(), self.moments[fold], self.tables, self.coded)
        model._check_size(prepared, infer=False)
        solution = prepared.problem.solve(prepared.r)
        check_convergence(solution.found)
        model._store_scoring(solution)
        return model

    def score(self, model: TwoTableEstimator, fold: int) -> float:
        """Return the model's own score."""
        return model._score_moments(self.moments[fold])

    def correlation(self, model: TwoTableEstimator, fold: int) -> float:
        """Return its scores' mean correlation."""
        return model._correlation(self.moments[fold])


def _parts(n: int, sides: Sequence[Array]) -> Array | None:
    """Number the sets of rows that no split divides; None if one takes a row twice."""
    parts = np.zeros(n, dtype=np.intp)
    for side in sides:
        side = np.asarray(side)
        if side.dtype.kind not in "iu" or (counts := np.bincount(side, minlength=n)).max() > 1:
            return None
        parts = pd.factorize(2 * parts + counts)[0]
    return parts


def _moments_by_part(width: int, chunk: Chunk) -> dict[int, Moments]:
    assert chunk.units is not None
    parts, firsts = np.unique(chunk.units, return_index=True)
    edges = zip(parts.tolist(), firsts, [*firsts[1:], len(chunk)], strict=True)
    return {part: chunk_moments(chunk[first:last], width) for part, first, last in edges}
