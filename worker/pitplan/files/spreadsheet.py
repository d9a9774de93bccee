"""The rows of a CSV file or a workbook as records, ready to be validated as events."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pitplan.files.cells import Cells, is_number
from pitplan.files.choice import tables_in
from pitplan.files.columns import METER_UNIT, METERS, PROGRESS, TIME_OF_DAY, guess_for, is_known
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.documents import Document
from pitplan.files.meanings import meanings_of
from pitplan.files.status_columns import WorkRows, leave_out_by_status
from pitplan.files.strays import split_rows
from pitplan.files.table import FAULTY, Table, any_words, no_header, plain
from pitplan.files.text import FileError
from pitplan.files.tidying import tidy
from pitplan.files.units import METER_IN, split_unit
from pitplan.messages.events import Topic
from pitplan.messages.values import PLAIN_METER
from pitplan.messages.wire import Refused, nest

SHEET = "{sheet}"  # in a constant, the name of each row's sheet or table
Note = Callable[[str], None]


def tables_of(path: Path, dialect: Dialect, note: Note) -> list[Table]:
    def known(cells: list[str]) -> int:
        sure, guesses = sum(is_known(cell, dialect.columns) for cell in cells), [*map(guess_for, cells)]
        if sure == 1 and any(map(is_date, cells)):  # A status such as `In service` is a field's name too.
            return 0
        is_header = sure or ("vehicle_id" in guesses and any_words(cells))
        return sure + sum(map(bool, guesses)) if is_header else 0

    def likely(cells: list[str]) -> int:
        return any_words(cells) and any(map(guess_for, cells))

    for is_header in (known, likely, any_words):
        notes: list[str] = []
        if tables := tables_in(path, dialect.encoding, is_header, dialect.table, notes.append):
            for text in notes:
                note(text)
            return tables
    raise no_header("it must name the columns, such as vehicle_id,at,odometer_km")


def check_named(dialect: Dialect, tables: list[Table]) -> None:
    headers = [header for table in tables for header in table.headers]
    for flag, keys in (("--column", dialect.columns), ("--only", dialect.only)):
        if absent := [key for key in keys if key not in map(plain, headers)]:
            raise FileError(
                f"{flag}: there is no column {absent[0]!r}; the columns are {', '.join(map(repr, headers))}"
            )


def spreadsheets(
    tables: list[Table], topic: Topic | None, dialect: Dialect, note: Note
) -> "list[Spreadsheet]":
    """Each table that holds events."""
    if len(tables) == 1:
        return [Spreadsheet(tables[0], topic, dialect, note)]
    found, faults = [], []
    for table in tables:
        try:
            found.append(Spreadsheet(table, None, dialect, note, f"table {table.label}, ", topic))
        except FileError as error:
            error.args = (f"table {table.label}: {error}",)
            faults.append(error)
            # One with a date and a meter, or a vehicle, is surely meant to be read.
            if sum(is_known(header, dialect.columns) for header in table.headers) > 1:
                error.args = (f"{error}\nTo read only one table, pass --table NAME",)
                raise
    if not found:
        raise faults[0]
    for fault in faults:
        note(f"Left out {fault}")
    return found


class Spreadsheet:
    """A table whose rows are events."""

    def __init__(
        self,
        table: Table,
        topic: Topic | None,
        dialect: Dialect,
        note: Note,
        where: str = "",
        preferred: Topic | None = None,
    ) -> None:
        self.table, self.where, self._note = table, where, note
        tidy(table, dialect.only, dialect.columns, note)
        self.topic, self.columns = meanings_of(table, topic, preferred, dialect)
        self._unused = {*range(len(table.headers))} - {each.number for each in self.columns}
        self._constants = {
            name: text.replace(SHEET, table.sheet or table.name) for name, text in dialect.constants.items()
        }
        guessed = {each.field for each in self.columns if each.guessed}
        self.cells, self._now = Cells(dialect, self.topic, guessed, self.texts), datetime.now(UTC)
        self._say_what_is_read(dialect)
        self._cancelled = self._leave_out_undone()
        others = (
            Counter(text for name, text in self.texts() if name == "aliases")
            if self.topic == "vehicle"
            else {}
        )
        self._placeholders = {text for text, count in others.items() if count > 1}  # such as TBC

    def _say_what_is_read(self, dialect: Dialect) -> None:
        headers, of = self.table.headers, f" in {self.where.rstrip(', ')}" if self.where else ""
        if self.where and self.topic:
            self._note(f"Reading table {self.table.label} as {self.topic}.")
        if guessed := [f"{headers[n]!r} as {name}" for n, name, guessed in self.columns if guessed]:
            self._note(f"Taking {', '.join(guessed)}{of}.")
        unused = (n for n in sorted(self._unused) if plain(headers[n]) not in dialect.only)
        if names := ", ".join(repr(headers[n] or f"number {n + 1}") for n in unused):
            self._note(f"Not using the column(s) {names}{of}. Map one with --column FIELD=HEADER.")
        for n, name, _ in self.columns:
            if name in METERS and re.search("trip|daily|today", plain(headers[n])):
                self._note(
                    f"{headers[n]!r} looks like a trip counter, but {name} must be a total that only rises."
                )

    def _leave_out_undone(self) -> dict[int, list[str]]:
        """Return the rows that cancel a record or a request, as it may have been sent before."""
        at = {name: n for n, name, _ in self.columns}
        if (n := at.get(PROGRESS)) is None:
            return {}
        ids = [at[name] for name in ("vehicle_id", "record_id", "request_id") if name in at]
        rows = WorkRows(self.table, self.columns, self.topic, self._constants)
        return leave_out_by_status(rows, n, ids, self._note)

    def records(self) -> Iterator[Document]:
        split = split_rows(self.table, [n for n, name, _ in self.columns if is_number(name)], self._unused)
        for line, row in self.table.rows():
            if line in split and not isinstance(row, FileError):
                row = FileError(
                    f"{split[line]} seems to be one number split over two cells; put quotes round it"
                )
            yield from [(line, row)] if isinstance(row, FileError) else self._read(line, self._cells_of(row))
        for line, row in self._cancelled.items():
            kept = {"at": "now"} | {
                k: v for k, v in self._cells_of(row).items() if k.endswith("_id") or k in ("version", "topic")
            }
            yield from self._read(line, kept | {"cancelled": "true"})
        for text in self.cells.remarks():
            self._note(text)

    def texts(self) -> Iterator[tuple[str, str]]:
        """Each cell that is read, with its field."""
        for _, row in self.table.sound_rows():
            yield from ((name, row[n]) for n, name, _ in self.columns if row[n] and row[n][0] != FAULTY)

    def _cells_of(self, row: list[str]) -> dict[str, str]:
        cells = {name: row[n] for n, name, _ in self.columns if row[n] and name not in (PROGRESS, "aliases")}
        if others := [
            row[n] for n, name, _ in self.columns if name == "aliases" and row[n] not in self._placeholders
        ]:
            cells["aliases"] = min((each for each in others if each[:1] == FAULTY), default=";".join(others))
        return cells | self._constants

    def _read(self, line: int, cells: dict[str, str]) -> Iterator[Document]:
        try:
            record = self._record(cells)
        except (FileError, Refused) as error:
            yield line, FileError(str(error))
        else:
            yield from (
                (line, each)
                for each in (self._in_a_register(record) if self.topic == "vehicle" else [record])
            )

    def _record(self, cells: dict[str, str]) -> dict[str, Any]:
        if (time := cells.pop(TIME_OF_DAY, None)) and "at" in cells:
            cells["at"] = time if time[0] == FAULTY else f"{cells['at']} {time}"
        unit = cells.pop(METER_UNIT, "")
        if (text := cells.pop(PLAIN_METER, None)) is not None:
            text, own = split_unit(text)
            if unit and plain(unit) not in METER_IN:
                raise FileError(f"{METER_UNIT}: {unit!r} is not km, miles or hours")
            cells[own or METER_IN.get(plain(unit), f"meters.{PLAIN_METER}")] = text
        values = {name: self.cells.read(name, text) for name, text in cells.items()}
        is_record = values.get("topic", self.topic) == "maintenance-done" and values.get("at")
        if is_record and (day := self.cells.dates.day_alone(cells["at"])):
            values["at_date"] = day
        return nest(values)

    def _in_a_register(self, record: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """A row may have a reading too, and then its date is the reading's."""
        readings = {name: record.pop(name) for name in (*METERS, "meters") if name in record}
        if any(name in METERS for _, name, _ in self.columns) and "at" not in self._constants:
            at = record.pop("at", None)
            if at and readings:
                yield {"topic": "telemetry", "vehicle_id": record.get("vehicle_id"), "at": at, **readings}
        if "aliases" in record:
            record["aliases"] = [name for name in record["aliases"] if name != record.get("vehicle_id")]
        yield record if "at" in record else record | {"at": self._now, "undated": True}
