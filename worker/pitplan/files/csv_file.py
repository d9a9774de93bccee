"""Read the tables in a CSV file, whatever its delimiter."""

import csv
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pitplan.files.header_rows import HEADER_WITHIN_LINES, HeaderScore, NameCounter, best_header, split_tables
from pitplan.files.items import Note
from pitplan.files.table import Row, Table, trimmed
from pitplan.files.text import UNDECODED, FileError, legible, opened_text
from pitplan.files.wrapped_rows import DELIMITERS, unwrap_all, unwrap_some, wrapped_header


class _Layout(NamedTuple):
    """Holds one way to split a file's lines, and how good a header it gives."""

    score: HeaderScore
    delimiter: str
    header_line: int = 0
    outer_delimiter: str = ""  # the spreadsheet's own, if that has wrapped the header in one cell


def csv_tables(path: Path, encoding: str | None, count_names: NameCounter, note: Note) -> list[Table]:
    """Return the file's tables. The delimiter is the one that makes the best header."""
    with opened_text(path, encoding) as file:
        head = list(islice(file, HEADER_WITHIN_LINES))
    # The wrapped come first and so win a tie, or the last cell of `a,b;;` would keep its semicolons.
    layouts = [_wrapped_layout(head, delimiter, count_names) for delimiter in DELIMITERS]
    layouts = [layout for layout in layouts if layout.score.names]
    layouts += [_plain_layout(head, delimiter, count_names) for delimiter in DELIMITERS]
    best = max(layouts, key=lambda layout: layout.score)
    tables = split_tables(
        lambda: _rows_in_file(path, encoding, best), count_names, note, delimiter=best.delimiter
    )
    for table in tables:
        table.undecoded_headers = [header for header in table.headers if UNDECODED.search(header)]
        table.headers = [legible(header) for header in table.headers]
    return tables


def _plain_layout(head: list[str], delimiter: str, count_names: NameCounter) -> _Layout:
    score, line = best_header(_parse_each(head, delimiter), count_names)
    return _Layout(score, delimiter, header_line=line)


def _wrapped_layout(head: list[str], outer: str, count_names: NameCounter) -> _Layout:
    """Score the lines that a spreadsheet could have wrapped: it quotes them, or adds empty cells."""
    lines = [text for text in head if text.startswith('"') or text.rstrip().endswith(outer)]
    score, inner = wrapped_header(_parse_each(lines, outer), count_names)
    return _Layout(score, inner, outer_delimiter=outer)


def _parse_each(lines: list[str], delimiter: str) -> list[Row]:
    """Parse each line alone, so that an open quote hides no other."""
    rows: list[Row] = []
    for line, text in enumerate(lines, 1):
        rows.extend((line, cells) for _, cells in _parse([text], delimiter))
    return rows


def _rows_in_file(path: Path, encoding: str | None, layout: _Layout) -> Iterator[Row]:
    with opened_text(path, encoding) as file:
        if layout.outer_delimiter:
            rows = _parse(file, layout.outer_delimiter)
            yield from unwrap_all(rows, layout.delimiter, layout.outer_delimiter)
        else:
            yield from unwrap_some(_parse(file, layout.delimiter), layout.header_line, layout.score.width)


def _parse(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield each row with the line on which it begins, and go on after one that is malformed."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        line = reader.line_num + 1
        try:
            yield line, [trimmed(cell) for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            yield line, FileError(f"the row's quotes do not match ({error})")
