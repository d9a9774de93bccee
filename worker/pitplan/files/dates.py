"""Dates and times in their usual spellings."""

import re
from calendar import monthrange
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pitplan.files.text import FileError

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_OFFSET = r"(?:utc|gmt)?\s*([+-])(\d\d?):?(\d\d)?"
_TIME = re.compile(
    r"(?:[\st,]+|^)(?:at\s+)?(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?=\s*[ap]\.?m))"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>z|{_OFFSET}|utc|gmt)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_WORD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")
# As Unix milliseconds, any of these would be before 1977.
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"[Tt _-]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?(Z|[+-]\d\d:?\d\d)?"
)
_UNIX = re.compile(r"\d{9,13}(\.\d+)?", re.ASCII)


def time_zone(name: str) -> tzinfo:
    if offset := re.fullmatch(_OFFSET, name.lower()):
        with suppress(ValueError):
            return timezone(
                int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            )
    if name.lower() in ("z", "utc", "gmt"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise FileError(
            f"{name!r} is not a time zone; use a name such as Europe/Paris, UTC, or an offset such as +01:00"
        ) from None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", " ".join(text.lower().replace("\udca0", " ").split()))
    clock = _TIME.search(text)
    return text[: clock.start()] if clock else text, clock


def is_date(text: str) -> bool:
    return bool(_days_meant(_split(text)[0])) and not re.fullmatch(r"[\d.,]{1,9}", text)


def _is_a_month(text: str) -> bool:
    words = [number or word for number, word in _WORD.findall(text) if word != "of"]
    return len(words) == 2 and any(len(word) == 4 and word.isdigit() for word in words)


@lru_cache(4096)
def _days_meant(text: str, last_year: int = 2069) -> dict[str, date]:
    """The dates that the text could be, by order. Where the spelling shows the order, the key is empty.

    A year of two digits is the last that is not after `last_year`.
    """
    if re.search(r"[^\w\s.,/-]", text):
        return {}
    words = [number or word for number, word in _WORD.findall(text) if word != "of"]
    named = [n for n, word in enumerate(words) if not word.isdigit()]
    if len(words) == 1 and len(words[0]) == 8 and not named:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if named:
        word = words[named[0]]
        month = next((n for n, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)), 0)
        words[named[0]] = str(month)
    if _is_a_month(text):
        words, named = [*sorted(words, key=len, reverse=True), "1"], []
    if len(words) != 3 or len(named) > 1:
        return {}
    if len(words[0]) == 4:
        orders = {"": "ymd"}
    elif named:
        orders = {"": "mdy" if named == [0] else "dmy"}
    else:
        orders = {order: order for order in ("dmy", "mdy", "ymd")}
    found = {}
    for key, order in orders.items():
        year, month_text, day = (words[order.index(part)] for part in "ymd")
        if len(year) in (2, 4):
            century = 0 if len(year) == 4 else (last_year - int(year)) // 100 * 100
            with suppress(ValueError, OverflowError):
                found[key] = date(century + int(year), int(month_text), int(day))
    return found


class Dates:
    """One file's dates. `01/02/2024` takes its order from the others, or is refused."""

    def __init__(
        self,
        zone: tzinfo | None,
        order: str | None,
        fold: int | None,
        every_date: Callable[[], Iterable[str]],
    ) -> None:
        self._zone, self._order, self._fold, self._every_date = zone, order, fold, every_date
        self._now, self.months_read = datetime.now(UTC), 0  # as their first days

    def day_alone(self, text: str) -> date | None:
        """For a past date that has no time of day."""
        day_text, clock = _split(text)
        if clock or _is_a_month(day_text) or not _days_meant(day_text):
            return None
        return self._day(day_text, text, is_past=True)

    def read(self, text: str, is_end: bool = False, is_past: bool = False) -> datetime | float:
        """With `is_end`, a day or a month alone stands for its last second, and otherwise for its first."""
        if text == "now":
            return self._now
        if compact := _COMPACT.fullmatch(text):
            text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00")[:6], compact[7] or "")
        elif _UNIX.fullmatch(text):
            if _COMPACT.fullmatch(f"{text}00"):
                raise FileError(
                    f"{text!r} could be a date and an hour, or Unix time; write it like 2026-03-02 08:00"
                )
            return float(text)
        if text[4:5] == "-" and text[7:8] == "-":
            with suppress(ValueError):
                moment = datetime.fromisoformat(text)
                if moment.tzinfo:
                    return moment
        day_text, clock = _split(text)
        day = self._day(day_text, text, is_past)
        if _is_a_month(day_text):
            self.months_read += not is_end
            day = day.replace(day=monthrange(day.year, day.month)[1]) if is_end else day
        parts = clock.groupdict("") if clock else {}
        hour, minute, second = (int(parts.get(name) or 0) for name in ("hour", "minute", "second"))
        if is_end and not clock:
            hour, minute, second = 23, 59, 59
        if parts.get("half") and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (parts["half"] == "p")
        if hour > 23 or minute > 59 or second > 59:
            raise FileError(f"{text!r} has no such time of day")
        zone = time_zone(parts["zone"]) if parts.get("zone") else self._zone
        if zone is None:
            raise FileError(
                f"{text!r} has no time zone; give one with --timezone, such as UTC or Europe/Paris"
            )
        micro = int(parts.get("fraction", "").ljust(6, "0")[:6])
        moment = datetime(
            day.year, day.month, day.day, hour, minute, second, micro, zone, fold=self._fold or 0
        )
        if clock and self._fold is None and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise FileError(
                f"{text!r} falls in an hour that the clocks skipped or repeated in {zone}; "
                "say which offset it has with --clock-change before or --clock-change after"
            )
        return moment

    def _day(self, day_text: str, text: str, is_past: bool) -> date:
        meant = _days_meant(day_text, self._now.year + (1 if is_past else 50))
        if not meant:
            if re.fullmatch(r"\d{5}([.,]\d+)?", text):
                raise FileError(f"{text!r} looks like a spreadsheet's day number; format the column as dates")
            raise FileError(f"{text!r} is not a date; write it like 2026-03-02 08:00")
        if "" in meant:
            return meant[""]
        if self._order:
            if self._order not in meant:
                raise FileError(f"{text!r} does not fit --date-order {self._order}")
            return meant[self._order]
        fitting = {meant[order] for order in self._orders_in_file if order in meant}
        if len(fitting) == 1:
            return fitting.pop()
        if len(set(meant.values())) == 1:
            return next(iter(meant.values()))
        choices = " or ".join(f"{day:%d %B %Y} (--date-order {order})" for order, day in meant.items())
        raise FileError(f"{text!r} could be {choices}; say which")

    @cached_property
    def _orders_in_file(self) -> set[str]:
        """Those that every date in the file fits."""
        orders = {"dmy", "mdy", "ymd"}
        for text in self._every_date():
            if (meant := _days_meant(_split(text)[0])) and "" not in meant:
                orders &= meant.keys()
        return orders
