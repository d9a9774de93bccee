"""Recognise a sheet of fault codes, and say what each of its columns is.

A fault that is taken for a service record renews nothing and warns no one. So a column of codes is either
read, or stops the file until the user says `--column faults=HEADER` or `--column ignore=HEADER`.
"""

import re
import shlex
from collections.abc import Callable
from typing import NamedTuple

from pitplan.catalogue.faults import ANY_ENDING
from pitplan.files.columns import FAULT_FIELDS, Column, field_named, guess_for
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.fault_rows import is_state_of_a_fault
from pitplan.files.table import Table, has_value
from pitplan.files.text import FileError
from pitplan.messages.fault_lists import OBD_CODE
from pitplan.messages.faults import code_key
from pitplan.messages.topics import Topic

# Patterns for headers are matched against their `plain` form.
_SURELY_CODES = re.compile(
    r"((active|confirmed|current|stored|engine|obd(_?ii|2)?|j1939)_?)*"
    r"((fault|trouble|error|diagnostic(_?trouble)?|dtc|obd|p)_?code|dtc)(_?s)?(_?\d+)?(_dtcs?)?"
)
_SPN = re.compile(r"(j1939_?)?(spn(_?(id|no|number|code))?(_?fmi)?|suspect_parameter(_number)?(_spn)?)")
_NAMES_FAULTS = re.compile(r"(active_?)?faults?")
_NAMES_CODES = re.compile(r"((active|alarm|alert|event|warning)_?)?codes?")
_MAY_BE_CODES = re.compile(r"code|dtc|fault|error|alarm|alert|diagnos|tell_?tale")
_CODES_OF_OTHER_THINGS = re.compile(
    r"part|job|task|work|service|post|zip|cost|account|stock|item|bar|vehicle|unit|asset|fleet|depot|site"
    r"|desc|text|name|message|count|status|state|time|date"
)
_NOT_ACTIVE = re.compile(r"clear|inactive|pending|previous|histor|resolved")
_OF_A_FAULT = r"((fault|dtc|code|event|alert)_?)?"
_LAMP = r"(_?(lamp|light|indicator))?(_?(on|status|state))?"
_WHEN = r"(_?(at|on|date|time|date_?time|timestamp))?(_(utc|gmt|local))?"
_ENDED = r"(is_?|date_|time_)?(cleared|resolved|inactive)"

# For each field, the headers that may give it, with the likeliest first.
_DETAILS = {
    "fmi": [r"(j1939_?)?fmi(_?(id|no|number|code))?", r"failure_?mode(_(id|identifier|code))?(_fmi)?"],
    "red_lamp": [rf"(red(_?stop)?|stop|rsl){_LAMP}"],
    "lamp": [r"(warning_?)?(lamp|light)s?(_?(status|state|colou?r))?", rf"{_OF_A_FAULT}severity(_level)?"],
    "active": [rf"{_OF_A_FAULT}(is_?)?active(_(or_)?(cleared|inactive))?", rf"{_OF_A_FAULT}(status|state)"],
    "description": [
        rf"{_OF_A_FAULT}desc(ription)?",
        r"(spn|diagnostic)_?(desc(ription)?|name)",
        rf"{_OF_A_FAULT}(message|text|details?)|fault(_name)?|diagnostic",
    ],
}
_AMBER_LAMP = re.compile(
    rf"((amber|yellow)(_?warning)?|awl|mil|malfunction(_indicator)?|check_engine|protect(_warning)?){_LAMP}"
)
_SEEN = r"(seen|occurr?ed|occurr?ence|detected|reported|logged|recorded|raised|triggered|observed|active)"
_FIRST_SEEN = rf"((date|time)_)?(first_?)?{_SEEN}{_WHEN}|(fault|dtc|event|alert|start|date|time){_WHEN}|when"
_LAST_SEEN = rf"(last|latest)_?{_SEEN}{_WHEN}"
_VEHICLE = r"(device|truck|bus|van|tractor)(_?(id|name|no|number))?"

_STANDARD_CODE = re.compile(rf"({OBD_CODE}\b|SPN\W*\d)", re.IGNORECASE)
_UNMISTAKABLE_CODE = re.compile(r"P0[0-9A-F]{3}\b|SPN\W*\d")  # `B1001` may be a bus, and `P1234` a part.
_MAKERS_CODE = re.compile(r"[A-Z][A-Z0-9_-]+([,;| ]+[A-Z][A-Z0-9_-]+)*")
_WORDS_FOR_WORK_OR_FAULT = ("description", "title")
_COST_OF_WORK = re.compile(r"(^|_)(cost|labou?r|invoice)(?!_cent)(_|$)")
_IDS_OF_OTHER_TOPICS = {"request_id", "opportunity_id", "change_id"}


class _Detail(NamedTuple):
    """Says how to know a column that tells more of a code."""

    field: str
    pattern: str  # of its header
    suits: Callable[[int], bool]  # whether the values in the column with this number bear that out


