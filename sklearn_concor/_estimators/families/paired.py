"""Reading two tables on the same rows, which may hold categories, conditions and gaps."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Array, divide
from ..._core.rows.chunks import Chunk
from ..._core.rows.gaps.em import Completion
from ..._core.rows.gaps.low_rank import LowRank
from ..._core.rows.moments import Effects, Moments
from ..._core.rows.stages import Stage
from ..._input.coded_rows import CodedRows
from ..._input.conditions import read_conditions
from ..._input.data import Data, keep_rows
from ..._input.row_maps import Centring, map_paired, map_rows, map_with_conditions
from ..._input.sample.designs import Occupied
from ..._input.suspect.headers import check_header
from ..._input.tables.matching import check_same_columns
from ..._input.tables.missing import is_missing
from ..._input.tables.table import RowMap, Table, read_table
from ..._input.values.coding import Coding
from ..._typing import ColumnLike, SelectionLike, TableLike
from ..common.base import WeightedEstimator

_NO_PAIRS = "No row holds values of both X and y, so they show no link."


class PairedEstimator(WeightedEstimator):
    """Base of the estimators whose y is a second table."""

    # The default serves a subclass whose ``__init__`` does not set it.
    conditions: SelectionLike = None

    x_loadings_: Array
    #: What is removed from new rows, and what predicts their gaps, over the coded columns of both.
    _effects: Effects | None
    _completion: Completion | LowRank | None = None
    _codings: list[Coding]
    #: Those of the coded columns of X, the conditions among them, and of y.
    _means: tuple[Array, Array]
    #: With conditions: each categorical variable's columns, and what whitens their correlations.
    _residual_classes: list[tuple[Array, Array]]

    @property
    def feature_importances_(self) -> Array:
        """How much each column of X shares with the scores of y; they sum to 1.

        That is its squared covariance with them, summed over the components. Unless the links are
        covariances the column is standardised first, and a categorical one has its correlation
        ratio. Each is judged on its own, so two copies are equally important. Conditions have none.
        Sparse weights stand in for the covariances, so a column that is dropped has none either.
        """
        check_is_fitted(self)
        coded, given = np.zeros(len(self._means[0])), self._given()
        coded[~given] = self._shared_with_y()
        importances = self._codings[0].layout.by_variable(coded)
        return divide(importances, importances.sum())

    def _shared_with_y(self) -> Array:
        """Measure what each coded column that is no condition shares with the scores of y."""
        return self._squared_correlations() @ self._map.scree.values  # eq:importance

    def _squared_correlations(self) -> Array:
        """Correlate the coded X with its scores; a variable's squares sum to its eta²."""
        squares = self.x_loadings_**2 * (1 - self._class_shares(0))[:, None]
        for columns, whitener in self._residual_classes:
            ratios = np.sum((whitener.T @ self.x_loadings_[columns]) ** 2, axis=0)
            squares[columns] = ratios / len(columns)
        return squares

    def _class_shares(self, side: int) -> Array:
        """Return the share of each coded column that is no condition; zero for numbers."""
        shares = self._means[side] * self._codings[side].layout.is_indicator
        return shares if side else shares[~self._given()]

    def _read_y(self, y: TableLike | None, *, reset: bool) -> Table:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        table = read_table(y, "y", vector=True)
        if reset:
            check_header(table)
            self._y_columns = table.columns
            self._y_is_vector = table.is_vector
        else:
            fitted = None if table.is_vector or self._y_is_vector else self._y_columns
            check_same_columns(table, fitted, len(self._codings[1].categorical))
        return table

    def _read_tables(self, data: Data, *, reset: bool) -> list[Table]:
        return [self._read(data.X, reset=reset), self._read_y(data.y, reset=reset)]

    def _code(
        self,
        data: Data,
        tables: list[Table],
        categorical: list[Array],
        handle_missing: str | None = None,
        occupied: Occupied | None = None,
    ) -> CodedRows:
        """Code the rows of a fit, and record their conditions and categories."""
        self._is_condition = read_conditions(self.conditions, tables[0])
        code = partial(
            CodedRows.of,
            data,
            tables,
            categorical,
            self.weight_kind,
            handle_missing=handle_missing,
            occupied=occupied,
            is_condition=self._is_condition,
        )
        coded = code()
        if coded.needs_low_rank:  # No table predicts the other, so a row needs both to show a link.
            holds_both = self._paired_rows(*(table.data for table in tables))
            if not holds_both.any():
                raise ValueError(_NO_PAIRS)
            coded = coded if holds_both.all() else code(kept=lambda _: holds_both)
        self._codings = coded.codings
        return coded

    def _paired_rows(self, X: TableLike, y: TableLike) -> Array:
        """Flag the rows that have a value of y, and one of X besides the conditions."""
        x_gaps, y_gaps = (is_missing(read_table(table, "X", vector=True).data) for table in (X, y))
        return _holds_both(self._is_condition, x_gaps, y_gaps)

    def _row_totals(self, X: TableLike, y: TableLike | None = None) -> Array | float:
        if y is not None and isinstance(self._completion, LowRank):
            return 1.0 * self._paired_rows(X, y)
        return super()._row_totals(X, y)

    def _converted(self, coded: CodedRows) -> CodedRows:
        """Check or transform the second table, whenever it is read."""
        return coded

    def _store_stage(self, stage: Stage) -> None:
        """Keep what is taken from new rows."""
        self._effects = stage.effects
        x_mean, y_mean = np.split(stage.source.moments.mean, [self._codings[0].layout.width])
        self._means = x_mean, y_mean
        self._residual_classes = []
        if stage.effects is not None:
            layout, moments = self._codings[0].layout, stage.moments
            for variable in np.flatnonzero(layout.is_categorical & ~self._is_condition):
                columns = np.flatnonzero(layout.owner[~self._given()] == variable)
                whitener = moments.std[columns, None] * moments.spectrum(columns).whitener(0)
                self._residual_classes.append((columns, whitener))

    def _table_codings(self) -> list[Coding]:
        return self._codings

    def _given(self) -> Array:
        """Flag the conditions among the coded columns of X."""
        return self._is_condition[self._codings[0].layout.owner]

    def _centring(self, side: int = 0) -> Centring:
        """Say how new rows of X (side 0) or y (side 1) are read, each without the other."""
        columns = np.r_[self._given() | (side == 0), np.full(len(self._means[1]), side == 1)]
        return Centring(
            self._means[side],
            self._codings[side],
            self._completion and self._completion.select(columns),
            getattr(self, "handle_missing", None),
            effects=self._effects and self._effects.select(columns),
        )

    def _map_pair(self, of_x: RowMap, of_y: RowMap) -> tuple[TableLike, TableLike]:
        """Map both tables. If there are conditions, the function of y is given them too."""
        if self._effects is None:
            return map_paired(of_x, of_y)
        given = np.flatnonzero(self._given())
        take = partial(np.take, indices=given, axis=1)
        conditions = replace(self._centring(), effects=None).map(of_x.table, take, given.shape)
        return map_rows(of_x), map_with_conditions(conditions, of_y)

    def _residual_moments(self, moments: Moments) -> Moments:
        """Remove the effects that the fit found from the moments of new rows."""
        return moments if self._effects is None else self._effects.of_moments(moments)

    def _new_rows(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None) -> CodedRows:
        """Line up new rows of both tables, coded as those of the fit."""
        data = Data(X, y, sample_weight)
        tables = self._read_tables(data, reset=False)
        readers = [self._centring(side).reader(table) for side, table in enumerate(tables)]
        rows = data.lined_up(tables, readers)
        handle_missing = self._centring().handle_missing
        coded = CodedRows(rows, tables, self._codings, handle_missing=handle_missing)
        return self._converted(coded)

    def _new_moments(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None) -> Moments:
        """Take the moments of all coded columns, the conditions among them."""
        coded = self._new_rows(X, y, sample_weight)
        if self._completion is not None:
            fill = partial(_filled_sides, self._centring(0), self._centring(1), self._given())
            coded = replace(coded, rows=coded.rows.map(fill))
            if isinstance(coded.rows, Chunk) and not len(coded.rows.present()):
                raise ValueError(_NO_PAIRS)
        return coded.moments(fitted=True)

    def _weights(self, side: int) -> Array:
        """Return the weights of X (side 0) or y (side 1) in the data's units."""
        raise NotImplementedError

    def _scores_in_fit(self, X: TableLike, y: TableLike) -> Array | None:
        if self._completion is None:
            return None
        joined = self._new_rows(X, y, None).rows.reduce(Chunk.joined)
        centred = self._completion.fill(joined - np.concatenate(self._means))
        if self._effects is not None:
            centred = self._effects.residuals(centred)
        sides = enumerate(np.hsplit(centred, [-len(self._means[1])]))
        return np.hstack([rows @ self._weights(side).T for side, rows in sides])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags


def _filled_sides(x_centring: Centring, y_centring: Centring, given: Array, chunk: Chunk) -> Chunk:
    """Fill each table's gaps. A row that lacks a whole table shows no link, and is left out."""
    x = x_centring.centred(chunk.tables[0])
    y = y_centring.centred(chunk.tables[1], x[:, given])[:, given.sum() :]
    tables = x + x_centring.mean, y + y_centring.mean
    holds_both = _holds_both(given, *(np.isnan(np.asarray(table)) for table in chunk.tables))
    return replace(keep_rows(lambda _: holds_both, chunk), tables=tables)


def _holds_both(given: Array, x_gaps: Array, y_gaps: Array) -> Array:
    return np.asarray(~(x_gaps[:, ~given].all(axis=1) | y_gaps.all(axis=1)))
