"""Work done, deferrals and readings, and their corrections."""

from collections.abc import Iterator
from datetime import datetime, time

from fastapi import HTTPException

from pitplan.catalogue.names import name_key
from pitplan.messages.values import MINUTE_MS, to_ms
from pitplan.presenting.words import amount
from pitplan.vehicle.history import to_events
from pitplan.vehicle.history.facts import NamedReading, Record
from pitplan.vehicle.history.to_events import Fields, event_of, reading_at, stamp
from pitplan.web.pages.actions.meters import gauge_fields, meter_fields, read_meters
from pitplan.web.pages.actions.scene import Draft, Form, Scene, taken_back
from pitplan.web.pages.actions.when import (
    DATE_FIELD,
    When,
    date_of_record,
    keeps_its_time,
    read_when,
    when_fields,
    when_fields_of_record,
)
from pitplan.web.pages.fields import Field, Slip, Values, as_typed

UNLIKELY = 10  # times the book's hours, as when minutes are typed for hours
_NOON = time(12)  # never more than half a day out, for a reading whose time is not known
_WRONG = Field("cancelled", "It is a mistake: take it out", "tick")


def _done_fields(scene: Scene) -> list[Field]:
    crew = scene.found_workshop.spec.mechanics if scene.found_workshop else {}
    work = scene.visit.slot.work if scene.visit_id and scene.visit.slot else ()
    hint = "What is not ticked is planned again." * bool(scene.visit_id)
    who = Field(
        "mechanic",
        "Mechanic",
        "choice",
        [s.mechanic for s in work[-1:] if s.mechanic in crew],
        options={"": "Not said", **{n: n for n in crew}},
    )
    return [
        Field("components", "Work done", "several", scene.own_tasks, True, scene.task_choices, hint),
        *meter_fields(scene),
        *gauge_fields(scene),
        Field("labour_hours", "Hours of work", "number"),
        *[who] * bool(crew),
        Field("cost", "Cost", "number", is_rare=True),
        *when_fields("Leave it empty for now, or if only the date is known."),
    ]


def _done(scene: Scene, values: Values) -> Draft:
    when, names = read_when(values, scene.words), values["components"]
    read, key = read_meters(scene, values, when), f"board-{scene.key}"
    record: Fields = {
        "topic": "maintenance-done",
        "at": when.as_in_a_record,
        "record_id": key,
        "visit_id": scene.visit_id or None,
    }
    record |= {name: values.get(name) for name in ("components", "labour_hours", "mechanic", "cost")}
    measured: Fields = {
        "topic": "telemetry",
        "at": stamp(when.first_ms - 500),
        "record_id": key,
        "gauges": read.gauges,
    }
    events = [record | to_events.meter_fields(read.meters), *[measured] * bool(read.gauges)]
    left = [name for name in scene.own_tasks if name not in names]
    text = f"{scene.name}: done {scene.tasks(names)}{f', but not {scene.tasks(left)}' * bool(left)}"
    return Draft(
        text, events, taken_back(*events), f"record:{key}", [*read.queries, *_doubts(scene, values, when)]
    )


def _doubts(scene: Scene, values: Values, when: When) -> Iterator[Slip]:
    specs, report = scene.vehicle.specs, scene.visit.request.report if scene.visit_id else None
    book = sum(specs[name].duration_hours for name in values["components"] if name in specs)
    if (values["labour_hours"] or 0) > UNLIKELY * max(1, book):
        yield Slip("labour_hours", f"The book has {amount(book)} hours for that.")
    if report and when.last_ms < report.since_ms - MINUTE_MS:
        yield Slip(
            DATE_FIELD, f"It was still said to be {report.status} at {scene.words.when(report.since_ms)}."
        )


def _defer_fields(scene: Scene) -> list[Field]:
    chosen = [scene.item] if scene.item else scene.own_tasks[:1] * (len(scene.own_tasks) == 1)
    return [
        Field("components", "Work that may wait", "several", chosen, True, scene.task_choices),
        Field("until", "Allowed until", "date", hint="This becomes its limit."),
        Field("not_before", "Cannot be done before", "date", hint="Such as when its part comes."),
    ]


def _defer(scene: Scene, values: Values) -> Draft:
    dates = {name: values[name] for name in ("until", "not_before") if values[name]}
    if not dates:
        raise Slip("until", "Give this date, or the next.")
    for name in (name for name, day in dates.items() if day < scene.words.today):
        raise Slip(name, "That has passed.")
    names, key = values["components"], f"deferral-{scene.key}"
    event = {"topic": "maintenance-done", "at": stamp(scene.now_ms), "record_id": key, "kind": "deferral"}
    event |= {"components": names} | {name: day.isoformat() for name, day in dates.items()}
    lawful = [name for name in names if name in scene.vehicle.specs and scene.vehicle.specs[name].statutory]
    query = Slip("components", f"{scene.tasks(lawful)} is statutory, and a deferral does not make it lawful.")
    when = " and ".join(f"{name.replace('_', ' ')} {scene.words.day(day)}" for name, day in dates.items())
    text = f"{scene.name}: deferred {scene.tasks(names)}, {when}"
    return Draft(
        text, [event], taken_back(event), f"record:{key}", [query] * bool(lawful and values["until"])
    )


