"""Writing a report as a file. In every format, users' text stays text."""

from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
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
    from pitplan.reports.workbooks import workbook_of  # openpyxl is slow to load.

    return workbook_of([_summary(report), *report.tables, report.rows])


def _summary(report: Report) -> Table:
    rows: list[Sequence[Cell]] = [[report.scope], [report.verdict]]
    rows.extend(report.figures.items())
    rows.extend([note] for note in report.notes)
    return Table("Summary", [report.title], lambda: rows)
