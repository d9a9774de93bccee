"""Record work that was done, defer work, and correct either record."""

from datetime import date

from fastapi import HTTPException

from pitplan.catalogue.names import name_key
from pitplan.messages.values import MINUTE_MS
from pitplan.presenting.words import amount
from pitplan.vehicle.history import to_events
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.form import CANCEL_FIELD, HAS_PASSED, Draft, Form, cancellations
from pitplan.web.pages.actions.meters import gauge_fields, meter_fields, read_meters, without_meters
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import (
    DATE_FIELD,
    When,
    date_of_record,
    keeps_its_time,
    read_when,
    when_fields,
    when_fields_of_record,
)
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

UNLIKELY = 10  # times the book's hours, as when minutes are typed for hours
_MEASURED_BEFORE_MS = 500  # Gauges are typed as found, so their reading must come before the renewal.
_DEFERRAL_DATES = {"until": "until", "not_before": "not before"}  # each field, and its words in the history


def _done_fields(target: Target) -> list[Field]:
    work = Field(
        "components",
        "Work done",
        "checkboxes",
        default=target.visit_tasks,
        required=True,
        options=target.task_options,
        hint="What is not ticked is planned again." if target.visit_id else "",
    )
    fields = [work, *meter_fields(target), *gauge_fields(target)]
    garage = target.visit_garage
    has_no_bays = target.found_workshop is not None and not target.workshop.spec.bays
    is_bought_in = bool(garage) or has_no_bays
    fields.append(Field("labour_hours", "Hours of work", "number", is_rare=is_bought_in))
    if target.found_workshop and target.workshop.spec.mechanics and not is_bought_in:
        fields.append(_mechanic_field(target))
    fields.append(_supplier_field(target, garage, is_rare=not is_bought_in))
    fields.append(Field("cost", "Cost", "number", is_rare=not is_bought_in))
    fields += when_fields("Leave it empty for now, or if only the date is known.")
    return fields


def _supplier_field(target: Target, supplier: str | None, is_rare: bool) -> Field:
    default = [target.words.garage(supplier)] if supplier else []
    hint = "A garage, or anyone else who did the work."
    return Field("supplier", "Supplier", default=default, hint=hint, is_rare=is_rare)


def _read_supplier(target: Target, values: Values) -> str | None:
    """Return the supplier that was typed. A garage's label becomes its name, so that its costs add up."""
    typed: str | None = values["supplier"]
    for name, garage in target.words.catalogue.garages.items():
        if typed and name_key(typed) in (name_key(name), name_key(garage.label or name)):
            return name
    return typed


def _mechanic_field(target: Target) -> Field:
    """Ask who did the work. The default is whoever was to finish the visit."""
    crew = {name: name for name in target.workshop.spec.mechanics}
    slot = target.visit.slot if target.visit_id else None
    default = []
    if slot and slot.work and slot.work[-1].mechanic in crew:
        default = [slot.work[-1].mechanic]
    return Field("mechanic", "Mechanic", "choice", default=default, options={"": "Not said", **crew})


def _done(target: Target, values: Values) -> Draft:
    """Draft a record of work, and a reading of any gauges that were measured."""
    when = read_when(values, target.words)
    readings = read_meters(target, values, when)
    supplier = _read_supplier(target, values)
    record_id = f"board-{target.action_id}"
    record: Fields = {
        "topic": "maintenance-done",
        "at": when.as_in_a_record,
        "record_id": record_id,
        "visit_id": target.visit_id or None,
        "components": values["components"],
        "labour_hours": values["labour_hours"],
        "mechanic": values.get("mechanic"),
        "supplier": supplier,
        "cost": values["cost"],
        **to_events.meter_fields(readings.meters),
    }
    events = [record]
    if readings.gauges:
        measured_at = stamp(when.first_ms - _MEASURED_BEFORE_MS)
        events.append(
            {"topic": "telemetry", "at": measured_at, "record_id": record_id, "gauges": readings.gauges}
        )

    text = f"{target.vehicle_name}: done {target.name_tasks(values['components'])}"
    if supplier:
        preposition = "by" if target.words.is_mobile(supplier) else "at"
        text += f" {preposition} {target.words.garage(supplier)}"
    left = [name for name in target.visit_tasks if name not in values["components"]]
    if left:
        text += f", but not {target.name_tasks(left)}"
    return Draft(
        text=text,
        events=events,
        undo=cancellations(*events),
        subject=f"record:{record_id}",
        doubts=[*readings.doubts, *_doubts_of_work(target, values, when)],
    )


def _doubts_of_work(target: Target, values: Values, when: When) -> list[FieldError]:
    """Doubt hours that are far above the book's, and work that ends before its visit's last report."""
    doubts = []
    specs = target.vehicle.specs
    book_hours = sum(specs[name].duration_hours for name in values["components"] if name in specs)
    if (values["labour_hours"] or 0) > UNLIKELY * max(1, book_hours):
        doubts.append(FieldError("labour_hours", f"The book has {amount(book_hours)} hours for that."))
    report = target.visit.report if target.visit_id else None
    if report and when.last_ms < report.since_ms - MINUTE_MS:
        reported_at = target.words.when(report.since_ms)
        doubts.append(FieldError(DATE_FIELD, f"It was still said to be {report.status} at {reported_at}."))
    return doubts


