"""Find whom to tell: the difference between the calendar and what each driver or garage expects.

A driver expects what they were last told, and whatever has since been promised with the full notice.
A garage expects what it was last told, and whatever it has since booked. Each is to be called if they expect
a time and place that the calendar does not have, or do not expect one that it has promised. No I/O.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Change
from pitplan.store.told import Appointment
from pitplan.web.pages.entries import GRACE_MS
from pitplan.workshop.floor.arrivals import Arrival, Promise, arrival_of, garage_booked_for
from pitplan.workshop.floor.state import Diary, WorkshopState
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.life.promises import promises_of

Listener = tuple[str, str | None]  # a vehicle's id, and one of its garages or None for its driver
_NEVER_TOLD = Appointment(as_of=-1)


class Call(NamedTuple):
    """Holds what one driver or one garage has to be told of one vehicle."""

    vehicle_id: str
    wrong: list[Arrival]  # what they expect, and the calendar does not have
    news: list[Arrival]  # what the calendar has, and they do not expect
    appointment: Appointment  # all that they will expect, once told

    @property
    def garage(self) -> str | None:
        return self.appointment.garage

    @property
    def unchanged(self) -> list[Arrival]:
        return [arrival for arrival in self.appointment.arrivals if arrival not in self.news]

    @property
    def first_ms(self) -> int:
        """Return the first time that the call is about."""
        starts_ms = [arrival.start_ms for arrival in (*self.wrong, *self.news) if arrival.start_ms]
        return min(starts_ms, default=0)


def calls_to_make(
    state: WorkshopState, hours: Hours, now_ms: int, last_told: Mapping[Listener, Appointment]
) -> list[Call]:
    """Return a call for each driver and garage that expects something else, the most pressing first."""
    garages_told: dict[str, set[str | None]] = {}
    for vehicle_id, garage in last_told:
        garages_told.setdefault(vehicle_id, set()).add(garage)

    calls = []
    for vehicle_id, file in state.vehicles.items():
        promises = promises_of(file, hours)
        vehicle = _Vehicle(
            id=vehicle_id, diary=file.diary, promises=promises, state=state, hours=hours, now_ms=now_ms
        )
        calls.append(vehicle.call_to_driver(last_told.get((vehicle_id, None), _NEVER_TOLD)))
        garages = {promise.arrival.garage for promise in promises if promise.booking}
        for garage in sorted(filter(None, garages | garages_told.get(vehicle_id, set()))):
            calls.append(vehicle.call_to_garage(garage, last_told.get((vehicle_id, garage), _NEVER_TOLD)))
    return sorted(filter(None, calls), key=lambda call: (call.first_ms, call.vehicle_id))


@dataclass(frozen=True, kw_only=True)
class _Vehicle:
    """Compares one vehicle's visits with what people expect of it."""

    id: str
    diary: Diary
    promises: Sequence[Promise]
    state: WorkshopState
    hours: Hours
    now_ms: int

    # Its driver

    def call_to_driver(self, told: Appointment) -> Call | None:
        visits = self.diary.visits
        if any(visit.stands_since_ms for visit in visits):
            return None
        expected = self._expected_by_driver(told)
        coming = [arrival_of(visit) for visit in visits]
        wrong = [arrival for arrival in expected if not self._agrees_with_any(arrival, coming)]
        unexpected = [visit for visit in visits if not self._is_expected(visit, expected)]
        if not self._would_go_wrong(wrong, unexpected):
            return None

        shown = [visit for visit in visits if self._concerns_driver(visit, expected)]
        news = [self._as_said(visit) for visit in shown if visit in unexpected]
        appointment = Appointment(self.state.number, tuple(map(self._as_said, shown)))
        return Call(self.id, wrong=wrong, news=news, appointment=appointment)

    def _would_go_wrong(self, wrong: list[Arrival], unexpected: list[Visit]) -> bool:
        """Say whether the driver would come in vain, or would miss a visit, if nobody rang."""
        would_come_in_vain = any(not _has_joined_one_of(arrival, self.diary.visits) for arrival in wrong)
        would_not_come = any(self._is_near(visit) for visit in unexpected)
        return would_come_in_vain or would_not_come

    def _expected_by_driver(self, told: Appointment) -> list[Arrival]:
        """Return what the driver was last told, and has been promised since."""
        coming = [arrival_of(visit) for visit in self.diary.visits]
        done = self._done()
        expected = {}
        for arrival in told.arrivals:
            if not self._is_over(arrival, coming, done):
                expected[arrival.visit_id] = arrival
        for promise in self.promises:
            arrival = promise.arrival
            if promise.booking or promise.round <= told.as_of or self._is_over(arrival, coming, done):
                continue
            # A promise may give the hour of a day that is known, but only a call can change the day.
            earlier = expected.get(arrival.visit_id)
            if earlier is None or self._has_same_day_and_place(earlier, arrival):
                expected[arrival.visit_id] = arrival
        return list(expected.values())

    def _is_expected(self, visit: Visit, expected: list[Arrival]) -> bool:
        """Say whether the driver knows of a visit, or need not as it goes straight on from another."""
        arrival = arrival_of(visit)
        if any(self._agree(known, arrival) for known in expected):
            return True
        others = [*self.diary.visits, *(done.visit for done in self.diary.done)]
        return any(_is_during(arrival, other, GRACE_MS) for other in others)

    def _is_near(self, visit: Visit) -> bool:
        """Say whether a visit is too near to be given the full notice any more."""
        slot = visit.told_slot
        if slot is None:
            return False
        if not self.hours.spec.notice_days:
            return self._is_today_or_tomorrow(slot.start_ms)
        return visit.status == "promised"

    def _concerns_driver(self, visit: Visit, expected: list[Arrival]) -> bool:
        arrival = arrival_of(visit)
        is_known_of = any(known.is_about(arrival) or self._agree(known, arrival) for known in expected)
        return is_known_of or self._is_near(visit)

    def _as_said(self, visit: Visit) -> Arrival:
        """Return a visit as its driver is told of it. The hour of one that is far off would not last."""
        return replace(arrival_of(visit), has_hour=self._is_near(visit) or visit.is_booked)

    def _agrees_with_any(self, expected: Arrival, coming: list[Arrival]) -> bool:
        return any(self._agree(expected, actual) for actual in coming)

    def _agree(self, expected: Arrival, actual: Arrival) -> bool:
        """Say whether a driver who goes by one arrival is in time for the other."""
        if expected.start_ms is None or actual.start_ms is None:
            return expected.start_ms == actual.start_ms and expected.is_about(actual)
        if not self._has_same_day_and_place(expected, actual):
            return False
        if not self._is_today_or_tomorrow(actual.start_ms):
            return True
        return expected.has_hour and abs(expected.start_ms - actual.start_ms) <= GRACE_MS

    # Its garages

    def call_to_garage(self, garage: str, told: Appointment) -> Call | None:
        booked = [arrival_of(visit) for visit in self.diary.visits if garage_booked_for(visit) == garage]
        expected = self._expected_by_garage(garage, told, booked)
        booked_ms = {arrival.start_ms for arrival in booked}
        expected_ms = {arrival.start_ms for arrival in expected}
        wrong = [arrival for arrival in expected if arrival.start_ms not in booked_ms]
        wrong = [arrival for arrival in wrong if not _has_no_room_for(arrival, self.state.changes)]
        news = [arrival for arrival in booked if arrival.start_ms not in expected_ms]
        if not (wrong or news):
            return None
        appointment = Appointment(self.state.number, tuple(booked), garage)
        return Call(self.id, wrong=wrong, news=news, appointment=appointment)

    def _expected_by_garage(self, garage: str, told: Appointment, booked: list[Arrival]) -> list[Arrival]:
        """Return what a garage was last told, and has booked since. It knows what a new booking replaces."""
        expected = list(told.arrivals)
        for promise in self.promises:
            arrival = promise.arrival
            if promise.booking and arrival.garage == garage and promise.round > told.as_of:
                expected = [old for old in expected if not _is_replaced(old, arrival, booked)]
                expected.append(arrival)

        begun = [arrival_of(visit) for visit in self.diary.visits if visit.report]
        kept = [arrival for arrival in (*self._done(), *begun) if arrival.garage == garage]
        return [arrival for arrival in expected if not self._is_over(arrival, booked, kept)]

    # Both

    def _done(self) -> list[Arrival]:
        """Return the visits that are lately done, each with the work that was recorded."""
        arrivals = []
        for done in self.diary.done:
            assert done.visit.slot is not None
            arrivals.append(replace(arrival_of(done.visit), components=done.visit.slot.components))
        return arrivals

    def _is_over(self, expected: Arrival, coming: list[Arrival], kept: list[Arrival]) -> bool:
        """Say whether nobody expects an arrival any more: it was kept, or its visit and its day have gone."""
        if expected.is_forgotten(self.now_ms) or any(came.visit_id == expected.visit_id for came in kept):
            return True
        has_its_visit = any(actual.visit_id == expected.visit_id for actual in coming)
        if expected.start_ms is None:
            return not has_its_visit
        if self._agrees_with_any(expected, coming):
            return False

        day = self.hours.day_of(expected.start_ms)
        since_ms = self.hours.begins_ms(day)
        if any(came.is_about(expected) and (came.start_ms or 0) >= since_ms for came in kept):
            return True  # Its work was done under another id.
        return not has_its_visit and day < self.hours.day_of(self.now_ms)

    def _has_same_day_and_place(self, one: Arrival, other: Arrival) -> bool:
        if one.start_ms is None or other.start_ms is None:
            return False
        return one.place == other.place and self.hours.day_of(one.start_ms) == self.hours.day_of(
            other.start_ms
        )

    def _is_today_or_tomorrow(self, at_ms: int) -> bool:
        return self.hours.day_of(at_ms) <= self.hours.day_of(self.now_ms) + 1


def _has_joined_one_of(arrival: Arrival, visits: Sequence[Visit]) -> bool:
    return any(_is_during(arrival, visit) for visit in visits)


def _is_during(arrival: Arrival, visit: Visit, grace_ms: int = 0) -> bool:
    """Say whether the vehicle is at an arrival's place already by then, for a visit that began earlier."""
    slot = visit.told_slot
    if slot is None or arrival.start_ms is None or not arrival.has_hour:
        return False
    is_same_place = arrival.place == arrival_of(visit).place
    return is_same_place and slot.start_ms < arrival.start_ms < slot.end_ms + grace_ms


def _is_replaced(old: Arrival, new: Arrival, booked: list[Arrival]) -> bool:
    """Say whether a new booking was made in place of an old one, and not for the next time of its work."""
    if old.visit_id == new.visit_id:
        return True
    return old.is_about(new) and all(other.start_ms != old.start_ms for other in booked)


def _has_no_room_for(booking: Arrival, changes: Sequence[Change]) -> bool:
    """Say whether a garage has itself said that it cannot take a booking."""
    refusals = [change for change in changes if change.garage == booking.garage and not change.available]
    return any(refusal.start_ms <= (booking.start_ms or 0) < refusal.end_ms for refusal in refusals)
