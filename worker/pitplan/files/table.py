"""Represent a table: a header and the rows below it, from a CSV file or a sheet."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from sys import maxsize

from pitplan.files.text import FileError, legible

# A workbook's cell that holds no usable value has this character, and then what is wrong with it.
FAULTY = "\x00"
_SAMPLED_ROWS = 1000

Row = tuple[int, list[str] | FileError]  # the line, and its cells or why they cannot be read
RowSource = Callable[[], Iterator[Row]]  # reads a file or a sheet from its top, on every call


@lru_cache(4096)
def plain(header: str) -> str:
    """Drop letter case, spacing and punctuation: `Odometer (km)` is `odometer_km`.

    In this package, a header in that form is called a key.
    """
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def hyphenated(text: str) -> str:
    """Spell a cell as topics and statuses are spelt: `Maintenance done` is `maintenance-done`."""
    return plain(text).replace("_", "-")


def trimmed(cell: str) -> str:
    """Strip blanks and invisible marks, and undo the `="007"` that keeps text from becoming a number."""
    cell = cell.strip().strip("\ufeff\u200b\x1a\udca0")
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell


@dataclass
class Table:
    """Gives the rows below a header. Columns are numbered from 0, and lines from 1."""

    name: str  # its title or its sheet; empty if it has neither
    source: RowSource
    delimiter: str  # empty in a workbook
    header_line: int
    headers: list[str]
    end_line: int = maxsize  # the first line that is not the table's
    sheet: str = ""
    left_out: set[int] = field(default_factory=set)  # lines
    undecoded_headers: list[str] = field(default_factory=list)  # as read; `headers` has them legible

    @property
    def label(self) -> str:
        """Return what to call the table in a message."""
        return repr(legible(self.name)) if self.name else f"at row {self.header_line}"

    @property
    def keys(self) -> list[str]:
        """Return the headers in their `plain` form."""
        return [plain(header) for header in self.headers]

    def ragged_rows(self) -> Iterator[Row]:
        """Yield each row that is not empty or left out, with as many cells as the file gives it."""
        keys = self.keys
        for line, cells in self.source():
            if line >= self.end_line:
                return
            if line <= self.header_line or line in self.left_out:
                continue
            if isinstance(cells, FileError) or is_data(cells, keys):
                yield line, cells

    def rows(self) -> Iterator[Row]:
        """Yield the same rows, with one cell for each header."""
        for line, cells in self.ragged_rows():
            if isinstance(cells, FileError):
                yield line, cells
            else:
                yield line, self._fit_to_header(cells)

    def readable_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows that could be split into cells."""
        for line, cells in self.rows():
            if not isinstance(cells, FileError):
                yield line, cells

    @cached_property
    def sampled_rows(self) -> list[list[str]]:
        """Return the first rows, by which columns are judged."""
        return [cells for _, cells in islice(self.readable_rows(), _SAMPLED_ROWS)]

    @cached_property
    def samples(self) -> list[list[str]]:
        """Return each column's first values, without blanks. They tell what kind of column it is."""
        samples = []
        for number in range(len(self.headers)):
            samples.append([row[number] for row in self.sampled_rows if has_value(row[number])])
        return samples

    def _fit_to_header(self, cells: list[str]) -> list[str] | FileError:
        """Pad a short row, and cut the blanks off a long one."""
        width = len(self.headers)
        if any(cells[width:]):
            message = f"the row has more cells than the header's {width}"
            if self.delimiter:
                message += f"; put quotes round a value that holds {self.delimiter!r}"
            return FileError(message)
        return cells[:width] + [""] * (width - len(cells))


def has_value(cell: str) -> bool:
    return cell != "" and cell[0] != FAULTY


def is_data(cells: list[str], keys: list[str]) -> bool:
    """Tell whether a row is neither blank nor a repeat of the header that has these keys.

    Reports repeat their header on each page, and a table that is pasted from a chat is fenced by backticks.
    """
    if not any(cell.strip("`") for cell in cells):
        return False
    if plain(cells[0]) != keys[0]:  # Settles nearly every row, and quickly.
        return True
    return [plain(cell) for cell in cells[: len(keys)]] != keys
