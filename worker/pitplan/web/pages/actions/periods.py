"""Ask for a period: one day or several, with times of day if it does not take the whole of them."""

from datetime import date, datetime, timedelta

from pitplan.messages.values import start_of, to_ms
from pitplan.web.pages.actions.form import HAS_PASSED
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

_LONGEST_NIGHT = timedelta(hours=16)  # An end before its start that would give more is a slip.


def period_fields(target: Target, first: date | None = None) -> list[Field]:
    """Return the fields for whole days, with the times folded away. They suggest `first`, or else today."""
    return [
        Field("first", "First day", "date", default=as_typed(first or target.words.today), required=True),
        Field("last", "Last day", "date", hint="Leave it empty for one day."),
        Field("from", "From", "time", hint="Leave it empty for all day.", is_rare=True),
        Field("to", "Until", "time", is_rare=True),
    ]


def hours_of_one_day_fields(target: Target) -> list[Field]:
    """Return the fields for some hours of a single day."""
    return [
        Field("first", "Day", "date", default=as_typed(target.words.today), required=True),
        Field("from", "From", "time", required=True),
        Field("to", "Until", "time", required=True, hint="It may be on the next morning."),
    ]


def read_period(target: Target, values: Values) -> tuple[datetime, datetime]:
    """Return the start and the end, from either set of fields. The period must not be over.

    With no last day, hours such as 22:00 to 02:00 end on the next morning.
    """
    zone = target.words.zone
    first: date = values["first"]
    last: date = values.get("last") or first
    start = start_of(first, zone)
    if values["from"]:
        start = datetime.combine(first, values["from"], zone)
    end = start_of(last + timedelta(days=1), zone)
    if values["to"]:
        end = datetime.combine(last, values["to"], zone)
        next_morning = end + timedelta(days=1)
        if not values.get("last") and next_morning - start <= _LONGEST_NIGHT:
            end = next_morning

    field_at_fault = "to" if values["to"] and last >= first else "last"
    if end <= start:
        raise FieldError(field_at_fault, "That is before the start.")
    if to_ms(end) <= target.now_ms:
        raise FieldError(field_at_fault, HAS_PASSED)
    return start, end
