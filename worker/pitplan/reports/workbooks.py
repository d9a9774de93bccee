"""Writing tables as an Excel workbook, with no temporary file.

openpyxl puts each sheet in a temporary file, which a read-only root does not allow. Here each goes straight
into the archive, which relies on details of openpyxl 3.1.
"""

import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

from pitplan.reports.sheets import Cell, Table, plain

SHEET_ROWS = 1_000_000  # that a workbook's sheet can hold

_SHEET_TITLE_LENGTH = 28  # Excel allows 31, and a table's further sheets get a number.
_COLUMN_LETTERS = "ABCDEFGHIJKLMNOP"
_COLUMN_WIDTH = 18
_NOT_ALLOWED_IN_TITLE = re.compile(r"[\\/?*:\[\]]")
_NOT_ALLOWED_IN_CELL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_START_OF_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads `_x000D_` as one character.
_ESCAPED_UNDERSCORE = "_x005F_"


class _WriterOfTheRest(ExcelWriter):
    """Writes all of a workbook but its sheets, which are in the archive already."""

    def write_worksheet(self, ws: Any) -> None:
        ws._drawing = SpreadsheetDrawing()
        ws._rels = ws._writer._rels
        self.manifest.append(ws)


def workbook_of(tables: Iterable[Table]) -> bytes:
    """Return a workbook in which each table has as many sheets as it needs."""
    book = Workbook(write_only=True)
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for table in tables:
            _add_table(book, archive, table)
        _WriterOfTheRest(book, archive).write_data()
    return file.getvalue()


def _add_table(book: Workbook, archive: ZipFile, table: Table) -> None:
    rows = iter(table.rows())
    _add_sheet(book, archive, table, islice(rows, SHEET_ROWS))  # An empty table gets a sheet too.
    for first_row in rows:
        _add_sheet(book, archive, table, chain([first_row], islice(rows, SHEET_ROWS - 1)))


def _add_sheet(book: Workbook, archive: ZipFile, table: Table, rows: Iterable[Sequence[Cell]]) -> None:
    """Write a sheet with a table's headers and these rows."""
    title = _NOT_ALLOWED_IN_TITLE.sub("", table.title)
    sheet = book.create_sheet(title[:_SHEET_TITLE_LENGTH])
    sheet.freeze_panes = "A2"
    for letter in _COLUMN_LETTERS[: len(table.headers)]:
        sheet.column_dimensions[letter].width = _COLUMN_WIDTH

    with archive.open(f"xl/worksheets/sheet{len(book.worksheets)}.xml", "w") as part:
        sheet._writer = WorksheetWriter(sheet, part)
        sheet._writer.write_top()
        for row in chain([table.headers], rows):
            _append_row(sheet, row)
        sheet.close()


def _append_row(sheet: Any, row: Sequence[Cell]) -> None:
    """Add a row to a sheet, in such a way that Excel never takes its text for a formula or an error."""
    cells: list[object] = []
    for value in map(plain, row):
        if isinstance(value, str):
            cell = WriteOnlyCell(sheet, _escaped(value))
            cell.data_type = "s"
            cells.append(cell)
        else:
            cells.append(value)
    sheet.append(cells)


def _escaped(text: str) -> str:
    text = _START_OF_ESCAPE.sub(_ESCAPED_UNDERSCORE, text)
    return _NOT_ALLOWED_IN_CELL.sub("\ufffd", text)
