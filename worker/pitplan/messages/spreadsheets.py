"""Rows for a spreadsheet, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# A spreadsheet runs a cell that begins like a formula. In much of Europe, a cell also begins after a `;`.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])")


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """The byte-order mark tells spreadsheets that it is UTF-8."""
    csv.writer(text := io.StringIO()).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.12g}"
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
