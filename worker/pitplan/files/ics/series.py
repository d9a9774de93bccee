"""Parse a calendar into series, and list each one's occurrences. A single event is a series of one."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import recurring_ical_events
from icalendar import Calendar, Component

from pitplan.files.dates import time_zone
from pitplan.files.dialect import Dialect
from pitplan.files.items import Note
from pitplan.files.text import (
    ENCODING_ADVICE,
    FileError,
    NeedsOption,
    opened_text,
    with_unix_newlines,
    without_file_marks,
)
from pitplan.messages.values import start_of

_LONGEST_UID = 200  # A stop's id has 256 characters, and needs room for a date.
_TIMES = ("DTSTART", "DTEND", "RECURRENCE-ID", "EXDATE", "RDATE")
_TIMING = (*_TIMES, "DURATION", "RRULE")
_FOLD = re.compile(r"\n[ \t]")


class Occurrence(NamedTuple):
    """Holds one occurrence of an event."""

    event: Component
    start: datetime
    end: datetime
    original_start: datetime | None  # before any move; None if the event does not repeat
    is_cancelled: bool


class Series:
    """Holds the events that share a UID: the main one, and those that change one of its occurrences."""

    def __init__(self, uid: str, events: list[Component], calendar: Component, dialect: Dialect) -> None:
        self.id = uid if len(uid) <= _LONGEST_UID else _digest(uid)
        self._events = events
        self._calendar = calendar
        self._zone = _zone_of(calendar) or dialect.zone
        self._fold = dialect.fold or 0
        self._mains = [event for event in events if "RECURRENCE-ID" not in event]
        self.main = max(self._mains, key=_sequence, default=None)

    @property
    def place(self) -> str:
        """Name the series for a message."""
        summary = (self.main or self._events[0]).get("SUMMARY")
        if summary:
            return f"event {str(summary)!r:.80} (UID {self.id:.40})"
        return f"event {self.id:.80}"

    @property
    def is_cancelled(self) -> bool:
        return self.main is not None and self._says_cancelled(self.main)

    @property
    def is_endless(self) -> bool:
        return any("UNTIL" not in rule and "COUNT" not in rule for rule in self._rules())

    def occurrences(self, since: datetime) -> Iterator[Occurrence]:
        """Yield the occurrences that end after `since`, by start. Raise FileError if they cannot be read."""
        if self.main is not None and self.is_cancelled and "DTSTART" not in self.main:
            return
        self._check()
        calendar = self._calendar.copy()  # its properties, and none of its events
        for event in self._events:
            calendar.add_component(event)
        # A day early, as the library does not know the zone of a date or of a floating time.
        for event in self._expand(calendar, since - timedelta(days=1)):
            occurrence = self._occurrence(event)
            if occurrence.end > since:
                yield occurrence

    def starts_before(self, moment: datetime) -> bool:
        starts = [_time_of(event, "DTSTART") for event in self._events if "DTSTART" in event]
        return any(self._moment(start, self._zone or UTC) < moment for start in starts)

    @staticmethod
    def _expand(calendar: Component, since: datetime) -> Iterator[Component]:
        try:
            yield from recurring_ical_events.of(calendar).after(since)
        except (ValueError, TypeError, OverflowError) as error:
            raise FileError(f"its times or its RRULE cannot be read: {error!s:.200}") from None

    def _occurrence(self, event: Component) -> Occurrence:
        original_start = None
        if self._repeats():
            original_start = self._moment(_time_of(event, "RECURRENCE-ID"), self._zone)
            if self.main is not None:  # A change may give that time in another zone, and so on another day.
                own_zone = self._moment(_time_of(self.main, "DTSTART"), self._zone).tzinfo
                original_start = original_start.astimezone(own_zone)
        return Occurrence(
            event=event,
            start=self._moment(_time_of(event, "DTSTART"), self._zone),
            end=self._moment(_time_of(event, "DTEND"), self._zone),
            original_start=original_start,
            is_cancelled=self.is_cancelled or self._says_cancelled(event),
        )

    def _moment(self, when: date | datetime, zone: tzinfo | None) -> datetime:
        """Return a time as it is, or a date or a floating time in the zone."""
        if isinstance(when, datetime) and when.tzinfo:
            return when
        if zone is None:
            raise NeedsOption(
                f"{when.isoformat()} has no time zone; give one with --timezone, such as UTC or Europe/Paris"
            )
        return start_of(when, zone).replace(tzinfo=zone, fold=self._fold)

    def _repeats(self) -> bool:
        return self.main is None or "RRULE" in self.main or "RDATE" in self.main

    def _rules(self) -> list[Any]:
        return all_of(self.main, "RRULE") if self.main is not None else []

    def _says_cancelled(self, event: Component) -> bool:
        words = [str(event.get("STATUS", "")), str(self._calendar.get("METHOD", ""))]
        return any(word.strip().upper().startswith("CANCEL") for word in words)

    def _check(self) -> None:
        """Raise FileError for what the libraries would pass over, or misread."""
        for event in self._events:
            if "RECURRENCE-ID" in event and "DTSTART" not in event and self._says_cancelled(event):
                event["DTSTART"] = event["RECURRENCE-ID"]
            _check_event(event)
        latest = [main for main in self._mains if _sequence(main) == max(map(_sequence, self._mains))]
        if len({_essence(main) for main in latest}) > 1:
            raise FileError(f"UID: {len(latest)} different events have it; give each its own")
        for rule in self._rules():
            if {"SECONDLY", "MINUTELY"}.intersection(rule.get("FREQ", ())):
                raise FileError("RRULE: a stop can repeat hourly at most")
            if any(interval < 1 for interval in rule.get("INTERVAL", ())):
                raise FileError("RRULE: its INTERVAL must be 1 or more")


def read_series(path: Path, dialect: Dialect, note: Note) -> list[Series]:
    """Return the series of each calendar in a file. Raise FileError if it is no calendar."""
    found = []
    for calendar in _calendars(path, dialect.encoding):
        by_uid = defaultdict(list)
        for event in calendar.walk("VEVENT"):
            uid = str(event.get("UID", "")).strip() or _digest(_essence(event))
            event["UID"] = uid
            by_uid[uid].append(event)
        found += [Series(uid, events, calendar, dialect) for uid, events in by_uid.items()]

        others = [part for part in calendar.subcomponents if part.name not in ("VEVENT", "VTIMEZONE")]
        if others:
            note(f"Left out {len(others):,} item(s) that are not events, such as a {others[0].name}.")
    return found


def all_of(event: Component, name: str) -> list[Any]:
    """Return the values of a property, which an event may have any number of times."""
    values = event.get(name, [])
    return values if isinstance(values, list) else [values]


def _time_of(event: Component, name: str) -> Any:
    """Return the date, time or duration in a property."""
    value: Any = event[name]
    return value.dt


def _calendars(path: Path, encoding: str | None) -> list[Component]:
    with opened_text(path, encoding) as file:
        text = with_unix_newlines(without_file_marks(file.read())).strip()
    if not text.upper().startswith("BEGIN:VCALENDAR"):
        raise FileError("the file is no calendar, as it does not start with BEGIN:VCALENDAR")
    if not text.upper().endswith("END:VCALENDAR"):
        raise FileError("the calendar does not end with END:VCALENDAR, so the file may be cut short")
    try:
        # A line may be folded in the middle of a character.
        text = _FOLD.sub("", text).encode(errors="surrogateescape").decode()
    except UnicodeError:
        raise FileError(f"the calendar {ENCODING_ADVICE}") from None
    try:
        lines = [line.rstrip() for line in text.split("\n")]
        calendars: list[Component] = list(Calendar.from_ical("\r\n".join(lines).encode(), multiple=True))
    except ValueError as error:
        raise FileError(f"the calendar cannot be read: {error!s:.200}") from None
    if not calendars:
        raise FileError("the calendar has a BEGIN with no END, so the file may be damaged")
    return calendars


def _check_event(event: Component) -> None:
    for name, error in event.errors:
        if name is None or name.upper() in _TIMING:
            raise FileError(f"{name or 'a line'}: cannot be read: {error:.200}")
    if "DTSTART" not in event:
        raise FileError("DTSTART: is required")
    if "EXRULE" in event:
        raise FileError("EXRULE: is obsolete; list the exceptions in EXDATE")
    for name in ("DTSTART", "DTEND", "DURATION", "RECURRENCE-ID"):
        if len(all_of(event, name)) > 1:
            raise FileError(f"{name}: is given twice")
    for name in _TIMES:
        for value in all_of(event, name):
            _check_zone_is_known(name, value)
    _check_order(event)


def _check_zone_is_known(name: str, value: Any) -> None:
    zone_name = value.params.get("TZID")
    times = [part.dt for part in getattr(value, "dts", [value])]
    if zone_name and any(isinstance(time, datetime) and time.tzinfo is None for time in times):
        raise FileError(f"{name}: {zone_name!r} is not a time zone; use a name such as Europe/Paris")


def _check_order(event: Component) -> None:
    """Refuse an event that ends before it starts, which the library would turn round."""
    is_backwards = "DURATION" in event and _time_of(event, "DURATION") < timedelta()
    if "DTEND" in event:
        with suppress(TypeError):  # One is a date or has no zone, and the other is not like it.
            is_backwards = _time_of(event, "DTEND") < _time_of(event, "DTSTART")
    if is_backwards:
        raise FileError("DTEND: must be after DTSTART")


def _zone_of(calendar: Component) -> tzinfo | None:
    """Return the zone that a calendar declares for itself, if that is one that we know."""
    with suppress(FileError):
        if "X-WR-TIMEZONE" in calendar:
            return time_zone(str(calendar["X-WR-TIMEZONE"]))
    return None


def _sequence(event: Component) -> int:
    sequence = event.get("SEQUENCE", 0)
    return sequence if isinstance(sequence, int) else 0


def _essence(event: Component) -> str:
    """Return what tells an event from another, where its UID does not."""
    parts = []
    for name in ("DTSTART", "SUMMARY", "RESOURCES", "LOCATION"):
        parts += [value.to_ical() for value in all_of(event, name)]
    return repr(parts)


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:16]