def _defer_fields(target: Target) -> list[Field]:
    ticked = []
    if target.item:
        ticked = [target.item]
    elif len(target.visit_tasks) == 1:
        ticked = target.visit_tasks
    return [
        Field(
            "components",
            "Work that may wait",
            "checkboxes",
            default=ticked,
            required=True,
            options=target.task_options,
        ),
        Field("until", "Allowed until", "date", hint="This becomes its limit."),
        Field("not_before", "Cannot be done before", "date", hint="Such as when its part comes."),
    ]


def _defer(target: Target, values: Values) -> Draft:
    """Draft a deferral, which gives work a new limit, an earliest day, or both."""
    dates = _read_deferral_dates(target, values)
    components = values["components"]
    record_id = f"deferral-{target.action_id}"
    event: Fields = {
        "topic": "maintenance-done",
        "at": stamp(target.now_ms),
        "record_id": record_id,
        "kind": "deferral",
        "components": components,
    }
    terms = []
    for name, day in dates.items():
        event[name] = day.isoformat()
        terms.append(f"{_DEFERRAL_DATES[name]} {target.words.day(day)}")
    return Draft(
        text=f"{target.vehicle_name}: deferred {target.name_tasks(components)}, {' and '.join(terms)}",
        events=[event],
        undo=cancellations(event),
        subject=f"record:{record_id}",
        doubts=_doubts_of_new_limit(target, components) if "until" in dates else [],
    )


def _read_deferral_dates(target: Target, values: Values) -> dict[str, date]:
    """Return the dates that were typed, by field. There must be one at least, and none in the past."""
    dates = {name: values[name] for name in _DEFERRAL_DATES if values[name]}
    if not dates:
        raise FieldError("until", "Give this date, or the next.")
    for name, day in dates.items():
        if day < target.words.today:
            raise FieldError(name, HAS_PASSED)
    return dates


def _doubts_of_new_limit(target: Target, components: list[str]) -> list[FieldError]:
    specs = target.vehicle.specs
    statutory = [name for name in components if name in specs and specs[name].statutory]
    if not statutory:
        return []
    message = f"{target.name_tasks(statutory)} is statutory, and a deferral does not make it lawful."
    return [FieldError("components", message)]


def _stored_record(target: Target) -> Record:
    for record in target.vehicle.records:
        if record.id == target.item:
            return record
    raise HTTPException(409, "That record has been taken out, so nothing was changed.")


def _correct_fields(target: Target) -> list[Field]:
    record = _stored_record(target)
    components = target.vehicle.known_as(record.components)
    options = {name: target.name_tasks([name]) for name in components} | target.task_options
    return [
        Field("components", "Work", "checkboxes", default=components, required=True, options=options),
        *when_fields_of_record(record, target.words),
        *meter_fields(target, stored=dict(record.readings)),
        Field("labour_hours", "Hours of work", "number", default=as_typed(record.labour_hours), is_rare=True),
        Field("cost", "Cost", "number", default=as_typed(record.cost), is_rare=True),
        _supplier_field(target, record.supplier, is_rare=True),
        CANCEL_FIELD,
    ]


def _correct(target: Target, values: Values) -> Draft:
    """Draft a new version of a record, or its cancellation. Undoing sends the old version again."""
    words = target.words
    record = _stored_record(target)
    old = event_of(record, words.catalogue.zone)
    subject = f"record:{record.id}"
    work = target.name_tasks(target.vehicle.known_as(record.components))
    what = f"the record of {work} on {words.day(date_of_record(record, words))}"
    if values[CANCEL_FIELD.name]:
        text = f"{target.vehicle_name}: took out {what}"
        return Draft(text=text, events=cancellations(old), undo=[old], subject=subject)

    new = without_meters(old) | {name: values[name] for name in ("components", "labour_hours", "cost")}
    new["supplier"] = _read_supplier(target, values)
    if keeps_its_time(record, values, words):  # The form shows no seconds, and must not lose them.
        when = When(first_ms=record.at_ms, last_ms=record.last_ms)
    else:
        when = read_when(values, words)
        new |= {"at": when.as_in_a_record, "started_at": None}
    readings = read_meters(target, values, when, replaces_ms=record.at_ms)
    new |= to_events.meter_fields(readings.meters)
    return Draft(
        text=f"{target.vehicle_name}: corrected {what}",
        events=[new],
        undo=[old],
        subject=subject,
        doubts=readings.doubts,
    )


FORMS = {
    "done": Form(title="Done", role="mechanic", fields=_done_fields, draft=_done),
    "back": Form(title="Back from the garage", role="mechanic", fields=_done_fields, draft=_done),
    "defer": Form(title="Defer", role="foreman", fields=_defer_fields, draft=_defer),
    "correct-record": Form(
        title="Correct a record", role="foreman", fields=_correct_fields, draft=_correct, is_correction=True
    ),
}
