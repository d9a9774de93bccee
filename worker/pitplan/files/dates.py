"""Read dates and times in their usual spellings."""

import re
from calendar import monthrange
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pitplan.files.month_names import is_weekday, months_named
from pitplan.files.text import ENCODING_ADVICE, UNDECODED, FileError, NeedsOption
from pitplan.files.times_of_day import OFFSET, split_off_time, time_of_day

_ORDERS = ("dmy", "mdy", "ymd")
_EVIDENT = ""  # stands for the order where the spelling shows it, as in `2 March 2026`

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_FIRST_WORD = re.compile(r"(?P<word>[^\W\d]+(-feira)?)\.?,? (?P<rest>.*\d{4}.*)")
_NUMBER_OR_WORD = re.compile(r"(\d+)(?:st|nd|rd|th|er|º)?|([^\W\d]+)")
_FILLERS = ("of", "de", "del", "den", "le", "г", "года", "r", "roku")  # noqa: RUF001
_YEAR_MONTH_DAY = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일号])?")
_YEARS_OF_OTHER_CALENDARS = (range(1300, 1500), range(2500, 2650))  # Persian and Islamic; Buddhist
# Such as 202603020800. As Unix milliseconds, any of these would be before 1977.
_COMPACT = re.compile(
    r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>0[1-9]|[12]\d|3[01])[Tt _-]?"
    r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?(?P<zone>Z|[+-]\d\d:?\d\d)?"
)
_UNIX_TIME = re.compile(r"\d{9,13}(\.\d+)?", re.ASCII)
_SHORT_NUMBER = re.compile(r"[\d.,]{1,9}")
_DAY_NUMBER = re.compile(r"\d{5}([.,]\d+)?")  # how a spreadsheet stores a date
_FIRST_SECOND = time(0, 0, 0)
_LAST_SECOND = time(23, 59, 59)


