"""What a change would do to a workshop. It is played out in a yard, with the vehicles that it bears on."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy, deepcopy

from msgspec.structs import replace

from pitplan.catalogue.staffing import check_skills
from pitplan.exchange import mail
from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.model import Request, Slot
from pitplan.fleet.in_memory import InMemoryFleet, message_of
from pitplan.messages.calendars import CalendarSlot, DroppedTask, MovedVisit, WorkshopUpdate, WorkshopWhatIf
from pitplan.messages.events import Event, ProposedChange
from pitplan.messages.values import from_ms
from pitplan.vehicle.state import Config, VehicleState
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import OTHER_CREW, OTHER_HOURS, violations
from pitplan.workshop.floor.job import job_of
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.placing.prices import to_the_vehicle
from pitplan.workshop.shown.view import calendar_of

HIRED = "the new mechanic"
# The checker's words are for a slot that once kept the rules.
_OF_A_BOOKING = {OTHER_HOURS: "it is outside the opening hours", OTHER_CREW: "no mechanic is free for it"}


class Trial:
    """Call `run` until it asks for no more vehicles, then `answer`. A bad change raises ValueError."""

    def __init__(
        self, state: WorkshopState, config: Config, proposed: ProposedChange | Sequence[Event], wall_ms: int
    ) -> None:
        self._before, self._wall_ms, self._yard = state, wall_ms, InMemoryFleet(config)
        spec = config.catalogue.workshops[state.name]
        self._hours, self.state = hours_of(spec, state.changes), copy(state)
        self.state.visits, self.state.lessons = dict(state.visits), deepcopy(state.lessons)
        self.state.vehicles = {name: copy(each) for name, each in state.vehicles.items()}
        self._yard.workshops, self._asked = {state.name: self.state}, set[str]()
        if isinstance(proposed, ProposedChange):
            self._propose(proposed, config)
        else:
            self._yard.post(message_of(event, config.catalogue.zone) for event in proposed)

    def _propose(self, proposed: ProposedChange, config: Config) -> None:
        state, spec = self.state, self._hours.spec
        facts = self._yard.inboxes[True][state.name]
        # An event that names what the workshop lacks is kept for later. Here, "no change" would mislead.
        if proposed.mechanic is not None:
            spec.check_mechanic(proposed.mechanic)
        if proposed.bay is not None and proposed.bay > len(spec.bay_list):
            raise ValueError(f"the workshop has only {len(spec.bay_list)}")
        if hire := proposed.hire:
            check_skills(
                hire.skills,
                config.catalogue,
                (t.skill for v in state.visits.values() for t in v.request.tasks),
            )
            self._yard.specs[state.name] = spec.with_mechanic(HIRED, hire.hours, hire.skills)
        elif proposed.bays and not proposed.start:
            self._yard.specs[state.name] = spec.with_bays(proposed.bays)
        else:
            facts.append(mail.announcing(mail.change_of(proposed, "what-if"), state.now_ms))

    def run(self, vehicles: Mapping[str, VehicleState]) -> list[str]:
        """Return the vehicles that it needs next: those that would have tasks left over."""
        self._yard.vehicles |= vehicles
        self._yard.run(self._wall_ms)
        wanted = {vehicle_id for vehicle_id, _, _ in self._dropped()} - self._asked
        self._asked |= wanted
        return sorted(wanted)

    @property
    def hours(self) -> Hours:
        return hours_of(self._yard.specs[self.state.name], self.state.changes)

    def _dropped(self) -> Iterator[tuple[str, str, str]]:
        for key, old in self._before.visits.items():
            if old.slot and (new := self.state.visits.get(key)) and new.slot and new.slot is not old.slot:
                yield from (
                    (old.vehicle_id, key, n) for n in old.slot.components if n not in new.slot.components
                )

    def answer(self) -> WorkshopWhatIf:
        heading = {"timezone": self._hours.spec.zone.key, "bays": 0}
        old, new = (
            calendar_of(self._before, self._hours, heading, 0),
            calendar_of(self.state, self.hours, heading, 0),
        )
        before, after = ({slot.visit_id: slot for slot in each.slots} for each in (old, new))
        visits, gain, broken = self._before.visits | self.state.visits, 0.0, 0
        for key, visit in self._before.visits.items():
            had, slot = visit.slot, visits[key].slot if key in self.state.visits else None
            day = slot and self._hours.day_of(slot.start_ms)
            if had and visit.status == "promised" and day != self._hours.day_of(had.start_ms):
                broken += not (
                    slot and visit.is_late and slot.start_ms < had.start_ms
                )  # Sooner is no harm to it.
            if had and slot and slot is not had:
                gain += self._cost(visit.request, had) - self._cost(visit.request, slot)
        return WorkshopWhatIf(
            workshop=self.state.name,
            moved=[
                MovedVisit(visit_id=key, vehicle_id=name, before=before.get(key), after=after.get(key))
                for name, key in sorted((each.vehicle_id, key) for key, each in visits.items())
                if _place(before.get(key)) != _place(after.get(key))
            ],
            promises_broken=broken,
            late_before=_late_or_unplaced(old),
            late_after=_late_or_unplaced(new),
            gain=round(gain, 2),
            dropped=[self._where_it_goes(*each) for each in sorted(self._dropped())],
            slots=new.slots,
            unplaced=new.unplaced,
        )

    def broken_rules(self, vehicle_id: str) -> list[str]:
        """By the vehicle's bookings, which stand whatever is wrong with them."""
        board, found = Board(self.hours, self.state.now_ms, self.state.visits), list[str]()
        board.apply({key: visit.slot for key, visit in board.visits.items()})
        outlook = Outlook(self.state.lessons, board.hours, board.today)
        for visit in board.of_vehicle[vehicle_id]:
            if visit.request.booking and (slot := board.take(visit.id)):
                job = job_of(visit, visit.tasks, outlook.expected_ms)
                found += [_OF_A_BOOKING.get(each.words, each.words) for each in violations(board, job, slot)]
                board.put(visit.id, slot)
        return [*dict.fromkeys(found)]

    def _cost(self, request: Request, slot: Slot) -> float:
        offer = next((each for each in request.offers if each.opportunity == slot.opportunity), None)
        return to_the_vehicle(
            request, slot.components, slot.book_ms, self._hours.day_of(slot.start_ms), offer
        )

    def _where_it_goes(self, vehicle_id: str, key: str, name: str) -> DroppedTask:
        state, old = self._yard.vehicles.get(vehicle_id), self._before.visits[key]
        plan = state.update.plan.visits if state and state.update else ()
        taker = next((visit for visit in plan if name in visit.components and visit.id != key), None)
        assert old.slot is not None
        without = replace(old.slot, components=tuple(each for each in old.slot.components if each != name))
        return DroppedTask(
            visit_id=key,
            vehicle_id=vehicle_id,
            component=name,
            goes_to=taker and taker.id,
            start=taker and from_ms(taker.start_ms),
            cost=round(self._cost(old.request, without) - self._cost(old.request, old.slot), 2),
        )


def _place(slot: CalendarSlot | None) -> object:
    return slot and (slot.start, slot.bay, slot.components)


def _late_or_unplaced(update: WorkshopUpdate) -> int:
    return sum(slot.late for slot in update.slots) + len(update.unplaced)
