"""One cell of a spreadsheet as the value of a field."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from pitplan.catalogue.names import name_key
from pitplan.files.dates import Dates
from pitplan.files.dialect import Dialect
from pitplan.files.numbers import Exact, Numbers
from pitplan.files.statuses import is_failure, is_preventive, is_retired
from pitplan.files.table import FAULTY, plain
from pitplan.files.text import ENCODING_ADVICE, UNDECODED, FileError
from pitplan.messages.events import Topic
from pitplan.messages.values import PLAIN_METER, split_names

_PAST, _ENDS = ("at", "started_at", "in_service"), ("until", "due", "end", "expires")
_DATES = (*_PAST, *_ENDS, "start", "not_before", "expected_end")
_UNITS = {
    "odometer_km": "km",
    "odometer_mi": "mi|miles",
    "odometer_m": "m",
    **dict.fromkeys(["engine_hours", "duration_hours", "labour_hours"], "h|hrs?|hours"),
}
_MONEY = re.compile(r"^([$€£¥₹]|[A-Z]{3})\s*|\s*([$€£¥₹]|[A-Z]{3}|kr\.?|zł)$")
_NUMBERS = (*_UNITS, PLAIN_METER, "setup_cost", "cost", "version", "bays")
_BLANKS = ("-", "–", "n/a", "na", "null", "none", "#n/a")
_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+")


def is_number(name: str) -> bool:
    return name in _NUMBERS or ("." in name and not name.startswith("expires."))


class Cells:
    """Of one table. `texts` gives them all, as one cell's form may be settled by the others.

    In a column whose field was `guessed`, a word that is not known is no mistake.
    """

    def __init__(
        self,
        dialect: Dialect,
        topic: Topic | None,
        guessed: set[str],
        texts: Callable[[], Iterable[tuple[str, str]]],
    ) -> None:
        self.names, self._topic = dialect.names, topic
        self._profiles = {
            name_key(name): name for name in (dialect.catalogue.profiles if dialect.catalogue else ())
        }
        self._numbers = Numbers(
            dialect.decimal, lambda: (_bare(n, text) for n, text in texts() if is_number(n))
        )
        self.dates = Dates(
            dialect.zone,
            dialect.date_order,
            dialect.fold,
            lambda: (text for name, text in texts() if name.partition(".")[0] in _DATES),
        )
        self._guessed, self._failures = guessed, 0
        self._unread: dict[str, list[str]] = {}

    def read(self, name: str, text: str) -> Any:
        """Empty text stands for no value."""
        try:
            return self._value(name, text)
        except FileError as error:
            if name not in ("cost", "labour_hours") or self._topic != "maintenance-done":
                raise FileError(f"{name}: {error}") from None
            self._unread.setdefault(name, []).append(str(error))  # The work was done all the same.
            return ""

    def remarks(self) -> Iterator[str]:
        for name, errors in self._unread.items():
            yield (
                f"{len(errors):,} record(s) go without their {name}, which cannot be read. The first: "
                f"{errors[0]}."
            )
        if self._failures:
            yield f"{self._failures:,} row(s) are marked as failures. They are repairs, and renew nothing."
        if count := self.dates.months_read:
            yield f"{count:,} date(s) are a month alone, and are taken as its first day."

    def _value(self, name: str, text: str) -> Any:
        field = name.partition(".")[0]
        if text[:1] == FAULTY:
            raise FileError(text[1:])
        if is_number(name):
            return self._number(name, text)
        if _ERROR.fullmatch(text):
            raise FileError(f"{text!r} is a spreadsheet's error, and not a value; mend the cell")
        if field in _DATES:
            return self._date(field, text)
        if not text.isascii() and UNDECODED.search(text):
            raise FileError(f"{UNDECODED.sub('?', text)!r} {ENCODING_ADVICE}")
        if (name.endswith("_id") or name == "aliases") and _ROUNDED_ID.search(text):
            raise FileError(f"{text!r} has lost digits to scientific notation; format the column as text")
        return self._words(name, text)

    def _number(self, name: str, text: str) -> float | str | None:
        if name.startswith("old_meters.") and text.lower() in ("?", "unknown", "null"):
            return None
        if text.lower() in _BLANKS:
            return ""
        if name == "labour_hours" and (clock := re.fullmatch(r"(\d+):([0-5]\d)(:00)?", text)):
            return int(clock[1]) + int(clock[2]) / 60
        number = self._numbers.read(_bare(name, text))
        if name in ("cost", "labour_hours") and not 0 <= number <= (8760 if name == "labour_hours" else 1e12):
            raise FileError(f"{text!r} is out of range")
        return number

    def _date(self, field: str, text: str) -> datetime | float | str:
        if field in ("expires", "in_service") and text.lower() in (*_BLANKS, "exempt", "tbc"):
            return ""
        moment = self.dates.read(text, field in _ENDS, field in _PAST)
        if field == "end" and isinstance(moment, datetime) and moment.second == 59 and ":" not in text:
            return moment + timedelta(seconds=1)  # so that the next day's can follow it
        return moment

    def _words(self, name: str, text: str) -> Any:
        if name in ("components", "booked") and self.names and "," in text and text[0] != "[":
            return [each for part in split_names(text, ";|\n") for each in self.names.split(part)]
        if name == "aliases" and text[:1] != "[":
            return [each for each in split_names(text) if each.lower() not in (*_BLANKS, "tbc")] or ""
        if name == "kind" and (name in self._guessed or is_failure(text) or is_preventive(text)):
            self._failures += is_failure(text) and name in self._guessed
            return "repair" if is_failure(text) else "preventive"
        if name == "retired" and (name in self._guessed or is_retired(text)):
            return is_retired(text)
        if name == "profile":
            return text if text in self._profiles.values() else self._profiles.get(name_key(text), str(text))
        return plain(text).replace("_", "-") if name in ("topic", "kind", "status") else str(text)


def _bare(name: str, text: str) -> str:
    """Without the unit, where it is the column's own."""
    if name.endswith("cost") and not isinstance(text, Exact):
        return _MONEY.sub("", text)
    if name in _UNITS and text[-1].isalpha():
        return re.sub(rf"\s*({_UNITS[name]})$", "", text, flags=re.IGNORECASE)
    return text
