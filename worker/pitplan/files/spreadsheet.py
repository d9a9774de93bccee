"""Turn the rows of one table into records, ready to be validated as events."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from pitplan.files.cells import Cells, is_number
from pitplan.files.columns import (
    LAY_UP_DATES,
    LAY_UP_FIELDS,
    METER_UNIT,
    METERS,
    PROGRESS,
    SEVERAL_COLUMNS,
    TIME_OF_DAY,
)
from pitplan.files.decimal_evidence import quantities_in
from pitplan.files.dialect import Dialect
from pitplan.files.documents import Document
from pitplan.files.fault_rows import fault_records
from pitplan.files.items import Note
from pitplan.files.meanings import meanings_of
from pitplan.files.row_filters import leave_out_non_records
from pitplan.files.split_numbers import find_split_numbers
from pitplan.files.status_columns import WorkRows, leave_out_by_status
from pitplan.files.table import FAULTY, Table, has_value, plain
from pitplan.files.text import FileError
from pitplan.files.units import METER_BY_UNIT, split_unit
from pitplan.files.vehicle_statuses import STATUS_FIELDS, as_field_text, holds_statuses
from pitplan.messages.topics import Topic
from pitplan.messages.values import PLAIN_METER
from pitplan.messages.wire import Refused, nest

SHEET = "{sheet}"  # in a constant, the name of each row's sheet or table
_NEVER_STANDS = ("none", "never", "-", "n/a")
_SHOWN_AS = {"laid_up": "the status", "retired": "the status"}  # One column fills both fields.
_TRIP_COUNTER = re.compile("trip|daily|today")


class Spreadsheet:
    """Reads a table whose rows are events.

    Making one works out what the columns mean, and raises FileError if that is unclear. If the table
    `is_one_of_several` in its file, `topic` is only a preference, and messages name the table.
    """

    def __init__(
        self, table: Table, topic: Topic | None, dialect: Dialect, note: Note, is_one_of_several: bool = False
    ) -> None:
        self.table = table
        self._dialect = dialect
        self._note = note
        self._is_one_of_several = is_one_of_several
        self._now = datetime.now(UTC)

        leave_out_non_records(table, dialect, note)
        if is_one_of_several:
            self.topic, self.columns = meanings_of(table, dialect, preferred=topic)
        else:
            self.topic, self.columns = meanings_of(table, dialect, topic=topic)
        self.column_of = {column.field: column.number for column in self.columns}
        self._alias_columns = [column.number for column in self.columns if column.field == "aliases"]
        self._value_columns = [column for column in self.columns if column.field not in (PROGRESS, "aliases")]
        self._unused = set(range(len(table.headers))) - {column.number for column in self.columns}
        self._constants = {
            field: text.replace(SHEET, table.sheet or table.name) for field, text in dialect.constants.items()
        }
        self._has_faults = not {"faults", "spn"}.isdisjoint([*self.column_of, *self._constants])
        guessed = {column.field for column in self.columns if column.guessed}
        self.cells = Cells(
            dialect, self.topic, guessed, self.texts, lambda: quantities_in(table, self._unused)
        )

        self.status_columns = self._vehicle_status_columns()

        self._note_columns(dialect)
        self._note_trip_counters()
        self._cancelling_rows = self._leave_out_by_status()
        self._placeholders = self._repeated_aliases()

    @property
    def row_prefix(self) -> str:
        """Return what goes before a line's number in a message."""
        return f"table {self.table.label}, row" if self._is_one_of_several else "row"

    def records(self) -> Iterator[Document]:
        """Yield each row's line, with its record or what is wrong with it. Cancellations come last."""
        numeric = [column.number for column in self.columns if is_number(column.field)]
        split_numbers = find_split_numbers(self.table, numeric, self._unused)
        for line, row in self.table.rows():
            if isinstance(row, FileError):
                yield line, row
            elif line in split_numbers:
                number = split_numbers[line]
                yield (
                    line,
                    FileError(f"{number} seems to be one number split over two cells; put quotes round it"),
                )
            else:
                yield from self._read_row(line, self._texts_by_field(row))
        for line, row in self._cancelling_rows.items():
            yield from self._read_row(line, _as_cancellation(self._texts_by_field(row)))
        for text in self.cells.remarks():
            self._note(text)

    def texts(self) -> Iterator[tuple[str, str]]:
        """Yield the field and the text of each cell that is read."""
        for _, row in self.table.readable_rows():
            for column in self.columns:
                if has_value(row[column.number]):
                    yield column.field, row[column.number]

    def _note_columns(self, dialect: Dialect) -> None:
        """Tell the user which columns were guessed, and which are not used."""
        headers = self.table.headers
        in_table = ""
        if self._is_one_of_several:
            in_table = f" in table {self.table.label}"
            if self.topic:
                self._note(f"Reading table {self.table.label} as {self.topic}.")

        guesses = [
            f"{headers[column.number]!r} as {_SHOWN_AS.get(column.field, column.field)}"
            for column in self.columns
            if column.guessed
        ]
        if guesses:
            self._note(f"Taking {', '.join(dict.fromkeys(guesses))}{in_table}.")

        unused = []
        for number in sorted(self._unused):
            if plain(headers[number]) not in dialect.only:
                unused.append(repr(headers[number] or f"number {number + 1}"))
        if unused:
            self._note(
                f"Not using the column(s) {', '.join(unused)}{in_table}. Map one with --column FIELD=HEADER."
            )

    def _note_trip_counters(self) -> None:
        for column in self.columns:
            header = self.table.headers[column.number]
            if column.field in METERS and _TRIP_COUNTER.search(plain(header)):
                self._note(
                    f"{header!r} looks like a trip counter, "
                    f"but {column.field} must be a total that only rises."
                )

    def _leave_out_by_status(self) -> dict[int, list[str]]:
        """Leave out the rows whose status does not count. Return those that cancel a record or a request."""
        if PROGRESS not in self.column_of:
            return {}
        id_fields = ("vehicle_id", "record_id", "request_id")
        id_columns = [self.column_of[field] for field in id_fields if field in self.column_of]
        rows = WorkRows(self.table, self.columns, self.topic, self._constants)
        return leave_out_by_status(rows, self.column_of[PROGRESS], id_columns, self._note)

    def _vehicle_status_columns(self) -> list[int]:
        """Return the columns in which a register has statuses."""
        if self.topic != "vehicle":
            return []
        numbers = set()
        for column in self.columns:
            if column.field in STATUS_FIELDS and holds_statuses(self.table, column, self._dialect):
                numbers.add(column.number)
        return sorted(numbers)

    def _repeated_aliases(self) -> set[str]:
        """Return the aliases that a register has more than once, for `init`. `send` names them as slips."""
        if self.topic != "vehicle" or not self._dialect.is_for_init:
            return set()
        counts = Counter(text for field, text in self.texts() if field == "aliases")
        return {text for text, count in counts.items() if count > 1}

    def _texts_by_field(self, row: list[str]) -> dict[str, str]:
        """Return a row's cells that are not blank, and the constants."""
        texts: dict[str, str] = {}
        for number, field, _ in self._value_columns:
            text = row[number]
            if number in self.status_columns and field in STATUS_FIELDS:
                text = as_field_text(field, text, self._dialect)
            if not text:
                continue
            if field in texts and field in SEVERAL_COLUMNS:
                texts[field] = _joined([texts[field], text])
            else:
                texts[field] = text
        aliases = [row[number] for number in self._alias_columns if row[number] not in self._placeholders]
        if aliases:
            texts["aliases"] = _joined(aliases)
        return texts | self._constants

    def _read_row(self, line: int, texts: dict[str, str]) -> Iterator[Document]:
        """Yield the row's records, or its error."""
        try:
            records = self._split_row(self._record(line, texts))
        except FileError as error:
            yield line, error
        except Refused as error:
            yield line, FileError(str(error))
        else:
            for record in records:
                yield line, record

    def _split_row(self, record: dict[str, Any]) -> list[dict[str, Any]]:
        """Return a row's records. A register's row may also hold a reading, and a fault's a second time."""
        if self.topic == "vehicle":
            return list(self._split_vehicle_row(record))
        if self._has_faults and record.get("topic", self.topic) == "telemetry":
            return list(fault_records(record))
        return [record]

    def _record(self, line: int, texts: dict[str, str]) -> dict[str, Any]:
        """Read each cell, and nest the values as an event has them."""
        _join_date_and_time(texts)
        _name_the_meter(texts)
        values = {field: self.cells.read(field, text, line) for field, text in texts.items()}
        if values.get("topic", self.topic) == "maintenance-done" and values.get("at"):
            day = self.cells.dates.day_alone(texts["at"])
            if day:
                values["at_date"] = day
        return nest(values)

    def _split_vehicle_row(self, record: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Yield a row's reading, if any, and then its vehicle. Beside a meter, the date is the reading's."""
        vehicle_id = record.get("vehicle_id")
        readings = {field: record.pop(field) for field in (*METERS, "meters") if field in record}
        has_meter_column = not METERS.isdisjoint(self.column_of)
        if has_meter_column:
            at = record.get("at")
            if "at" not in self._constants:
                record.pop("at", None)
            if at and readings:
                yield {"topic": "telemetry", "vehicle_id": vehicle_id, "at": at, **readings}
        if "aliases" in record:
            record["aliases"] = [alias for alias in record["aliases"] if alias != vehicle_id]
        if record.get("stands", "").lower() in _NEVER_STANDS:
            record["stands"] = ""  # which clears it, where a blank cell leaves it
        if "at" not in record:
            record.update(at=self._now, undated=True)
        yield record | self._lay_up_defaults(record)

    def _lay_up_defaults(self, record: dict[str, Any]) -> dict[str, bool]:
        """Return what a register's columns say of a lay-up by being there, even where they are blank."""
        defaults = {"has_lay_up_dates": not LAY_UP_DATES.isdisjoint(self.column_of)}
        has_lay_up_columns = not LAY_UP_FIELDS.isdisjoint(self.column_of)
        has_a_status = self.column_of.get("laid_up") in self.status_columns
        if has_lay_up_columns and not has_a_status and record.keys().isdisjoint(LAY_UP_FIELDS):
            defaults["laid_up"] = False
        return defaults


def _as_cancellation(texts: dict[str, str]) -> dict[str, str]:
    """Keep only the cells that say which record or request a row is, and cancel that."""
    ids = {
        field: text for field, text in texts.items() if field.endswith("_id") or field in ("version", "topic")
    }
    return {"at": "now", **ids, "cancelled": "true"}


def _joined(cells: list[str]) -> str:
    """Join the cells of one field. A faulty cell stands for them all, so that it is reported."""
    faulty = [cell for cell in cells if cell.startswith(FAULTY)]
    return min(faulty) if faulty else ";".join(cells)


def _join_date_and_time(texts: dict[str, str]) -> None:
    """Move a time of day that has its own column into `at`."""
    time = texts.pop(TIME_OF_DAY, None)
    if time and "at" in texts:
        texts["at"] = time if time.startswith(FAULTY) else f"{texts['at']} {time}"


def _name_the_meter(texts: dict[str, str]) -> None:
    """Move a reading of `meter` to the field that its unit names. The unit is in its cell or beside it."""
    unit = texts.pop(METER_UNIT, "")
    if PLAIN_METER not in texts:
        return
    number, meter_in_cell = split_unit(texts.pop(PLAIN_METER))
    meter_beside = METER_BY_UNIT.get(plain(unit))
    if unit and not meter_beside:
        raise FileError(f"{METER_UNIT}: {unit!r} is not km, miles or hours")
    texts[meter_in_cell or meter_beside or f"meters.{PLAIN_METER}"] = number
