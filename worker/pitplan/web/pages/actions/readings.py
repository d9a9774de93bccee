"""Enter a reading of a vehicle's meters and gauges, or correct one."""

import re
from datetime import date, datetime, time

from fastapi import HTTPException

from pitplan.messages.values import to_ms
from pitplan.vehicle.history import to_events
from pitplan.vehicle.history.facts import NamedReading
from pitplan.vehicle.history.to_events import Fields, readings_at, stamp
from pitplan.web.pages.actions.duplicates import doubt_if_on_its_way, doubts_of_reading
from pitplan.web.pages.actions.form import CANCEL_FIELD, Draft, Form, cancellations
from pitplan.web.pages.actions.lookups import LookupForm
from pitplan.web.pages.actions.meters import (
    gauge_fields,
    gauges_after,
    meter_fields,
    read_meters,
    typed_values,
)
from pitplan.web.pages.actions.reading_changes import (
    TYPED_PREFIX,
    records_by_measurement,
    replacing,
    subject_of,
    taking_out,
)
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import (
    DATE_FIELD,
    TIME_FIELD,
    When,
    filled_when_fields,
    read_when,
    when_fields,
)
from pitplan.web.pages.fields import Field, FieldError, Values

_TIME_MS = re.compile(r"[0-9]{1,15}")
_NOON = time(12)  # never more than half a day out, for a reading whose time is not known


def _reading_fields(target: Target) -> list[Field]:
    return [
        *meter_fields(target),
        *gauge_fields(target),
        *when_fields("Leave it empty for now. On an earlier date, that means noon."),
        Field("new", "The meter has been replaced", "checkbox", is_rare=True),
    ]


def _reading(target: Target, values: Values) -> Draft:
    """Draft a new reading."""
    at_ms = _read_instant(target, values)
    readings = read_meters(target, values, When.instant(at_ms))
    first_field = next(iter(values))
    if readings.is_empty:
        raise FieldError(first_field, "Give at least one reading.")
    reading_id = f"{TYPED_PREFIX}{target.action_id}"
    event: Fields = {
        "topic": "telemetry",
        "at": stamp(at_ms),
        "record_id": reading_id,
        **to_events.meter_fields(readings.meters),
        "gauges": readings.gauges or None,
        "old_meters": None,
    }
    text = f"{target.vehicle_name}: read {readings.describe(target.words)}"
    doubts = readings.doubts
    if values["new"]:
        event["old_meters"] = dict.fromkeys(readings.meters)
        text += ", on a new meter"
        doubts = []  # A new meter need not agree with the old one.
    doubts += doubts_of_reading(target, readings, at_ms, field=first_field)
    return Draft(
        text=text, events=[event], undo=cancellations(event), subject=f"reading:{reading_id}", doubts=doubts
    )


def _read_instant(target: Target, values: Values) -> int:
    """Return the time of a reading. Unlike a record, it cannot have a date alone."""
    when = read_when(values, target.words)
    if when.date_alone:
        return to_ms(datetime.combine(when.date_alone, _NOON, target.words.zone))
    return when.first_ms


def item_of(reading: NamedReading, is_alone: bool) -> str:
    """Return how a form names a reading: by its time, and by its id too if another has the same time."""
    return str(reading.at_ms) if is_alone else f"{reading.at_ms} {reading.id}"


def _stored_reading(target: Target) -> NamedReading:
    """Return the reading to correct, which the form names as `item_of` does."""
    history = target.vehicle.history
    at_ms, _, reading_id = target.item.partition(" ")
    readings = readings_at(history, int(at_ms)) if _TIME_MS.fullmatch(at_ms) else []
    matching = [reading for reading in readings if reading_id in ("", reading.id)]
    if not matching:
        raise HTTPException(
            409, "That reading has been taken out or given another time, so nothing was changed."
        )
    reading = matching[0]
    if (reading.at_ms, reading.id) in records_by_measurement(history):
        raise HTTPException(
            409, "That was measured for a record of work. Correct the record, and both change."
        )
    return reading


def _shown_time(target: Target, reading: NamedReading) -> tuple[date, time]:
    """Return a reading's date and time as the form shows them, which is to the minute."""
    local = target.words.local(reading.at_ms)
    return local.date(), time(local.hour, local.minute)


def _correct_fields(target: Target) -> list[Field]:
    reading = _stored_reading(target)
    return [
        *meter_fields(target, stored=dict(reading.readings)),
        *gauge_fields(target, stored=dict(reading.gauges)),
        *filled_when_fields(*_shown_time(target, reading)),
        CANCEL_FIELD,
    ]


def _correct(target: Target, values: Values) -> Draft:
    """Draft a new version of a reading, or its cancellation. Undoing sends the old version again."""
    old = _stored_reading(target)
    history = target.vehicle.history
    what = f"the reading of {target.words.when(old.at_ms)}"
    if values[CANCEL_FIELD.name] or typed_values(target, values).is_empty:
        change = taking_out(old, history)
        text = f"{target.vehicle_name}: took out {what}"
        return Draft(text=text, events=change.events, undo=change.undo, subject=subject_of(old))

    keeps_its_time = (values[DATE_FIELD], values[TIME_FIELD]) == _shown_time(target, old)
    at_ms = old.at_ms if keeps_its_time else _read_instant(target, values)
    typed = read_meters(target, values, When.instant(at_ms), replaces_ms=old.at_ms)
    new = old._replace(
        at_ms=at_ms, readings=tuple(typed.meters.items()), gauges=gauges_after(old.gauges, values)
    )
    change = replacing(old, new, history)
    text = f"{target.vehicle_name}: corrected {what} to {typed.describe(target.words)}"
    if not keeps_its_time:
        text += f", on {target.words.when(at_ms)}"
    doubts = [] if old.old_meters else typed.doubts
    return Draft(text=text, events=change.events, undo=change.undo, subject=subject_of(old), doubts=doubts)


FORMS = {
    "reading": LookupForm(
        title="New reading",
        role="mechanic",
        fields=_reading_fields,
        draft=_reading,
        complete=doubt_if_on_its_way,
    ),
    "correct-reading": Form(
        title="Correct a reading", role="foreman", fields=_correct_fields, draft=_correct, is_correction=True
    ),
}
