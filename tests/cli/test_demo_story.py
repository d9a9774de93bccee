"""The demo opens on a workshop that a foreman would believe, whenever it is started."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.demo import crew
from pitplan.demo.fleet import BROKEN_DOWN_VAN, OVERDUE_TRUCK, WORKSHOP, DemoFleet, illustrative_catalogue
from pitplan.demo.history import DemoHistory
from pitplan.demo.jobs import next_open_day
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.values import HOUR_MS, to_ms
from pitplan.vehicle.state import Config
from pitplan.web.pages.calls import calls_to_make
from pitplan.workshop.shown.publishing import calendar_of, notes_of

CATALOGUE = parse_catalogue(illustrative_catalogue())
FLEET = DemoFleet(CATALOGUE)
HOURS = FLEET.hours

STARTS = {
    "a Tuesday morning": "2027-06-15T10:00",
    "New Year's Day": "2027-01-01T10:00",
    "Easter Sunday, as the clocks go forward": "2027-03-28T03:00",
    "a Friday, just before closing": "2028-10-27T16:20",
}


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=CATALOGUE.zone).astimezone(UTC)


class Demo:
    """The demo's story, played in memory."""

    def __init__(self, start):
        self.now = start
        self.history = DemoHistory(FLEET, start)
        self.memory = InMemoryFleet(Config(CATALOGUE))
        self.updates = []
        self.send(self.history.events())
        self.send([crew.stop_at_the_depot(FLEET, self.calendar, start)])
        self.send(crew.work_as_planned(FLEET, self.calendar, start))
        self.send(crew.book_all_but_one(self.calendar, start))
        self.tolds = crew.tell_the_drivers(FLEET, self.memory.workshops[WORKSHOP], start)
        self.send(crew.keep_one_on_the_road(FLEET, self.calendar, start))

    def send(self, events):
        self.memory.settle(list(events), to_ms(self.now))
        self.updates += self.memory.visit_updates

    def run_until(self, end):
        """Go from each start or end of a visit to the next, as the crew does when the demo is left on."""
        while self.now < end:
            slots = self.calendar.all_slots
            times = [slot.start for slot in slots] + [slot.end - timedelta(minutes=1) for slot in slots]
            self.now = min(end, *(at for at in times if at > self.now))
            self.send(crew.work_as_planned(FLEET, self.calendar, self.now))

    @property
    def calendar(self):
        state = self.memory.workshops[WORKSHOP]
        return calendar_of(state, HOURS, notes_of(state, HOURS, CATALOGUE), revision=1)

    @property
    def calls(self):
        last_told = {(action.vehicle, None): action.told for action in self.tolds}
        return calls_to_make(self.memory.workshops[WORKSHOP], HOURS, to_ms(self.now), last_told)

    def warned_of(self, code):
        plans = {name: state.update.plan for name, state in self.memory.vehicles.items()}
        return {name for name, plan in plans.items() if code in {warning.code for warning in plan.warnings}}


@pytest.fixture(scope="module", params=STARTS.values(), ids=STARTS)
def demo(request):
    return Demo(local(request.param))


def test_one_vehicle_is_off_the_road_one_is_overdue_and_hardly_any_other_visit_is_late(demo):
    calendar = demo.calendar
    late = {slot.vehicle_id for slot in calendar.all_slots if slot.late}
    assert demo.warned_of("off-road") == {BROKEN_DOWN_VAN}
    assert OVERDUE_TRUCK in demo.warned_of("limit-passed")
    assert len(demo.warned_of("limit-passed")) <= 2
    assert len(late - {BROKEN_DOWN_VAN, OVERDUE_TRUCK}) <= 0.05 * len(calendar.all_slots)
    assert calendar.unplaced == []


def test_the_next_open_day_is_a_sensible_days_work_with_no_overtime(demo):
    day = next_open_day(HOURS, HOURS.day_of(to_ms(demo.now)) + 1)
    slots = [slot for slot in demo.calendar.slots if HOURS.day_of(to_ms(slot.start)) == day]
    load = sum(slot.hours for slot in slots) * HOUR_MS / HOURS.labour_ms(day)
    assert len(slots) >= 2
    assert 0.25 <= load <= 0.95
    assert not demo.memory.workshops[WORKSHOP].changes
    assert all(HOURS.is_open(to_ms(slot.start)) for slot in demo.calendar.slots)


def test_there_is_a_garage_to_ring_and_a_driver_to_tell(demo):
    assert len(crew.to_book(demo.calendar)) == 1
    assert 1 <= len(demo.calls) <= 3


def test_the_year_had_most_promises_kept_and_no_mechanic_on_two_jobs_or_after_hours(demo):
    log = demo.history.visit_log()
    outcomes = Counter(visit.promised.date() == visit.start.date() for visit in log if visit.promised)
    assert 0.85 < outcomes[True] / outcomes.total() < 0.98
    assert len({visit.visit_id for visit in log}) == len(log)
    assert max(visit.end for visit in log) <= demo.now
    for mechanic in HOURS.spec.mechanics:
        spans = sorted((job.start_ms, job.end_ms) for job in demo.history.done if job.mechanic == mechanic)
        assert all(end <= next_start for (_, end), (next_start, _) in pairwise(spans))
        assert all(HOURS.is_open(start) and HOURS.is_open(end - 1) for start, end in spans)


def test_left_running_for_a_day_the_crew_does_the_work_and_misses_nothing():
    demo = Demo(local("2027-09-08T13:00"))
    demo.run_until(demo.now + timedelta(days=1))
    statuses = Counter(update.status for update in demo.updates)
    assert statuses["done"] >= 4
    assert statuses["missed"] == 0
    assert demo.warned_of("off-road") == demo.warned_of("limit-passed") == set()
