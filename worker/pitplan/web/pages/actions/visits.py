"""What happens to a visit: it starts, runs late, waits, is missed or is moved."""

from datetime import datetime, timedelta

from pitplan.exchange.hours import ANY_BAY
from pitplan.messages.values import HOUR_MS, from_ms, to_ms
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.scene import Draft, Form, Scene, taken_back
from pitplan.web.pages.actions.when import DATE_FIELD, TIME_FIELD, read_when, when_fields
from pitplan.web.pages.fields import Field, Slip, Values, as_typed
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.job import by_the_book
from pitplan.workshop.placing.prices import START_GRID_MS, on_the_grid

PIN = "pin-"


def _said(scene: Scene, text: str, status: str, at_ms: int | None = None, **fields: object) -> Draft:
    event = {"topic": "visit", "at": stamp(at_ms or scene.now_ms), "status": status, **fields}
    return Draft(f"{scene.name}: {text}", [event], taken_back(event), f"stay:{scene.vehicle.history.id}")


def _bay_field(scene: Scene, default: int | None = None) -> Field:
    bays = {str(bay): scene.words.bay(bay) for bay in scene.workshop.hours.bays}
    return Field("bay", "Bay", "choice", as_typed(default), options={"": "Whichever suits", **bays})


def _start_fields(scene: Scene) -> list[Field]:
    return [
        Field("tasks", "Work", "several", scene.own_tasks, True, scene.task_choices),
        _bay_field(scene),
        *when_fields("Leave it empty for now.", date_label="Started on", time_label="Started at"),
    ]


def _start(scene: Scene, values: Values) -> Draft:
    when = read_when(values, scene.words)
    if when.date_alone:
        raise Slip(TIME_FIELD, "Give the time too, as it did not start today.")
    text, at_ms = f"started {scene.tasks(values['tasks'])}", when.first_ms
    if at_ms < max((each.at_ms for each in scene.vehicle.history.statuses.in_force()), default=0):
        raise Slip(DATE_FIELD, "Something later has been said of this vehicle.")
    return _said(
        scene, text, "started", at_ms, components=values["tasks"], bay=values["bay"] and int(values["bay"])
    )


def _expected(scene: Scene, values: Values) -> datetime:
    end: datetime = values["expected_end"]
    if to_ms(end) <= scene.now_ms:
        raise Slip("expected_end", "That has passed.")
    return end


def _late_fields(scene: Scene) -> list[Field]:
    from_ms_ = on_the_grid(max(scene.now_ms, scene.slot.end_ms))
    end_ms = (scene.workshop.hours.end_of(from_ms_, HOUR_MS) or [from_ms_ + HOUR_MS])[0]
    return [Field("expected_end", "Now expected to end", "moment", as_typed(scene.words.local(end_ms)), True)]


def _late(scene: Scene, values: Values) -> Draft:
    text = f"running late, until {scene.words.when(end := _expected(scene, values))}"
    return _said(scene, text, "started", components=scene.own_tasks, expected_end=end.isoformat())


def _waiting_fields(scene: Scene) -> list[Field]:
    hours = scene.workshop.hours
    tomorrow_ms = hours.midnight_ms(hours.day_of(scene.now_ms) + 1)
    default = as_typed(scene.words.local(hours.first_start(tomorrow_ms, 0) or tomorrow_ms))
    return [Field("expected_end", "Work can go on", "moment", default, True), Field("part", "Waiting for")]


def _waiting(scene: Scene, values: Values) -> Draft:
    end = _expected(scene, values)
    text = f"waiting for {values['part'] or 'a part'}, until {scene.words.when(end)}"
    return _said(scene, text, "waiting", components=scene.own_tasks, expected_end=end.isoformat())


def _missed(scene: Scene, _: Values) -> Draft:
    """By the time that it is undone, its slot has been given up. So it is pinned there."""
    draft, slot = _said(scene, "did not come", "missed", components=scene.own_tasks), scene.slot
    back = _pin(scene, max(slot.start_ms, on_the_grid(scene.now_ms + 1)), slot.bay)
    return draft._replace(undo=[*draft.undo, back])


def _work_ms(scene: Scene) -> int:
    slot = scene.visit.slot
    book_ms = sum(step.work_ms for step in by_the_book(scene.visit.tasks))
    return max(START_GRID_MS, book_ms, slot.work_ms if slot else 0)


def _pin(scene: Scene, start_ms: int, bay: int | None) -> Fields:
    """A stop that is just long enough, with the visit's tasks booked in it."""
    hours, work_ms = scene.workshop.hours, _work_ms(scene)
    end_ms = (hours.is_open(start_ms) and hours.end_of(start_ms, work_ms)) or (start_ms + work_ms,)
    span = {"start": stamp(start_ms), "end": stamp(end_ms[0])}
    return {
        "topic": "opportunity",
        "opportunity_id": PIN + scene.key,
        **span,
        "booked": scene.own_tasks,
        "bay": bay,
    }


