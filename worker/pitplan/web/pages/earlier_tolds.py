"""Read the Told actions of release 3, which kept what was told only in their subjects.

told:VISIT:WHEN[:GARAGE]    WHEN is a quarter of an hour since 1970, or a date's ordinal, or 0 for no time
told:VISIT:off              it was withdrawn
told:VISIT:OTHER            its work went to another visit, at a time that was not kept
"""

from collections.abc import Iterable
from datetime import date

from pitplan.exchange.hours import Hours
from pitplan.messages.values import MINUTE_MS
from pitplan.store.told import Appointment
from pitplan.workshop.floor.arrivals import Arrival, Promise

_QUARTER_MS = 15 * MINUTE_MS
_LAST_ORDINAL = date(2300, 1, 1).toordinal()  # As many quarters of an hour only reach 1993.
_MOST_DIGITS = 7  # A visit's id may be all digits too, but is longer.


def appointment_of(subjects: Iterable[str], promises: Iterable[Promise], hours: Hours) -> Appointment:
    """Return what a driver knows from that release's promises, and from these subjects, oldest first."""
    inherited = [promise.arrival for promise in promises if promise.round == 0 and not promise.booking]
    arrivals = {arrival.visit_id: arrival for arrival in inherited}
    for subject in subjects:
        visit_id, _, rest = subject.removeprefix("told:").partition(":")
        when, _, garage = rest.partition(":")
        before = arrivals.pop(visit_id, Arrival(visit_id))
        if when.isdecimal() and len(when) <= _MOST_DIGITS:
            arrivals[visit_id] = _moved(before, int(when), garage or None, hours)
    return Appointment(as_of=0, arrivals=tuple(arrivals.values()))


def _moved(before: Arrival, when: int, garage: str | None, hours: Hours) -> Arrival:
    has_hour = when > _LAST_ORDINAL
    start_ms = None
    if has_hour:
        start_ms = when * _QUARTER_MS
    elif when:
        start_ms = hours.begins_ms(when)
    return Arrival(
        before.visit_id,
        start_ms,
        garage=garage,
        off_site=before.off_site and not garage,
        components=before.components,
        has_hour=has_hour,
    )
