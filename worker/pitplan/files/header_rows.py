"""Find the header rows in a file or a sheet, whatever stands above them, and so split it into tables."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

from pitplan.files.items import Note
from pitplan.files.table import Row, RowSource, Table, is_data
from pitplan.files.text import FileError

HEADER_WITHIN_LINES = 50
_STARTS_AS_A_NUMBER = re.compile(r"\s*[-+]?\d")
_HOLDS_A_FIGURE = re.compile(r"^\W*\d|\d{3}")

NameCounter = Callable[[list[str]], int]  # says how many of a row's cells are the names of columns


class HeaderScore(NamedTuple):
    """Ranks a row as a header: by the columns that it names, and then by its width."""

    names: int
    width: int


class _Title(NamedTuple):
    """Holds a row with only one cell, which may name the table below it."""

    line: int
    text: str

    @property
    def is_marked(self) -> bool:
        return self.text.startswith("#")


def is_all_words(cells: list[str]) -> bool:
    """Tell whether a row has several words and no figures, as a header in an unknown language has."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and not any(_HOLDS_A_FIGURE.search(cell) for cell in filled)


def best_header(rows: Iterable[Row], count_names: NameCounter) -> tuple[HeaderScore, int]:
    """Return the score and the line of the first row that names most columns; line 0 if none names any."""
    best_score = HeaderScore(names=0, width=0)
    best_line = 0
    for line, cells in rows:
        if isinstance(cells, FileError):
            continue
        score = HeaderScore(names=count_names(cells), width=len(_without_trailing_blanks(cells)))
        if score.names and score > best_score:
            best_score = score
            best_line = line
    return best_score, best_line


def no_header(advice: str) -> FileError:
    return FileError(f"no header row was found in the first {HEADER_WITHIN_LINES} lines; {advice}")


def split_tables(
    source: RowSource, count_names: NameCounter, note: Note, *, delimiter: str = "", sheet: str = ""
) -> list[Table]:
    """Return the tables in a source. One begins under a `#` title, or at a row that names columns."""
    splitter = _Splitter(source, count_names, delimiter, sheet)
    for line, cells in source():
        if not isinstance(cells, FileError):
            splitter.add_row(line, cells)

    skipped = splitter.data_above_header
    if skipped and splitter.tables:
        in_sheet = f" in {sheet!r}" if sheet else ""
        note(f"Left out {len(skipped)} row(s) above the header, from row {skipped[0]} on{in_sheet}.")
    return splitter.tables


class _Splitter:
    """Takes rows from the top down, and begins a table at each header."""

    def __init__(self, source: RowSource, count_names: NameCounter, delimiter: str, sheet: str) -> None:
        self._source = source
        self._count_names = count_names
        self._delimiter = delimiter
        self._sheet = sheet
        _, self._best_line = best_header(islice(source(), HEADER_WITHIN_LINES), count_names)
        self._title: _Title | None = None  # the previous row, if that may be a title
        self.tables: list[Table] = []
        self.data_above_header: list[int] = []  # lines

    def add_row(self, line: int, cells: list[str]) -> None:
        filled = [cell for cell in cells if cell]
        if not filled:
            return
        if len(filled) == 1 and line != self._best_line:
            self._title = _Title(line, filled[0])
            return
        if self._is_header(line, cells):
            if not self._is_page_header(cells):
                self._begin_table(line, cells)
        elif not self.tables and _count_numbers(filled) > 1:
            self.data_above_header.append(line)
        self._title = None

    def _is_header(self, line: int, cells: list[str]) -> bool:
        if line == self._best_line and not self.tables:
            return True
        if any(map(_STARTS_AS_A_NUMBER.match, cells)):
            return False
        is_under_marked_title = self._title is not None and self._title.is_marked
        return is_under_marked_title or self._count_names(cells) > 1

    def _is_page_header(self, cells: list[str]) -> bool:
        """Tell whether a header only repeats the current table's, with no title of its own."""
        if not self.tables or self._title:
            return False
        return not is_data(cells, self.tables[-1].keys)

    def _begin_table(self, line: int, cells: list[str]) -> None:
        if self.tables:
            self.tables[-1].end_line = self._title.line if self._title else line
        table = Table(
            name=self._next_name(),
            source=self._source,
            delimiter=self._delimiter,
            header_line=line,
            headers=_without_trailing_blanks(cells),
            sheet=self._sheet,
        )
        self.tables.append(table)

    def _next_name(self) -> str:
        """Return the title or the sheet's name. For a sheet's first table, only a `#` title is preferred."""
        if self._title is None:
            return self._sheet
        is_first_in_sheet = self._sheet and not self.tables
        if is_first_in_sheet and not self._title.is_marked:
            return self._sheet
        return self._title.text.strip("# ")


def _count_numbers(cells: list[str]) -> int:
    return sum(1 for cell in cells if _STARTS_AS_A_NUMBER.match(cell))


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return cells[:width]
