"""What the estimators that can estimate missing values share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.utils import Tags

from ..._core.arrays import Array
from ..._core.rows.gaps.em import Completion
from ..._core.rows.gaps.low_rank import LowRank
from ..._core.rows.stages import Stage
from ..._input.answers import AnswerCentring
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.row_maps import Centring
from ..._input.suspect.numbers import filled_columns
from ..._input.tables.containers import to_pandas
from ..._input.tables.missing import is_missing, with_gaps_filled
from ..._input.tables.table import Table, read_table
from ..._results import doubts
from ..._results.advice import Doubt
from ..._typing import TableLike
from .base import WeightedEstimator

_UNFILL = 'Pass missing values as NaN, with handle_missing="estimate"'


class GapEstimator(WeightedEstimator):
    """Base of the estimators that take ``handle_missing="estimate"``."""

    # The default serves a subclass whose ``__init__`` does not set it.
    handle_missing: str = "error"

    #: What predicts the gaps of new rows, over the coded columns of X and then those of y.
    _completion: Completion | LowRank | None

    def impute(self, X: TableLike) -> TableLike:
        """Replace missing numbers by their expected values, given the rest of their row.

        It needs a fit with ``handle_missing="estimate"``. The values vary less than real ones, so
        ellipses from a fit to them are too small: fit to the incomplete data instead.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The columns seen in `fit`.

        Returns
        -------
        array, DataFrame or Dask collection
            A copy, in the container that X came in. Observed cells and categorical columns are
            unchanged; an incomplete column of integers becomes one of floats.
        """
        table = self._read(X, reset=False)
        if self.handle_missing != "estimate":
            raise ValueError('impute needs a fit with handle_missing="estimate".')
        centring = replace(self._centring(), effects=None)
        if isinstance(centring, AnswerCentring):
            raise ValueError(
                "impute fills in numbers, and this fit takes ordered answers. Take those of the "
                "gaps from inverse_transform(transform(X)), which predicts every answer."
            )
        is_number = ~centring.coding.layout.is_indicator
        uncentre = partial(_uncentred, centring.mean, is_number)
        predict = centring.map(table, uncentre, (int(is_number.sum()),)).function
        numeric = np.flatnonzero(~centring.coding.categorical)
        return with_gaps_filled(self._with_all_columns(X), table.data, numeric, predict)

    def _read(self, X: TableLike, *, reset: bool, allow_sparse: bool = False) -> Table:
        try:
            return super()._read(X, reset=reset, allow_sparse=allow_sparse)
        except ValueError as error:
            fitted = None if reset or not vars(self).get("_completion") else self._columns
            if fitted is None or not set(getattr(to_pandas(X), "columns", fitted)) < set(fitted):
                raise
            raise ValueError(
                f"{error}\nThis fit can impute the absent columns. Add them as NaN, with "
                "X.reindex(columns=...) and all columns of the fit."
            ) from None

    def _centring(self) -> Centring:
        """Say how new rows of X are read."""
        raise NotImplementedError

    def _stage(
        self, coded: CodedRows, data: Data, root: bool = False, whitened: Sequence[Array] = ()
    ) -> tuple[Stage, list[Doubt]]:
        """Take the moments, keep what predicts gaps, and say what these mean for the ellipses."""
        stage = coded.stage(root, whitened)
        self._completion = coded.completion(stage)
        if not data.infers:
            return stage, []
        filled = filled_columns(coded.rows, coded.tables, coded.codings)
        concerns = doubts.filled_with_means(filled, _UNFILL)
        return stage, concerns + doubts.of_missing_values(stage.source, coded.design, coded.columns)

    def _row_totals(self, X: TableLike, y: TableLike | None = None) -> Array | float:
        if self.handle_missing != "estimate":
            return 1.0
        tables = [read_table(table, "X", vector=True) for table in (X, y) if table is not None]
        gaps = np.hstack([is_missing(table.data) for table in tables])
        return 1.0 - gaps.all(axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.handle_missing == "estimate"
        return tags


def _uncentred(mean: Array, columns: Array, centred: Array) -> Array:
    return (centred + mean)[:, columns]
