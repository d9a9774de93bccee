"""Refuse a table whose columns cannot all be made out, with a guess for each and the options to add."""

import re
from collections import Counter

from pitplan.files.columns import IGNORE, SEVERAL_COLUMNS, Column, fields_given
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.meter_columns import METER_LIKE, guess_meter, may_name_an_odometer, unread_meters
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError, Unclear
from pitplan.messages.topics import Topic

# Parts of a header that make it the likelier column for a field.
_HINTS = {
    "vehicle_id": r"veh|unit|asset|equip|fleet|bus|truck|van|car|plant|reg|machine|plate",
    "at": r"compl|done|clos|finish|end",
    "components": r"work|job|task|serv|desc|title|what|activ|item|oper",
}
_FUTURE_DATE = re.compile("due|next|expir|until")
_ORDER_NUMBER = re.compile(r"(^|_)(wo|order|job|invoice|ticket|record)(_|$)")


def check_complete(table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect) -> None:
    """Raise FileError if a field has two columns. Raise Unclear if one is missing, or a meter is unread."""
    _check_given_once(table, columns, dialect)
    fields = fields_given(columns, dialect.constants)
    taken = {column.number for column in columns}
    free = [number for number in range(len(table.headers)) if number not in taken]

    needed = _needed_fields(table, fields, topic)
    is_undated_register = topic == "vehicle" and "at" not in fields  # Its meters could not be read.
    meters = [] if is_undated_register else unread_meters(table, free, fields)
    may_be_readings = "components" in needed and (topic is None or not columns)
    if may_be_readings and not meters:
        meters = _odometer_in_place_of_work(table, free, needed)
        if meters:
            needed.remove("components")

    missing = [field for field in needed if field not in fields]
    if missing or meters:
        raise _Advice(table, columns, dialect, free).error(missing, meters)


def _check_given_once(table: Table, columns: list[Column], dialect: Dialect) -> None:
    counts = Counter(column.field for column in columns)
    counts.update(dialect.constants.keys())
    for field, count in counts.items():
        if count == 1 or field in (IGNORE, *SEVERAL_COLUMNS):
            continue
        sources = [repr(table.headers[column.number]) for column in columns if column.field == field]
        if field in dialect.constants:
            sources.append("--set")
        raise FileError(
            f"{field} is given twice, by {' and '.join(sources)}; "
            f"keep one, with a single --column '{field}=HEADER'"
        )


def _needed_fields(table: Table, fields: set[str], topic: Topic | None) -> list[str]:
    """Return the fields without which no row could be an event."""
    needed = ["workshop" if "change_id" in fields else "vehicle_id"]
    if topic != "vehicle":
        needed.append("at")
    # A table of no known topic is taken as a service history, unless it has a meter.
    has_meter = any(METER_LIKE.search(key) for key in table.keys)
    is_history = topic == "maintenance-done" or (topic is None and not has_meter)
    if is_history and fields.isdisjoint({"components", "cancelled", "topic"}):
        needed.append("components")
    return needed


def _odometer_in_place_of_work(table: Table, free: list[int], needed: list[str]) -> list[int]:
    """Return the first column with km or miles in its header, if that leaves no column for the work."""
    if len(free) <= len(needed):
        for number in free:
            if may_name_an_odometer(plain(table.headers[number])):
                return [number]
    return []


class _Advice:
    """Guesses what the free columns are, and writes the message."""

    def __init__(self, table: Table, columns: list[Column], dialect: Dialect, free: list[int]) -> None:
        self._table = table
        self._columns = columns
        self._dialect = dialect
        self._free = free
        self._fields = fields_given(columns, dialect.constants)
        self._guesses: dict[int, str] = {}  # column → field

    def error(self, missing: list[str], meters: list[int]) -> Unclear:
        """Return the error for these missing fields and unread meters. It has options if all are guessed."""
        for field in missing:
            self._guess_column(field)
        is_all_guessed = len(self._guesses) == len(missing)
        vehicle_column = self._vehicle_column()
        for number in meters:
            self._guess_meter(number, vehicle_column)

        faults = [_missing_message(field, self._fields) for field in missing]
        faults += [_meter_message(self._table.headers[number], self._guesses[number]) for number in meters]
        lines = [f"{'. Also, '.join(faults)}. The columns are:"]
        for number, header in enumerate(self._table.headers):
            lines.append(f"  {header!r}: {self._describe(number)}")
        return Unclear("\n".join(lines), options=self._options() if is_all_guessed else [])

    def _guess_column(self, field: str) -> None:
        """Choose a free column for a field: first one with a hint, then one whose values repeat."""

        def rank(number: int) -> tuple[bool, bool]:
            cells = self._table.samples[number]
            lacks_hint = not re.search(_HINTS.get(field, field), plain(self._table.headers[number]))
            never_repeats = len(set(cells)) == len(cells)
            return lacks_hint, never_repeats

        candidates = [
            number
            for number in self._free
            if number not in self._guesses and _could_be(field, self._table, number)
        ]
        if candidates:
            self._guesses[min(candidates, key=rank)] = field

    def _guess_meter(self, number: int, vehicle_column: int | None) -> None:
        meter = guess_meter(self._table, number, vehicle_column, self._dialect)
        is_taken = meter in self._fields or meter in self._guesses.values()
        self._guesses[number] = IGNORE if is_taken else meter

    def _vehicle_column(self) -> int | None:
        for number, field in self._guesses.items():
            if field == "vehicle_id":
                return number
        return next((column.number for column in self._columns if column.field == "vehicle_id"), None)

    def _describe(self, number: int) -> str:
        """Say what a column is taken as, with a question mark if that is a guess."""
        if number in self._guesses:
            return f"{_field_label(self._guesses[number])}?"
        field = next((column.field for column in self._columns if column.number == number), IGNORE)
        return _field_label(field)

    def _options(self) -> list[str]:
        options = []
        for number, field in self._guesses.items():
            options += ["--column", f"{field}={self._table.headers[number]}"]
        return options


def _could_be(field: str, table: Table, number: int) -> bool:
    """Tell whether a column's values suit a field."""
    cells = table.samples[number]
    key = plain(table.headers[number])
    if not cells:
        return False
    if field == "at":  # A date that is to come is not when anything happened.
        return all(map(is_date, cells[:50])) and not _FUTURE_DATE.search(key)
    if any(map(is_date, cells[:50])) or METER_LIKE.search(key):
        return False
    if field == "components":
        return _is_mostly_letters("".join(cells))
    return not _ORDER_NUMBER.search(key)


def _is_mostly_letters(text: str) -> bool:
    letters = sum(1 for char in text if char.isalpha())
    return letters > len(text) / 2


def _field_label(field: str) -> str:
    return "not used" if field == IGNORE else field


def _missing_message(field: str, fields: set[str]) -> str:
    if field == "components":
        return (
            "no column says what work was done; name it with --column 'components=HEADER', "
            "or pass --set components=NAME"
        )
    message = f"no column is {field}; name it with --column '{field}=HEADER'"
    is_about_the_future = not fields.isdisjoint({"start", "due", "until"})
    if field == "at" and is_about_the_future:
        message += ", or for what is announced today pass --set at=now"
    return message


def _meter_message(header: str, guess: str) -> str:
    return (
        f"column {header!r} looks like a meter, but not which or in what unit; say so with "
        f"--column '{guess}={header}' (the choices are odometer_km, odometer_mi, engine_hours, "
        "meters.NAME and ignore; or meter, if it differs by vehicle)"
    )
