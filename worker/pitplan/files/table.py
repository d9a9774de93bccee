"""The tables in a file, whatever its delimiter and whatever stands above their headers."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from itertools import islice
from pathlib import Path
from sys import maxsize

from pitplan.files.text import FileError, opened_text

_DELIMITERS = ",;\t|"
FAULTY = "\x00"  # and then what is wrong, in place of a workbook's cell that holds no value
_HEADER_WITHIN = 50  # lines
_SAMPLED = 1000  # rows
_DIGIT = re.compile(r"\s*[-+]?\d")

Row = tuple[int, list[str] | FileError]  # with its line
Known = Callable[[list[str]], int]  # how many of some cells are the names of columns


@lru_cache(4096)
def plain(header: str) -> str:
    """A header without its letter case, spacing or punctuation: `Odometer (km)` is `odometer_km`."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


@dataclass
class Table:
    """A header, and the rows below it."""

    name: str  # its title or its sheet; empty if it has neither
    source: Callable[[], Iterator[Row]]
    delimiter: str
    header_line: int
    headers: list[str]
    end_line: int = maxsize
    sheet: str = ""
    left_out: set[int] = field(default_factory=set)  # lines

    @property
    def label(self) -> str:
        return repr(self.name) if self.name else f"at row {self.header_line}"

    def ragged_rows(self) -> Iterator[Row]:
        """Each row that is not empty, with the cells that it has."""
        keys = [plain(header) for header in self.headers]
        for line, cells in self.source():
            if line >= self.end_line:
                return
            is_below = line > self.header_line and line not in self.left_out
            if is_below and (isinstance(cells, FileError) or _is_data(cells, keys)):
                yield line, cells

    def rows(self) -> Iterator[Row]:
        """The same, with one cell for each header."""
        for line, cells in self.ragged_rows():
            yield line, cells if isinstance(cells, FileError) else self.squared(cells)

    def sound_rows(self) -> Iterator[tuple[int, list[str]]]:
        return ((line, cells) for line, cells in self.rows() if not isinstance(cells, FileError))

    @cached_property
    def samples(self) -> list[list[str]]:
        """By column, what its first cells hold. That is enough to tell what kind of column it is."""
        rows = [cells for _, cells in islice(self.sound_rows(), _SAMPLED)]
        return [[row[n] for row in rows if row[n] and row[n][0] != FAULTY] for n in range(len(self.headers))]

    def squared(self, cells: list[str]) -> list[str] | FileError:
        if any(cells[(width := len(self.headers)) :]):
            advice = f"; put quotes round a value that holds {self.delimiter!r}" if self.delimiter else ""
            return FileError(f"the row has more cells than the header's {width}{advice}")
        return cells[:width] + [""] * (width - len(cells))


def _is_data(cells: list[str], keys: list[str]) -> bool:
    """Reports repeat their header on each page, and a table that is pasted from a chat is fenced."""
    is_blank = not any(cell.strip("`") for cell in cells)
    return not is_blank and not (plain(cells[0]) == keys[0] and [*map(plain, cells[: len(keys)])] == keys)


def any_words(cells: list[str]) -> int:
    """A `Known` for a header in which no name is known."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and not any(re.search(r"^\W*\d|\d{3}", cell) for cell in filled)


def split_tables(
    source: Callable[[], Iterator[Row]],
    delimiter: str,
    known: Known,
    note: Callable[[str], None],
    name: str = "",
) -> list[Table]:
    """A table begins under a `#` title, or at a row that names columns."""
    tables: list[Table] = []
    title: tuple[int, str] | None = None
    above, first = [], _best_header(islice(source(), _HEADER_WITHIN), known)[1]
    for line, cells in source():
        if isinstance(cells, FileError) or not (filled := [cell for cell in cells if cell]):
            continue
        headers = _without_trailing_blanks(cells)
        if len(filled) > 1 or line == first:
            marked = title is not None and title[1].startswith("#")
            worded = not any(map(_DIGIT.match, filled))
            if (line == first and not tables) or (worded and (marked or known(cells) > 1)):
                if not tables or title or _is_data(cells, [*map(plain, tables[-1].headers)]):
                    if tables:
                        tables[-1].end_line = title[0] if title else line
                    own = title[1].strip("# ") if title and (marked or tables or not name) else name
                    tables.append(Table(own, source, delimiter, line, headers, sheet=name))
            elif not tables and sum(map(bool, map(_DIGIT.match, filled))) > 1:
                above.append(line)
        title = (line, filled[0]) if len(filled) == 1 and line != first else None
    if above and tables:
        note(
            f"Left out {len(above)} row(s) above the header, from row {above[0]} on"
            + (f" in {name!r}." if name else ".")
        )
    return tables


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max((n + 1 for n, cell in enumerate(cells) if cell), default=0)]


def _best_header(rows: Iterable[Row], known: Known) -> tuple[tuple[int, int], int]:
    """The score and the line of the row that names most columns; line 0 if none names any."""
    scores = [
        ((count, len(_without_trailing_blanks(cells))), -line)
        for line, cells in rows
        if not isinstance(cells, FileError) and (count := known(cells))
    ]
    score, line = max(scores, default=((0, 0), 0))
    return score, -line


def csv_tables(path: Path, encoding: str | None, known: Known, note: Callable[[str], None]) -> list[Table]:
    """The delimiter is the one that makes the best header."""
    with opened_text(path, encoding) as file:
        head = list(islice(file, _HEADER_WITHIN))

    def score(delimiter: str) -> tuple[int, int]:
        return _best_header((row for line in head for row in _parsed([line], delimiter)), known)[0]

    delimiter = max(_DELIMITERS, key=score)
    return split_tables(partial(_csv_rows, path, encoding, delimiter), delimiter, known, note)


def no_header(wanted: str) -> FileError:
    return FileError(f"no header row was found in the first {_HEADER_WITHIN} lines; {wanted}")


def _csv_rows(path: Path, encoding: str | None, delimiter: str) -> Iterator[Row]:
    with opened_text(path, encoding) as file:
        yield from _parsed(file, delimiter)


def _parsed(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    while True:
        line = reader.line_num + 1
        try:
            yield line, [trimmed(cell) for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            yield line, FileError(f"the row's quotes do not match ({error})")


def trimmed(cell: str) -> str:
    """Also undo the `="007"` that keeps a spreadsheet from turning text into a number."""
    cell = cell.strip().strip("\ufeff\u200b\x1a\udca0")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
