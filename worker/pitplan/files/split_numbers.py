"""Find numbers that a comma has split into two cells, as `62,100` is without quotes."""

import re
from collections import Counter
from typing import NamedTuple

from pitplan.files.table import Table

_DIGITS = re.compile(r"\d+")
_LAST_GROUP = re.compile(r"\d{1,3}(\.\d+)?")
_WITH_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")


class _Pair(NamedTuple):
    """Holds two neighbouring cells that could be one number."""

    line: int
    row_width: int
    column: int  # of the left cell
    left: str
    right: str

    @property
    def text(self) -> str:
        return f"{self.left},{self.right}"


def find_split_numbers(table: Table, numeric: list[int], unused: set[int]) -> dict[int, str]:
    """Return, by line, the number that was probably meant. `numeric` and `unused` are columns."""
    if table.delimiter != ",":
        return {}
    evidence = _Evidence(numeric, unused)
    for line, cells in table.ragged_rows():
        if isinstance(cells, list):
            evidence.add_row(line, cells)
    return {pair.line: pair.text for pair in evidence.pairs if evidence.is_one_number(pair)}


class _Evidence:
    """Collects the suspect pairs of cells, and what the table's other rows look like."""

    def __init__(self, numeric: list[int], unused: set[int]) -> None:
        self._numeric = numeric
        self._unused = unused
        self.pairs: list[_Pair] = []
        self._rows_by_width: Counter[int] = Counter()  # counts only the rows that have no suspect pair
        self._has_large_value: set[int] = set()  # columns with a value of a thousand or more in one cell
        self._has_number_after_large: set[int] = set()  # and with a number in the cell after such a value

    def add_row(self, line: int, cells: list[str]) -> None:
        width = len(cells)
        is_suspect = False
        for column in self._numeric:
            if column >= width:
                continue
            left = cells[column]
            right = cells[column + 1] if column + 1 < width else ""
            if _DIGITS.fullmatch(left) and _LAST_GROUP.fullmatch(right):
                self.pairs.append(_Pair(line=line, row_width=width, column=column, left=left, right=right))
                is_suspect = True
            whole_part, _, _ = left.partition(".")
            if len(whole_part) > 3:
                self._has_large_value.add(column)
                if right[:1].isdigit():
                    self._has_number_after_large.add(column)
        # Adding 0 still gives the width its place in the order, which settles a tie.
        self._rows_by_width[width] += 0 if is_suspect else 1

    def is_one_number(self, pair: _Pair) -> bool:
        """Tell whether a pair reads as a number with thousands, and something else shows that it is one."""
        if not _WITH_THOUSANDS.fullmatch(pair.text):
            return False
        spills_into_unused_column = (
            pair.column + 1 in self._unused
            and pair.column in self._has_large_value
            and pair.column not in self._has_number_after_large
        )
        return self._is_wider_than_usual(pair) or spills_into_unused_column or pair.right.startswith("0")

    def _is_wider_than_usual(self, pair: _Pair) -> bool:
        [(usual_width, rows)] = self._rows_by_width.most_common(1)
        return rows > 0 and pair.row_width > usual_width
