"""Split the rows that a spreadsheet has put in one cell, as it does when it expects another delimiter."""

import csv
from collections.abc import Iterable, Iterator

from pitplan.files.header_rows import HeaderScore, NameCounter, best_header
from pitplan.files.table import FAULTY, Row, trimmed
from pitplan.files.text import FileError

DELIMITERS = ",;\t|"


def wrapped_header(head: list[Row], count_names: NameCounter) -> tuple[HeaderScore, str]:
    """Return the score and the delimiter of the best header that is all in one cell."""
    lone_cells = [(line, cells[0]) for line, cells in head if isinstance(cells, list) and _is_lone(cells)]
    scores = {}
    for delimiter in DELIMITERS:
        rows = [(line, _split(text, delimiter)) for line, text in lone_cells if delimiter in text]
        scores[delimiter], _ = best_header(rows, count_names)
    best = max(scores, key=scores.__getitem__)
    return scores[best], best


def unwrap_all(rows: Iterable[Row], inner: str, outer: str) -> Iterator[Row]:
    """Split the rows of a table whose header is wrapped.

    The spreadsheet will have cut a row wherever it met its own delimiter, `outer`, as in a decimal comma.
    That is empty for a workbook, which does not record it.
    """
    for line, cells in rows:
        if isinstance(cells, FileError):
            yield line, cells
        elif not cells or inner not in cells[0] or cells[0].startswith(FAULTY):
            yield line, _trimmed_row(cells)
        elif _is_lone(cells):
            yield line, _split(cells[0], inner)
        elif outer == inner:
            yield line, _trimmed_row(cells)
        elif outer:
            yield line, _split(outer.join(cells).rstrip(outer), inner)
        else:
            yield (
                line,
                FileError("most of the row is in its first cell, but not all; join its cells into one"),
            )


def unwrap_some(rows: Iterable[Row], header_line: int, width: int) -> Iterator[Row]:
    """Split the wrapped rows below an ordinary header, which has `width` cells."""
    for line, cells in rows:
        if width > 1 and line > header_line and isinstance(cells, list) and _is_lone(cells):
            yield line, _row_in(cells[0], width) or cells
        else:
            yield line, cells


def _row_in(text: str, width: int) -> list[str] | None:
    """Return the cells in a text that reads as a row, and None for a title or a remark."""
    if text.startswith(("#", FAULTY)):
        return None
    for delimiter in DELIMITERS:
        is_prose = text.count(delimiter) == text.count(f"{delimiter} ")
        if is_prose:
            continue
        cells = _split(text, delimiter)
        if isinstance(cells, list) and len(cells) >= min(width, 3):
            return cells
    return None


def _is_lone(cells: list[str]) -> bool:
    """Tell whether only a row's first cell is filled."""
    return bool(cells) and bool(cells[0]) and not any(map(trimmed, cells[1:]))


def _split(text: str, delimiter: str) -> list[str] | FileError:
    try:
        [cells] = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
    except csv.Error:
        return FileError("the row is all in one cell, and has a stray quote or line break; mend the cell")
    return _trimmed_row(cells)


def _trimmed_row(cells: list[str]) -> list[str]:
    # A cell that needs no trimming is kept as it is, as it may be `Exact`.
    return [cell if trimmed(cell) == cell else trimmed(cell) for cell in cells]
