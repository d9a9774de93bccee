"""Report on a visit: it starts, runs late, waits or is missed, or someone has been told of a change."""

from dataclasses import replace
from datetime import datetime

import msgspec
from fastapi import HTTPException

from pitplan.messages.values import HOUR_MS, to_ms
from pitplan.presenting.words import Words
from pitplan.store.told import Appointment
from pitplan.vehicle.history.to_events import stamp
from pitplan.web.pages.actions.form import HAS_PASSED, Draft, Form, cancellations
from pitplan.web.pages.actions.moves import bay_field, read_bay
from pitplan.web.pages.actions.pins import end_deferrals
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import DATE_FIELD, TIME_FIELD, read_when, when_fields
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed
from pitplan.workshop.floor.arrivals import Arrival
from pitplan.workshop.floor.fit import on_the_grid


def draft_report(
    target: Target, text: str, *, status: str, at_ms: int | None = None, **fields: object
) -> Draft:
    """Draft one `visit` event, which is dated now unless `at_ms` is given."""
    event = {"topic": "visit", "at": stamp(at_ms or target.now_ms), "status": status, **fields}
    return Draft(
        text=f"{target.vehicle_name}: {text}",
        events=[event],
        undo=cancellations(event),
        subject=f"stay:{target.vehicle_id}",
    )


def _start_fields(target: Target) -> list[Field]:
    fields = [tasks_field(target, default=target.visit_tasks)]
    if target.workshop.spec.bays:
        fields.append(_start_bay_field(target))
    return fields + when_fields("Leave it empty for now.", date_label="Started on", time_label="Started at")


def tasks_field(target: Target, default: list[str]) -> Field:
    return Field("tasks", "Work", "checkboxes", default=default, required=True, options=target.task_options)


def _start_bay_field(target: Target) -> Field:
    """Ask for the bay. A visit that was to go out needs one, or it would be taken to have gone."""
    if target.visit_garage and not target.visit.report:
        return Field("bay", "Bay", "choice", required=True, options=target.bay_options)
    return bay_field(target)


def read_start_ms(target: Target, values: Values) -> int:
    """Return when work started, which must be the latest that has been reported of the vehicle."""
    when = read_when(values, target.words)
    if when.date_alone:
        raise FieldError(TIME_FIELD, "Give the time too, as it did not start today.")
    reports = target.vehicle.history.statuses.in_force()
    if any(report.at_ms > when.first_ms for report in reports):
        raise FieldError(DATE_FIELD, "Something later has been said of this vehicle.")
    return when.first_ms


def _start(target: Target, values: Values) -> Draft:
    return draft_report(
        target,
        f"started {target.name_tasks(values['tasks'])}",
        status="started",
        at_ms=read_start_ms(target, values),
        components=values["tasks"],
        bay=read_bay(values),
    )


def _expected_end_field(target: Target, label: str, default_ms: int) -> Field:
    default = as_typed(target.words.local(default_ms))
    return Field("expected_end", label, "datetime", default=default, required=True)


def read_expected_end(target: Target, values: Values) -> datetime:
    end: datetime = values["expected_end"]
    if to_ms(end) <= target.now_ms:
        raise FieldError("expected_end", HAS_PASSED)
    return end


def _goes_away(target: Target) -> bool:
    """Say whether the visit takes the vehicle to a garage."""
    return bool(target.visit_garage) and not target.words.is_mobile(target.visit_garage)


def _late_fields(target: Target) -> list[Field]:
    """Ask for the new end, and suggest one more hour of work."""
    since_ms = on_the_grid(max(target.now_ms, target.slot.end_ms))
    end = target.workshop.hours.end_of(since_ms, HOUR_MS)
    end_ms = end[0] if end else since_ms + HOUR_MS
    label = "Now expected back" if _goes_away(target) else "Now expected to end"
    return [_expected_end_field(target, label, end_ms)]


def _late(target: Target, values: Values) -> Draft:
    end = read_expected_end(target, values)
    text = f"running late, until {target.words.when(end)}"
    return draft_report(
        target, text, status="started", components=target.visit_tasks, expected_end=end.isoformat()
    )


def _waiting_fields(target: Target) -> list[Field]:
    """Ask when the wait ends, and suggest the first opening after today."""
    hours = target.workshop.hours
    tomorrow_ms = hours.begins_ms(hours.day_of(target.now_ms) + 1)
    opens_ms = hours.first_start(tomorrow_ms, 0) or tomorrow_ms
    return [_expected_end_field(target, "Work can go on", opens_ms), Field("part", "Waiting for")]


def _waiting(target: Target, values: Values) -> Draft:
    end = read_expected_end(target, values)
    text = f"waiting for {values['part'] or 'a part'}, until {target.words.when(end)}"
    return draft_report(
        target, text, status="waiting", components=target.visit_tasks, expected_end=end.isoformat()
    )


def _missed(target: Target, _: Values) -> Draft:
    """Draft a no-show, which a vehicle cannot be before its day."""
    start_ms = target.slot.start_ms
    if target.words.local(start_ms).date() > target.words.today and not target.visit.report:
        due = target.words.when(start_ms)
        raise FieldError("", f"It is not due until {due}. If it cannot come then, the visit has to be moved.")
    text = "did not go" if _goes_away(target) else "did not come"
    if target.visit_garage and not _goes_away(target):
        text = f"{target.words.garage(target.visit_garage)} did not come"
    draft = draft_report(target, text, status="missed", components=target.visit_tasks)
    deferrals = end_deferrals(target, target.visit.booking, target.visit_tasks)  # Its pin is spent.
    return replace(draft, events=[*draft.events, *deferrals.events], undo=[*draft.undo, *deferrals.undo])


def _told(target: Target, _: Values) -> Draft:
    """Draft an action with no events. It records the times that its row showed, which `item` holds."""
    try:
        told = msgspec.json.decode(target.item, type=Appointment)
    except msgspec.DecodeError:
        raise HTTPException(
            422, "This does not say what was told. Open Today again, and tap it there."
        ) from None
    listener = target.words.garage(told.garage) if told.garage else "driver"
    times = [describe_arrival(arrival, target.words) for arrival in told.arrivals]
    return Draft(
        text=f"{target.vehicle_name}: {listener} told of the change ({' and '.join(times) or 'it is off'})",
        events=[],
        subject=f"told:{target.vehicle_id}:{told.garage or ''}",
        told=told,
    )


def describe_arrival(arrival: Arrival, words: Words) -> str:
    """Write a time as it is told, with its place unless that is the workshop."""
    if arrival.start_ms is None:
        return "no time yet"
    time = words.when(arrival.start_ms) if arrival.has_hour else words.day(arrival.start_ms)
    if not (arrival.garage or arrival.off_site):
        return time
    return f"{time}, {words.place(None, arrival.garage, is_outside=True)}"


FORMS = {
    "start": Form(title="Start", role="mechanic", fields=_start_fields, draft=_start),
    "late": Form(title="Running late", role="mechanic", fields=_late_fields, draft=_late),
    "waiting": Form(title="Waiting for a part", role="mechanic", fields=_waiting_fields, draft=_waiting),
    "missed": Form(title="Did not come", role="mechanic", draft=_missed),
    "told": Form(title="Told", role="mechanic", draft=_told),
}
