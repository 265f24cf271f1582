"""A report as a workbook, with a tidy sheet for each table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from .._messages import require
from .parts import Omission, Section, Text

#: The rows under the heading that a sheet can hold.
MOST_ROWS = 2**20 - 1


def write_workbook(file: BinaryIO, title: str, sections: Sequence[Section]) -> None:
    """Write the report's text, and then its tables; a very long one goes on in further sheets."""
    rows = [("Title", title), *(("Summary", text) for each in sections for text in each.findings)]
    for section in sections:
        rows += [
            (section.title, part.text)
            for part in section.parts
            if isinstance(part, Text | Omission)
        ]
    tables = {"report": pd.DataFrame(rows, columns=["section", "text"])}
    for section in sections:
        tables |= section.tables

    with require("xlsxwriter").Workbook(file, {"in_memory": True}) as book:
        bold, wrap = book.add_format({"bold": True}), book.add_format({"text_wrap": True})
        for name, table in tables.items():
            for k, start in enumerate(range(0, max(len(table), 1), MOST_ROWS)):
                sheet = book.add_worksheet(f"{name} {k + 1}" if k else name)
                _write_table(sheet, table[start : start + MOST_ROWS], bold, wrap)


def _write_table(sheet: Any, table: pd.DataFrame, bold: object, wrap: object) -> None:
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for column, (name, values) in enumerate(table.items()):
        cells = values.tolist()
        width = max([len(name) + 3, 10, *(len(cell) for cell in cells if isinstance(cell, str))])
        sheet.set_column(column, column, min(width, 100) + 1, wrap if width > 100 else None)
        sheet.write_string(0, column, name, bold)
        for row, cell in enumerate(cells, 1):
            _write_cell(sheet, row, column, cell)


def _write_cell(sheet: Any, row: int, column: int, cell: str | float) -> None:
    """Write text as text, and never as a formula, a link or a number. NaN leaves a blank."""
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
        # In one piece, XlsxWriter would take this as its own XML.
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:])
    elif isinstance(cell, str) or np.isinf(cell):
        sheet.write_string(row, column, str(cell))
    elif not np.isnan(cell):
        sheet.write_number(row, column, cell)