def _reading_fields(scene: Scene) -> list[Field]:
    return [
        *meter_fields(scene),
        *gauge_fields(scene),
        *when_fields("Leave it empty for now. On an earlier date, that means noon."),
        Field("new", "The meter has been replaced", "tick", is_rare=True),
    ]


def _reading(scene: Scene, values: Values) -> Draft:
    when = read_when(values, scene.words)
    at_ms = when.first_ms
    if when.date_alone:
        at_ms = to_ms(datetime.combine(when.date_alone, _NOON, scene.words.zone))
    read, key = read_meters(scene, values, When.instant(at_ms)), f"board-{scene.key}"
    if not (read.meters or read.gauges):
        raise Slip(next(iter(values)), "Give at least one reading.")
    event = {
        "topic": "telemetry",
        "at": stamp(at_ms),
        "record_id": key,
        **to_events.meter_fields(read.meters),
    }
    event |= {
        "gauges": read.gauges or None,
        "old_meters": dict.fromkeys(read.meters) if values["new"] else None,
    }
    text = f"{scene.name}: read {read.text(scene)}{', on a new meter' * bool(values['new'])}"
    return Draft(text, [event], taken_back(event), f"reading:{at_ms}", [] if values["new"] else read.queries)


def _record(scene: Scene) -> Record:
    for record in (each for each in scene.vehicle.records if each.id == scene.item):
        return record
    raise HTTPException(409, "That record has been taken out, so nothing was changed.")


def _correct_record_fields(scene: Scene) -> list[Field]:
    record = _record(scene)
    names = scene.vehicle.known_as(record.components)
    choices = {name: scene.tasks([name]) for name in names} | scene.task_choices
    return [
        Field("components", "Work", "several", names, True, choices),
        *when_fields_of_record(record, scene.words),
        *meter_fields(scene, dict(record.readings)),
        Field("labour_hours", "Hours of work", "number", as_typed(record.labour_hours), is_rare=True),
        Field("cost", "Cost", "number", as_typed(record.cost), is_rare=True),
        _WRONG,
    ]


def _correct_record(scene: Scene, values: Values) -> Draft:
    record, words = _record(scene), scene.words
    was, subject = event_of(record, words.catalogue.zone), f"record:{record.id}"
    day = words.day(date_of_record(record, words))
    text = f"the record of {scene.tasks(scene.vehicle.known_as(record.components))} on {day}"
    if values["cancelled"]:
        return Draft(f"{scene.name}: took out {text}", taken_back(was), [was], subject)
    is_then = keeps_its_time(record, values, words)
    when = When(record.at_ms, record.last_ms) if is_then else read_when(values, words)
    read = read_meters(scene, values, when, record.at_ms)
    new = _without_meters(was) | {name: values[name] for name in ("components", "labour_hours", "cost")}
    new |= to_events.meter_fields(read.meters) | (
        {} if is_then else {"at": when.as_in_a_record, "started_at": None}
    )
    return Draft(f"{scene.name}: corrected {text}", [new], [was], subject, read.queries)


def _without_meters(fields: Fields) -> Fields:
    return {
        key: value for key, value in fields.items() if key not in ("odometer_km", "engine_hours", "meters")
    }


def _stored_reading(scene: Scene) -> NamedReading:
    found = reading_at(scene.vehicle.history, int(scene.item)) if scene.item.isdecimal() else None
    if not found:
        raise HTTPException(409, "That reading is no longer kept, so nothing was changed.")
    return found


def _correct_reading_fields(scene: Scene) -> list[Field]:
    reading, specs = _stored_reading(scene), scene.vehicle.specs.values()
    named = {name_key(spec.gauge.name): spec.gauge.name for spec in specs if spec.gauge}
    gauges = {named.get(name_key(name), name): value for name, value in reading.gauges}
    return [*meter_fields(scene, dict(reading.readings)), *gauge_fields(scene, gauges), _WRONG]


def _correct_reading(scene: Scene, values: Values) -> Draft:
    reading = _stored_reading(scene)
    was, subject = event_of(reading), f"reading:{reading.at_ms}"
    read, text = (
        read_meters(scene, values, When.instant(reading.at_ms), reading.at_ms),
        f"the reading of {scene.words.when(reading.at_ms)}",
    )
    if values["cancelled"] or not (read.meters or read.gauges):
        return Draft(f"{scene.name}: took out {text}", taken_back(was), [was], subject)
    new = _without_meters(was) | to_events.meter_fields(read.meters) | {"gauges": read.gauges or None}
    return Draft(f"{scene.name}: corrected {text} to {read.text(scene)}", [new], [was], subject, read.queries)


FORMS = {
    "done": Form("Done", "mechanic", _done, _done_fields),
    "reading": Form("New reading", "mechanic", _reading, _reading_fields),
    "defer": Form("Defer", "foreman", _defer, _defer_fields),
    "correct-record": Form("Correct a record", "foreman", _correct_record, _correct_record_fields),
    "correct-reading": Form("Correct a reading", "foreman", _correct_reading, _correct_reading_fields),
}
