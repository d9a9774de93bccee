"""Find the tables in a file that hold events."""

from functools import partial
from pathlib import Path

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
    ]
    for count_names in strictest_first:
        notes: list[str] = []  # Those of an attempt that fails are dropped.
        tables = tables_in(path, count_names, notes.append, encoding=dialect.encoding, wanted=dialect.table)
        if tables:
            for text in notes:
                note(text)
            return tables
    raise no_header("it must name the columns, such as vehicle_id,at,odometer_km")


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
            # One with a date and a meter, or a vehicle, is surely meant to be read. So are fault codes.
            if _count_known(table.headers, dialect.columns) > 1 or any(map(names_fault_codes, table.keys)):
                error.reword(f"{error}\nTo read only one table, pass --table NAME")
                raise
            faults.append(error)
    if not sheets:
        raise faults[0]
    for fault in faults:
        note(f"Left out {fault}")
    return sheets
