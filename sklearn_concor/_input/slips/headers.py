"""The marks that reading a file with the wrong options leaves in its header."""

import re

from ..._messages import listing, warn
from ...exceptions import SuspectDataWarning
from ..tables.table import (
    TITLE_HINT,
    Table,
    check_was_split,
)

#: What pandas, and polars or pyarrow, call a column that has no name in its file.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")


def check_header(table: Table) -> None:
    """Catch the marks that reading a file with the wrong options leaves in the header."""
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
            "empty, drop it.",
            SuspectDataWarning,
        )
