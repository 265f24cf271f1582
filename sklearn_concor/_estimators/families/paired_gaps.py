"""New rows of two tables that may have gaps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk
from ..._core.rows.moments import Moments
from ..._input.data import keep_rows
from ..._input.row_maps import Centring
from ..._typing import ColumnLike, TableLike
from ..common.gaps import GapEstimator
from .paired import PairedEstimator


class PairedGapEstimator(PairedEstimator, GapEstimator):
    """Base of the estimators of two tables that take ``handle_missing="estimate"``."""

    def _weights(self, side: int) -> Array:
        """Return the weights of X (side 0) or y (side 1) in the data's units."""
        raise NotImplementedError

    def _centring(self, side: int = 0) -> Centring:
        """Predict each table's gaps from that table and the conditions alone."""
        completion = self._completion and self._completion.select(self._columns_of(side))
        centring = super()._centring(side)
        return replace(centring, completion=completion, handle_missing=self.handle_missing)

    def _new_moments(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None) -> Moments:
        """Take the moments of all coded columns, the conditions among them."""
        rows = self._new_rows(X, y, sample_weight)
        if self._completion is not None:
            fill = partial(_filled_sides, self._centring(0), self._centring(1), self._given())
            rows = replace(rows, observations=rows.observations.map(fill))
            if isinstance(rows.rows, Chunk) and not len(rows.rows.present()):
                raise ValueError("No row holds values of both X and y, so no link can be scored.")
        return rows.moments(fitted=True)

    def _scores_in_fit(self, X: TableLike, y: TableLike) -> Array | None:
        if self._completion is None:
            return None
        joined = self._new_rows(X, y, None).observations.reduce(Chunk.joined)
        centred = self._completion.fill(joined - np.concatenate(self._means))
        if self._effects is not None:
            centred = self._effects.residuals(centred)
        sides = enumerate(np.hsplit(centred, [-len(self._means[1])]))
        return np.hstack([rows @ self._weights(side).T for side, rows in sides])


def _filled_sides(x_centring: Centring, y_centring: Centring, given: Array, chunk: Chunk) -> Chunk:
    """Fill each table's gaps. A row that lacks a whole table shows no link, and is left out."""
    x = x_centring.centred(chunk.tables[0])
    y = y_centring.centred(chunk.tables[1], x[:, given])[:, given.sum() :]
    tables = x + x_centring.mean, y + y_centring.mean
    return replace(keep_rows(partial(_holds_both, given), chunk), tables=tables)


def _holds_both(given: Array, chunk: Chunk) -> Array:
    x_gaps, y_gaps = (np.isnan(np.asarray(table)) for table in chunk.tables)
    return ~(x_gaps[:, ~given].all(axis=1) | y_gaps.all(axis=1))
