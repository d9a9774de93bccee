"""Rows for a spreadsheet, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# A spreadsheet runs a cell that begins like a formula. In much of Europe, a cell also begins after a `;`.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])")


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """Write rows as CSV, with the byte-order mark that tells spreadsheets that it is UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows(map(_safe_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _safe_cell(value: object) -> object:
    """Round away a float's noise, and put an apostrophe before text that would run as a formula."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value)
    return value
