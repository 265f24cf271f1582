"""Reading two tables on the same rows, some of whose columns may be categories."""

from __future__ import annotations

from collections.abc import Callable

from sklearn.utils import Tags

from ..._core.arrays import Array
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.row_maps import Centring
from ..._input.slips.headers import check_header
from ..._input.tables.matching import check_same_columns
from ..._input.tables.table import Reader, RowMap, Table, read_table
from ..._input.values.coding import Coding
from ..._typing import ColumnLike, TableLike
from ..common.base import WeightedEstimator


class PairedEstimator(WeightedEstimator):
    """Base of the estimators whose y is a second table."""

    _codings: list[Coding]
    _means: tuple[Array, Array]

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

    def _centring(self, side: int = 0) -> Centring:
        """Say how new rows of X (side 0) or y (side 1) are read."""
        return Centring(self._means[side], self._codings[side])

    def _reader(self, table: Table, side: int) -> Reader:
        return self._centring(side).reader(table)

    def _row_map(
        self, table: Table, side: int, function: Callable[[Array], Array], shape: tuple[int, ...]
    ) -> RowMap:
        """Describe a function of the coded and centred rows of one side."""
        return self._centring(side).map(table, function, shape)

    def _new_rows(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None) -> CodedRows:
        """Line up new rows of both tables, coded as those of the fit."""
        data = Data(X, y, sample_weight)
        tables = self._read_tables(data, reset=False)
        readers = [self._reader(table, side) for side, table in enumerate(tables)]
        observations = data.lined_up(tables, readers)
        handle_missing = self._centring().handle_missing
        return CodedRows(observations, tables, self._codings, handle_missing=handle_missing)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags
