"""The rows of a CSV file or a workbook as records, ready to be validated as events."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain
from pathlib import Path
from typing import Any, get_args

from pitplan.files.choice import tables_in
from pitplan.files.columns import (
    GUESSES,
    IGNORE,
    TIME_OF_DAY,
    ColumnMap,
    columns_of,
    field_named,
    is_known,
    topic_of,
)
from pitplan.files.dates import Dates
from pitplan.files.documents import Document
from pitplan.files.numbers import Exact, Numbers
from pitplan.files.strays import split_rows
from pitplan.files.table import UNCALCULATED, Table, no_header, plain
from pitplan.files.text import ENCODING_ADVICE, UNDECODED, FileError
from pitplan.messages.catalogue.names import Names
from pitplan.messages.events import MODELS, Reported, Topic
from pitplan.messages.values import split_names
from pitplan.messages.wire import Refused, nest

_DATES = ("at", "started_at", "start", "end", "until", "due", "not_before", "in_service", "expected_end")
_UNITS = {
    "odometer_km": "km",
    "odometer_mi": "mi|miles",
    "odometer_m": "m",
    **dict.fromkeys(["engine_hours", "duration_hours", "labour_hours"], "h|hrs?|hours"),
}
_MONEY = re.compile(r"^([$€£¥₹]|[A-Z]{3})\s*|\s*([$€£¥₹]|[A-Z]{3}|kr\.?|zł)$")
_NUMBERS = (*_UNITS, "setup_cost", "cost", "version", "bays")
_BLANKS = ("-", "–", "n/a", "na", "null", "none", "#n/a")
_AMOUNT = re.compile(r"\d[\d\s.,']*([eE][+-]?\d+)?")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+")
SHEET = "{sheet}"  # in a constant, the name of each row's sheet or table


@dataclass(frozen=True)
class Dialect:
    """What the user has said about a file."""

    encoding: str | None = None
    columns: ColumnMap = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)  # field → its value in every row
    zone: tzinfo | None = None
    date_order: str | None = None
    fold: int | None = None
    decimal: str | None = None
    table: str | None = None
    names: Names | None = None  # the catalogue's, by which a name with a comma stays whole
    extra: tuple[str, ...] = ()  # fields to read from records, which the event does not have


def spreadsheets(
    path: Path, topic: Topic | None, dialect: Dialect, note: Callable[[str], None]
) -> "list[Spreadsheet]":
    """Each table in the file that holds events."""

    def known(cells: list[str]) -> int:
        sure, guessed = (
            sum(is_known(c, dialect.columns) for c in cells),
            sum(plain(c) in GUESSES for c in cells),
        )
        return sure + guessed if sure else 0

    if not (tables := tables_in(path, dialect.encoding, known, dialect.table, note)):
        raise no_header(
            "it must name the columns, such as vehicle_id,at,odometer_km, "
            "or be mapped with --column FIELD=HEADER"
        )
    headers = [header for table in tables for header in table.headers]
    if absent := [key for key in dialect.columns if key not in map(plain, headers)]:
        raise FileError(
            f"--column: there is no column {absent[0]!r}; the columns are {', '.join(map(repr, headers))}"
        )
    if len(tables) == 1:
        return [Spreadsheet(tables[0], topic, dialect, note)]
    found, faults = [], []
    for table in tables:
        try:
            found.append(Spreadsheet(table, None, dialect, note, f"table {table.label}, ", topic))
        except FileError as error:
            faults.append(f"table {table.label}: {error}")
            # One with a date and a meter, or a vehicle, is surely meant to be read.
            if sum(is_known(header, dialect.columns) for header in table.headers) > 1:
                raise FileError(f"{faults[-1]}. To read only one table, pass --table NAME") from None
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
        note: Callable[[str], None],
        where: str = "",
        preferred: Topic | None = None,
    ) -> None:
        self._table, self.names, self.where = table, dialect.names, where
        wanted = ("components", *dialect.extra) if topic in (None, "maintenance-done") else ()
        mapping = dict.fromkeys(_namesakes(table, topic, dialect), (IGNORE,)) | {**dialect.columns}
        columns = columns_of(table.headers, mapping, dialect.constants, wanted)
        given = {name.partition(".")[0] for name in [*(each.field for each in columns), *dialect.constants]}
        self.topic = topic or (None if "topic" in given else topic_of(given - {*dialect.extra}, preferred))
        if self.topic == "maintenance-done" and given.isdisjoint({"components", "cancelled", "topic"}):
            raise FileError(
                "no column says what work was done; name it with --column 'components=HEADER', or pass "
                f"--set components=NAME. The columns are {', '.join(map(repr, table.headers))}"
            )
        if where and self.topic:
            note(f"Reading table {table.label} as {self.topic}.")
        read = (
            {TIME_OF_DAY, *MODELS[self.topic].model_fields, *dialect.extra}
            if self.topic and "topic" not in given
            else given
        )
        self._columns = [each for each in columns if each.field.partition(".")[0] in read]
        self._unused = {*range(len(table.headers))} - {each.number for each in self._columns}
        of = f" in {where.rstrip(', ')}" if where else ""
        if guessed := [
            f"{table.headers[each.number]!r} as {each.field}" for each in self._columns if each.guessed
        ]:
            note(f"Taking {', '.join(guessed)}{of}.")
        if unused := [repr(table.headers[n] or f"number {n + 1}") for n in sorted(self._unused)]:
            note(f"Not using the column(s) {', '.join(unused)}{of}. Map one with --column FIELD=HEADER.")
        self._constants = {
            name: text.replace(SHEET, table.sheet or table.name) for name, text in dialect.constants.items()
        }
        self._numbers = Numbers(
            dialect.decimal, lambda: (_bare(name, text) for name, text in self._cells() if _is_number(name))
        )
        self._dates = Dates(
            dialect.zone,
            dialect.date_order,
            dialect.fold,
            lambda: (text for name, text in self._cells() if name in _DATES),
        )

    def records(self) -> Iterator[Document]:
        split = split_rows(self._table, [n for n, name, _ in self._columns if _is_number(name)], self._unused)
        for line, row in self._table.rows():
            if line in split and not isinstance(row, FileError):
                row = FileError(
                    f"{split[line]} seems to be one number split over two cells; put quotes round it"
                )
            try:
                yield line, row if isinstance(row, FileError) else self._record(row)
            except (FileError, Refused) as error:
                yield line, FileError(str(error))

    def named_work(self) -> Iterator[str]:
        return (text for name, text in self._cells() if name == "components")

    def _cells(self) -> Iterator[tuple[str, str]]:
        for _, row in self._table.rows():
            if not isinstance(row, FileError):
                yield from ((name, row[n]) for n, name, _ in self._columns if row[n])

    def _record(self, row: list[str]) -> dict[str, Any]:
        cells = {name: row[n] for n, name, _ in self._columns if row[n]} | self._constants
        if TIME_OF_DAY in cells and "at" in cells:
            cells["at"] += " " + cells.pop(TIME_OF_DAY)
        values = {}
        for name, text in cells.items():
            try:
                values[name] = self._value(name, text)
            except FileError as error:
                raise FileError(f"{name}: {error}") from None
        return nest(values)

    def _value(self, name: str, text: str) -> Any:
        if text == UNCALCULATED:
            raise FileError("its formula has no result yet; open the workbook in a spreadsheet, and save it")
        if _is_number(name):
            return "" if text.lower() in _BLANKS else self._numbers.read(_bare(name, text))
        if name in _DATES:
            return self._dates.read(text, end_of_day=name in ("due", "until"))
        if not text.isascii() and UNDECODED.search(text):
            raise FileError(f"{UNDECODED.sub('?', text)!r} {ENCODING_ADVICE}")
        if name.endswith("_id") and _ROUNDED_ID.fullmatch(text):
            raise FileError(f"{text!r} has lost digits to scientific notation; format the column as text")
        if name in ("components", "booked") and self.names and "," in text and text[0] != "[":
            return [each for part in split_names(text, ";|\n") for each in self.names.split(part)]
        return plain(text).replace("_", "-") if name in ("topic", "kind", "status") else str(text)


def _namesakes(table: Table, topic: Topic | None, dialect: Dialect) -> Iterator[str]:
    """Columns that have a field's name and hold something else, such as a work order's status."""
    fields = [*map(field_named, table.headers)]
    is_order = "request_id" not in chain(fields, dialect.constants, *dialect.columns.values())
    for n, name in enumerate(fields):
        cells = (row[n] for _, row in table.rows() if not isinstance(row, FileError) and row[n])
        if name == "status" and topic != "visit" and "topic" not in fields:
            is_field = sum(1 if plain(text) in get_args(Reported) else -1 for text in cells) > 0
        elif name in ("cost", "labour_hours") and is_order and not dialect.extra:
            is_field = all(_AMOUNT.fullmatch(_bare(name, text)) or text.lower() in _BLANKS for text in cells)
        else:
            continue
        yield from [plain(table.headers[n])] * (not is_field)


def _is_number(name: str) -> bool:
    return name in _NUMBERS or "." in name


def _bare(name: str, text: str) -> str:
    """Without the unit, where it is the column's own."""
    if name.endswith("cost") and not isinstance(text, Exact):
        return _MONEY.sub("", text)
    return (
        re.sub(rf"\s*({_UNITS[name]})$", "", text, flags=re.IGNORECASE)
        if name in _UNITS and text[-1].isalpha()
        else text
    )
