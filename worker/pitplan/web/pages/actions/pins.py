"""Keep a pin and its deferral together, and find the pins that a change would break.

A pin that passes a limit also defers that limit, or pitplan would plan a second visit before it. The stop is
`pin-X` and the deferral is `deferral-X`, by which either is found from the other.
"""

from collections.abc import Collection, Iterable, Sequence
from copy import copy
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from pitplan.exchange.hours import Hours
from pitplan.exchange.needs import Task
from pitplan.exchange.pins import DEFERRAL_PREFIX, DEFERRED_PAST_START_MS, PIN_PREFIX, pin_id_of
from pitplan.messages.ledger import Ledger
from pitplan.vehicle.history.facts import DatedOpportunity, Record
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.vehicle.wear.assessment import assess
from pitplan.vehicle.wear.left_alone import is_left_alone_at
from pitplan.vehicle.with_workshop.itinerary import Itinerary
from pitplan.web.pages.actions.form import cancellations
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import FieldError
from pitplan.workshop.floor.breaches import board_of_pins, new_breaches
from pitplan.workshop.floor.visit import Visit


class Release(NamedTuple):
    """Holds the events that take something back, and those that would say it again."""

    events: list[Fields]
    undo: list[Fields]


def pin_subject(target: Target) -> str:
    """Return the subject of any action that makes or drops a pin or a booking.

    It names the vehicle, since a pin holds tasks, and those pass between the vehicle's visits.
    """
    return f"pin:{target.vehicle_id}"


def deferral_event(target: Target, late: Sequence[Task], start_ms: int) -> Fields:
    """Return the deferral that goes with this action's pin."""
    return {
        "topic": "maintenance-done",
        "at": stamp(target.now_ms),
        "kind": "deferral",
        "components": [task.component for task in late],
        "until": stamp(start_ms + DEFERRED_PAST_START_MS),
        "record_id": DEFERRAL_PREFIX + target.action_id,
    }


def unbook(target: Target) -> Release:
    """Free the visit from any booking, and give its tasks their real limits again."""
    deferrals = end_deferrals(target, target.visit.booking, target.visit_tasks)
    stop = _booking_of(target)
    if not stop:
        return deferrals
    booked = event_of(stop)
    if stop.garage or stop.id.startswith(PIN_PREFIX):
        events = cancellations(booked)
    else:
        events = [booked | {"booked": []}]  # A real stop stays, with nothing booked in it.
    return Release(events=[*events, *deferrals.events], undo=[booked, *deferrals.undo])


def _booking_of(target: Target) -> DatedOpportunity | None:
    return target.vehicle.offered.get(target.visit.booking or "")


def end_deferrals(target: Target, stop_id: str | None, components: Collection[str]) -> Release:
    """Cancel the deferrals that came with a stop, and any that an earlier pin of these tasks has left."""
    events = [event_of(record) for record in _deferrals_of(target, stop_id, components)]
    return Release(events=cancellations(*events), undo=events)


def _deferrals_of(target: Target, stop_id: str | None, components: Collection[str]) -> list[Record]:
    """List the pins' deferrals for `end_deferrals`. One whose work has been done is history, and stays."""
    vehicle = target.vehicle
    stop_ids = {stop.id for stop in vehicle.history.opportunities.all()}
    coming_ids = {stop.id for stop in vehicle.opportunities if stop.start_ms > target.now_ms}
    found = []
    for record in vehicle.history.records.in_force():
        pin_id = pin_id_of(record.id)
        if record.kind != "deferral" or pin_id not in stop_ids:
            continue
        undone = {name for name in record.components if vehicle.renewals.get(name, 0) <= record.at_ms}
        is_left_behind = pin_id not in coming_ids and not undone.isdisjoint(components)
        if undone and (pin_id == stop_id or is_left_behind):
            found.append(record)
    return found


def check_is_not_of_a_pin(target: Target, record: Record) -> None:
    """Refuse to change a deferral apart from its pin, while that is still to come."""
    pin = target.vehicle.offered.get(pin_id_of(record.id))
    if record.kind == "deferral" and pin and pin.start_ms > target.now_ms:
        when = target.words.when(pin.start_ms)
        raise FieldError("", f"This deferral came with the pin to {when}. Move or unpin that visit instead.")


def tasks_with_real_limits(target: Target) -> list[Task]:
    """Return the visit's tasks, with the limits that they have once it is no longer pinned."""
    deferrals = _deferrals_of(target, target.visit.booking, target.visit_tasks)
    if not deferrals or not target.found_vehicle:
        return list(target.visit.tasks)
    state = target.found_vehicle.state
    history = copy(state.whole())
    history.records = Ledger(record for record in history.records.in_force() if record not in deferrals)
    itinerary = Itinerary(
        assess(history, target.words.catalogue, target.now_ms, state.ties), target.workshop.hours
    )

    deferred = {name for record in deferrals for name in record.components}
    tasks = []
    for task in target.visit.tasks:
        if task.component in deferred:
            latest_ms = itinerary.latest_ms([task.component])
            tasks.append(replace(task, latest_ms=int(latest_ms) if latest_ms < inf else None))
        else:
            tasks.append(task)
    return tasks


def doubts_of_a_lay_up(target: Target, start_ms: int, end_ms: int) -> list[FieldError]:
    """Query a lay-up for each visit that is pinned or booked in it."""
    doubts = []
    for stop in target.vehicle.opportunities:
        is_to_come = bool(stop.booked) and stop.start_ms > target.now_ms
        if is_to_come and is_left_alone_at([LayUp(start_ms, end_ms)], stop.start_ms):
            when = target.words.when(stop.start_ms)
            doubts.append(FieldError("first", f"It is pinned or booked for {when}, and would stay so."))
    return doubts


def doubts_of_pins(target: Target, hours: Hours, visits: Iterable[Visit], field: str) -> list[FieldError]:
    """Query a change if it would make a pin break a rule. `hours` and `visits` are as it would leave them.

    This is quick, and only stops the form. The trial that is then shown names each pin and its rules.
    """
    workshop = target.workshop
    before = board_of_pins(workshop.hours, target.now_ms, workshop.state.visits().values())
    after = board_of_pins(hours, target.now_ms, visits)
    count = len(list(new_breaches(before, after)))
    if not count:
        return []
    pins = "1 pinned or booked visit" if count == 1 else f"{count} pinned or booked visits"
    return [FieldError(field, f"{pins} would then break a rule. A pin stays until someone moves it.")]
