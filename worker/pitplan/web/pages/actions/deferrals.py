"""Defer work: give it a new limit, an earliest day, or both."""

from datetime import date

from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions.form import HAS_PASSED, Draft, Form, cancellations
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values

_DEFERRAL_DATES = {"until": "until", "not_before": "not before"}  # each field, and its words in the history


def subject_of(target: Target) -> str:
    """Return the subject that all a vehicle's deferrals share, as any two may name the same task."""
    return f"deferrals:{target.vehicle_id}"


def _deferrals_in_force(target: Target) -> str:
    """Say what is deferred already, as a new deferral would replace that."""
    sentences = []
    for name, component in target.vehicle.histories.components.items():
        deferral = component.deferral
        if deferral and deferral.until_ms:
            by = f", by {deferral.by}" if deferral.by else ""
            until = target.words.day(deferral.until_ms)
            sentences.append(f"{target.name_tasks([name])} is deferred until {until}{by}.")
    return " ".join(sentences)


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
            hint=_deferrals_in_force(target),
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
        subject=subject_of(target),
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


FORM = Form(title="Defer", role="foreman", fields=_defer_fields, draft=_defer)
