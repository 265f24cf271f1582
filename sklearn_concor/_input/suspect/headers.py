"""Signs in a table's header that its file was read with the wrong options."""

import re

import pandas as pd

from ..._messages import listing, warn
from ..tables.table import TITLE_HINT, Table, check_was_split
from ..values.numbers import looks_numeric

#: What pandas, and polars or pyarrow, call a column that has no name in its file.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")


def check_header(table: Table) -> None:
    """Report unnamed columns, a header that was not split, and extra header rows."""
    _check_further_headers(table)
    if table.columns is None or table.columns.dtype.kind not in "OU":
        return
    if table.width == 1 and not table.is_vector:
        # Decimal commas can leave one numeric column, but so can a name that has a semicolon.
        check_was_split(table.name, table.columns[0], certain=table.data.dtypes.iloc[0].kind == "O")
    unnamed = [label for label in table.columns.tolist() if _UNNAMED.fullmatch(str(label))]
    if len(unnamed) > max(1, table.width / 2):
        raise ValueError(
            f"Most columns of {table.name} have no name ({listing(unnamed)}): {TITLE_HINT}."
        )
    if unnamed:
        warn(
            f"Column {listing(unnamed)} of {table.name} had no name in its file, and is analysed "
            "as data. If it holds row labels, drop it or read the file with index_col=0; if it is "
            "empty, drop it."
        )


def _check_further_headers(table: Table) -> None:
    """Warn about first rows whose words occur nowhere else, as in the exports of survey tools."""
    frame = table.data
    if not isinstance(frame, pd.DataFrame) or len(frame) < 20 or table.width < 3:
        return
    if sum(dtype.kind in "OU" for dtype in frame.dtypes) <= table.width / 2:
        return
    cells = frame.iloc[:200, :50].to_numpy(dtype=object)

    def is_header(row: int) -> bool:
        texts = [(k, cell) for k, cell in enumerate(cells[row]) if isinstance(cell, str)]
        return len(texts) >= max(3, cells.shape[1] / 2) and not any(
            looks_numeric(text)
            or sum(isinstance(cell, str) and cell == text for cell in cells[:, k]) > 1
            for k, text in texts
        )

    count = next((row for row in range(5) if not is_header(row)), 0)
    if count and not any(map(is_header, range(count, 20))):
        warn(
            f"The text in row {listing(table.row_labels[:count])} of {table.name}, such as "
            f"{listing([cell for cell in cells[0] if isinstance(cell, str)][:1])}, occurs nowhere "
            "else. If it belongs to the header, it will dominate the first axes: read the file "
            f"with skiprows={list(range(1, count + 1))}."
        )
