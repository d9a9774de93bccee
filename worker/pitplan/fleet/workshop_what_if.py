"""What a change would do to a workshop. It is played out in memory, with the vehicles that it bears on."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy, deepcopy
from typing import NamedTuple

from pitplan.catalogue.staffing import check_skills
from pitplan.exchange import mail
from pitplan.exchange.hours import Hours, shifts_of
from pitplan.exchange.model import LAST_MS, Slot
from pitplan.exchange.needs import calendar_days
from pitplan.fleet.in_memory import InMemoryFleet, message_of
from pitplan.fleet.promises import breaks_its_promise
from pitplan.messages.calendars import (
    AnySlot,
    BrokenPin,
    CalendarSlot,
    DroppedTask,
    MovedVisit,
    WorkshopUpdate,
    WorkshopWhatIf,
)
from pitplan.messages.changes import ProposedChange
from pitplan.messages.events import Event
from pitplan.messages.values import from_ms
from pitplan.vehicle.state import Config, VehicleState
from pitplan.workshop.floor.breaches import Breach, board_of_pins, breaches_text, new_breaches
from pitplan.workshop.floor.reasons import day_text
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.shown.costs import cost_of_task, cost_of_visits
from pitplan.workshop.shown.view import Notes, calendar_of

HIRED = "the new mechanic"


class _LeftOut(NamedTuple):
    """A task that the change has taken out of its visit."""

    vehicle_id: str
    visit_id: str
    component: str


class Trial:
    """A change, tried on a copy of a workshop.

    Call `run` until it asks for no more vehicles, and then `answer`. A bad change raises ValueError.
    """

    def __init__(
        self, state: WorkshopState, config: Config, proposed: ProposedChange | Sequence[Event], wall_ms: int
    ) -> None:
        self._before = state
        self._wall_ms = wall_ms
        self._hours_before = shifts_of(config.catalogue.workshops[state.name], state.changes)
        self.state = _copy_to_change(state)
        self._fleet = InMemoryFleet(config)
        self._fleet.workshops = {state.name: self.state}
        self._visits_before = state.visits()
        self._visits_after = self._visits_before
        self._asked_for: set[str] = set()
        self._only_adds_room = False
        self._ends_ms = 0  # of a proposed change that has dates
        if isinstance(proposed, ProposedChange):
            self._propose(proposed, config)
        else:
            self._fleet.post(message_of(event, config.catalogue.zone) for event in proposed)

    def _propose(self, proposed: ProposedChange, config: Config) -> None:
        """Make the change: to the workshop's table if it is for good, and otherwise as an event."""
        state = self.state
        spec = self._hours_before.spec
        inbox = self._fleet.workshop_inboxes[state.name]
        # An event that names what the workshop lacks is kept for later. Here, "no change" would mislead.
        if proposed.mechanic is not None:
            spec.check_mechanic(proposed.mechanic)
        if proposed.garage is not None:
            spec.check_garage(proposed.garage)
        if proposed.bay is not None and proposed.bay > len(spec.bay_list):
            raise ValueError(f"the workshop has only {len(spec.bay_list)}")

        if proposed.hire:
            check_skills(proposed.hire.skills, config.catalogue, _skills_asked_for(state))
            self._fleet.specs[state.name] = spec.with_mechanic(
                HIRED, proposed.hire.hours, proposed.hire.skills
            )
        elif proposed.bays and not proposed.start:
            self._fleet.specs[state.name] = spec.with_bays(proposed.bays)
        else:
            change = mail.change_of(proposed, "what-if")
            inbox.append(mail.announcing(change, state.now_ms))
            self._ends_ms = change.end_ms if change.end_ms < LAST_MS else 0
        has_more_bays = (proposed.bays or 0) >= len(spec.bay_list)
        self._only_adds_room = bool(proposed.hire or proposed.available or has_more_bays)

    def run(self, vehicles: Mapping[str, VehicleState]) -> list[str]:
        """Play on with these vehicles too. Return those needed next: any with a task now left for later."""
        self._fleet.vehicles |= vehicles
        self._fleet.run(self._wall_ms)
        self._visits_after = self.state.visits()
        needed = {task.vehicle_id for task in self._left_out() if not self._taker(task)} - self._asked_for
        self._asked_for |= needed
        return sorted(needed)

    @property
    def hours(self) -> Hours:
        """The workshop's hours, with the change."""
        return shifts_of(self._fleet.specs[self.state.name], self.state.changes)

    def answer(self) -> WorkshopWhatIf:
        """Compare the calendar with the one before the change."""
        heading = Notes(self._hours_before.spec.zone.key, bays=0)
        before = calendar_of(self._before, self._hours_before, heading, 0)
        after = calendar_of(self.state, self.hours, heading, 0)
        return WorkshopWhatIf(
            workshop=self.state.name,
            moved=self._moved(before, after),
            promises_broken=self._count_broken_promises(),
            late_before=_count_late_or_unplaced(before),
            late_after=_count_late_or_unplaced(after),
            gain=round(self._gain(), 2),
            dropped=[self._where_it_goes(task) for task in sorted(self._left_out())],
            broken_pins=[_broken_pin(visit, breaches, self.hours) for visit, breaches in self.broken_pins()],
            slots=after.slots,
            outside=after.outside,
            unplaced=after.unplaced,
            note=self._note(),
        )

    def broken_pins(self) -> list[tuple[Visit, list[Breach]]]:
        """List the pins that would break a rule which they do not break now, the soonest first."""
        before = board_of_pins(self._hours_before, self._before.now_ms, self._visits_before.values())
        after = board_of_pins(self.hours, self.state.now_ms, self._visits_after.values())
        return sorted(new_breaches(before, after), key=lambda pair: (start_of(pair[0]), pair[0].id))

    def _slot_after(self, visit: Visit) -> Slot | None:
        """Return the slot that a visit has after the change."""
        changed = self._visits_after.get(visit.id)
        return changed.slot if changed else None

    def _moved(self, before: WorkshopUpdate, after: WorkshopUpdate) -> list[MovedVisit]:
        """List the visits whose time, bay or tasks differ, by vehicle."""
        old_slots = {slot.visit_id: slot for slot in before.all_slots}
        new_slots = {slot.visit_id: slot for slot in after.all_slots}
        visits = self._visits_before | self._visits_after
        moved = []
        for visit in sorted(visits.values(), key=lambda visit: (visit.vehicle_id, visit.id)):
            old = old_slots.get(visit.id)
            new = new_slots.get(visit.id)
            if _time_place_and_tasks(old) != _time_place_and_tasks(new):
                moved.append(
                    MovedVisit(visit_id=visit.id, vehicle_id=visit.vehicle_id, before=old, after=new)
                )
        return moved

    def _count_broken_promises(self) -> int:
        visits = self._visits_before.values()
        return sum(breaks_its_promise(visit, self._slot_after(visit), self._hours_before) for visit in visits)

    def _gain(self) -> float:
        """Add up how much cheaper the work is that has a slot either way, for the vehicles that are moved."""
        gain = 0.0
        for name, file in self.state.vehicles.items():
            old_file = self._before.vehicles.get(name)
            if old_file and old_file.diary is not file.diary:
                unplaced = {
                    task.component
                    for visit in (*old_file.diary.visits, *file.diary.visits)
                    if not visit.slot
                    for task in visit.tasks
                }
                before = cost_of_visits(old_file, old_file.diary.visits, self._hours_before, unplaced)
                gain += before - cost_of_visits(old_file, file.diary.visits, self._hours_before, unplaced)
        # With more room nothing has to move. What a move then costs is the price of a limit or a safer day.
        return max(0.0, gain) if self._only_adds_room else gain

    def _note(self) -> str | None:
        """Say so if the change goes on beyond the days that the calendar can see."""
        hours = self._hours_before
        last_day = hours.day_of(self.state.now_ms) + calendar_days(hours.spec)
        if self._ends_ms <= hours.begins_ms(last_day + 1):
            return None
        reach = day_text(last_day)
        return f"The calendar reaches only to {reach}. Later visits may move too, and are not counted."

    def _left_out(self) -> Iterator[_LeftOut]:
        """Yield the tasks that are no longer in their visits, where the visit itself still has a slot."""
        for visit in self._visits_before.values():
            slot = self._slot_after(visit)
            if not (visit.slot and slot):
                continue
            for component in visit.slot.components:
                if component not in slot.components:
                    yield _LeftOut(visit.vehicle_id, visit.id, component)

    def _where_it_goes(self, task: _LeftOut) -> DroppedTask:
        """Say which visit takes a task that was left out, and what leaving it out costs."""
        visit = self._visits_before[task.visit_id]
        taker_id, taker_ms = self._id_and_start_of_taker(task)
        file = self._before.vehicles[task.vehicle_id]
        hours = self._hours_before
        cost = cost_of_task(file, task.component, self.state.vehicles[task.vehicle_id].diary.visits, hours)
        cost -= cost_of_task(file, task.component, [visit], hours)
        return DroppedTask(
            visit_id=task.visit_id,
            vehicle_id=task.vehicle_id,
            component=task.component,
            goes_to=taker_id,
            start=from_ms(taker_ms) if taker_id else None,
            cost=round(cost, 2),
        )

    def _taker(self, task: _LeftOut) -> Visit | None:
        """Find the first other visit on the new calendar that has the task."""
        for visit in self.state.vehicles[task.vehicle_id].diary.visits:
            if task.component in visit.components and visit.id != task.visit_id:
                return visit
        return None

    def _id_and_start_of_taker(self, task: _LeftOut) -> tuple[str | None, int]:
        """Find the visit that takes the task: on the new calendar, or else in the vehicle's new plan."""
        taker = self._taker(task)
        if taker:
            return taker.id, start_of(taker)
        vehicle = self._fleet.vehicles.get(task.vehicle_id)
        for visit in vehicle.update.plan.visits if vehicle and vehicle.update else ():
            if task.component in visit.components and visit.id != task.visit_id:
                return visit.id, visit.start_ms
        return None, 0


