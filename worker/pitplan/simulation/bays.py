"""A fleet that follows its workshop's calendar, to see how many bays it needs."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from random import Random
from typing import NamedTuple

from pitplan.messages.catalogue import Catalogue, Profile, WorkshopSpec
from pitplan.messages.events import Event, MaintenanceDone, VehicleEvent
from pitplan.messages.values import DAY_MS, HOUR_MS, from_ms, to_ms
from pitplan.simulation.bound import interval_of, own_cost
from pitplan.simulation.comparison import problem_for
from pitplan.simulation.service_life import YEAR
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.state import Config
from pitplan.vehicle.yard import Yard
from pitplan.workshop.hours import hours_of

START_MS = to_ms(datetime(2025, 1, 6, tzinfo=UTC))
SETTLING_DAYS = 30  # not counted: at random ages, some vehicles are due on the first day
ASSUMED = WorkshopSpec(bays=1, hours="Mo-Fr 08:00-17:00")


class BayResult(NamedTuple):
    """What a number of bays comes to. Shares are from 0 to 1."""

    bays: int
    load: float
    visits_per_year: float  # these two for one vehicle
    savings_per_year: float
    past_limit: float  # of the visits that have one
    overnight: float
    without_a_bay: int  # vehicles, at the end


def workshop_for(catalogue: Catalogue, profile: str) -> WorkshopSpec:
    name = (
        catalogue.profiles[profile].workshop
        or catalogue.default_workshop
        or next(iter(catalogue.workshops), "")
    )
    return catalogue.workshops.get(name, ASSUMED)


def follow_calendar(
    catalogue: Catalogue,
    profiles: list[str],
    bays: int,
    vehicles: int,
    years: float,
    seed: int,
    advance: Callable[[], None],
) -> BayResult:
    """The vehicles take the profiles in turn, and share the first one's workshop.

    `advance` is called daily.
    """
    spec = WorkshopSpec.model_validate(
        workshop_for(catalogue, profiles[0]).model_dump(exclude_none=True) | {"bays": bays}
    )
    yard, hours = Yard(Config(catalogue.model_copy(update={"workshops": {"here": spec}}))), hours_of(spec)
    events = [
        each for n in range(vehicles) for each in _vehicle(catalogue, profiles[n % len(profiles)], n, seed)
    ]
    count, days, first = Counter[str](), round(years * YEAR), hours.day_of(START_MS)
    plans: dict[str, tuple[DatedVisit, ...]] = {}
    for day in range(first, first + SETTLING_DAYS + days):
        plans |= {name: update.plan.visits for name, update in yard.settle(events, hours.midnight_ms(day))}
        events = []
        for name, visit in ((name, v) for name, visits in plans.items() for v in visits if v.bay):
            if hours.midnight_ms(day) < visit.end_ms <= hours.midnight_ms(day + 1):
                events.append(
                    MaintenanceDone(vehicle_id=name, at=from_ms(visit.end_ms), components=visit.components)
                )
                profile = catalogue.profiles[yard.vehicles[name].history.profile or ""]
                if day >= first + SETTLING_DAYS:
                    count.update(
                        visits=1,
                        cents=round(100 * visit.savings),
                        minutes=round(60 * _hours_of(profile, visit.components)),
                        limited=visit.latest_ms is not None,
                        late=visit.start_ms > (visit.latest_ms or visit.start_ms),
                        overnight=hours.day_of(visit.end_ms - 1) > hours.day_of(visit.start_ms),
                    )
        advance()
    capacity = (
        sum(map(hours.capacity_ms, range(first + SETTLING_DAYS, first + SETTLING_DAYS + days))) / HOUR_MS
    )
    return BayResult(
        bays,
        count["minutes"] / 60 / max(capacity, 1e-9),
        count["visits"] / vehicles / years,
        count["cents"] / 100 / vehicles / years,
        count["late"] / max(1, count["limited"]),
        count["overnight"] / max(1, count["visits"]),
        len({visit.vehicle_id for visit in yard.workshops["here"].visits.values() if not visit.slot}),
    )


def _hours_of(profile: Profile, names: list[str]) -> float:
    return (
        sum(profile.components[name].duration_hours for name in names)
        + 24 * profile.links.access_for(names).duration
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
