"""Read one cell of a spreadsheet as the value of a field."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from functools import cached_property, partial
from typing import Any

from pitplan.catalogue.names import Names, name_key
from pitplan.files.columns import outer_field
from pitplan.files.dates import Dates
from pitplan.files.dialect import Dialect
from pitplan.files.money import can_be_same, currency_codes, main_currency, split_money
from pitplan.files.numbers import Numbers
from pitplan.files.statuses import is_failure, is_preventive, is_retired, laid_up_by_status, yes_or_no
from pitplan.files.table import FAULTY, hyphenated
from pitplan.files.text import ENCODING_ADVICE, UNDECODED, FileError, NeedsOption
from pitplan.messages.topics import Topic
from pitplan.messages.values import PLAIN_METER, split_names

NO_VALUE = ""  # None is a value: it says that an old meter's last reading is unknown.

_PAST_DATES = ("at", "started_at", "in_service", "last_seen", "cleared_at")
_END_DATES = ("until", "due", "end", "expires", "laid_up_until")
_DATE_FIELDS = (*_PAST_DATES, *_END_DATES, "start", "not_before", "expected_end", "laid_up_from")
_UNIT_PATTERNS = {
    "odometer_km": "km",
    "odometer_mi": "mi|miles",
    "odometer_m": "m",
    "due_in_days": "d|days?",
    **dict.fromkeys(["engine_hours", "duration_hours", "labour_hours"], "h|hrs?|hours"),
}
_NUMBER_FIELDS = (*_UNIT_PATTERNS, PLAIN_METER, "setup_cost", "cost", "version", "bays")
_LARGEST = {"cost": 1e12, "labour_hours": 8760}

_BLANKS = ("-", "–", "n/a", "na", "null", "none", "#n/a")
_NO_END = (*_BLANKS, "tbc", "tba", "open", "unknown", "indefinite", "until further notice")
_WORDS_FOR_NO_DATE = {
    **dict.fromkeys(["expires", "in_service"], (*_BLANKS, "exempt", "tbc")),
    **dict.fromkeys(["end", "laid_up_until"], _NO_END),
    **dict.fromkeys(["laid_up_from", "last_seen", "cleared_at"], _BLANKS),
    "due": (*_BLANKS, "tbc", "no date", "next visit", "at next visit", "next service"),
}
_HOURS_AND_MINUTES = re.compile(r"(?P<hours>\d+)(:| ?h ?)(?P<minutes>[0-5]\d)(:00| ?min|m)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+")


def is_number(field: str) -> bool:
    """Tell whether a field holds a number. Entries such as `meters.pto` do, except in `expires`."""
    return field in _NUMBER_FIELDS or ("." in field and not field.startswith("expires."))


class Cells:
    """Reads the cells of one table.

    `all_texts` gives every cell with its field, as one cell's form may be settled by the others.
    `unused_numbers` gives the quantities in other columns, which may show the decimal mark.
    In a column whose field was `guessed`, a word that is not known is no mistake.
    """

    def __init__(
        self,
        dialect: Dialect,
        topic: Topic | None,
        guessed: set[str],
        all_texts: Callable[[], Iterable[tuple[str, str]]],
        unused_numbers: Callable[[], Iterable[str]] = tuple,
    ) -> None:
        self.names = dialect.names
        self._topic = topic
        self._guessed = guessed
        self._all_texts = all_texts
        profiles = dialect.catalogue.profiles if dialect.catalogue else ()
        self._profile_by_key = {name_key(name): name for name in profiles}
        workshops = dialect.catalogue.workshops if dialect.catalogue else ()
        self._workshop_by_key = {name_key(name): name for name in workshops}
        self._decimal = dialect.decimal
        self._unused_numbers = unused_numbers
        self._numbers_by_field: dict[str, Numbers] = {}
        self._fleet_currency = (dialect.catalogue and dialect.catalogue.currency) or ""
        self._foreign_currency = ""  # that of the costs, if it is not the fleet's
        self.dates = Dates(
            zone=dialect.zone, order=dialect.date_order, fold=dialect.fold, every_date=self._every_date
        )
        self._failures = 0
        self._other_statuses: set[str] = set()  # of vehicles
        self._dropped_lines: dict[str, list[int]] = defaultdict(list)  # by field
        self._why_first_dropped: dict[str, str] = {}  # by field

    def read(self, field: str, text: str, line: int = 0) -> Any:
        """Return a cell's value, or NO_VALUE. Raise FileError if it cannot be read."""
        try:
            return self._value(field, text)
        except FileError as error:
            is_optional = self._topic == "maintenance-done" and field in ("cost", "labour_hours")
            if is_optional and not isinstance(error, NeedsOption):  # The work was done all the same.
                self._dropped_lines[field].append(line)
                self._why_first_dropped.setdefault(field, str(error))
                return NO_VALUE
            error.reword(f"{field}: {error}")
            raise

    def remarks(self) -> Iterator[str]:
        """Yield what the user should know about the cells that have been read."""
        for field, lines in self._dropped_lines.items():
            yield (
                f"{len(lines):,} record(s) go without their {field}, which cannot be read: "
                f"row(s) {_as_ranges(lines)}. The first: {self._why_first_dropped[field]}."
            )
        if self._foreign_currency:
            yield (
                f"The costs are in {self._foreign_currency}, but the catalogue's currency is "
                f"{self._fleet_currency}. They are not converted."
            )
        if self._failures:
            yield f"{self._failures:,} row(s) are marked as failures. They are repairs, and renew nothing."
        if self._other_statuses:
            statuses = ", ".join(map(repr, sorted(self._other_statuses)[:10]))
            yield f"A status of {statuses} neither starts a lay-up nor ends one."
        if self.dates.months_read:
            yield f"{self.dates.months_read:,} date(s) are a month alone, and are taken as its first day."

    def _numbers(self, field: str) -> Numbers:
        """Return a field's reader. Its own column settles the decimal mark, or else all the others do."""
        if field not in self._numbers_by_field:
            own_numbers = partial(self._numbers_of, field)
            self._numbers_by_field[field] = Numbers(self._decimal, own_numbers, self._every_number)
        return self._numbers_by_field[field]

    def _numbers_of(self, wanted: str) -> Iterator[str]:
        return (_without_unit(field, text) for field, text in self._all_texts() if field == wanted)

    def _every_number(self) -> Iterator[str]:
        for field, text in self._all_texts():
            if is_number(field) and field != "version":
                yield _without_unit(field, text)
        yield from self._unused_numbers()

    @cached_property
    def _currency(self) -> str:
        costs = (text for field, text in self._all_texts() if field.endswith("cost"))
        return main_currency(costs, preferred=self._fleet_currency)

    def _every_date(self) -> Iterator[str]:
        return (text for field, text in self._all_texts() if outer_field(field) in _DATE_FIELDS)

    def _value(self, field: str, text: str) -> Any:
        if text.startswith(FAULTY):
            raise FileError(text.removeprefix(FAULTY))
        if is_number(field):
            return self._number(field, text)
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise FileError(f"{text!r} is a spreadsheet's error, and not a value; mend the cell")
        outer = outer_field(field)
        if outer in _DATE_FIELDS:
            return self._date(outer, text)
        _check_text_is_intact(field, text)
        return self._words(field, text)

    def _number(self, field: str, text: str) -> float | str | None:
        if field.startswith("old_meters.") and text.lower() in ("?", "unknown", "null"):
            return None
        if text.lower() in _BLANKS:
            return NO_VALUE
        if field == "labour_hours":
            duration = _HOURS_AND_MINUTES.fullmatch(text)
            if duration:
                return int(duration["hours"]) + int(duration["minutes"]) / 60
        if field.endswith("cost"):
            number = self._cost(field, text)
        else:
            number = self._numbers(field).read(_without_unit(field, text))
        if field in _LARGEST and not 0 <= number <= _LARGEST[field]:
            raise FileError(f"{text!r} is out of range")
        return number

    def _cost(self, field: str, text: str) -> float:
        """Read an amount of money. Refuse one in another currency than the rest, as they get added up."""
        money = split_money(text)
        if any(map(str.isdigit, text)):
            # A no-break space or an apostrophe of cp1252's is understood without its encoding.
            _check_text_is_intact(field, money.number.replace("\udca0", " ").replace("\udc92", "'"))
        number = self._numbers(field).read(money.number)
        if number < 0 and field == "cost":
            raise FileError(f"{text!r} is a credit, and a cost cannot be below 0")
        if not number or not money.currency or not self._currency:
            return number
        if not can_be_same(money.currency, self._currency):
            raise NeedsOption(
                f"{text!r} is in {money.currency}, but other costs are in {self._currency}; "
                "convert it, or leave the column out with --column ignore=HEADER"
            )
        if currency_codes(self._fleet_currency) and not can_be_same(money.currency, self._fleet_currency):
            self._foreign_currency = money.currency
        return number

    def _date(self, field: str, text: str) -> datetime | float | str:
        if text.lower() in _WORDS_FOR_NO_DATE.get(field, ()):
            return NO_VALUE
        moment = self.dates.read(text, is_end=field in _END_DATES, is_past=field in _PAST_DATES)
        if field in ("end", "laid_up_until") and isinstance(moment, datetime):
            is_end_of_day = moment.time() == time(23, 59, 59) and ":" not in text
            if is_end_of_day:
                return moment + timedelta(seconds=1)  # so that the next day's can follow it
        return moment

    def _words(self, field: str, text: str) -> Any:
        """Read a cell that is neither a number nor a date."""
        if field in ("components", "booked"):
            return _components(text, self.names)
        if field == "aliases":
            return _aliases(text)
        if field == "kind":
            return self._kind(text)
        if field == "retired" and (field in self._guessed or is_retired(text)):
            return is_retired(text)
        if field == "profile":
            return _as_in_catalogue(text, self._profile_by_key)
        if field == "workshop":
            return _as_in_catalogue(text, self._workshop_by_key)
        if field == "laid_up":
            return self._laid_up(text)
        if field in ("supplier", "garage", "where") and text.lower() in _BLANKS:
            return NO_VALUE
        if field in ("topic", "status"):
            return hyphenated(text)
        return str(text)  # and no longer `Exact`

    def _kind(self, text: str) -> str:
        """Read a type of work. In a guessed column, whatever is not a failure is preventive."""
        is_guessed = "kind" in self._guessed
        if is_failure(text):
            if is_guessed:
                self._failures += 1
            return "repair"
        if is_guessed or is_preventive(text):
            return "preventive"
        return hyphenated(text)

    def _laid_up(self, text: str) -> bool | str:
        """Read a vehicle's status, or a yes or no."""
        for answer in (laid_up_by_status(text), yes_or_no(text)):
            if answer is not None:
                return answer
        if is_retired(text) or text.lower() in _BLANKS:
            return NO_VALUE
        if "laid_up" not in self._guessed:
            raise FileError(f"{text!r} is not yes or no")
        self._other_statuses.add(str(text))
        return NO_VALUE


