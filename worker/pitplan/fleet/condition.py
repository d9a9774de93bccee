"""A vehicle at one moment: its meters, wear and windows, read against the catalogue."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import inf

from pitplan.fleet.components import Wear, assess_wear
from pitplan.fleet.facts import Record, Window
from pitplan.fleet.meters import Meter, read_meters
from pitplan.fleet.stops import days_until, routine_ids, stopped_between, stops_ahead
from pitplan.fleet.vehicle import Vehicle
from pitplan.messages.catalogue import Catalogue, Profile
from pitplan.messages.values import DAY_MS

SILENT_DAYS = 7  # or three times the usual gap between readings, if that is longer


@dataclass(frozen=True)
class Condition:
    vehicle: Vehicle
    now: int
    profile_name: str | None
    profile: Profile | None
    meters: dict[str, Meter]
    wear: dict[str, Wear]
    records: list[Record]
    windows: list[Window]  # by start
    routine: set[str]
    silent_from: float

    @property
    def silent(self) -> bool:
        return self.now >= self.silent_from


def profile_of(vehicle: Vehicle, catalogue: Catalogue) -> tuple[str | None, Profile | None]:
    name = vehicle.profile or catalogue.default_profile
    return name, catalogue.profiles.get(name or "")


def assess(vehicle: Vehicle, catalogue: Catalogue, now: int) -> Condition:
    name, profile = profile_of(vehicle, catalogue)
    records = vehicle.records.in_force()
    windows = sorted(vehicle.windows.in_force(), key=lambda window: (window.start, window.id))
    meters = read_meters(vehicle, records, profile)
    routine = routine_ids(windows, any(meter.forecast == "learned" for meter in meters.values()))
    reporting = [meter.series.days for meter in meters.values() if meter.series and meter.by_telemetry]

    wear = {}
    if profile and not vehicle.is_blank:
        today, one_off = now / DAY_MS, [window for window in windows if window.id not in routine]
        totals = {}
        for meter_name, meter in meters.items():
            stopped = stopped_between(one_off, meter.known_until * DAY_MS, now) if meter.series else 0
            totals[meter_name] = meter.total_at(max(today - stopped / DAY_MS, meter.known_until))
        renewals = {
            part: record for record in records if record.kind != "repair" for part in record.components
        }
        heard_of = min([vehicle.first_at or vehicle.last_at, *(record.at for record in records[:1])])
        first_seen = min((float(days[0]) for days in reporting), default=heard_of / DAY_MS)
        date_of = partial(days_until, stops_ahead(windows, routine, now, 0.0))
        wear = {
            part: assess_wear(spec, profile, renewals.get(part), meters, totals, first_seen, today, date_of)
            for part, spec in profile.components.items()
        }

    silent_from = max((_silent_from(days[-4:].tolist()) for days in reporting), default=inf)
    return Condition(
        vehicle, now, name, profile, meters, wear, records, windows, routine, silent_from * DAY_MS
    )


def _silent_from(latest: list[float]) -> float:
    gap = min((later - earlier for earlier, later in pairwise(latest)), default=0)
    return latest[-1] + max(SILENT_DAYS, 3 * gap)
