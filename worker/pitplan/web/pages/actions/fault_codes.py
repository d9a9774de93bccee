"""Deal with a fault code: make it a defect, dismiss it, or say that its work found nothing wrong."""

from dataclasses import replace

from fastapi import HTTPException

from pitplan.messages.faults import Lamp, code_key
from pitplan.presenting.faults import DISMISSAL_PREFIX
from pitplan.vehicle.faults import OpenFault, defect_id
from pitplan.vehicle.history.facts import Request
from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions.faults import defect_fields, draft_defect, draft_request
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.reading_changes import TYPED_PREFIX
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, Values

_OFF_ROAD = Field("off_road", "It cannot run until this is mended", "checkbox")


def item_of_code(code: str, lamp: Lamp | None) -> str:
    """Return a form's `item` for a code. It has the lamp, so that nobody dismisses a red one unseen."""
    return f"{lamp or 'unlit'} {code}"


def item_of_work(rule: str, request: Request) -> str:
    """Return a form's `item` for a rule's work. It has the time, as the rule may raise its work anew."""
    return f"{request.at_ms} {rule}"


def _fault_with_no_work(target: Target) -> OpenFault:
    """Return the target's fault. Raise a 409 if it is no longer as the page showed it."""
    _lamp, _, code = target.item.partition(" ")
    fault = next(
        (fault for fault in target.vehicle.faults.open if code_key(fault.code) == code_key(code)), None
    )
    if fault is None:
        raise HTTPException(409, "That code is no longer open, so nothing was changed.")
    if fault.work:
        work = target.name_tasks([fault.work])
        raise HTTPException(409, f"That code has work already, “{work}”, so nothing was changed.")
    if item_of_code(code, fault.lamp) != target.item:
        raise HTTPException(
            409, f"That code now has {fault.lamp or 'no'} lamp showing, so nothing was changed."
        )
    return fault


def _subject_of(fault: OpenFault) -> str:
    return f"fault:{code_key(fault.code)}"


def _make_defect_fields(target: Target) -> list[Field]:
    fault = _fault_with_no_work(target)
    words = f"{fault.description} ({fault.code})" if fault.description else f"Fault {fault.code}"
    description, *others = defect_fields(target)
    return [description._replace(default=[words]), _OFF_ROAD, *others]


def _make_defect(target: Target, values: Values) -> Draft:
    fault = _fault_with_no_work(target)
    request_id = defect_id(fault.code, target.action_id)
    if values[_OFF_ROAD.name]:
        where = [values["where"]] if values.get("where") else None
        draft = draft_request(target, "breakdown", values | {"due": None, "where": where}, request_id)
    else:
        draft = draft_defect(target, values, request_id)
    return replace(draft, subject=_subject_of(fault))


def _dismiss(target: Target, _: Values) -> Draft:
    """Draft an event that says that a code has cleared."""
    fault = _fault_with_no_work(target)
    event: Fields = {
        "topic": "telemetry",
        # A vehicle's clock may be ahead. And a cancellation also takes out any reading of its own time.
        "at": stamp(max(target.now_ms, fault.last_ms) + 1),
        "record_id": f"{DISMISSAL_PREFIX}{target.action_id}",
        "faults": [{"code": fault.code, "active": False}],
    }
    return Draft(
        text=f"{target.vehicle_name}: dismissed fault {fault.code}",
        events=[event],
        undo=cancellations(event),
        subject=_subject_of(fault),
    )


def _no_fault_found(target: Target, _: Values) -> Draft:
    """Draft a repair that names a rule, which closes its work and renews no component."""
    faults = target.vehicle.faults
    _raised, _separator, rule = target.item.partition(" ")
    request = faults.open_work.get(rule)
    if request is None or item_of_work(rule, request) != target.item:
        raise HTTPException(409, "That work is no longer as your page showed it, so nothing was changed.")
    sightings_ms = [fault.last_ms for fault in faults.open if fault.rule == rule]
    event: Fields = {
        "topic": "maintenance-done",
        "at": stamp(max(target.now_ms, request.at_ms, *sightings_ms)),
        "record_id": f"{TYPED_PREFIX}{target.action_id}",
        "kind": "repair",
        "components": [rule],
    }
    return Draft(
        text=f"{target.vehicle_name}: no fault found for {target.name_tasks([rule])}",
        events=[event],
        undo=cancellations(event),
        subject=f"fault-rule:{rule}",
    )


FORMS = {
    "make-defect": Form(
        title="Make a defect", role="foreman", fields=_make_defect_fields, draft=_make_defect
    ),
    "dismiss": Form(title="Dismiss", role="foreman", draft=_dismiss),
    "no-fault-found": Form(title="No fault found", role="foreman", draft=_no_fault_found),
}
