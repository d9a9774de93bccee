"""A made-up mixed fleet, as the events that it would send."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from importlib.resources import files
from random import Random

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import hours_of
from pitplan.messages.events import (
    Event,
    MaintenanceDone,
    OpportunityEvent,
    Telemetry,
    VehicleEvent,
    WorkRequest,
)
from pitplan.messages.values import DAY_MS, HOUR_MS, ODOMETER, from_ms, to_ms
from pitplan.simulation.bound import interval_of, own_cost
from pitplan.simulation.comparison import problem_for

WORKSHOP = "depot"
VEHICLES_BY_PROFILE = {"truck": 48, "van": 24}
HISTORY_DAYS = 90
STOP_HOURS = 12
_WORKING_DAY_MS = 9 * HOUR_MS
_DAY_SECONDS = 86_400
_BUILT_BETWEEN_UNIX_DAYS = (18_500, 19_300)  # late 2020 to late 2022
_OVERDUE_INSPECTION_DAYS = 380

RECALLED_TRUCKS = ("truck-20", "truck-21")
_RECALL_DUE_DAYS = 18  # near enough to be on the calendar, and far enough to clear any run of holidays

# One truck's brake pads are measured, and wear fast.
FAST_WEARING_TRUCK = "truck-02"
_PADS_AGE_DAYS = 240
_PADS_MEASURED_EVERY_DAYS = 30
_PADS_NEW_MM = 21
_PADS_WORN_MM = 14.5  # by now
_MISTYPED_PAD_READING = 3  # counting from 0


def illustrative_catalogue() -> str:
    """Return the demo's catalogue, as TOML."""
    return (files("pitplan.demo") / "illustrative.toml").read_text()


class DemoFleet:
    """The same fleet at each run. Its meters follow the date, so that a second run agrees with the first."""

    def __init__(self, catalogue: Catalogue, start: datetime) -> None:
        self._catalogue = catalogue
        self._start = start
        self.profiles: dict[str, str] = {}  # by vehicle id
        for profile, size in VEHICLES_BY_PROFILE.items():
            for number in range(1, size + 1):
                self.profiles[f"{profile}-{number:02}"] = profile

    def reading(self, vehicle_id: str, at: datetime) -> Telemetry:
        """Return what a vehicle's meters show at any time."""
        built_unix_day = Random(vehicle_id).uniform(*_BUILT_BETWEEN_UNIX_DAYS)
        age_days = at.timestamp() / _DAY_SECONDS - built_unix_day
        days_of_usual_use = _relative_use(vehicle_id) * age_days
        usage = self._catalogue.profiles[self.profiles[vehicle_id]].usage
        meters = {meter: round(per_day * days_of_usual_use, 2) for meter, per_day in usage.items()}
        return Telemetry(vehicle_id=vehicle_id, at=at, meters=meters)

    def history(self) -> Iterator[Event]:
        """Yield every vehicle's past. A few have an overdue inspection, or a glitch in their odometer."""
        for number, (vehicle_id, profile) in enumerate(self.profiles.items()):
            is_neglected = number % 31 == 6
            has_glitch = number % 7 == 3

            yield VehicleEvent(vehicle_id=vehicle_id, at=self._start, profile=profile)
            yield from self._last_renewals(vehicle_id, is_neglected)
            for days_ago in range(HISTORY_DAYS, -1, -1):
                yield self.reading(vehicle_id, self._days_ago(days_ago))
            if has_glitch:
                at = self._start - timedelta(hours=30)
                yield Telemetry(vehicle_id=vehicle_id, at=at, meters={ODOMETER: 0})

    def _last_renewals(self, vehicle_id: str, is_neglected: bool) -> Iterator[MaintenanceDone]:
        """Yield a record for each component, which leaves it somewhere within its interval."""
        rng = Random(f"history of {vehicle_id}")
        profile = self.profiles[vehicle_id]
        problem = problem_for(profile, self._catalogue.profiles[profile])
        for name, component in problem.components.items():
            cost_alone = own_cost(problem, component) + problem.setup_cost
            interval_days = interval_of(component, cost_alone) / max(1, _relative_use(vehicle_id))
            if is_neglected and name == "inspection":
                age_days: float = _OVERDUE_INSPECTION_DAYS
            else:
                age_days = interval_days * rng.uniform(0.1, 0.95)
            if vehicle_id == FAST_WEARING_TRUCK and name == "brake_pads":
                age_days = _PADS_AGE_DAYS

            at = self._days_ago(age_days)
            meters = self.reading(vehicle_id, at).meters
            yield MaintenanceDone(
                vehicle_id=vehicle_id, at=at, record_id=name, components=[name], meters=meters
            )

    def pad_readings(self) -> Iterator[Telemetry]:
        """Yield the fast-wearing truck's pad thicknesses, to half a millimetre. One of them is mistyped."""
        first_days_ago = _PADS_AGE_DAYS - _PADS_MEASURED_EVERY_DAYS
        for number, days_ago in enumerate(range(first_days_ago, -1, -_PADS_MEASURED_EVERY_DAYS)):
            true_mm = _PADS_NEW_MM - _PADS_WORN_MM * (1 - days_ago / _PADS_AGE_DAYS)
            noted_mm = round(2 * true_mm) / 2
            if number == _MISTYPED_PAD_READING:
                noted_mm /= 10
            reading = self.reading(FAST_WEARING_TRUCK, self._days_ago(days_ago))
            yield reading.model_copy(update={"gauges": {"pad_mm": noted_mm}})

    def defect(self, now: datetime) -> WorkRequest:
        """Return the defect that the fast-wearing truck's driver reports."""
        return WorkRequest(
            vehicle_id=FAST_WEARING_TRUCK,
            at=now,
            request_id="defect-17",
            description="Cracked mirror",
            due=now + timedelta(days=12),
            cost=85,
            duration_hours=0.5,
        )

    def recall(self, now: datetime) -> Iterator[WorkRequest]:
        """Yield a recall that only the dealer may do, so that there is always something to book."""
        for vehicle_id in RECALLED_TRUCKS:
            yield WorkRequest(
                vehicle_id=vehicle_id,
                at=now,
                request_id="recall-steering",
                description="Steering recall",
                due=now + timedelta(days=_RECALL_DUE_DAYS),
                duration_hours=2,
                where=["dealer"],
            )

    def depot_opportunity(self, vehicle_id: str, day: datetime, now: datetime) -> OpportunityEvent:
        """Return a stop that starts as a full working day opens: on or before `day`, if there is time."""
        hours = hours_of(self._catalogue.workshops[WORKSHOP])
        now_ms = to_ms(now)
        tomorrow_ms = now_ms + DAY_MS
        start_ms = hours.last_start(tomorrow_ms, to_ms(day), _WORKING_DAY_MS)
        if not start_ms:
            start_ms = hours.first_start(tomorrow_ms, _WORKING_DAY_MS)
        start = from_ms(start_ms or now_ms)
        return OpportunityEvent(
            vehicle_id=vehicle_id,
            at=now,
            opportunity_id=f"depot-{start:%Y-%m-%d}",
            start=start,
            end=start + timedelta(hours=STOP_HOURS),
        )

    def _days_ago(self, days: float) -> datetime:
        return self._start - timedelta(days=days)


def _relative_use(vehicle_id: str) -> float:
    """Return how much a vehicle is used, where its profile's usual vehicle is 1."""
    return Random(f"use of {vehicle_id}").uniform(0.75, 1.2)
