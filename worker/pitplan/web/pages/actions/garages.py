"""Say what a garage has answered, and that a vehicle has gone there. Its return is in `records.py`."""

from dataclasses import replace

from pitplan.messages.values import to_ms
from pitplan.vehicle.history.to_events import Fields
from pitplan.vehicle.with_workshop.places import Places
from pitplan.web.pages.actions import garage_rules
from pitplan.web.pages.actions.form import Draft, Form
from pitplan.web.pages.actions.moves import book_at
from pitplan.web.pages.actions.periods import period_fields, read_period
from pitplan.web.pages.actions.pins import pin_subject, unbook
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.visits import draft_report, read_expected_end, read_start_ms, tasks_field
from pitplan.web.pages.actions.when import when_fields
from pitplan.web.pages.actions.workshops import draft_changes
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed


def _garage_field(target: Target) -> Field:
    """Ask which garage. The default is the visit's own."""
    options = {"": "Choose", **target.garage_options}
    default = as_typed(target.visit_garage)
    return Field("garage", "Garage", "choice", default=default, required=True, options=options)


def _booked_fields(target: Target) -> list[Field]:
    start = target.words.local(target.slot.start_ms)
    time_label = "Starts at" if target.words.is_mobile(target.visit_garage) else "Leaves at"
    return [
        _garage_field(target),
        Field("day", "Day", "date", default=as_typed(start.date()), required=True),
        Field("time", time_label, "time", default=as_typed(start.time()), required=True),
    ]


def _booked(target: Target, values: Values) -> Draft:
    """Draft a booking. It has no trial unless one is asked for, so a limit that it passes is a doubt."""
    draft = book_at(target, values, target.garages[values["garage"]], garage_field="garage")
    if not draft.broken_rules:
        return draft
    return replace(draft, doubts=[*draft.doubts, FieldError("time", "That time breaks a rule: see above.")])


def _no_room_fields(target: Target) -> list[Field]:
    first = None
    if target.visit_garage:
        first = max(target.words.today, target.words.local(target.slot.start_ms).date())
    return [_garage_field(target), *period_fields(target, first)]


def _no_room(target: Target, values: Values) -> Draft:
    """Draft a time in which a garage has no room, and drop the visit's booking if it falls in that time."""
    garage = values["garage"]
    text = f"{target.words.garage(garage)} has no room"
    changes: list[Fields] = [{"garage": garage, "available": False}]
    if target.visit_garage != garage:
        return draft_changes(target, values, text, changes)

    start, end = read_period(target, values)
    slot = target.slot
    if to_ms(end) <= slot.start_ms or slot.end_ms <= to_ms(start):
        draft = draft_changes(target, values, text, changes)
        message = f"This visit is not in that time, so it keeps {target.words.when(slot.start_ms)}."
        return replace(draft, doubts=[FieldError("first", message), *draft.doubts])

    draft = draft_changes(target, values, text, changes, freed_visit_id=target.visit_id)
    if not target.visit.booking:
        return draft
    unbooking, rebooking = unbook(target)
    return replace(
        draft,
        text=f"{draft.text}, so the booking of {target.vehicle_name} is off",
        events=[*draft.events, *unbooking],
        undo=[*draft.undo, *rebooking],
        subject=pin_subject(target),
    )


def _gone_fields(target: Target) -> list[Field]:
    end_label = "Expected back"
    start_word = "Left"
    if target.words.is_mobile(target.visit_garage):
        end_label = "Expected to end"
        start_word = "Started"
    return [
        _garage_field(target),
        tasks_field(target, default=target.visit_tasks or sorted(target.vehicle.breakdowns)),
        Field("expected_end", end_label, "datetime", hint="Leave it empty to go by the book."),
        *when_fields("Leave it empty for now.", date_label=f"{start_word} on", time_label=f"{start_word} at"),
    ]


def _gone(target: Target, values: Values) -> Draft:
    """Draft a report that the vehicle is at a garage. It is out until its work is recorded."""
    garage = target.garages[values["garage"]]
    label = target.words.garage(garage.name)
    work = target.name_tasks(values["tasks"])
    if target.words.is_mobile(garage.name):
        text = f"{label} has started {work}"
    else:
        text = f"gone to {label} for {work}"
    expected_end = None
    if values["expected_end"]:
        end = read_expected_end(target, values)
        expected_end = end.isoformat()
        text += f", until {target.words.when(end)}"
    draft = draft_report(
        target,
        text,
        status="started",
        at_ms=read_start_ms(target, values),
        components=values["tasks"],
        garage=garage.name,
        expected_end=expected_end,
    )
    if target.vehicle.profile is None:
        return draft
    places = Places(target.vehicle, target.workshop.hours)
    tasks = [places.task(name) for name in values["tasks"]]
    return replace(draft, doubts=garage_rules.doubts_of_work(target, garage, tasks, "garage"))


FORMS = {
    "booked": Form(title="Booked", role="foreman", fields=_booked_fields, draft=_booked, trial="if asked"),
    "no-room": Form(
        title="They have no room", role="foreman", fields=_no_room_fields, draft=_no_room, trial="if asked"
    ),
    "gone": Form(title="With a garage or fitter", role="mechanic", fields=_gone_fields, draft=_gone),
}
