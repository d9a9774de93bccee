"""Read the sheets of an .xlsx workbook as tables.

Each cell becomes text in a form that has one meaning, so nothing in a number or a date is guessed.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from pitplan.files.header_rows import HEADER_WITHIN_LINES, NameCounter, best_header, split_tables
from pitplan.files.items import Note
from pitplan.files.numbers import Exact
from pitplan.files.table import FAULTY, Row, Table, plain, trimmed
from pitplan.files.text import ZIP_MAGIC, FileError
from pitplan.files.wrapped_rows import unwrap_all, unwrap_some, wrapped_header

# A zip file cannot give more of a part than it declares, so this holds whatever it was packed from.
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_CELLS = 5_000_000  # with the empty ones before each, as one cell can stand for a very wide row
MAX_TEXT = 200 * 2**20  # as one long text can be used by every cell

_MERGED_RANGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")  # how a control character is written
_UNCALCULATED = "has a formula with no result yet; open the workbook in a spreadsheet, and save it"

_Rows = list[tuple[int, list[str]]]  # each with its line


class _Sheet(NamedTuple):
    """Holds a sheet's rows that are not empty."""

    name: str
    rows: _Rows
    is_hidden: bool


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == ZIP_MAGIC


def workbook_tables(path: Path, count_names: NameCounter, wanted: str | None, note: Note) -> list[Table]:
    """Return the visible sheets' tables. Note each sheet that gives none, unless another is `wanted`."""
    tables = []
    for sheet in _read_sheets(path):
        found = []
        if not sheet.is_hidden:
            found = _tables_of(sheet, count_names, note)
        may_be_wanted = wanted is None or plain(wanted) in plain(sheet.name)
        if sheet.rows and not found and may_be_wanted:
            reason = "is hidden" if sheet.is_hidden else "has no header that is known"
            note(f"Left out the sheet {sheet.name!r}, which {reason}.")
        tables += found
    return tables


def _tables_of(sheet: _Sheet, count_names: NameCounter, note: Note) -> list[Table]:
    """Return a sheet's tables, after splitting any rows that are all in one cell."""
    head: list[Row] = list(sheet.rows[:HEADER_WITHIN_LINES])
    score, header_line = best_header(head, count_names)
    wrapped_score, delimiter = wrapped_header(head, count_names)
    if wrapped_score > score:
        rows = list(unwrap_all(sheet.rows, inner=delimiter, outer=""))
    else:
        rows = list(unwrap_some(sheet.rows, header_line, score.width))
        delimiter = ""
    return split_tables(rows.__iter__, count_names, note, delimiter=delimiter, sheet=sheet.name)


