"""Correct a record, take it out, or move it to the right vehicle, always with what was measured for it."""

from fastapi import HTTPException

from pitplan.catalogue.names import name_key
from pitplan.runtime.context import Context
from pitplan.store.fleet_list import best_matches
from pitplan.vehicle.history import to_events
from pitplan.vehicle.history.facts import NamedReading, Record
from pitplan.vehicle.history.to_events import Fields, event_of
from pitplan.web.pages.actions import deferrals
from pitplan.web.pages.actions.duplicates import doubts_of_record, name_work
from pitplan.web.pages.actions.form import CANCEL_FIELD, Draft, cancellations
from pitplan.web.pages.actions.lookups import LookupForm
from pitplan.web.pages.actions.meters import (
    gauge_fields,
    gauges_after,
    meter_fields,
    read_meters,
    typed_values,
    without_meters,
)
from pitplan.web.pages.actions.pins import check_is_not_of_a_pin
from pitplan.web.pages.actions.reading_changes import (
    MEASURED_BEFORE_MS,
    TYPED_PREFIX,
    Change,
    measurement_of,
    replacing,
    taking_out,
)
from pitplan.web.pages.actions.suppliers import read_supplier, supplier_field
from pitplan.web.pages.actions.target import Target, load_target
from pitplan.web.pages.actions.when import (
    DATE_FIELD,
    When,
    date_of_record,
    keeps_its_time,
    read_when,
    when_fields_of_record,
)
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

_RIGHT_VEHICLE = Field(
    "right_vehicle", "It was another vehicle", hint="Give its name or number, and the record moves there."
)
_MOST_VEHICLES_NAMED = 8
# This outranks any correction that has been made on the other vehicle, and then undone.
_VERSION_OF_UNDONE_MOVE = 1_000_000


def _stored_record(target: Target) -> Record:
    for record in target.vehicle.records:
        if record.id == target.item:
            return record
    raise HTTPException(409, "That record has been taken out or moved, so nothing was changed.")


def _fields(target: Target) -> list[Field]:
    record = _stored_record(target)
    components = target.vehicle.known_as(record.components)
    options = {name: name_work(target, [name]) for name in components} | target.task_options
    measurement = measurement_of(record, target.vehicle.history)
    fields = [
        Field("components", "Work", "checkboxes", default=components, required=True, options=options),
        *when_fields_of_record(record, target.words),
        *meter_fields(target, stored=dict(record.readings)),
    ]
    if record.kind != "deferral":
        fields += gauge_fields(target, stored=dict(measurement.gauges) if measurement else None)
    return [
        *fields,
        Field("labour_hours", "Hours of work", "number", default=as_typed(record.labour_hours), is_rare=True),
        Field("cost", "Cost", "number", default=as_typed(record.cost), is_rare=True),
        supplier_field(target, record.supplier, is_rare=True),
        _RIGHT_VEHICLE,
        CANCEL_FIELD,
    ]


def _correct(target: Target, values: Values) -> Draft:
    """Draft a new version of a record, or its cancellation. Undoing sends the old version again."""
    record = _stored_record(target)
    if values[CANCEL_FIELD.name]:
        return _draft(target, record, f"took out {_describe(target, record)}", _removal(target, record), [])

    when = _read_when(target, record, values)
    events = [_corrected_event(target, record, values, when)]
    undo = [event_of(record, target.words.catalogue.zone)]
    measured = _change_of_measurement(target, record, values, when)
    change = Change(events=events + measured.events, undo=undo + measured.undo)
    doubts = read_meters(target, values, when, replaces_ms=record.at_ms).doubts
    return _draft(target, record, f"corrected {_describe(target, record)}", change, doubts)


def _draft(target: Target, record: Record, text: str, change: Change, doubts: list[FieldError]) -> Draft:
    check_is_not_of_a_pin(target, record)
    subject = deferrals.subject_of(target) if record.kind == "deferral" else f"record:{record.id}"
    return Draft(
        text=f"{target.vehicle_name}: {text}",
        events=change.events,
        undo=change.undo,
        subject=subject,
        doubts=doubts,
    )


def _describe(target: Target, record: Record) -> str:
    day = target.words.day(date_of_record(record, target.words))
    return f"the record of {name_work(target, record.components)} on {day}"


def _removal(target: Target, record: Record) -> Change:
    """Return the change that takes out a record and its measurement."""
    old = event_of(record, target.words.catalogue.zone)
    history = target.vehicle.history
    measurement = measurement_of(record, history)
    measured = taking_out(measurement, history) if measurement else Change([], [])
    return Change(events=cancellations(old) + measured.events, undo=[old, *measured.undo])


