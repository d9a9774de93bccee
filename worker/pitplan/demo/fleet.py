"""A made-up mixed fleet: its vehicles, and what their meters show."""

from datetime import datetime
from importlib.resources import files
from random import Random

from pitplan.catalogue import Catalogue
from pitplan.catalogue.components import ComponentSpec
from pitplan.exchange.hours import hours_of
from pitplan.messages.events import Telemetry, VehicleEvent
from pitplan.messages.values import CALENDAR
from pitplan.simulation.bound import interval_alone
from pitplan.simulation.comparison import problem_for

WORKSHOP = "depot"
VEHICLES_BY_PROFILE = {"truck": 48, "van": 24}

# The vehicles that have a part in the story.
BROKEN_DOWN_VAN = "van-05"
OVERDUE_TRUCK = "truck-07"
FAST_WEARING_TRUCK = "truck-02"
GLITCHING_TRUCK = "truck-04"
VAN_WITH_A_LAMP = "van-11"

_DAY_SECONDS = 86_400
_BUILT_BETWEEN_UNIX_DAYS = (18_000, 18_800)  # spring 2019 to summer 2021


def illustrative_catalogue() -> str:
    """Return the demo's catalogue, as TOML."""
    return (files("pitplan.demo") / "illustrative.toml").read_text()


class DemoFleet:
    """The same fleet at each run. Its meters follow the date, so that a second run agrees with the first."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.hours = hours_of(catalogue.workshops[WORKSHOP])
        self.profiles: dict[str, str] = {}  # by vehicle id
        self._usual_days: dict[str, dict[str, float]] = {}  # between renewals, by profile and component
        for profile, size in VEHICLES_BY_PROFILE.items():
            for number in range(1, size + 1):
                self.profiles[f"{profile}-{number:02}"] = profile
            problem = problem_for(profile, catalogue.profiles[profile])
            self._usual_days[profile] = {
                name: interval_alone(problem, component) for name, component in problem.components.items()
            }
        self.names = {vehicle_id: vehicle_id.replace("-", " ").capitalize() for vehicle_id in self.profiles}

    def register(self, at: datetime) -> list[VehicleEvent]:
        """Return the events that give each vehicle its profile and its name."""
        return [
            VehicleEvent(vehicle_id=vehicle_id, at=at, profile=profile, name=self.names[vehicle_id])
            for vehicle_id, profile in self.profiles.items()
        ]

    def meters(self, vehicle_id: str, at: datetime) -> dict[str, float]:
        """Return what a vehicle's meters show at any time."""
        built_unix_day = Random(vehicle_id).uniform(*_BUILT_BETWEEN_UNIX_DAYS)
        age_days = at.timestamp() / _DAY_SECONDS - built_unix_day
        days_of_usual_use = _relative_use(vehicle_id) * age_days
        usage = self.catalogue.profiles[self.profiles[vehicle_id]].usage
        return {meter: round(per_day * days_of_usual_use, 1) for meter, per_day in usage.items()}

    def reading(self, vehicle_id: str, at: datetime) -> Telemetry:
        """Return the reading that a vehicle sends at any time."""
        return Telemetry(vehicle_id=vehicle_id, at=at, meters=self.meters(vehicle_id, at))

    def component(self, vehicle_id: str, name: str) -> ComponentSpec:
        """Return the catalogue's entry for one of a vehicle's components."""
        return self.catalogue.profiles[self.profiles[vehicle_id]].components[name]

    def intervals(self, vehicle_id: str) -> dict[str, float]:
        """Return how many days each of a vehicle's components may go between renewals."""
        intervals = {}
        for name, days in self._usual_days[self.profiles[vehicle_id]].items():
            component = self.component(vehicle_id, name)
            goes_by_the_calendar = list(component.every) == [CALENDAR]
            intervals[name] = days if goes_by_the_calendar else days / max(1, _relative_use(vehicle_id))
        return intervals


def _relative_use(vehicle_id: str) -> float:
    """Return how much a vehicle is used, where its profile's usual vehicle is 1."""
    return Random(f"use of {vehicle_id}").uniform(0.75, 1.2)
