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

SIZES = {"truck": 48, "van": 24}
FAST_WEARING, PADS_FITTED_DAYS = "truck-02", 240
HISTORY_DAYS = 90


def illustrative_catalogue() -> str:
    return (files("pitplan.demo") / "illustrative.toml").read_text()


class DemoFleet:
    """The same fleet at each run. Its meters follow the date, so that a second run agrees with the first."""

    def __init__(self, catalogue: Catalogue, start: datetime) -> None:
        self._catalogue, self._start = catalogue, start
        self.profiles = {f"{name}-{n:02}": name for name, size in SIZES.items() for n in range(1, size + 1)}

    def reading(self, vehicle_id: str, at: datetime) -> Telemetry:
        rng = Random(vehicle_id)
        days = self._busyness(vehicle_id) * (at.timestamp() / 86_400 - rng.uniform(18_500, 19_300))
        usage = self._catalogue.profiles[self.profiles[vehicle_id]].usage
        return Telemetry(
            vehicle_id=vehicle_id,
            at=at,
            meters={meter: round(rate * days, 2) for meter, rate in usage.items()},
        )

    def _busyness(self, vehicle_id: str) -> float:
        return Random(f"use of {vehicle_id}").uniform(0.75, 1.2)

    def history(self) -> Iterator[Event]:
        for number, (vehicle_id, name) in enumerate(self.profiles.items()):
            rng, problem = (
                Random(f"history of {vehicle_id}"),
                problem_for(name, self._catalogue.profiles[name]),
            )
            yield VehicleEvent(vehicle_id=vehicle_id, at=self._start, profile=name)
            for key, component in problem.components.items():
                interval = interval_of(component, own_cost(problem, component) + problem.setup_cost) / max(
                    1, self._busyness(vehicle_id)
                )
                neglected = number % 31 == 6 and key == "inspection"
                days = 380 if neglected else interval * rng.uniform(0.1, 0.95)
                at = self._start - timedelta(
                    days=PADS_FITTED_DAYS if (vehicle_id, key) == (FAST_WEARING, "brake_pads") else days
                )
                meters = self.reading(vehicle_id, at).meters
                yield MaintenanceDone(
                    vehicle_id=vehicle_id, at=at, record_id=key, components=[key], meters=meters
                )
            for day in range(HISTORY_DAYS, -1, -1):
                yield self.reading(vehicle_id, self._start - timedelta(days=day))
            if number % 7 == 3:
                yield Telemetry(
                    vehicle_id=vehicle_id, at=self._start - timedelta(hours=30), meters={ODOMETER: 0}
                )

    def pad_readings(self) -> Iterator[Telemetry]:
        """To half a millimetre, and one of them mistyped."""
        for n, days in enumerate(range(PADS_FITTED_DAYS - 30, -1, -30)):
            mm = round(2 * (21 - 14.5 * (1 - days / PADS_FITTED_DAYS))) / 2
            reading = self.reading(FAST_WEARING, self._start - timedelta(days=days))
            yield reading.model_copy(update={"gauges": {"pad_mm": mm / 10 if n == 3 else mm}})

    def defect(self, now: datetime) -> WorkRequest:
        return WorkRequest(
            vehicle_id=FAST_WEARING,
            at=now,
            request_id="defect-17",
            description="Cracked mirror",
            due=now + timedelta(days=12),
            cost=85,
            duration_hours=0.5,
        )

    def depot_opportunity(self, vehicle_id: str, day: datetime, now: datetime) -> OpportunityEvent:
        """From the opening of a full working day, on or before `day` if there is time."""
        hours, now_ms = hours_of(self._catalogue.workshops["depot"]), to_ms(now)
        start_ms = hours.last_start(now_ms + DAY_MS, to_ms(day), 9 * HOUR_MS) or hours.first_start(
            now_ms + DAY_MS, 9 * HOUR_MS
        )
        start = from_ms(start_ms or now_ms)
        return OpportunityEvent(
            vehicle_id=vehicle_id,
            at=now,
            opportunity_id=f"depot-{start:%Y-%m-%d}",
            start=start,
            end=start + timedelta(hours=12),
        )
