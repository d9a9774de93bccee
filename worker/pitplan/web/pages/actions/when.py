"""Ask when something happened, with a date and a time of which either may be left empty.

They are two fields because a browser sends nothing at all of a half-filled date-and-time field.
"""

from datetime import date, datetime, time
from typing import NamedTuple

from pitplan.messages.values import end_of, from_ms, start_of, to_ms
from pitplan.presenting.words import Words
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.to_events import stamp
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

DATE_FIELD = "at"
TIME_FIELD = "at_time"
_STILL_TO_COME = "That is still to come."


class When(NamedTuple):
    """Holds an instant, or the whole of a day whose time is not known."""

    first_ms: int
    last_ms: int
    date_alone: date | None = None

    @classmethod
    def instant(cls, at_ms: int) -> "When":
        return cls(first_ms=at_ms, last_ms=at_ms)

    @property
    def as_in_a_record(self) -> str:
        """Return the `at` of a `maintenance-done` event."""
        return self.date_alone.isoformat() if self.date_alone else stamp(self.first_ms)


def when_fields(time_hint: str, date_label: str = "Date", time_label: str = "Time") -> list[Field]:
    """Return the two fields that `read_when` reads. They are folded away, as most things are said at once."""
    return [
        Field(DATE_FIELD, date_label, "date", hint="Leave it empty for today.", is_rare=True),
        Field(TIME_FIELD, time_label, "time", hint=time_hint, is_rare=True),
    ]


def read_when(values: Values, words: Words) -> When:
    """Return the time that was typed, which must not be in the future.

    No date means today. Today with no time means now, so it comes after all that was said earlier today.
    An earlier date with no time is all of that day, in the catalogue's zone, as it is in an event.
    """
    day: date = values[DATE_FIELD] or words.today
    clock: time | None = values[TIME_FIELD]
    now_ms = to_ms(words.now)
    if day > words.today:
        raise FieldError(DATE_FIELD, _STILL_TO_COME)
    if clock is not None:
        at_ms = to_ms(datetime.combine(day, clock, words.zone))
        if at_ms > now_ms:
            raise FieldError(TIME_FIELD, _STILL_TO_COME)
        return When.instant(at_ms)
    if day == words.today:
        return When.instant(now_ms)
    zone = words.catalogue.zone
    return When(first_ms=to_ms(start_of(day, zone)), last_ms=to_ms(end_of(day, zone)), date_alone=day)


def date_of_record(record: Record, words: Words) -> date:
    """Return the day of a record. One with a date alone keeps that date, whatever its workshop's zone."""
    if record.day_ends_ms:
        return from_ms(record.day_ends_ms).astimezone(words.catalogue.zone).date()
    return words.local(record.at_ms).date()


def _time_of_record(record: Record, words: Words) -> time | None:
    """Return the time of a record to the minute, as a form shows it, or None if it has a date alone."""
    if record.day_ends_ms:
        return None
    local = words.local(record.at_ms)
    return time(local.hour, local.minute)


def when_fields_of_record(record: Record, words: Words) -> list[Field]:
    """Return the two fields, filled in with a record's date and time."""
    return filled_when_fields(date_of_record(record, words), _time_of_record(record, words))


def filled_when_fields(day: date, clock: time | None) -> list[Field]:
    """Return the two fields, filled in for a correction."""
    hint = "Leave it empty if it is not known."
    return [
        Field(DATE_FIELD, "Date", "date", default=as_typed(day), required=True),
        Field(TIME_FIELD, "Time", "time", default=as_typed(clock), hint=hint),
    ]


def keeps_its_time(record: Record, values: Values, words: Words) -> bool:
    """Say whether a record's date and time were left as `when_fields_of_record` showed them."""
    is_same_date = values[DATE_FIELD] == date_of_record(record, words)
    return bool(is_same_date and values[TIME_FIELD] == _time_of_record(record, words))
