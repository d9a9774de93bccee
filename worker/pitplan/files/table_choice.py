"""Find the tables in a CSV file or a workbook, and choose those that `--table` names."""

from pathlib import Path

from pitplan.files.csv_file import csv_tables
from pitplan.files.header_rows import NameCounter
from pitplan.files.items import Note
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError
from pitplan.files.workbook import is_workbook, workbook_tables


def tables_in(
    path: Path, count_names: NameCounter, note: Note, *, encoding: str | None, wanted: str | None
) -> list[Table]:
    """Return the file's tables, or only the `wanted`: a table's name or number, or a sheet's name."""
    if is_workbook(path):
        tables = workbook_tables(path, count_names, wanted, note)
    else:
        tables = csv_tables(path, encoding, count_names, note)
    if wanted is None or not tables:
        return tables
    return _choose(tables, wanted)


def _choose(tables: list[Table], wanted: str) -> list[Table]:
    """Return the tables that have this name, or else the one that has this number."""
    named = [table for table in tables if plain(wanted) in (plain(table.name), plain(table.sheet))]
    if named:
        return named
    for number, table in enumerate(tables, 1):
        if wanted.strip() == str(number):
            return [table]
    labels = ", ".join(table.label for table in tables)
    raise FileError(f"--table: there is no table {wanted!r}; give its name or number: {labels}")
