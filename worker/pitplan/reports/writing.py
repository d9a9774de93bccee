"""A report as a file. In each kind, users' text stays text."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, Literal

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
SHEET_ROWS = 1_000_000  # that a workbook's sheet can hold


def written(report: Report, kind: Format) -> bytes:
    if kind == "json":
        return msgspec.json.encode(report.data)
    if kind == "csv":
        return as_csv(chain([report.rows.headers], ([*map(plain, row)] for row in report.rows.rows())))
    if kind == "xlsx":
        return _workbook(report)
    return environment().get_template("file.html").render(on_a_page(report, 20_000)).encode()


def on_a_page(report: Report, most_rows: int) -> dict[str, Any]:
    rows = [*islice(report.rows.rows(), most_rows + 1)]
    return {
        "report": report,
        "rows": rows[:most_rows],
        "is_cut": len(rows) > most_rows,
        "shown": shown,
        "plain": plain,
    }


def _workbook(report: Report) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book, figures = Workbook(write_only=True), [*report.figures.items()]
    lines: list[Sequence[Cell]] = [
        [report.scope],
        [report.verdict],
        *figures,
        *([note] for note in report.notes),
    ]

    def cells(sheet: Any, row: Sequence[Cell]) -> Iterator[object]:
        for value in map(plain, row):
            if isinstance(value, str):
                text = re.sub(
                    r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", value
                )  # Excel would read that as an escape.
                cell = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", "\ufffd", text))
                cell.data_type = "s"  # never a formula, nor an error
            yield cell if isinstance(value, str) else value

    for table in (Table("Summary", [report.title], lambda: lines), *report.tables, report.rows):
        for n, row in enumerate(chain(table.rows(), [()])):
            if n % SHEET_ROWS == 0:
                sheet = book.create_sheet(re.sub(r"[\\/?*:\[\]]", "", table.title)[:28])
                sheet.freeze_panes = "A2"
                for letter in "ABCDEFGHIJKLMNOP"[: len(table.headers)]:
                    sheet.column_dimensions[letter].width = 18
                sheet.append([*cells(sheet, table.headers)])
            sheet.append([*cells(sheet, row)])
    book.save(file := io.BytesIO())
    return file.getvalue()
