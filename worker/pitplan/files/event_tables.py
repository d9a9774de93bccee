"""Find the tables in a file that hold events."""

import re
from functools import partial
from itertools import pairwise
from pathlib import Path

from pitplan.files.column_advice import TwoReadings
from pitplan.files.column_values import has_digit, holds_plates
from pitplan.files.columns import ColumnMap, guess_for, is_known
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.fault_columns import names_fault_codes
from pitplan.files.header_rows import NameCounter, is_all_words, no_header
from pitplan.files.items import Note
from pitplan.files.spreadsheet import Spreadsheet
from pitplan.files.table import Table, plain
from pitplan.files.table_choice import tables_in
from pitplan.files.text import FileError
from pitplan.messages.topics import Topic


def tables_of(path: Path, dialect: Dialect, note: Note) -> list[Table]:
    """Return the file's tables, by the strictest idea of a header that finds any."""
    strictest_first: list[NameCounter] = [
        partial(_count_field_names, mapping=dialect.columns),
        _has_a_likely_name,
        is_all_words,
        _is_a_lone_vehicle_header,
    ]
    for count_names in strictest_first:
        notes: list[str] = []  # Those of an attempt that fails are dropped.
        tables = tables_in(path, count_names, notes.append, encoding=dialect.encoding, wanted=dialect.table)
        if tables:
            for text in notes:
                note(text)
            return tables
    return _table_of_one_column(path, dialect, note)


def _table_of_one_column(path: Path, dialect: Dialect, note: Note) -> list[Table]:
    """Return a list of ids under a word. Raise FileError if the file is wider, or has no such header."""
    find_tables = partial(tables_in, path, encoding=dialect.encoding, wanted=dialect.table)
    # If any row counts as a header, the widest is taken.
    widest = find_tables(any, lambda _: None)
    if not widest or not all(_is_one_value(table.headers) for table in widest):
        raise no_header("it must name the columns, such as vehicle_id,at,odometer_km")

    # A title may stand above the header, so that is the last word above the first id.
    cells = [widest[0].headers[0], *widest[0].samples[0]]
    header = None
    for cell, below in pairwise(cells):
        if not has_digit(cell) and has_digit(below):
            header = cell
            break
    is_among_ids = header is not None and holds_plates(cells[: cells.index(header)])
    if header is None or is_among_ids:
        raise no_header(
            f"the file has one column, and begins with {cells[0]!r}. "
            "Put a line above its values that says what they are, such as vehicle_id"
        )
    return find_tables(lambda row: row[:1] == [header], note)


def _is_one_value(cells: list[str]) -> bool:
    """Tell whether a row has one cell, and not several that were left unsplit."""
    return len(cells) == 1 and not re.search(r"[,;\t|]", cells[0])


def _count_field_names(cells: list[str], mapping: ColumnMap) -> int:
    """Count the cells that name a field, surely or probably. Return 0 if the row is no header."""
    known = _count_known(cells, mapping)
    if known == 1 and any(map(is_date, cells)):  # A status such as `In service` is a field's name too.
        return 0
    guesses = [field for field in map(guess_for, cells) if field]
    is_header = known > 0 or ("vehicle_id" in guesses and is_all_words(cells))
    return known + len(guesses) if is_header else 0


def _count_known(cells: list[str], mapping: ColumnMap) -> int:
    return sum(1 for cell in cells if is_known(cell, mapping))


def _has_a_likely_name(cells: list[str]) -> bool:
    return is_all_words(cells) and any(map(guess_for, cells))


def _is_a_lone_vehicle_header(cells: list[str]) -> bool:
    return [guess_for(cell) for cell in cells if cell] == ["vehicle_id"]


def check_columns_exist(dialect: Dialect, tables: list[Table]) -> None:
    """Raise FileError if `--column` or `--only` names a column that no table has."""
    headers = []
    for table in tables:
        headers += table.headers
    present = {plain(header) for header in headers}
    for flag, keys in (("--column", dialect.columns), ("--only", dialect.only)):
        for key in keys:
            if key not in present:
                names = ", ".join(map(repr, headers))
                raise FileError(f"{flag}: there is no column {key!r}; the columns are {names}")


def spreadsheets_of(
    tables: list[Table], topic: Topic | None, dialect: Dialect, note: Note
) -> list[Spreadsheet]:
    """Prepare each table that holds events. Of several tables, one that holds something else is left out."""
    if len(tables) == 1:
        return [Spreadsheet(tables[0], topic, dialect, note)]
    sheets = []
    faults = []
    for table in tables:
        try:
            sheets.append(Spreadsheet(table, topic, dialect, note, is_one_of_several=True))
        except FileError as error:
            error.reword(f"table {table.label}: {error}")
            if isinstance(error, TwoReadings) or _is_meant_to_be_read(table, dialect):
                error.reword(f"{error}\nTo read only one table, pass --table NAME")
                raise
            faults.append(error)
    if not sheets:
        raise faults[0]
    for fault in faults:
        note(f"Left out {fault}")
    return sheets


def _is_meant_to_be_read(table: Table, dialect: Dialect) -> bool:
    """Tell whether a table has fault codes, or two sure headers, such as a date and a meter."""
    return _count_known(table.headers, dialect.columns) > 1 or any(map(names_fault_codes, table.keys))
