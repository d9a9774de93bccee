"""Record work that was done."""

from pitplan.messages.values import MINUTE_MS
from pitplan.presenting.figures import amount
from pitplan.vehicle.history import to_events
from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions import deferrals, record_corrections
from pitplan.web.pages.actions.duplicates import (
    all_descriptions,
    doubt_if_on_its_way,
    doubts_of_record,
    just_mended,
    name_work,
)
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.lookups import LookupForm
from pitplan.web.pages.actions.meters import gauge_fields, meter_fields, read_meters
from pitplan.web.pages.actions.reading_changes import MEASURED_BEFORE_MS, TYPED_PREFIX
from pitplan.web.pages.actions.suppliers import read_supplier, supplier_field
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import (
    DATE_FIELD,
    When,
    read_when,
    when_fields,
)
from pitplan.web.pages.fields import Field, FieldError, Values

UNLIKELY = 10  # times the book's hours, as when minutes are typed for hours


def _done_fields(target: Target) -> list[Field]:
    mended = {name: f"{name_work(target, [name])} (recorded already)" for name in just_mended(target)}
    work = Field(
        "components",
        "Work done",
        "checkboxes",
        default=target.visit_tasks,
        required=True,
        options=target.task_options | mended,
        hint="What is not ticked is planned again." if target.visit_id else "",
    )
    fields = [work, *meter_fields(target), *gauge_fields(target)]
    garage = target.visit_garage
    has_no_bays = target.found_workshop is not None and not target.workshop.spec.bays
    is_bought_in = bool(garage) or has_no_bays
    fields.append(Field("labour_hours", "Hours of work", "number", is_rare=is_bought_in))
    if target.found_workshop and target.workshop.spec.mechanics and not is_bought_in:
        fields.append(_mechanic_field(target))
    fields.append(supplier_field(target, garage, is_rare=not is_bought_in))
    fields.append(Field("cost", "Cost", "number", is_rare=not is_bought_in))
    fields += when_fields("Leave it empty for now, or if only the date is known.")
    return fields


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
    supplier = read_supplier(target, values)
    record_id = f"{TYPED_PREFIX}{target.action_id}"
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
        measured_at = stamp(when.first_ms - MEASURED_BEFORE_MS)
        events.append(
            {"topic": "telemetry", "at": measured_at, "record_id": record_id, "gauges": readings.gauges}
        )

    work = target.words.tasks(values["components"], all_descriptions(target.vehicle.history))
    text = f"{target.vehicle_name}: done {work}"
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
    """Doubt a second record, hours far above the book's, and work that ends before its last report."""
    doubts = doubts_of_record(target, values["components"], when, field="components")
    specs = target.vehicle.specs
    book_hours = sum(specs[name].duration_hours for name in values["components"] if name in specs)
    if (values["labour_hours"] or 0) > UNLIKELY * max(1, book_hours):
        doubts.append(FieldError("labour_hours", f"The book has {amount(book_hours)} hours for that."))
    report = target.visit.report if target.visit_id else None
    if report and when.last_ms < report.since_ms - MINUTE_MS:
        reported_at = target.words.when(report.since_ms)
        doubts.append(FieldError(DATE_FIELD, f"It was still said to be {report.status} at {reported_at}."))
    return doubts


def _done_form(title: str) -> Form:
    return LookupForm(
        title=title, role="mechanic", fields=_done_fields, draft=_done, complete=doubt_if_on_its_way
    )


FORMS = {
    "done": _done_form("Done"),
    "back": _done_form("Back from the garage"),
    "defer": deferrals.FORM,
    "correct-record": record_corrections.FORM,
}