def _read_when(target: Target, record: Record, values: Values) -> When:
    if keeps_its_time(record, values, target.words):  # The form shows no seconds, and must not lose them.
        return When(first_ms=record.at_ms, last_ms=record.last_ms)
    return read_when(values, target.words)


def _corrected_event(target: Target, record: Record, values: Values, when: When) -> Fields:
    event = without_meters(event_of(record, target.words.catalogue.zone))
    event |= {name: values[name] for name in ("components", "labour_hours", "cost")}
    event["supplier"] = read_supplier(target, values)
    if not keeps_its_time(record, values, target.words):
        event |= {"at": when.as_in_a_record, "started_at": None}
    return event | to_events.meter_fields(typed_values(target, values).meters)


def _corrected_measurement(target: Target, record: Record, values: Values, when: When) -> NamedReading | None:
    """Return the measurement that the corrected record should have, if any."""
    reading = measurement_of(record, target.vehicle.history)
    if reading is None:
        reading = to_events.empty_reading(record.at_ms - MEASURED_BEFORE_MS)._replace(id=record.id)
    if when.first_ms != record.at_ms:
        reading = reading._replace(at_ms=when.first_ms - MEASURED_BEFORE_MS)
    reading = reading._replace(gauges=gauges_after(reading.gauges, values))
    return reading if reading.gauges or reading.readings else None


def _change_of_measurement(target: Target, record: Record, values: Values, when: When) -> Change:
    history = target.vehicle.history
    old = measurement_of(record, history)
    new = _corrected_measurement(target, record, values, when)
    if new and old and new != old:
        return replacing(old, new, history)
    if new and not old:
        return Change(events=[event_of(new)], undo=cancellations(event_of(new)))
    if old and not new:
        return taking_out(old, history)
    return Change([], [])


async def _move_if_asked(context: Context, target: Target, values: Values, draft: Draft) -> Draft:
    """Draft the move of the record, as corrected, if another vehicle has been named."""
    if not values[_RIGHT_VEHICLE.name]:
        return draft
    if values[CANCEL_FIELD.name]:
        raise FieldError(_RIGHT_VEHICLE.name, "A record can be moved or taken out, but not both.")
    right = await _load_right_vehicle(context, target, values[_RIGHT_VEHICLE.name])
    record = _stored_record(target)
    when = _read_when(target, record, values)
    copies = [_corrected_event(target, record, values, when) | {"visit_id": None}]
    measurement = _corrected_measurement(target, record, values, when)
    if measurement:
        copies.append(event_of(measurement))

    # The copies get an id of their own, as the other vehicle may have a record under the old one.
    address = {"vehicle_id": right.vehicle_id, "record_id": f"{TYPED_PREFIX}{target.action_id}"}
    arrivals = [event | address | {"version": 1} for event in copies]
    departures = [event | address | {"version": _VERSION_OF_UNDONE_MOVE} for event in cancellations(*copies)]
    removal = _removal(target, record)
    change = Change(events=removal.events + arrivals, undo=removal.undo + departures)
    text = f"moved {_describe(target, record)} to {right.vehicle_name}"
    return _draft(target, record, text, change, _doubts_of_move(target, right, values, when))


async def _load_right_vehicle(context: Context, target: Target, text: str) -> Target:
    matches = await best_matches(context.database, text)
    if not matches:
        raise FieldError(_RIGHT_VEHICLE.name, "No vehicle in service is called that.")
    if len(matches) > 1:
        names = [summary.name or vehicle_id for vehicle_id, summary in matches[:_MOST_VEHICLES_NAMED]]
        raise FieldError(_RIGHT_VEHICLE.name, f"Which one? That may be {', '.join(names)}.")
    [(vehicle_id, _)] = matches
    if vehicle_id == target.vehicle_id:
        raise FieldError(_RIGHT_VEHICLE.name, "That is the vehicle that has the record now.")
    return await load_target(context, workshop="", vehicle_id=vehicle_id)


def _doubts_of_move(target: Target, right: Target, values: Values, when: When) -> list[FieldError]:
    """Judge the record by the vehicle that it moves to: by its readings, its tasks and its own records."""
    components = right.vehicle.known_as(values["components"])
    doubts = read_meters(right, values, when).doubts
    doubts += doubts_of_record(right, components, when, field=DATE_FIELD)
    its_keys = {*map(name_key, right.vehicle.specs), *right.vehicle.work_names}
    lacking = [name for name in components if name_key(name) not in its_keys]
    if lacking:
        message = f"{right.vehicle_name} has no such work as {name_work(target, lacking)}."
        doubts.append(FieldError("components", message))
    return doubts


FORM = LookupForm(
    title="Correct a record",
    role="foreman",
    fields=_fields,
    draft=_correct,
    complete=_move_if_asked,
    is_correction=True,
)