def _as_ranges(lines: list[int]) -> str:
    """Write lines as `2-5, 9`."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1][1:] = [line]
        else:
            runs.append([line])
    return ", ".join("-".join(map(str, run)) for run in runs)


def _as_in_catalogue(text: str, name_by_key: dict[str, str]) -> str:
    """Spell a profile or a workshop as the catalogue does, if that has it."""
    if text in name_by_key.values():
        return text
    return name_by_key.get(name_key(text), str(text))


def _check_text_is_intact(field: str, text: str) -> None:
    """Raise FileError if a cell has bytes that were not decoded, or is an id that a spreadsheet rounded."""
    if not text.isascii() and UNDECODED.search(text):
        raise NeedsOption(f"{UNDECODED.sub('?', text)!r} {ENCODING_ADVICE}")
    is_id = field.endswith("_id") or field in ("aliases", "faults")
    if is_id and _ROUNDED_ID.search(text):
        raise FileError(f"{text!r} has lost digits to scientific notation; format the column as text")


def _components(text: str, names: Names | None) -> list[str] | str:
    """Split a list that has commas, keeping a known name whole. The event's model splits any other list."""
    is_json = text.startswith("[")
    if not names or "," not in text or is_json:
        return str(text)
    components: list[str] = []
    for part in split_names(text, ";|\n"):
        components += names.split(part)
    return components


def _aliases(text: str) -> list[str] | str:
    """Split a list of aliases, and drop those that stand for none."""
    is_json = text.startswith("[")
    if is_json:
        return str(text)
    aliases = [alias for alias in split_names(text) if alias.lower() not in (*_BLANKS, "tbc")]
    return aliases or NO_VALUE


def _without_unit(field: str, text: str) -> str:
    """Strip a currency from a cost, or the column's own unit from another number."""
    if field.endswith("cost"):
        return split_money(text).number
    if field in _UNIT_PATTERNS and text[-1].isalpha():
        return re.sub(rf"\s*({_UNIT_PATTERNS[field]})$", "", text, flags=re.IGNORECASE)
    return text