def time_zone(name: str) -> tzinfo:
    """Return the zone that has this name, or this offset from UTC."""
    if match := re.fullmatch(OFFSET, name.lower()):
        offset = timedelta(hours=int(match["offset_hours"]), minutes=int(match["offset_minutes"] or 0))
        with suppress(ValueError):
            return timezone(-offset if match["sign"] == "-" else offset)
    if name.lower() in ("z", "utc", "gmt"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise FileError(
            f"{name!r} is not a time zone; use a name such as Europe/Paris, UTC, or an offset such as +01:00"
        ) from None


def is_date(text: str) -> bool:
    """Tell whether a cell looks like a date, and not like a number such as `20260302` or `3.2026`."""
    day_text, _ = _split_off_time(text)
    return bool(_possible_days(day_text)) and not _SHORT_NUMBER.fullmatch(text)


def _split_off_time(text: str) -> tuple[str, re.Match[str] | None]:
    """Return the day's text, in lower case and with no weekday, and the time of day if there is one."""
    day_text, clock = split_off_time(text)
    return _bare_day(day_text), clock


@lru_cache(4096)
def _bare_day(day_text: str) -> str:
    """Drop a weekday, and write `2026年9月14日` as `2026-9-14`."""
    day_text = _WEEKDAY.sub("", day_text)
    first = _FIRST_WORD.fullmatch(day_text)
    # `mar` is a Tuesday only if a whole date follows it.
    if first and is_weekday(first["word"]) and len(_parts_of(first["rest"])) == 3:
        return first["rest"]
    marked = _YEAR_MONTH_DAY.fullmatch(day_text)
    if marked:
        return "-".join(filter(None, marked.groups()))
    return day_text


def _parts_of(day_text: str) -> list[str]:
    """Split a date into numbers and words: `2nd of march` is `2` and `march`."""
    parts = [number or word for number, word in _NUMBER_OR_WORD.findall(day_text)]
    if len(parts) == 3 and parts[0].isalpha():  # A code such as `R 12-2026` is no month.
        return parts
    return [part for part in parts if part not in _FILLERS]


def _is_a_month(day_text: str) -> bool:
    """Tell whether a date has only a month and a year."""
    parts = _parts_of(day_text)
    return len(parts) == 2 and any(len(part) == 4 and part.isdigit() for part in parts)


def _months_in(day_text: str) -> dict[str, int]:
    """Return the month that a date's word names, by language."""
    words = [part for part in _parts_of(day_text) if not part.isdigit()]
    return months_named(words[0]) if words else {}


def _numbers_of(day_text: str, named_month: int) -> tuple[list[str], str | None]:
    """Return a date's numbers as they are written, and their order if the spelling shows it."""
    parts = _parts_of(day_text)
    word_places = [place for place, part in enumerate(parts) if not part.isdigit()]
    if word_places:
        parts[word_places[0]] = str(named_month)

    if _is_a_month(day_text):
        year, month = sorted(parts, key=len, reverse=True)
        return [year, month, "1"], "ymd" if len(year) == 4 else None
    if len(parts) == 1 and len(parts[0]) == 8:
        digits = parts[0]
        return [digits[:4], digits[4:6], digits[6:]], "ymd"
    if len(parts) != 3 or len(word_places) > 1:
        return [], None
    return parts, _evident_order(parts, word_places)


def _evident_order(numbers: list[str], word_places: list[int]) -> str | None:
    """Return the order that a leading year shows, or a month that was written as a word."""
    if len(numbers[0]) == 4:
        return "ymd"
    if word_places == [0]:
        return "mdy"
    if word_places:
        return "dmy"
    return None


@lru_cache(4096)
def _possible_days(day_text: str, last_year: int = 2069) -> dict[str, date]:
    """Return the days that the text could be, by order. Where the spelling shows it, the key is _EVIDENT.

    If its month's name means different months in different languages, the keys are those languages.
    """
    if re.search(r"[^\w\s.,/-]", day_text):
        return {}
    months = _months_in(day_text)
    if len(set(months.values())) < 2:
        return _days_by_order(day_text, max(months.values(), default=0), last_year)
    days = {}
    for language, month in months.items():
        for day in _days_by_order(day_text, month, last_year).values():
            days[language] = day
    return days


def _days_by_order(day_text: str, named_month: int, last_year: int) -> dict[str, date]:
    numbers, evident_order = _numbers_of(day_text, named_month)
    if not numbers:
        return {}
    if evident_order:
        day = _day_in_order(numbers, evident_order, last_year)
        return {_EVIDENT: day} if day else {}
    days = {}
    for order in _ORDERS:
        day = _day_in_order(numbers, order, last_year)
        if day:
            days[order] = day
    return days


def _day_in_order(numbers: list[str], order: str, last_year: int) -> date | None:
    """Return the day that three numbers make, if any. A two-digit year is the latest up to `last_year`."""
    part = dict(zip(order, numbers, strict=True))
    if len(part["y"]) not in (2, 4):
        return None
    try:
        year = int(part["y"])
        if len(part["y"]) == 2:
            year += (last_year - year) // 100 * 100
        return date(year, int(part["m"]), int(part["d"]))
    except (ValueError, OverflowError):
        return None


def _spelt_out(compact: re.Match[str]) -> str:
    """Rewrite `202603020800` as `2026-03-02 08:00:00`."""
    day = f"{compact['year']}-{compact['month']}-{compact['day']}"
    clock = f"{compact['hour']}:{compact['minute']}:{compact['second'] or '00'}"
    return f"{day} {clock}{compact['zone'] or ''}"


def _unix_time(text: str) -> float:
    if _COMPACT.fullmatch(f"{text}00"):
        raise FileError(f"{text!r} could be a date and an hour, or Unix time; write it like 2026-03-02 08:00")
    return float(text)


def _iso_with_offset(text: str) -> datetime | None:
    """Return the moment if the text is ISO 8601 with an offset, which is common and quick to read."""
    if text[4:5] == "-" and text[7:8] == "-":
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            if moment.tzinfo:
                return moment
    return None


def _not_a_date(text: str) -> FileError:
    """Return the error for a cell that is no date, with the likeliest cause."""
    if _DAY_NUMBER.fullmatch(text):
        return FileError(f"{text!r} looks like a spreadsheet's day number; format the column as dates")
    if UNDECODED.search(text.replace("\udca0", " ")):
        return NeedsOption(f"{UNDECODED.sub('?', text)!r} {ENCODING_ADVICE}")
    return FileError(f"{text!r} is not a date; write it like 2026-03-02 08:00")


class Dates:
    """Reads one file's dates. `01/02/2024` takes its order from the others, or is refused."""

    def __init__(
        self,
        *,
        zone: tzinfo | None,
        order: str | None,
        fold: int | None,
        every_date: Callable[[], Iterable[str]],
    ) -> None:
        self._zone = zone
        self._order = order
        self._fold = fold
        self._every_date = every_date
        self._now = datetime.now(UTC)
        self.months_read = 0  # how many dates were a month alone, and were taken as its first day

    def day_alone(self, text: str) -> date | None:
        """Return a past date if it is written as a day with no time, and otherwise None."""
        day_text, clock = _split_off_time(text)
        if clock or _is_a_month(day_text) or not _possible_days(day_text):
            return None
        return self._day(day_text, text, is_past=True)

    def read(self, text: str, *, is_end: bool = False, is_past: bool = False) -> datetime | float:
        """Return a moment, or Unix time as it is written.

        With `is_end`, a day or a month alone stands for its last second, and otherwise for its first.
        With `is_past`, a year of two digits is at most next year.
        """
        if text == "now":
            return self._now
        if compact := _COMPACT.fullmatch(text):
            text = _spelt_out(compact)
        elif _UNIX_TIME.fullmatch(text):
            return _unix_time(text)
        return _iso_with_offset(text) or self._read_any_spelling(text, is_end, is_past)

    def _read_any_spelling(self, text: str, is_end: bool, is_past: bool) -> datetime:
        day_text, clock = _split_off_time(text)
        day = self._day(day_text, text, is_past)
        if any(day.year in years for years in _YEARS_OF_OTHER_CALENDARS):
            raise FileError(f"{text!r} is not in the Gregorian calendar; write it like 2026-03-02 08:00")
        if _is_a_month(day_text):
            if is_end:
                _, last_day = monthrange(day.year, day.month)
                day = day.replace(day=last_day)
            else:
                self.months_read += 1

        if clock is None:
            return self._in_zone(day, _LAST_SECOND if is_end else _FIRST_SECOND, None, text)
        moment = self._in_zone(day, time_of_day(clock, text), clock["zone"], text)
        if self._fold is None and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise NeedsOption(
                f"{text!r} falls in an hour that the clocks skipped or repeated in {moment.tzinfo}; "
                "say which offset it has with --clock-change before or --clock-change after"
            )
        return moment

    def _in_zone(self, day: date, clock_time: time, own_zone: str | None, text: str) -> datetime:
        """Return the moment in the cell's own zone, or else in the file's."""
        zone = time_zone(own_zone) if own_zone else self._zone
        if zone is None:
            raise NeedsOption(
                f"{text!r} has no time zone; give one with --timezone, such as UTC or Europe/Paris"
            )
        moment = datetime.combine(day, clock_time, zone)
        if self._fold:
            return moment.replace(fold=self._fold)
        return moment

    def _day(self, day_text: str, text: str, is_past: bool) -> date:
        """Return the day by its own spelling, or else by the user's order, or else by the file's."""
        years_ahead = 1 if is_past else 50
        days = _possible_days(day_text, self._now.year + years_ahead)
        if not days:
            raise _not_a_date(text)
        if _EVIDENT in days:
            return days[_EVIDENT]
        if _months_in(day_text):
            return self._day_by_language(day_text, days, text)
        if self._order:
            if self._order not in days:
                raise NeedsOption(f"{text!r} does not fit --date-order {self._order}")
            return days[self._order]
        return self._day_by_file(days, text)

    def _day_by_file(self, days: dict[str, date], text: str) -> date:
        """Return the only day that fits the file's other dates, or the only one that there is."""
        fitting = {days[order] for order in self._orders_in_file if order in days}
        if len(fitting) == 1:
            return fitting.pop()
        distinct = set(days.values())
        if len(distinct) == 1:
            return distinct.pop()
        choices = " or ".join(f"{day:%d %B %Y} (--date-order {order})" for order, day in days.items())
        raise FileError(f"{text!r} could be {choices}; say which")

    def _day_by_language(self, day_text: str, days: dict[str, date], text: str) -> date:
        """Return the day in the language of the file's other months."""
        fitting = {day for language, day in days.items() if language in self._languages_in_file}
        if len(fitting) == 1:
            return fitting.pop()
        months = _months_in(day_text).items()
        choices = " or ".join(f"month {month} in {language}" for language, month in months)
        raise FileError(f"{text!r} could be in {choices}; write it like 2026-03-02 08:00")

    @cached_property
    def _languages_in_file(self) -> set[str]:
        """Return the languages that have every month's name in the file."""
        choices = set()
        for text in self._every_date():
            day_text, _ = _split_off_time(text)
            choices.add(frozenset(_months_in(day_text)))
        named = [set(languages) for languages in choices if languages]
        return set.intersection(*named) if named else set()

    @cached_property
    def _orders_in_file(self) -> set[str]:
        """Return the orders that every date in the file fits."""
        orders = set(_ORDERS)
        for text in self._every_date():
            day_text, _ = _split_off_time(text)
            days = _possible_days(day_text)
            if not days.keys().isdisjoint(_ORDERS):
                orders &= days.keys()
        return orders
