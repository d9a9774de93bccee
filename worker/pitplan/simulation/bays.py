"""A fleet that follows its workshop's calendar, to see how many bays and mechanics it needs."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from math import log
from random import Random
from typing import NamedTuple

from pitplan.catalogue import Catalogue, WorkshopSpec
from pitplan.exchange.hours import Hours, hours_of
from pitplan.exchange.model import Visit, latest_of
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.events import Event, MaintenanceDone, VehicleEvent, WorkRequest, WorkshopEvent
from pitplan.messages.values import DAY_MS, from_ms, to_ms
from pitplan.simulation.bound import interval_of, own_cost
from pitplan.simulation.comparison import problem_for
from pitplan.simulation.service_life import YEAR
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.state import Config

START_MS = to_ms(datetime(2025, 1, 6, tzinfo=UTC))
SETTLING_DAYS = 30  # not counted: at random ages, some vehicles are due on the first day
LEAVE_EVERY = 4  # weeks; often, so that a short run meets a busy one
REPAIR_HOURS = 2  # the median, as in one city's work orders
ASSUMED = WorkshopSpec(bays=1, hours="Mo-Fr 08:00-17:00")


class BayResult(NamedTuple):
    """What a setting comes to. Shares are from 0 to 1."""

    bays: int
    load: float
    visits_per_year: float  # these two for one vehicle
    savings_per_year: float
    past_limit: float  # of the visits that have one
    overnight: float
    without_a_bay: int  # vehicles, at the end
    setting: str
    labour_load: float | None  # None with no mechanics


def workshop_for(catalogue: Catalogue, profile: str) -> WorkshopSpec:
    name = (
        catalogue.profiles[profile].workshop
        or catalogue.default_workshop
        or next(iter(catalogue.workshops), "")
    )
    return catalogue.workshops.get(name, ASSUMED)


class Setting(NamedTuple):
    """One thing to try."""

    label: str
    spec: WorkshopSpec
    away: str | None = None  # a mechanic who has one week in `LEAVE_EVERY` off


class Fleet(NamedTuple):
    """The vehicles take the profiles in turn, and share one workshop."""

    catalogue: Catalogue
    profiles: list[str]
    vehicles: int
    repairs: float  # breakdowns, for a vehicle and a year
    seed: int


def follow_calendar(fleet: Fleet, setting: Setting, years: float, advance: Callable[[], None]) -> BayResult:
    """`advance` is called daily."""
    catalogue, profiles, vehicles, repairs, seed = fleet
    yard = InMemoryFleet(Config(catalogue.model_copy(update={"workshops": {"here": setting.spec}})))
    hours, count, rng = hours_of(setting.spec), Counter[str](), Random(seed)
    first = hours.day_of(START_MS)
    counted = range(first + SETTLING_DAYS, first + SETTLING_DAYS + round(years * YEAR))
    events = [
        each for n in range(vehicles) for each in _vehicle(catalogue, profiles[n % len(profiles)], n, seed)
    ]
    events += _leave(setting.away, hours, counted) if setting.away else []
    plans: dict[str, tuple[DatedVisit, ...]] = {}
    for day in range(first, counted.stop):
        now_ms, until_ms = hours.midnight_ms(day), hours.midnight_ms(day + 1)
        events += _breakdowns(vehicles, repairs, now_ms, rng)
        plans |= {name: update.plan.visits for name, update in yard.settle(events, now_ms)}
        events, workshop = [], yard.workshops["here"]
        for name, visit in ((name, v) for name, visits in plans.items() for v in visits if v.bay):
            if now_ms < visit.end_ms <= until_ms:
                done = MaintenanceDone(vehicle_id=name, at=from_ms(visit.end_ms), components=visit.components)
                events.append(done)
                count.update(
                    _figures(visit, workshop.visits[visit.id or ""], hours) if day in counted else {}
                )
        hours = hours_of(setting.spec, workshop.changes)
        if day in counted:
            count.update(bay_ms=hours.capacity_ms(day), labour_ms=hours.labour_ms(day))
        advance()
    # Work that is still waiting past its limit counts too, or an overfull workshop would look well.
    limits_ms = (
        latest_of(each.tasks) for each in yard.workshops["here"].visits.values() if not each.request.broken_ms
    )
    waiting = sum(each is not None and each < hours.midnight_ms(counted.stop - 1) for each in limits_ms)
    count.update(limited=waiting, late=waiting)
    return BayResult(
        len(setting.spec.bay_list),
        count["work_ms"] / max(1, count["bay_ms"]),
        count["visits"] / vehicles / years,
        count["cents"] / 100 / vehicles / years,
        count["late"] / max(1, count["limited"]),
        count["overnight"] / max(1, count["visits"]),
        len({visit.vehicle_id for visit in yard.workshops["here"].visits.values() if not visit.slot}),
        setting.label,
        count["work_ms"] / count["labour_ms"] if count["labour_ms"] else None,
    )


def _figures(visit: DatedVisit, held: Visit, hours: Hours) -> dict[str, int]:
    work = {"work_ms": held.slot.work_ms if held.slot else 0, "cents": round(100 * visit.savings)}
    if held.request.broken_ms:
        return work
    return work | {
        "visits": 1,
        "limited": visit.latest_ms is not None,
        "late": visit.start_ms > (visit.latest_ms or visit.start_ms),
        "overnight": hours.day_of(visit.end_ms - 1) > hours.day_of(visit.start_ms),
    }


def _leave(mechanic: str, hours: Hours, days: range) -> Iterator[Event]:
    for day in days[:: 7 * LEAVE_EVERY]:
        start, end = (from_ms(hours.midnight_ms(each)) for each in (day, day + 7))
        yield WorkshopEvent(
            workshop="here",
            at=from_ms(START_MS),
            change_id=str(day),
            mechanic=mechanic,
            available=False,
            start=start,
            end=end,
        )


def _breakdowns(vehicles: int, repairs: float, now_ms: int, rng: Random) -> Iterator[Event]:
    for number in (n for n in range(vehicles) if rng.random() < repairs / YEAR):
        work = min(24, round(rng.lognormvariate(log(REPAIR_HOURS), 1), 1) + 0.1)
        yield WorkRequest(
            vehicle_id=str(number),
            at=from_ms(now_ms),
            request_id=f"repair {now_ms}",
            off_road=True,
            duration_hours=work,
        )


def _vehicle(catalogue: Catalogue, profile: str, number: int, seed: int) -> Iterator[Event]:
    """One that runs as its profile says, with each component at a random age."""
    rng, name, problem = (
        Random(f"{seed} {number}"),
        str(number),
        problem_for(profile, catalogue.profiles[profile]),
    )
    usage = catalogue.profiles[profile].usage
    yield VehicleEvent(
        vehicle_id=name, at=from_ms(START_MS), profile=profile, usage_per_day=usage, workshop="here"
    )
    if once := sorted(catalogue.profiles[profile].components.keys() - problem.components.keys()):
        yield MaintenanceDone(vehicle_id=name, at=from_ms(0), components=once)
    for key, component in problem.components.items():
        interval = min(50 * YEAR, interval_of(component, own_cost(problem, component) + problem.setup_cost))
        at = from_ms(round(START_MS - rng.uniform(0, 0.9) * interval * DAY_MS))
        yield MaintenanceDone(vehicle_id=name, at=at, components=[key])
