"""Enter a reading of a vehicle's meters and gauges, or correct one."""

from datetime import datetime, time

from fastapi import HTTPException

from pitplan.catalogue.names import name_key
from pitplan.messages.values import to_ms
from pitplan.vehicle.history import to_events
from pitplan.vehicle.history.facts import NamedReading
from pitplan.vehicle.history.to_events import Fields, event_of, reading_at, stamp
from pitplan.web.pages.actions.form import CANCEL_FIELD, Draft, Form, cancellations
from pitplan.web.pages.actions.meters import gauge_fields, meter_fields, read_meters, without_meters
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import When, read_when, when_fields
from pitplan.web.pages.fields import Field, FieldError, Values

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
    if readings.is_empty:
        first_field = next(iter(values))
        raise FieldError(first_field, "Give at least one reading.")
    event: Fields = {
        "topic": "telemetry",
        "at": stamp(at_ms),
        "record_id": f"board-{target.action_id}",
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
    return Draft(
        text=text, events=[event], undo=cancellations(event), subject=f"reading:{at_ms}", doubts=doubts
    )


def _read_instant(target: Target, values: Values) -> int:
    """Return the time of a reading. Unlike a record, it cannot have a date alone."""
    when = read_when(values, target.words)
    if when.date_alone:
        return to_ms(datetime.combine(when.date_alone, _NOON, target.words.zone))
    return when.first_ms


def _stored_reading(target: Target) -> NamedReading:
    """Return the reading to correct, which the form names by its time."""
    reading = reading_at(target.vehicle.history, int(target.item)) if target.item.isdecimal() else None
    if not reading:
        raise HTTPException(409, "That reading is no longer kept, so nothing was changed.")
    return reading


def _correct_fields(target: Target) -> list[Field]:
    reading = _stored_reading(target)
    # The reading may spell a gauge's name otherwise than the catalogue does.
    specs = target.vehicle.specs.values()
    catalogue_names = {name_key(spec.gauge.name): spec.gauge.name for spec in specs if spec.gauge}
    gauges = {catalogue_names.get(name_key(name), name): value for name, value in reading.gauges}
    return [
        *meter_fields(target, stored=dict(reading.readings)),
        *gauge_fields(target, stored=gauges),
        CANCEL_FIELD,
    ]


def _correct(target: Target, values: Values) -> Draft:
    """Draft a new version of a reading, or its cancellation. Undoing sends the old version again."""
    reading = _stored_reading(target)
    old = event_of(reading)
    subject = f"reading:{reading.at_ms}"
    what = f"the reading of {target.words.when(reading.at_ms)}"
    typed = read_meters(target, values, When.instant(reading.at_ms), replaces_ms=reading.at_ms)
    if values[CANCEL_FIELD.name] or typed.is_empty:
        text = f"{target.vehicle_name}: took out {what}"
        return Draft(text=text, events=cancellations(old), undo=[old], subject=subject)
    new = {**without_meters(old), **to_events.meter_fields(typed.meters), "gauges": typed.gauges or None}
    return Draft(
        text=f"{target.vehicle_name}: corrected {what} to {typed.describe(target.words)}",
        events=[new],
        undo=[old],
        subject=subject,
        doubts=typed.doubts,
    )


FORMS = {
    "reading": Form(title="New reading", role="mechanic", fields=_reading_fields, draft=_reading),
    "correct-reading": Form(
        title="Correct a reading", role="foreman", fields=_correct_fields, draft=_correct, is_correction=True
    ),
}
