"""Let a fleet follow its workshop's calendar, to see which bays, mechanics and garages it needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from math import log
from random import Random
from typing import NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.engine.clocked import ClockedProblem
from pitplan.exchange.garages import garages_of
from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.model import Slot
from pitplan.exchange.needs import latest_of
from pitplan.fleet.following import Plan, follow_plans
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import Event, MaintenanceDone, VehicleEvent, WorkRequest
from pitplan.messages.values import DAY_MS, HOUR_MS, from_ms, to_ms
from pitplan.simulation.bound import interval_alone
from pitplan.simulation.comparison import problem_for
from pitplan.simulation.service_life import YEAR
from pitplan.simulation.settings import Setting, workshop_for
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.state import Config

START_MS = to_ms(datetime(2025, 1, 6, tzinfo=UTC))
SETTLING_DAYS = 30  # These are not counted: at random ages, some vehicles are due on the first day.
LEAVE_EVERY_WEEKS = 4  # often, so that a short run meets a busy week
MEDIAN_REPAIR_HOURS = 2  # as in one city's work orders
LONGEST_REPAIR_HOURS = 24

_OLDEST_SHARE = 0.9  # of its interval, that a component has run at the start
_LONGEST_INTERVAL_DAYS = 50 * YEAR  # so that no first record is dated before 1970


class Fleet(NamedTuple):
    """The vehicles to simulate. They take the profiles in turn, and share one workshop."""

    catalogue: Catalogue
    profiles: list[str]
    vehicles: int
    repairs: float  # breakdowns, for a vehicle and a year
    seed: int
    workshop: str | None = None  # With none, it is the first profile's.

    @property
    def workshop_name(self) -> str:
        name, _spec = workshop_for(self.catalogue, self.profiles[0], self.workshop)
        return name


class BayResult(NamedTuple):
    """What a setting comes to. Shares are from 0 to 1."""

    bays: int
    load: float  # the share of the bays' open time that is worked
    visits_per_year: float  # for one vehicle
    savings_per_year: float  # for one vehicle
    past_limit: float  # the share of the visits that have a limit
    overnight: float  # the share of all visits
    without_a_bay: int  # vehicles, at the end
    setting: str
    labour_load: float | None  # None with no mechanics
    # These are for the whole fleet, and include repairs.
    outside_visits_per_year: float
    outside_hours_per_year: float  # by the book
    garage_cost_per_year: float  # on top of the tasks' own cost


def follow_calendar(fleet: Fleet, setting: Setting, years: float, advance: Callable[[], None]) -> BayResult:
    """Run the fleet for so many years, with each visit done in its slot. `advance` is called daily."""
    simulation = _FleetSimulation(fleet, setting, years, advance)
    follow_plans(simulation, until=simulation.end_ms)

    # Work that is still waiting past its limit counts too, or an overfull workshop would look well.
    overdue = simulation.count_overdue_visits()
    tally = simulation.tally
    return BayResult(
        bays=len(setting.spec.bay_list),
        load=tally.work_ms / max(1, tally.bay_ms),
        visits_per_year=tally.visits / fleet.vehicles / years,
        savings_per_year=tally.cents_saved / 100 / fleet.vehicles / years,
        past_limit=(tally.past_limit + overdue) / max(1, tally.with_a_limit + overdue),
        overnight=tally.overnight / max(1, tally.visits),
        without_a_bay=simulation.count_vehicles_without_a_bay(),
        setting=setting.label,
        labour_load=tally.work_ms / tally.labour_ms if tally.labour_ms else None,
        outside_visits_per_year=tally.outside_visits / years,
        outside_hours_per_year=tally.outside_ms / HOUR_MS / years,
        garage_cost_per_year=tally.garage_cost / years,
    )


@dataclass
class _Tally:
    """The sums over the days that are counted."""

    bay_ms: int = 0  # that were on offer
    labour_ms: int = 0  # that were on offer
    work_ms: int = 0
    cents_saved: int = 0
    outside_visits: int = 0
    outside_ms: int = 0
    garage_cost: float = 0.0
    # These count visits, and leave out breakdowns.
    visits: int = 0
    with_a_limit: int = 0
    past_limit: int = 0
    overnight: int = 0

    def count_work(self, slot: Slot, hours: Hours) -> None:
        """Add a slot's work to the workshop's own, or else to what has gone out."""
        if slot.garage is None:
            self.work_ms += slot.work_ms
            return
        garage = garages_of(hours)[slot.garage]
        self.outside_visits += 1
        self.outside_ms += slot.book_ms
        self.garage_cost += garage.spec.trip_cost + garage.cost_of_work(slot.book_ms)

    def count_visit(self, visit: DatedVisit, hours: Hours) -> None:
        self.visits += 1
        if visit.latest_ms is not None:
            self.with_a_limit += 1
        if visit.latest_ms and visit.start_ms > visit.latest_ms:
            self.past_limit += 1
        if hours.day_of(visit.end_ms - 1) > hours.day_of(visit.start_ms):
            self.overnight += 1


class _VehicleVisit(NamedTuple):
    """A visit, and the vehicle whose plan it is in."""

    vehicle_id: str
    visit: DatedVisit


class _FleetSimulation:
    """A fleet and its workshop, as `follow_plans` takes them. They plan each midnight."""

    def __init__(self, fleet: Fleet, setting: Setting, years: float, on_day: Callable[[], None]) -> None:
        self.tally = _Tally()
        self._fleet = fleet
        self._spec = setting.spec
        self._on_day = on_day
        self._rng = Random(fleet.seed)

        catalogue = fleet.catalogue.model_copy(update={"workshops": {fleet.workshop_name: setting.spec}})
        self._in_memory = InMemoryFleet(Config(catalogue))
        self._workshop = self._in_memory.workshops[fleet.workshop_name]
        self._published: dict[str, tuple[DatedVisit, ...]] = {}  # each vehicle's latest plan

        self._hours = hours_of(setting.spec)
        self._day = self._hours.day_of(START_MS)
        first_counted = self._day + SETTLING_DAYS
        self._counted_days = range(first_counted, first_counted + round(years * YEAR))
        self.end_ms = self._hours.begins_ms(self._counted_days.stop)

        self._unsent = list(_first_events(fleet))
        if setting.away:
            self._unsent.extend(_leave(fleet.workshop_name, setting.away, self._hours, self._counted_days))

    @property
    def now(self) -> int:
        return self._hours.begins_ms(self._day)

    def plan(self) -> Plan[int, _VehicleVisit]:
        """Send yesterday's records and today's breakdowns, and return the coming visits that have a slot."""
        now_ms = self.now
        events = [*self._unsent, *_breakdowns(self._fleet, now_ms, self._rng)]
        self._unsent = []
        for vehicle_id, update in self._in_memory.settle(events, now_ms):
            self._published[vehicle_id] = update.plan.visits

        coming = []
        for vehicle_id, visits in self._published.items():
            for visit in visits:
                if visit.has_slot and visit.end_ms > now_ms:
                    coming.append(_VehicleVisit(vehicle_id, visit))
        return Plan(coming, replan_at=self._hours.begins_ms(self._day + 1))

    def due_at(self, planned: _VehicleVisit) -> int:
        """Return the visit's end, as that is when its work is recorded."""
        return planned.visit.end_ms

    def advance_to(self, next_midnight_ms: int) -> None:
        """Count the time that the workshop had on offer today, and go on to the next day."""
        self._hours = hours_of(self._spec, self._workshop.changes)
        if self._day in self._counted_days:
            self.tally.bay_ms += self._hours.capacity_ms(self._day)
            self.tally.labour_ms += self._hours.labour_ms(self._day)
        self._day += 1
        self._on_day()

    def carry_out(self, planned: _VehicleVisit) -> None:
        """Record the work of a visit that ended on the day just gone, and count it."""
        vehicle_id, visit = planned
        record = MaintenanceDone(vehicle_id=vehicle_id, at=from_ms(visit.end_ms), components=visit.components)
        self._unsent.append(record)
        if self._day - 1 not in self._counted_days:
            return
        in_calendar = self._workshop.visits()[visit.id or ""]
        if in_calendar.slot:
            self.tally.count_work(in_calendar.slot, self._hours)
        self.tally.cents_saved += round(100 * visit.savings)
        if not in_calendar.broken_ms:
            self.tally.count_visit(visit, self._hours)

    def count_overdue_visits(self) -> int:
        """Count the visits still to be done, breakdowns apart, whose limits passed before the last day."""
        last_day_ms = self._hours.begins_ms(self._counted_days.stop - 1)
        visits = self._workshop.visits().values()
        limits_ms = [latest_of(visit.tasks) for visit in visits if not visit.broken_ms]
        return sum(1 for limit_ms in limits_ms if limit_ms is not None and limit_ms < last_day_ms)

    def count_vehicles_without_a_bay(self) -> int:
        return len({visit.vehicle_id for visit in self._workshop.visits().values() if not visit.slot})


