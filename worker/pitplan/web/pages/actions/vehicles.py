"""Add a vehicle to the fleet, change its settings, retire it or bring it back."""

from dataclasses import replace

from pitplan.presenting.words import spoken
from pitplan.runtime.context import Context
from pitplan.store.fleet_list import namesakes
from pitplan.store.vehicles import snapshot
from pitplan.vehicle.history.to_events import Fields
from pitplan.vehicle.summary import Summary
from pitplan.web.pages.actions.form import Draft, Form
from pitplan.web.pages.actions.lookups import LookupForm
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

_SETTING_WORDS = {"name": "name", "profile": "kind", "workshop": "workshop"}


def _settings(target: Target) -> Fields:
    """Return the vehicle's settings, or the defaults for a new one."""
    if not target.found_vehicle:
        return {
            "name": None,
            "profile": target.words.catalogue.default_profile,
            "workshop": target.workshop_name,
        }
    return {
        "name": target.vehicle_name,
        "profile": target.vehicle.profile_name,
        "workshop": target.vehicle.workshop_name,
    }


def _edit_fields(target: Target) -> list[Field]:
    catalogue = target.words.catalogue
    defaults = {name: as_typed(value) for name, value in _settings(target).items()}
    profiles = {name: spoken(name) for name in catalogue.profiles}
    workshops = {name: name for name in catalogue.workshops}
    fields = [
        Field("name", "Name", default=defaults["name"], hint="What people call it."),
        Field("profile", "Kind", "choice", default=defaults["profile"], required=True, options=profiles),
    ]
    if workshops:
        fields.append(
            Field(
                "workshop",
                "Workshop",
                "choice",
                default=defaults["workshop"],
                required=True,
                options=workshops,
            )
        )
    return fields


def _edit(target: Target, values: Values) -> Draft:
    """Draft an event with only the settings that were changed."""
    settings = _settings(target)
    new = {name: value for name, value in values.items() if value and value != settings[name]}
    if not new:
        raise FieldError("name", "Nothing has been changed.")
    old = {name: settings[name] for name in new}
    shown = {name: spoken(value) if name == "profile" else value for name, value in new.items()}
    changes = [f"{_SETTING_WORDS[name]} is now {value}" for name, value in shown.items()]
    return Draft(
        text=f"{target.vehicle_name}: {', '.join(changes)}",
        events=[{"topic": "vehicle", **new}],
        undo=[{"topic": "vehicle", **old}],
        subject=f"vehicle:{target.vehicle_id}",
    )


def _add_fields(target: Target) -> list[Field]:
    return [
        Field("vehicle_id", "Fleet number", required=True, hint="As your records and trackers have it."),
        *_edit_fields(target),
        Field("in_service", "In service since", "date", is_rare=True),
    ]


def _add(target: Target, values: Values) -> Draft:
    """Draft a new vehicle. Undoing retires it."""
    vehicle_id = values["vehicle_id"]
    event = {"topic": "vehicle", **values, "retired": False}
    if values["in_service"]:
        event["in_service"] = values["in_service"].isoformat()
    return Draft(
        text=f"{values['name'] or vehicle_id}: added",
        events=[event],
        undo=[{"topic": "vehicle", "vehicle_id": vehicle_id, "retired": True}],
        subject=f"vehicle:{vehicle_id}",
    )


async def _doubt_new_vehicle(context: Context, _: Target, values: Values, draft: Draft) -> Draft:
    """Query a number or a name that another vehicle has, or nearly has, be that in service or retired."""
    vehicle_id = values["vehicle_id"]
    found = await snapshot(context.database, vehicle_id)
    if found and found.state.history.id != vehicle_id:
        # Saving would not add a vehicle, but change that one.
        owner = found.state.history
        raise FieldError("vehicle_id", f"That is another number of {owner.name or owner.id}.")
    doubts = []
    for field in ("vehicle_id", "name"):
        others = await namesakes(context.database, values[field] or "")
        if others:
            doubts.append(FieldError(field, _about_namesakes(others, vehicle_id)))
    return replace(draft, doubts=doubts)


async def _doubt_new_name(context: Context, target: Target, _: Values, draft: Draft) -> Draft:
    """Query a new name by which another vehicle is known."""
    [event] = draft.events
    others = await namesakes(context.database, event.get("name", ""))
    others.pop(target.vehicle_id, None)
    if not others:
        return draft
    return replace(draft, doubts=[FieldError("name", _about_namesakes(others, target.vehicle_id))])


def _about_namesakes(others: dict[str, Summary], vehicle_id: str) -> str:
    if vehicle_id in others:
        return (
            f"{others[vehicle_id].name or vehicle_id} had that number, and is retired. "
            "Saving brings it back, with its readings, records and defects. "
            "If this is another vehicle, give it another number."
        )
    names = []
    for other_id, summary in others.items():
        name = f"{summary.name} ({other_id})" if summary.name else other_id
        names.append(name if summary.vehicles else f"{name}, which is retired")
    return f"That looks like {'; or '.join(names)}. Save again only if this is another vehicle."


def _retire(target: Target, _: Values) -> Draft:
    return _set_retired(target, "retired", retired=True)


def _bring_back(target: Target, _: Values) -> Draft:
    return _set_retired(target, "back in service", retired=False)


def _set_retired(target: Target, text: str, *, retired: bool) -> Draft:
    return Draft(
        text=f"{target.vehicle_name}: {text}",
        events=[{"topic": "vehicle", "retired": retired}],
        undo=[{"topic": "vehicle", "retired": not retired}],
        subject=f"vehicle:{target.vehicle_id}",
    )


FORMS = {
    "add": LookupForm(
        title="Add a vehicle", role="foreman", fields=_add_fields, draft=_add, complete=_doubt_new_vehicle
    ),
    "edit": LookupForm(
        title="Move or rename", role="foreman", fields=_edit_fields, draft=_edit, complete=_doubt_new_name
    ),
    "retire": Form(title="Retire", role="foreman", draft=_retire),
    "bring-back": Form(title="Bring back", role="foreman", draft=_bring_back),
}