def _copy_to_change(state: WorkshopState) -> WorkshopState:
    """Copy what a round changes in place. Diaries are frozen, so the copy can share them."""
    copied = copy(state)
    copied.experience = deepcopy(state.learned())
    copied.undo_steps = []  # A change that is only tried takes nothing back.
    copied.queue = list(state.queue)
    copied.freed_days = list(state.freed_days)
    copied.vehicles = {name: copy(file) for name, file in state.vehicles.items()}
    for file in copied.vehicles.values():
        file.revisions = dict(file.revisions)
    return copied


def _skills_asked_for(state: WorkshopState) -> Iterator[str | None]:
    """Yield the skill of each task on the calendar. A work request may need one that no component does."""
    for visit in state.visits().values():
        for task in visit.tasks:
            yield task.skill


def _broken_pin(visit: Visit, breaches: list[Breach], hours: Hours) -> BrokenPin:
    return BrokenPin(
        visit_id=visit.id,
        vehicle_id=visit.vehicle_id,
        start=from_ms(start_of(visit)),
        why=breaches_text(visit, breaches, hours),
    )


def _time_place_and_tasks(slot: AnySlot | None) -> object:
    if slot is None:
        return None
    place = slot.bay if isinstance(slot, CalendarSlot) else slot.garage
    return slot.start, place, slot.components


def _count_late_or_unplaced(calendar: WorkshopUpdate) -> int:
    return sum(slot.late for slot in calendar.all_slots) + len(calendar.unplaced)