def _first_events(fleet: Fleet) -> Iterator[Event]:
    """Yield the events that set up each vehicle. It runs as its profile says, with parts of random ages."""
    profiles = fleet.catalogue.profiles
    problems = {name: problem_for(name, profiles[name]) for name in fleet.profiles[: fleet.vehicles]}
    for number in range(fleet.vehicles):
        vehicle_id = str(number)
        name = fleet.profiles[number % len(fleet.profiles)]
        yield VehicleEvent(
            vehicle_id=vehicle_id,
            at=from_ms(START_MS),
            profile=name,
            usage_per_day=profiles[name].usage,
            workshop=fleet.workshop_name,
        )
        never_due_again = sorted(profiles[name].components.keys() - problems[name].components.keys())
        if never_due_again:
            yield MaintenanceDone(vehicle_id=vehicle_id, at=from_ms(0), components=never_due_again)
        yield from _last_services(vehicle_id, problems[name], Random(f"{fleet.seed} {number}"))


def _last_services(vehicle_id: str, problem: ClockedProblem, rng: Random) -> Iterator[Event]:
    """Yield a record for each component, which gives it a random age at the start."""
    for name, component in problem.components.items():
        interval = min(_LONGEST_INTERVAL_DAYS, interval_alone(problem, component))
        age_ms = rng.uniform(0, _OLDEST_SHARE) * interval * DAY_MS
        yield MaintenanceDone(vehicle_id=vehicle_id, at=from_ms(round(START_MS - age_ms)), components=[name])


def _leave(workshop: str, mechanic: str, hours: Hours, days: range) -> Iterator[Event]:
    """Yield the mechanic's weeks off, which are all known from the start."""
    for day in days[:: 7 * LEAVE_EVERY_WEEKS]:
        yield WorkshopEvent(
            workshop=workshop,
            at=from_ms(START_MS),
            change_id=str(day),
            mechanic=mechanic,
            available=False,
            start=from_ms(hours.begins_ms(day)),
            end=from_ms(hours.begins_ms(day + 7)),
        )


def _breakdowns(fleet: Fleet, now_ms: int, rng: Random) -> Iterator[Event]:
    """Yield one day's random breakdowns."""
    for number in range(fleet.vehicles):
        if rng.random() >= fleet.repairs / YEAR:
            continue
        repair_hours = round(rng.lognormvariate(log(MEDIAN_REPAIR_HOURS), 1), 1) + 0.1  # never 0
        yield WorkRequest(
            vehicle_id=str(number),
            at=from_ms(now_ms),
            request_id=f"repair {now_ms}",
            off_road=True,
            duration_hours=min(LONGEST_REPAIR_HOURS, repair_hours),
        )
