"""Defects and breakdowns, a vehicle's stops and absences, and the fleet's list."""

from datetime import timedelta

from fastapi import HTTPException

from pitplan.presenting.words import spoken
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.scene import Draft, Form, Scene, taken_back
from pitplan.web.pages.fields import Field, Slip, Values, as_typed


def _fault_fields(scene: Scene, hours: float = 2.0) -> list[Field]:
    spec = scene.found_workshop.spec if scene.found_workshop else None
    needs = {
        ("skill", "Needs a skill"): {
            n for each in (spec.mechanics.values() if spec else ()) for n in each.skills
        },
        ("bay", "Needs a bay with"): {n for each in (spec.bay_list if spec else ()) for n in each.has},
    }
    return [
        Field("description", "What is wrong", required=True),
        Field("duration_hours", "Hours of work, about", "number", as_typed(hours), required=True),
        *(
            Field(
                name, label, "choice", options={"": "No", **{n: spoken(n) for n in sorted(had)}}, is_rare=True
            )
            for (name, label), had in needs.items()
            if had
        ),
        Field("not_before", "Cannot be done before", "date", is_rare=True),
    ]


def _defect_fields(scene: Scene) -> list[Field]:
    due = Field("due", "Mend it by", "date", as_typed(scene.words.today + timedelta(7)), required=True)
    return [*(fields := _fault_fields(scene, 1.0))[:2], due, *fields[2:]]


def _fault(scene: Scene, values: Values) -> Draft:
    if (due := values.get("due")) and due < scene.words.today:
        raise Slip("due", "That has passed.")
    kind = "defect" if due else "breakdown"
    event = {"topic": "work-request", "at": stamp(scene.now_ms), "request_id": f"{kind}-{scene.key}"}
    event |= values | {name: values[name].isoformat() for name in ("due", "not_before") if values.get(name)}
    text = f"{scene.name}: {kind}, {values['description']}"
    open_ones = (said for name, said in scene.vehicle.descriptions.items() if name in scene.vehicle.specs)
    is_known = values["description"].casefold() in map(str.casefold, open_ones)
    queries = [Slip("description", "That has been reported already, and is not yet mended.")] * is_known
    return Draft(
        text, [event | {"off_road": not due}], taken_back(event), f"item:{event['request_id']}", queries
    )


def _stop(scene: Scene, text: str, key: str, **fields: object) -> Draft:
    event = {
        "topic": "opportunity",
        "at": stamp(scene.now_ms),
        "opportunity_id": f"{key}-{scene.key}",
        **fields,
    }
    return Draft(f"{scene.name}: {text}", [event], taken_back(event), f"item:{event['opportunity_id']}")


def _unavailable(scene: Scene, values: Values) -> Draft:
    start, end = scene.days(values)
    text = f"cannot come {scene.words.span(start, end)}"
    return _stop(scene, text, "away", start=start.isoformat(), end=end.isoformat(), unavailable=True)


def _stands_fields(_: Scene) -> list[Field]:
    return [Field("start", "Start", "moment", required=True), Field("hours", "Hours", "number", ["8"], True)]


def _stands(scene: Scene, values: Values) -> Draft:
    if not 0 < values["hours"] <= 8760:
        raise Slip("hours", "This must be above 0, and at most a year.")
    start, end = values["start"], values["start"] + timedelta(hours=values["hours"])
    text = f"stands still {scene.words.span(start, end)}"
    return _stop(scene, text, "stop", start=start.isoformat(), end=end.isoformat())


def _withdraw(scene: Scene, _: Values) -> Draft:
    history = scene.vehicle.history
    for was in [
        *map(event_of, history.requests.in_force()),
        *map(event_of, history.opportunities.in_force()),
    ]:
        if scene.item in (was.get("request_id"), was.get("opportunity_id")):
            what = scene.tasks([scene.item]) if "request_id" in was else "a stop or an absence"
            return Draft(f"{scene.name}: withdrew {what}", taken_back(was), [was], f"item:{scene.item}")
    raise HTTPException(409, "That has been withdrawn already.")


def _settings(scene: Scene) -> Fields:
    if not scene.found_vehicle:
        catalogue, here = scene.words.catalogue, scene.found_workshop
        return {"name": None, "profile": catalogue.default_profile, "workshop": here and here.state.name}
    return {
        "name": scene.name,
        "profile": scene.vehicle.profile_name,
        "workshop": scene.vehicle.workshop_name,
    }


def _edit_fields(scene: Scene) -> list[Field]:
    catalogue, now = scene.words.catalogue, _settings(scene)
    profiles, workshops = {n: spoken(n) for n in catalogue.profiles}, {n: n for n in catalogue.workshops}
    return [
        Field("name", "Name", default=as_typed(now["name"]), hint="What people call it."),
        Field("profile", "Kind", "choice", as_typed(now["profile"]), True, profiles),
        *[Field("workshop", "Workshop", "choice", as_typed(now["workshop"]), True, workshops)]
        * bool(workshops),
    ]


def _edit(scene: Scene, values: Values) -> Draft:
    was = _settings(scene)
    if not (new := {name: value for name, value in values.items() if value and value != was[name]}):
        raise Slip("name", "Nothing has been changed.")
    text = f"{scene.name}: " + ", ".join(
        f"{name.replace('profile', 'kind')} is now {new[name]}" for name in new
    )
    undo = {"topic": "vehicle", **{name: was[name] for name in new}}
    return Draft(text, [{"topic": "vehicle", **new}], [undo], f"vehicle:{scene.vehicle.history.id}")


def _add_fields(scene: Scene) -> list[Field]:
    number = Field("vehicle_id", "Fleet number", required=True, hint="As your records and trackers have it.")
    return [number, *_edit_fields(scene), Field("in_service", "In service since", "date", is_rare=True)]


def _add(scene: Scene, values: Values) -> Draft:
    event = {
        "topic": "vehicle",
        **values,
        "retired": False,
        "in_service": next(iter(as_typed(values["in_service"])), None),
    }
    undo = {"topic": "vehicle", "vehicle_id": (key := values["vehicle_id"]), "retired": True}
    return Draft(f"{values['name'] or key}: added", [event], [undo], f"vehicle:{key}")


def _retire(scene: Scene, _: Values) -> Draft:
    said, undo = ({"topic": "vehicle", "retired": each} for each in (True, False))
    return Draft(f"{scene.name}: retired", [said], [undo], f"vehicle:{scene.vehicle.history.id}")


def _bring_back(scene: Scene, values: Values) -> Draft:
    draft = _retire(scene, values)
    return Draft(f"{scene.name}: back in service", draft.undo, draft.events, draft.subject)


FORMS = {
    "breakdown": Form("Breakdown", "mechanic", _fault, _fault_fields, asks_for_vehicle=True),
    "defect": Form("Defect", "mechanic", _fault, _defect_fields, asks_for_vehicle=True),
    "unavailable": Form("Vehicle unavailable", "foreman", _unavailable, Scene.day_fields, "if asked", True),
    "stop": Form("Offer a stop", "foreman", _stands, _stands_fields),
    "withdraw": Form("Withdraw", "foreman", _withdraw),
    "add": Form("Add a vehicle", "foreman", _add, _add_fields),
    "edit": Form("Move or rename", "foreman", _edit, _edit_fields),
    "retire": Form("Retire", "foreman", _retire),
    "bring-back": Form("Bring back", "foreman", _bring_back),
}
