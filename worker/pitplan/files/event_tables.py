"""Find the tables in a file that hold events."""

import re
from functools import partial
from itertools import pairwise
from pathlib import Path

from pitplan.files.cells import is_number
from pitplan.files.code_pages import encoding_named_first, first_sentence
from pitplan.files.column_advice import TwoReadings
from pitplan.files.column_values import has_digit, holds_plates
from pitplan.files.columns import METERS, ColumnMap, field_named, guess_for, is_known
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.fault_columns import names_fault_codes
from pitplan.files.header_rows import NameCounter, is_all_words, no_header
from pitplan.files.items import Note
from pitplan.files.numbers import NeedsDecimalMark, possible_values
from pitplan.files.spreadsheet import Spreadsheet
from pitplan.files.table import Table, plain
from pitplan.files.table_choice import tables_in
from pitplan.files.text import ENCODING_ADVICE, UNKNOWN_LETTER, FileError, NeedsOption, legible
from pitplan.messages.topics import Topic

_FEWEST_TO_ASK_ONCE = 3  # Fewer doubtful numbers than this are named by their rows.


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
    return find_tables(lambda row: [legible(cell) for cell in row[:1]] == [legible(header)], note)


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
    with encoding_named_first(tables, dialect.encoding):
        _check_columns_exist(dialect, tables)


def _check_columns_exist(dialect: Dialect, tables: list[Table]) -> None:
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
    with encoding_named_first(tables, dialect.encoding):
        sheets = _spreadsheets_of(tables, topic, dialect, lambda text: note(legible(text)))
        for sheet in sheets:
            _check_names_in_headers(sheet)
    if not dialect.is_for_init:  # It has its own notes on these.
        for sheet in sheets:
            _check_decimal_mark(sheet)
            _note_undated_meters(sheet, dialect, note)
    return sheets


def _check_names_in_headers(sheet: Spreadsheet) -> None:
    """Raise FileError if a header that could not be decoded gives a name, as `meters.NAME` does."""
    for column in sheet.columns:
        header = sheet.table.headers[column.number]
        if UNKNOWN_LETTER in column.field and field_named(header) == column.field:
            raise FileError(f"{header!r} {ENCODING_ADVICE}")


def _check_decimal_mark(sheet: Spreadsheet) -> None:
    """Ask for `--decimal` once for the file, if most of a column's numbers cannot be read without it."""
    for column in sheet.columns:
        if not is_number(column.field):
            continue
        cells = sheet.table.samples[column.number]
        doubtful = [cell for cell in cells if len(set(possible_values(cell).values())) > 1]
        if len(doubtful) < _FEWEST_TO_ASK_ONCE or len(doubtful) <= len(cells) / 2:
            continue
        try:
            sheet.cells.read(column.field, doubtful[0], sheet.table.header_line)
        except NeedsDecimalMark as error:
            header = sheet.table.headers[column.number]
            raise NeedsOption(
                f"no number shows the file's decimal mark. In column {header!r}, {error}"
            ) from None
        except FileError:
            continue  # Any other fault is its row's, and is reported with that.


def _note_undated_meters(sheet: Spreadsheet, dialect: Dialect, note: Note) -> None:
    """Say why a register's column is not read, though the user has mapped it to a meter."""
    if sheet.topic != "vehicle" or "at" in sheet.column_of or "at" in dialect.constants:
        return
    for header in sheet.table.headers:
        if not METERS.isdisjoint(dialect.columns.get(plain(header), ())):
            note(
                f"{header!r} is not used, as its readings have no date. "
                "If they are today's, add --set at=now."
            )


def _spreadsheets_of(
    tables: list[Table], topic: Topic | None, dialect: Dialect, note: Note
) -> list[Spreadsheet]:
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
        note(f"Left out {first_sentence(fault)} To see what it needs, read it alone, with --table.")
    return sheets


def _is_meant_to_be_read(table: Table, dialect: Dialect) -> bool:
    """Tell whether a table has fault codes, or two sure headers, such as a date and a meter."""
    return _count_known(table.headers, dialect.columns) > 1 or any(map(names_fault_codes, table.keys))