def _read_sheets(path: Path) -> list[_Sheet]:
    """Read every sheet. Raise FileError if the workbook is damaged or too large."""
    try:
        with (
            zipfile.ZipFile(path) as archive,
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore"),
        ):
            _check_archive(archive)
            return _Workbook(archive, file).sheets()
    except FileError:
        raise
    except Exception as error:  # Damage can show as almost any error.
        raise FileError(
            f"the file is not an .xlsx workbook that can be read ({error!s:.100}); "
            "save it as CSV, or as .xlsx again"
        ) from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse an archive that would take too much memory to unpack."""
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise _too_large(f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ValueError("it is not packed as workbooks are")


def _too_large(reason: str) -> FileError:
    return FileError(f"the workbook is too large: {reason}. Split it, or save its sheets as CSV")


class _Budget:
    """Counts the cells and the text that have been read, and raises FileError at either limit."""

    def __init__(self) -> None:
        self._cells = 0
        self._text = 0

    def spend(self, *, cells: int = 0, text: int = 0) -> None:
        self._cells += cells
        self._text += text
        if self._cells > MAX_CELLS or self._text > MAX_TEXT:
            raise _too_large(f"it has over {MAX_CELLS:,} cells, or {MAX_TEXT // 2**20} MiB of text")


class _Workbook:
    """Reads an open workbook. openpyxl gives either a cell's result or its formula, so it may load twice."""

    def __init__(self, archive: zipfile.ZipFile, file: BinaryIO) -> None:
        self._archive = archive
        self._file = file
        self._budget = _Budget()
        self._results = self._load(data_only=True)
        # Programs that cannot calculate put 0 for each result, and ask for a calculation on loading.
        settings = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        self._is_uncalculated = any(_TO_BE_CALCULATED.search(archive.read(name)) for name in settings)

    def sheets(self) -> list[_Sheet]:
        return [self._read_sheet(sheet) for sheet in self._results.worksheets]

    @cached_property
    def _formulas(self) -> Any:
        return self._load(data_only=False)

    def _load(self, data_only: bool) -> Any:
        from openpyxl import load_workbook  # Slow to load.

        return load_workbook(self._file, read_only=True, data_only=data_only, keep_links=False)

    def _read_sheet(self, sheet: Any) -> _Sheet:
        with self._archive.open(sheet._worksheet_path) as part:
            xml = part.read(MAX_UNPACKED_BYTES)
        self._budget.spend(text=len(xml))
        rows = list(self._rows(sheet, has_formulas=bool(_FORMULA.search(xml))))
        self._fill_merged_cells(rows, xml)
        return _Sheet(sheet.title, rows, is_hidden=sheet.sheet_state != "visible")

    def _rows(self, sheet: Any, has_formulas: bool) -> Iterator[tuple[int, list[str]]]:
        """Yield each row that is not empty, with its line."""
        formula_rows = _rows_of(self._formulas[sheet.title]) if has_formulas else repeat(())
        for line, (results, formulas) in enumerate(zip(_rows_of(sheet), formula_rows, strict=False), 1):
            characters = sum(len(cell.value) for cell in results if isinstance(cell.value, str))
            self._budget.spend(cells=len(results) + 1, text=characters)
            cells = [_text_of(cell) for cell in results]
            for number, cell in enumerate(formulas):
                if cell.data_type == "f" and self._lacks_result(results[number], cells[number]):
                    cells[number] = f"{FAULTY}cell {cell.coordinate} {_UNCALCULATED}"
            if any(cells):
                yield line, cells

    def _lacks_result(self, result: Any, text: str) -> bool:
        is_blank = result.value is None and result.data_type == "n"
        return is_blank or (self._is_uncalculated and text == "0")

    def _fill_merged_cells(self, rows: _Rows, xml: bytes) -> None:
        """Copy a cell that is merged down over several rows into each of them."""
        from openpyxl.utils import column_index_from_string

        by_line = dict(rows)
        for letters, first, last in _MERGED_RANGE.findall(xml):
            number = column_index_from_string(letters.decode()) - 1
            lines_below = range(int(first) + 1, int(last) + 1)
            self._budget.spend(cells=(number + 1) * len(lines_below))
            top_row = by_line.get(int(first), [])
            if number >= len(top_row):
                continue
            for line in lines_below:
                cells = by_line.get(line)
                if cells:
                    cells += [""] * (number + 1 - len(cells))
                    cells[number] = top_row[number]


def _rows_of(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Programs often write the wrong size.
    return sheet.iter_rows()


def _text_of(cell: Any) -> str:
    """Write a cell's value as text."""
    value = cell.value
    if cell.data_type == "e":
        return f"{FAULTY}cell {cell.coordinate} holds the error {value}; mend it, or clear it"
    if isinstance(value, str):
        unescaped = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value)
        return trimmed(unescaped.replace(FAULTY, ""))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return _number_text(value, cell.number_format or "")
    if isinstance(value, date | time | timedelta):
        return _time_text(value)
    return trimmed(str(value or ""))


def _number_text(value: float, number_format: str) -> Exact:
    """Write a number. A format such as `0000` keeps its leading zeros, as it may be an id."""
    if value != int(value):
        return Exact(repr(value))
    digits = str(int(value))
    if re.fullmatch("0+", number_format):
        digits = digits.zfill(len(number_format))
    return Exact(digits)


def _time_text(value: date | time | timedelta) -> str:
    """Write a date, a time of day or a duration. A date at midnight is written as the day alone."""
    if isinstance(value, datetime):
        to_the_second = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return to_the_second.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        hours = value // timedelta(hours=1)
        minutes = value.seconds // 60 % 60
        seconds = value.seconds % 60
        return f"{hours}:{minutes:02}:{seconds:02}"
    return value.isoformat()
