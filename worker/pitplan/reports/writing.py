"""Writing a report as a file. In every format, users' text stays text."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any, Literal, NamedTuple

import msgspec

from pitplan.messages.spreadsheets import as_csv
from pitplan.presenting.templates import environment
from pitplan.reports.sheets import Cell, Report, Table, plain, shown

Format = Literal["json", "csv", "xlsx", "html"]
MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
}
HTML_FILE_ROWS = 20_000
SHEET_ROWS = 1_000_000  # that a workbook's sheet can hold

_SHEET_TITLE_LENGTH = 28  # Excel allows 31, and a table's further sheets get a number.
_COLUMN_LETTERS = "ABCDEFGHIJKLMNOP"
_COLUMN_WIDTH = 18
_NOT_ALLOWED_IN_TITLE = re.compile(r"[\\/?*:\[\]]")
_NOT_ALLOWED_IN_CELL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_START_OF_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads `_x000D_` as one character.
_ESCAPED_UNDERSCORE = "_x005F_"


class ShownTable(NamedTuple):
    """The part of a table that a page or a terminal shows."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    is_cut: bool


def written(report: Report, kind: Format) -> bytes:
    """Return the contents of a report's file, in one of the formats."""
    if kind == "json":
        return msgspec.json.encode(report.data)
    if kind == "csv":
        return as_csv(_csv_lines(report))
    if kind == "xlsx":
        return _workbook(report)
    template = environment().get_template("file.html")
    return template.render(on_a_page(report, HTML_FILE_ROWS)).encode()


def on_a_page(report: Report, most_rows: int) -> dict[str, Any]:
    """Return the variables with which `report_body.html` shows a report, with up to so many rows a table."""
    tables = [table for table in report.tables if not table.repeats_totals]
    return {
        "report": report,
        "charts": [chart for chart in report.charts if len(chart.labels) > 1],  # One bar compares nothing.
        "tables": [_without_empty_columns(first_rows(table, most_rows)) for table in tables],
        "detail": _without_empty_columns(first_rows(report.rows, most_rows)),
        "shown": shown,
        "plain": plain,
    }


def first_rows(table: Table, most_rows: int | None) -> ShownTable:
    """Return a table as people see it, with up to so many rows, or with all for None."""
    table = table.for_people()
    remaining = iter(table.rows())
    rows = list(islice(remaining, most_rows))
    return ShownTable(table.title, table.headers, rows, is_cut=next(remaining, None) is not None)


def _without_empty_columns(table: ShownTable) -> ShownTable:
    """Drop the columns that say nothing, so that the rest fit a phone or a sheet of paper."""
    if not table.rows:
        return table
    kept = [n for n in range(len(table.headers)) if any(shown(row[n]) for row in table.rows)]
    return table._replace(
        headers=[table.headers[n] for n in kept], rows=[[row[n] for n in kept] for row in table.rows]
    )


def _csv_lines(report: Report) -> Iterator[list[object]]:
    """Yield the headers and the rows. A second table goes beside them, so that each line is still one row."""
    if report.beside_rows is None:
        yield from _plain_lines(report.rows)
        return
    for left, right in zip_longest(_plain_lines(report.rows), _plain_lines(report.beside_rows)):
        left = left or [None] * len(report.rows.headers)
        right = right or [None] * len(report.beside_rows.headers)
        yield [*left, None, *right]


def _plain_lines(table: Table) -> Iterator[list[object]]:
    yield list(table.headers)
    for row in table.rows():
        yield list(map(plain, row))


def _workbook(report: Report) -> bytes:
    """Return an Excel workbook with a summary, a sheet for each table, and one for the rows."""
    from openpyxl import Workbook  # It is slow to load.

    book = Workbook(write_only=True)
    for table in (_summary(report), *report.tables, report.rows):
        _add_table(book, table)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _summary(report: Report) -> Table:
    rows: list[Sequence[Cell]] = [[report.scope], [report.verdict]]
    rows.extend(report.figures.items())
    rows.extend([note] for note in report.notes)
    return Table("Summary", [report.title], lambda: rows)


def _add_table(book: Any, table: Table) -> None:
    """Add a table to a workbook, on as many sheets as it needs."""
    blank_row = ()  # so that an empty table gets a sheet too
    for number, row in enumerate(chain(table.rows(), [blank_row])):
        if number % SHEET_ROWS == 0:
            sheet = _add_sheet(book, table)
        _append_row(sheet, row)


def _add_sheet(book: Any, table: Table) -> Any:
    """Add a sheet that has only a table's headers, and return it."""
    title = _NOT_ALLOWED_IN_TITLE.sub("", table.title)
    sheet = book.create_sheet(title[:_SHEET_TITLE_LENGTH])
    sheet.freeze_panes = "A2"
    for letter in _COLUMN_LETTERS[: len(table.headers)]:
        sheet.column_dimensions[letter].width = _COLUMN_WIDTH
    _append_row(sheet, table.headers)
    return sheet


def _append_row(sheet: Any, row: Sequence[Cell]) -> None:
    """Add a row to a sheet, in such a way that Excel never takes its text for a formula or an error."""
    from openpyxl.cell import WriteOnlyCell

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
