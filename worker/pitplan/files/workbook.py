"""The sheets of an .xlsx workbook as tables. A cell keeps its kind: nothing in a number or a date is
guessed."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import repeat
from pathlib import Path
from typing import Any

from pitplan.files.numbers import Exact
from pitplan.files.table import FAULTY, Known, Row, Table, split_tables, trimmed
from pitplan.files.text import FileError

# A zip file cannot give more of a part than it declares, so this holds whatever it was packed from.
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_CELLS = 5_000_000  # with the empty ones before each, as one cell can stand for a very wide row
MAX_TEXT = 200 * 2**20  # as one long text can be used by every cell
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")  # how a control character is written
_UNCALCULATED = "has a formula with no result yet; open the workbook in a spreadsheet, and save it"
_TOO_LARGE = "the workbook is too large: {}. Split it, or save its sheets as CSV"


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def workbook_tables(path: Path, known: Known, note: Callable[[str], None]) -> list[Table]:
    tables = []
    for name, rows, hidden in _sheets(path):
        found = [] if hidden else split_tables(rows.__iter__, "", known, note, name)
        if rows and not found:
            note(
                f"Left out the sheet {name!r}, which "
                + ("is hidden." if hidden else "has no header that is known.")
            )
        tables += found
    return tables


def _sheets(path: Path) -> list[tuple[str, list[Row], bool]]:
    from openpyxl import load_workbook  # Slow to load.

    try:
        with (
            zipfile.ZipFile(path) as archive,
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore"),
        ):
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise FileError(_TOO_LARGE.format(f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB"))
            if any(
                part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                for part in archive.infolist()
            ):
                raise ValueError("it is not packed as workbooks are")
            values: Any = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            formulas: Any = None
            # Programs that cannot calculate put 0 for each result, and ask for this.
            parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            is_stale = any(_TO_BE_CALCULATED.search(archive.read(name)) for name in parts)
            budget, found = _Budget(), []
            for sheet in values.worksheets:
                with archive.open(sheet._worksheet_path) as part:
                    xml = part.read(MAX_UNPACKED_BYTES)
                budget.spend(0, len(xml))
                if has_formulas := bool(re.search(rb"<(\w+:)?f[ >]", xml)):
                    formulas = formulas or load_workbook(file, read_only=True, keep_links=False)
                rows = [*_rows(sheet, formulas[sheet.title] if has_formulas else None, is_stale, budget)]
                found.append((sheet.title, _filled_down(rows, xml, budget), sheet.sheet_state != "visible"))
            return found
    except FileError:
        raise
    except Exception as error:  # Damage can show as almost any error.
        raise FileError(
            f"the file is not an .xlsx workbook that can be read ({error!s:.100}); save it as CSV, "
            f"or as .xlsx again"
        ) from None


class _Budget:
    """What is left of the limits."""

    def __init__(self) -> None:
        self._cells, self._text = MAX_CELLS, MAX_TEXT

    def spend(self, cells: int, text: int) -> None:
        self._cells, self._text = self._cells - cells, self._text - text
        if min(self._cells, self._text) < 0:
            raise FileError(
                _TOO_LARGE.format(f"it has over {MAX_CELLS:,} cells, or {MAX_TEXT // 2**20} MiB of text")
            )


def _rows(sheet: Any, formulas: Any, is_stale: bool, budget: _Budget) -> Iterator[tuple[int, list[str]]]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # Programs often write the wrong size.
    written = formulas.iter_rows() if formulas else repeat(())
    for line, (row, as_written) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
        budget.spend(len(row) + 1, sum(len(cell.value) for cell in row if isinstance(cell.value, str)))
        cells = [*map(_text, row)]
        for n, cell in enumerate(as_written):
            is_blank = row[n].value is None and row[n].data_type == "n"
            if cell.data_type == "f" and (is_blank or (is_stale and cells[n] == "0")):
                cells[n] = f"{FAULTY}cell {cell.coordinate} {_UNCALCULATED}"
        if any(cells):
            yield line, cells


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        return f"{FAULTY}cell {cell.coordinate} holds the error {value}; mend it, or clear it"
    if isinstance(value, str):
        return trimmed(_ESCAPE.sub(lambda found: chr(int(found[1], 16)), value).replace(FAULTY, ""))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        padded = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return Exact(str(int(value)).zfill(padded) if value == int(value) else repr(value))
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        return f"{value // timedelta(hours=1)}:{value.seconds // 60 % 60:02}:{value.seconds % 60:02}"
    return value.isoformat() if isinstance(value, date | time) else trimmed(str(value or ""))


def _filled_down(rows: list[tuple[int, list[str]]], xml: bytes, budget: _Budget) -> list[Row]:
    """A cell that is merged down over several rows is in each of them."""
    from openpyxl.utils import column_index_from_string

    by_line = dict(rows)
    for letters, first, last in _MERGED_DOWN.findall(xml):
        n, top = column_index_from_string(letters.decode()) - 1, by_line.get(int(first), [])
        budget.spend((n + 1) * max(0, int(last) - int(first)), 0)
        for cells in filter(
            None, map(by_line.get, range(int(first) + 1, int(last) + 1) if n < len(top) else ())
        ):
            cells += [""] * (n + 1 - len(cells))
            cells[n] = top[n]
    return [*rows]
