"""Report a breakdown, which keeps a vehicle off the road, or a defect, which can wait for a visit."""

from dataclasses import replace
from datetime import timedelta
from typing import Literal

from pitplan.catalogue.workshops import WorkshopSpec
from pitplan.presenting.figures import amount
from pitplan.presenting.words import spoken
from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions.duplicates import doubt_if_on_its_way, doubts_of_fault
from pitplan.web.pages.actions.form import HAS_PASSED, Draft, cancellations
from pitplan.web.pages.actions.lookups import LookupForm
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.visits import read_expected_end
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

_MOST_LIKELY_HOURS = 40  # A repair of more than a working week is queried.
_DESCRIPTION = Field("description", "What is wrong", required=True)
_NOT_BEFORE = Field("not_before", "Cannot be done before", "date", is_rare=True)


def _breakdown_fields(target: Target) -> list[Field]:
    fields = [_DESCRIPTION, _hours_field(default=2.0)]
    if target.garages:
        options = {"": "No", **target.garage_options}
        fields.append(Field("garage", "Is it with a garage or fitter already?", "choice", options=options))
        hint = "Only if it is with one. Leave it empty to go by the hours of work."
        fields.append(Field("expected_end", "Expected back", "datetime", hint=hint))
    return [*fields, *_needs_fields(target), _NOT_BEFORE]


def defect_fields(target: Target) -> list[Field]:
    in_a_week = target.words.today + timedelta(weeks=1)
    due = Field(
        "due",
        "Mend it by",
        "date",
        default=as_typed(in_a_week),
        hint="With no date, it joins the next visit.",
    )
    fields = [_DESCRIPTION, _hours_field(default=1.0), due]
    if target.garages:
        fields.append(_where_field(target))
    return [*fields, *_needs_fields(target), _NOT_BEFORE]


def _where_field(target: Target) -> Field:
    options = {"": "Wherever suits"}
    if target.workshop.spec.bays:
        options[target.workshop.state.name] = "Only here"
    options |= {name: f"Only at {label}" for name, label in target.garage_options.items()}
    return Field("where", "Where", "choice", options=options)


def _hours_field(default: float) -> Field:
    return Field("duration_hours", "Hours of work, about", "number", default=as_typed(default), required=True)


def _needs_fields(target: Target) -> list[Field]:
    """Ask which skill and which kind of bay the repair needs, if the workshop has any to choose from."""
    if not target.found_workshop:
        return []
    spec = target.workshop.spec
    equipment: set[str] = set()
    for bay in spec.bay_list:
        equipment.update(bay.has)
    skills = skills_of(spec)

    fields = []
    if skills:
        fields.append(_need_field("skill", "Needs a skill", skills))
    if equipment:
        fields.append(_need_field("bay", "Needs a bay with", sorted(equipment)))
    return fields


def skills_of(spec: WorkshopSpec) -> list[str]:
    """List the skills that any of a workshop's mechanics has."""
    skills: set[str] = set()
    for mechanic in spec.mechanics.values():
        skills.update(mechanic.skills)
    return sorted(skills)


def _need_field(name: str, label: str, needs: list[str]) -> Field:
    options = {need: spoken(need) for need in needs}
    return Field(name, label, "choice", options={"": "No", **options}, is_rare=True)


def _defect(target: Target, values: Values) -> Draft:
    return draft_defect(target, values, request_id=f"defect-{target.action_id}")


def draft_defect(target: Target, values: Values, request_id: str) -> Draft:
    """Draft a defect from the values of `defect_fields`."""
    if values["due"] and values["due"] < target.words.today:
        raise FieldError("due", HAS_PASSED)
    where = [values["where"]] if values.get("where") else None
    return draft_request(target, "defect", values | {"where": where}, request_id)


def _breakdown(target: Target, values: Values) -> Draft:
    """Draft a breakdown and, if the vehicle is at a garage, the report that says so."""
    garage = values.get("garage")
    expected_end = values.get("expected_end")
    if expected_end and not garage:
        raise FieldError("expected_end", "Choose the garage that has it, or leave this empty.")
    of_the_request = {name: values[name] for name in values.keys() - {"garage", "expected_end"}}
    draft = draft_request(target, "breakdown", of_the_request, f"breakdown-{target.action_id}")
    if not garage:
        return draft
    [request] = draft.events
    report: Fields = {
        "topic": "visit",
        "at": request["at"],
        "status": "started",
        "components": [request["request_id"]],
        "garage": garage,
    }
    preposition = "with" if target.words.is_mobile(garage) else "at"
    text = f"{draft.text}, {preposition} {target.words.garage(garage)}"
    if expected_end:
        end = read_expected_end(target, values)
        report["expected_end"] = end.isoformat()
        text += f", until {target.words.when(end)}"
    return replace(
        draft,
        text=text,
        events=[request, report],
        undo=cancellations(report, request),
    )


def draft_request(
    target: Target, kind: Literal["defect", "breakdown"], values: Values, request_id: str
) -> Draft:
    """Draft a work request. The values are named as the event's fields are."""
    event: Fields = {
        "topic": "work-request",
        "at": stamp(target.now_ms),
        "request_id": request_id,
        **values,
        "off_road": kind == "breakdown",
    }
    for name in ("due", "not_before"):
        if values.get(name):
            event[name] = values[name].isoformat()

    doubts = doubts_of_fault(target, values["description"], is_breakdown=kind == "breakdown")
    if values["duration_hours"] > _MOST_LIKELY_HOURS:
        doubts.append(_doubt_of_hours(values["duration_hours"]))
    return Draft(
        text=f"{target.vehicle_name}: {kind}, {values['description']}",
        events=[event],
        undo=cancellations(event),
        subject=f"item:{request_id}",
        doubts=doubts,
    )


def _doubt_of_hours(hours: float) -> FieldError:
    """Query a very long repair, whose figure may have been meant as minutes."""
    return FieldError(
        "duration_hours",
        f"{amount(hours)} hours is over a week's work. If you meant minutes, type {hours / 60:.3g}.",
    )


FORMS = {
    "breakdown": LookupForm(
        title="Breakdown",
        role="mechanic",
        fields=_breakdown_fields,
        draft=_breakdown,
        complete=doubt_if_on_its_way,
        asks_for_vehicle=True,
    ),
    "defect": LookupForm(
        title="Defect",
        role="mechanic",
        fields=defect_fields,
        draft=_defect,
        complete=doubt_if_on_its_way,
        asks_for_vehicle=True,
    ),
}
