"""Read the tables in a CSV file, whatever its delimiter."""

import csv
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from pitplan.files.header_rows import HEADER_WITHIN_LINES, HeaderScore, NameCounter, best_header, split_tables
from pitplan.files.items import Note
from pitplan.files.table import Row, Table, trimmed
from pitplan.files.text import FileError, opened_text

_DELIMITERS = ",;\t|"


def csv_tables(path: Path, encoding: str | None, count_names: NameCounter, note: Note) -> list[Table]:
    """Return the file's tables. The delimiter is the one that makes the best header."""
    with opened_text(path, encoding) as file:
        head = list(islice(file, HEADER_WITHIN_LINES))
    delimiter = max(_DELIMITERS, key=lambda candidate: _header_score(head, candidate, count_names))
    source = partial(_rows_in_file, path, encoding, delimiter)
    return split_tables(source, count_names, note, delimiter=delimiter)


def _header_score(head: list[str], delimiter: str, count_names: NameCounter) -> HeaderScore:
    """Score the best header under a delimiter. Each line is parsed alone, so an open quote hides no other."""
    rows: list[Row] = []
    for text in head:
        rows.extend(_parse([text], delimiter))
    score, _ = best_header(rows, count_names)
    return score


def _rows_in_file(path: Path, encoding: str | None, delimiter: str) -> Iterator[Row]:
    with opened_text(path, encoding) as file:
        yield from _parse(file, delimiter)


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
