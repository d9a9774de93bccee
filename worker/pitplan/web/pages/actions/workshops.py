"""What a workshop has or lacks for a while."""

from collections.abc import Mapping

from fastapi import HTTPException

from pitplan.vehicle.history.to_events import Fields, stamp
from pitplan.web.pages.actions.scene import Draft, Form, Scene, taken_back
from pitplan.web.pages.days import change_text
from pitplan.web.pages.fields import Field, Values

_WHY = Field("why", "Why", hint="Such as: ill, or lift repair.")


def _changed(scene: Scene, values: Values, text: str, *changes: Fields) -> Draft:
    start, end = scene.days(values)
    span = {"topic": "workshop", "start": start.isoformat(), "end": end.isoformat()}
    why = (values.get("why") or "from the board")[:100]
    events = [span | each | {"change_id": f"{why} #{scene.key[n : n + 6]}"} for n, each in enumerate(changes)]
    text = f"{text} {scene.words.span(start, end)}{f' ({why})' * bool(values.get('why'))}"
    return Draft(text, events, taken_back(*events), f"change:{events[0]['change_id']}")


def _choice(name: str, label: str, options: Mapping[str, str]) -> Field:
    return Field(name, label, "choice", required=True, options={"": "Choose", **options})


def _away_fields(scene: Scene) -> list[Field]:
    crew = {name: name for name in scene.workshop.spec.mechanics}
    return [_choice("mechanic", "Who", crew), *scene.day_fields(), _WHY]


def _away(scene: Scene, values: Values) -> Draft:
    return _changed(
        scene, values, f"{values['mechanic']} is away", {"mechanic": values["mechanic"], "available": False}
    )


def _shut_fields(scene: Scene) -> list[Field]:
    bays = {str(bay): scene.words.bay(bay) for bay in scene.workshop.hours.bays}
    return [_choice("bay", "What is shut", bays | {"all": "The whole workshop"}), *scene.day_fields(), _WHY]


def _shut(scene: Scene, values: Values) -> Draft:
    if values["bay"] == "all":
        return _changed(scene, values, "The workshop is shut", {"bays": 0})
    bay = int(values["bay"])
    return _changed(scene, values, f"{scene.words.bay(bay)} is shut", {"bay": bay, "available": False})


def _overtime_fields(scene: Scene) -> list[Field]:
    crew = {name: name for name in scene.workshop.spec.mechanics}
    first, _, *times = scene.day_fields()  # One day at a time, or the hours would run through the nights.
    hours = (each._replace(required=True, is_rare=False, hint="") for each in times)
    return [*[_choice("mechanic", "Who", crew)] * bool(crew), first._replace(label="Day"), *hours]


def _overtime(scene: Scene, values: Values) -> Draft:
    """The bays open too, or a mechanic would have nowhere to work."""
    who, bays = values.get("mechanic"), {"bays": len(scene.workshop.spec.bay_list)}
    text = f"{who} works overtime" if who else "The workshop is open"
    return _changed(scene, values, text, bays, *[{"mechanic": who, "available": True}] * bool(who))


def _part_fields(scene: Scene) -> list[Field]:
    profiles = scene.words.catalogue.profiles.values()
    parts = {part: part for each in profiles for spec in each.components.values() for part in spec.parts}
    return [_choice("part", "Part", parts), *scene.day_fields()]


def _part(scene: Scene, values: Values) -> Draft:
    return _changed(
        scene, values, f"{values['part']} is out of stock", {"part": values["part"], "available": False}
    )


def _end(scene: Scene, _: Values) -> Draft:
    if not (change := next((each for each in scene.workshop.state.changes if each.id == scene.item), None)):
        raise HTTPException(409, "That has ended already.")
    what = {name: getattr(change, name) for name in ("bays", "bay", "mechanic", "part")}
    was: Fields = {
        "topic": "workshop",
        "change_id": change.id,
        "start": stamp(change.start_ms),
        "end": stamp(change.end_ms),
    }
    was |= what | ({"available": change.available} if change.bays is None else {})
    events = [was | {"end": stamp(scene.now_ms)}] if change.start_ms < scene.now_ms else taken_back(was)
    return Draft(f"Ended: {change_text(change, scene.words)}", events, [was], f"change:{change.id}")


FORMS = {
    "away": Form("Mechanic away", "foreman", _away, _away_fields, trial="if asked"),
    "shut": Form("Bay shut", "foreman", _shut, _shut_fields, trial="if asked"),
    "overtime": Form("Overtime", "foreman", _overtime, _overtime_fields, trial="if asked"),
    "part": Form("Part out of stock", "foreman", _part, _part_fields, trial="if asked"),
    "end": Form("End it", "foreman", _end),
}