def _unbooked(scene: Scene) -> tuple[list[Fields], list[Fields]]:
    """The events that free it from its booking, and those that would put that back. A real stop stays."""
    if not (stop := scene.vehicle.offered.get(scene.visit.request.booking or "")):
        return [], []
    was = event_of(stop)
    return taken_back(was) if stop.id.startswith(PIN) else [was | {"booked": []}], [was]


def _move_fields(scene: Scene) -> list[Field]:
    slot = scene.visit.slot
    start = scene.words.local(max(scene.now_ms, slot.start_ms if slot else scene.visit.request.wanted_ms))
    return [
        Field("day", "Day", "date", as_typed(start.date()), required=True),
        Field(
            "time", "Time", "time", hint="Leave it empty for its own time, or else the first that is free."
        ),
        _bay_field(scene),
    ]


def _free_start(scene: Scene, day: int, bay: int | None) -> int:
    hours, slot, work_ms = scene.workshop.hours, scene.visit.slot, _work_ms(scene)
    board, soonest_ms = Board(hours, scene.now_ms, {}), on_the_grid(scene.now_ms + 1)
    board.apply({k: each.slot for k, each in scene.workshop.state.visits.items() if k != scene.visit_id})
    opens_ms = [a for a, _ in hours.spans(day, bay or ANY_BAY)]
    starts_ms = sorted([soonest_ms, *opens_ms, *(each.end_ms for each in board.on(day).values())])
    own_ms = slot and slot.start_ms + hours.midnight_ms(day) - hours.midnight_ms(hours.day_of(slot.start_ms))
    on_the_day = [
        each for each in [own_ms or 0, *starts_ms] if each >= soonest_ms and hours.day_of(each) == day
    ]
    for start_ms in on_the_day:
        for each in [bay] if bay else hours.bays:
            end = hours.is_open(start_ms, each) and hours.fits(start_ms, work_ms)
            if end and not board.in_the_way(each, start_ms, end[0]):
                return start_ms
    noon_ms = hours.midnight_ms(day) + 12 * HOUR_MS
    return next(filter(hours.is_open, on_the_day), on_the_day[0] if on_the_day else noon_ms)


def _move(scene: Scene, values: Values) -> Draft:
    words, bay, day = scene.words, values["bay"] and int(values["bay"]), values["day"]
    if scene.visit.request.report:
        raise Slip("day", "Its work has begun. Say that it is waiting, or undo its start.")
    if day < words.today:
        raise Slip("day", "That has passed.")
    given = values["time"] and to_ms(datetime.combine(day, values["time"], words.zone))
    if (start_ms := given or _free_start(scene, day.toordinal(), bay)) <= scene.now_ms:
        raise Slip("time", "That has passed.")
    new, (freeing, rebooking) = [_pin(scene, start_ms, bay)], _unbooked(scene)
    # Were they not deferred, pitplan would plan a second visit before the limit.
    late = {
        t.component: t for t in scene.visit.tasks if t.latest_ms and scene.now_ms < t.latest_ms < start_ms
    }
    if late:
        until = (from_ms(start_ms) + timedelta(hours=12)).isoformat()
        deferral = {
            "kind": "deferral",
            "components": [*late],
            "until": until,
            "record_id": f"deferral-{scene.key}",
        }
        new.append({"topic": "maintenance-done", "at": stamp(scene.now_ms), **deferral})
    breaks = [
        f"{scene.tasks([name])}{', which is statutory,' * task.statutory} reaches its limit on "
        f"{words.day(task.latest_ms or 0)}, and would be deferred in your name"
        for name, task in late.items()
    ]
    early = [task for task in scene.visit.tasks if task.earliest_ms > start_ms]
    breaks += [
        f"{scene.tasks([t.component])} should not be done before {words.day(t.earliest_ms)}" for t in early
    ]
    text = f"{scene.name}: pinned to {words.when(start_ms)}{f', {words.bay(bay)}' * bool(bay)}"
    undo, subject = [*taken_back(*new), *rebooking], f"pin:{scene.vehicle.history.id}"
    return Draft(text, [*freeing, *new], undo, subject, breaks=breaks)


def _unpin(scene: Scene, _: Values) -> Draft:
    return Draft(f"{scene.name}: unpinned", *_unbooked(scene), f"pin:{scene.vehicle.history.id}")


def _told(scene: Scene, _: Values) -> Draft:
    return Draft(f"{scene.name}: told of the change", [], subject=f"told:{scene.item}")


FORMS = {
    "start": Form("Start", "mechanic", _start, _start_fields),
    "late": Form("Running late", "mechanic", _late, _late_fields),
    "waiting": Form("Waiting for a part", "mechanic", _waiting, _waiting_fields),
    "missed": Form("Did not come", "mechanic", _missed),
    "told": Form("Told", "mechanic", _told),
    "move": Form("Move or pin", "foreman", _move, _move_fields, trial="always"),
    "unpin": Form("Unpin", "foreman", _unpin),
}