def fault_columns(table: Table, topic: Topic | None, dialect: Dialect) -> list[Column] | None:
    """Return the columns that tell of faults, without those that the user has mapped.

    Return None if the table has no fault codes. Raise FileError if that is in doubt.
    """
    finder = _Finder(table, dialect)
    codes = finder.code_columns()
    if finder.stated.isdisjoint({"faults", "spn"}):
        if finder.holds_other_events(topic):
            finder.refuse_unread(finder.holding_codes(codes), may_be_read=topic in (None, "telemetry"))
            return None
        if not codes:
            finder.refuse_unread(finder.doubtful(taken=[]))
            return None
    columns = codes + finder.detail_columns(taken={column.number for column in codes})
    finder.refuse_unread(finder.doubtful(taken=columns))
    return columns


def names_fault_codes(key: str) -> bool:
    """Tell whether a header surely is that of fault codes or SPNs."""
    return bool(_SURELY_CODES.fullmatch(key) or _SPN.fullmatch(key))


class _Finder:
    """Judges the columns of one table that the user has not mapped."""

    def __init__(self, table: Table, dialect: Dialect) -> None:
        self._table = table
        self._topic_option = "--register" if dialect.is_for_init else "--topic"
        rules = dialect.catalogue.faults.values() if dialect.catalogue else ()
        self._rules = [rule for rule in rules if ANY_ENDING not in rule.patterns]  # `*` would match any word.
        self._free = {number: key for number, key in enumerate(table.keys) if key not in dialect.columns}
        self.stated = set(dialect.constants)  # the fields that the user has given
        for key in table.keys:
            self.stated.update(dialect.columns.get(key, ()))
        self._named = {field_named(table.headers[number]) for number in self._free}

    def code_columns(self) -> list[Column]:
        """Return the columns of codes, and of SPNs."""
        columns = []
        for number, key in self._free.items():
            if _SPN.fullmatch(key) and "spn" not in self.stated:
                columns.append(self._column(number, "spn"))
            elif _SURELY_CODES.fullmatch(key) or self._has_active_codes(number) or self._is_the_field(number):
                columns.append(self._column(number, "faults"))
        if columns or self._has_a_column_of_work():
            return columns
        return [self._column(number, "faults") for number in self._free if self._has_makers_codes(number)]

    def holds_other_events(self, topic: Topic | None) -> bool:
        """Tell whether the rows are something else, such as work that was done."""
        fields = self.stated | self._named
        if topic or "topic" in fields:
            return topic != "telemetry" and "topic" not in fields
        return not fields.isdisjoint(_IDS_OF_OTHER_TOPICS) or self._has_a_column_of_work()

    def holding_codes(self, columns: list[Column]) -> list[int]:
        """Return those that have a code that is surely a vehicle's. A workshop has codes of its own."""
        numbers = []
        for column in columns:
            values = self._values(column.number)
            is_surely_codes = column.field == "spn" or not self._has_a_column_of_work()
            if values and (is_surely_codes or any(map(self._is_known_code, values))):
                numbers.append(column.number)
        return numbers

    def doubtful(self, taken: list[Column]) -> list[int]:
        """Return the other columns that may hold faults, such as `Pending DTCs`."""
        used = {column.number for column in taken}
        numbers = []
        for number, key in self._free.items():
            if number in used:
                continue
            may_be_the_codes = not taken and self._is_called_codes(key) and self._values(number)
            if may_be_the_codes or self._has_known_codes(number):
                numbers.append(number)
        return numbers

    def refuse_unread(self, numbers: list[int], may_be_read: bool = True) -> None:
        """Raise FileError for the first of these columns, if there is any."""
        if not numbers:
            return
        header = self._table.headers[numbers[0]]
        field = "spn" if _SPN.fullmatch(self._free[numbers[0]]) else "faults"
        to_read = f"pass --column {shlex.quote(f'{field}={header}')}"
        if not may_be_read:
            to_read += f" and no {self._topic_option}"
        raise FileError(
            f"column {header!r} may hold fault codes. If they are faults that were active at the "
            f"rows' times, {to_read}. To read the rows without it, pass "
            f"--column {shlex.quote(f'ignore={header}')}"
        )

    def detail_columns(self, taken: set[int]) -> list[Column]:
        """Return the columns that say more of each code: its lamp, its state, its times and so on."""
        free = {number: key for number, key in self._free.items() if number not in taken}
        columns = []
        given = set(self.stated)
        for field, pattern, suits in self._details_to_look_for(free):
            if field in given:
                continue
            matches = [number for number, key in free.items() if re.fullmatch(pattern, key) and suits(number)]
            if matches:
                columns.append(self._column(matches[0], field))
                given.add(field)
                del free[matches[0]]
        return columns + self._amber_lamps(free)

    def _details_to_look_for(self, free: dict[int, str]) -> list[_Detail]:
        """Return the details that the table may have, with the likeliest header of each field first."""
        fields = self.stated | self._named
        details = []
        for field, patterns in _DETAILS.items():
            # Where each row has its own topic, `description` and `status` are other events' fields.
            if field in ("active", "description") and "topic" in fields:
                continue
            suits = self._has_numbers if field == "fmi" else self._has_no_dates
            details += [_Detail(field, pattern, suits) for pattern in patterns]
        details.append(_Detail("cleared_at", _ENDED + _WHEN, self._has_dates))
        details.append(_Detail("cleared", _ENDED + _WHEN, self._has_no_dates))
        if "at" not in fields:
            details.append(_Detail("at", _FIRST_SEEN, self._has_dates))
            details.append(_Detail("at", _LAST_SEEN, self._has_dates))
        details.append(_Detail("last_seen", _LAST_SEEN, self._has_dates))
        if "vehicle_id" not in fields | set(map(guess_for, free.values())):
            details.append(_Detail("vehicle_id", _VEHICLE, self._has_no_dates))
        return details

    def _amber_lamps(self, free: dict[int, str]) -> list[Column]:
        numbers = [number for number, key in free.items() if _AMBER_LAMP.fullmatch(key)]
        return [self._column(number, "amber_lamp") for number in numbers]

    def _column(self, number: int, field: str) -> Column:
        return Column(number, field, guessed=self._free[number] != field)

    def _values(self, number: int) -> set[str]:
        """Return a column's values in every row, as a sheet of readings may have its first code late."""
        return {cells[number] for _, cells in self._table.readable_rows() if has_value(cells[number])}

    def _has_dates(self, number: int) -> bool:
        return any(map(is_date, self._table.samples[number][:50]))

    def _has_no_dates(self, number: int) -> bool:
        return not self._has_dates(number)

    def _has_numbers(self, number: int) -> bool:
        is_called_fmi = "fmi" in self._free[number]
        return is_called_fmi or all(cell[0].isdigit() for cell in self._table.samples[number])

    def _is_known_code(self, text: str) -> bool:
        """Tell whether a cell begins with a standard code, or is one that the catalogue has a rule for."""
        return bool(_STANDARD_CODE.match(text)) or any(rule.has_code(code_key(text)) for rule in self._rules)

    def _is_called_codes(self, key: str) -> bool:
        """Tell whether a header is like `Fault`, or like `Code` in dated rows. A register has codes too."""
        is_dated = "at" in self.stated | self._named or any(
            re.fullmatch(_FIRST_SEEN, other) for other in self._free.values()
        )
        return bool(_NAMES_FAULTS.fullmatch(key) or (is_dated and _NAMES_CODES.fullmatch(key)))

    def _may_name_codes(self, number: int) -> bool:
        key = self._free[number]
        return bool(_MAY_BE_CODES.search(key)) and not _CODES_OF_OTHER_THINGS.search(key)

    def _has_known_codes(self, number: int) -> bool:
        """Tell whether a column's values are codes. With no hint in its header, they must be unmistakable."""
        if self._may_name_codes(number):
            return any(map(self._is_known_code, self._values(number)))
        key = self._free[number]
        meaning = field_named(key) or guess_for(key)
        if meaning not in (None, "components", "description") or self._has_a_column_of_work():
            return False
        cells = self._table.samples[number]
        is_free_of_other_codes = not any(map(names_fault_codes, self._free.values()))
        return bool(cells) and is_free_of_other_codes and all(map(_UNMISTAKABLE_CODE.match, cells))

    def _has_active_codes(self, number: int) -> bool:
        is_active = not _NOT_ACTIVE.search(self._free[number])
        return is_active and self._may_name_codes(number) and self._has_known_codes(number)

    def _is_the_field(self, number: int) -> bool:
        """Tell whether a column is `faults` as our own events have it: beside `topic`, or as JSON."""
        if self._free[number] != "faults":
            return False
        return "topic" in self._named or any(text.startswith("[") for text in self._values(number))

    def _has_makers_codes(self, number: int) -> bool:
        """Tell whether a column such as `Code` holds faults, though none of its values is a known code."""
        key = self._free[number]
        if _NAMES_CODES.fullmatch(key):
            return self._has_signs_of_faults()
        if not _NAMES_FAULTS.fullmatch(key):
            return False
        return all(map(_MAKERS_CODE.fullmatch, self._values(number))) or self._has_signs_of_faults()

    def _has_signs_of_faults(self) -> bool:
        """Tell whether the table has a lamp, an FMI, or a state that no work order has."""
        for number, key in self._free.items():
            is_lamp_or_fmi = re.search(r"(^|_)(lamp|fmi|mil|severity)(_|$)", key)
            is_state = re.search(r"status|state", key) and any(
                map(is_state_of_a_fault, self._table.samples[number])
            )
            if is_lamp_or_fmi or is_state or key in ("active", "cleared"):
                return True
        return not self.stated.isdisjoint(FAULT_FIELDS)

    def _has_a_column_of_work(self) -> bool:
        """Tell whether a column gives work or its cost. Beside a lamp, `Component` is where a fault is."""
        if "components" in self.stated:
            return True
        for key in self._free.values():
            names_work = guess_for(key) == "components" and key not in _WORDS_FOR_WORK_OR_FAULT
            if names_work or _COST_OF_WORK.search(key):
                return True
        return "components" in self._named and not self._has_signs_of_faults()
