"""Short ways to write events. Times are days from the start of 2024."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
PUBLIC_DATA = Path(os.environ.get("PUBLIC_DATA") or ROOT.parent / "shared" / "data")
START = datetime(2024, 1, 1, tzinfo=UTC)

CATALOGUE = """
default_profile = "truck"

[profiles.truck]
setup_cost = 250
downtime_cost_per_hour = 100
usage_per_day = { odometer_km = 400, engine_hours = 8 }

[profiles.truck.components.oil]
preventive_cost = 320
duration_hours = 1
every = { odometer_km = 20000 }

[profiles.truck.components.inspection]
preventive_cost = 180
duration_hours = 2
every = { days = 365 }

[profiles.truck.components.pump]
preventive_cost = 410
duration_hours = 3
weibull = { meter = "odometer_km", scale = 200000, shape = 2.8, corrective_cost = 3800 }
"""


def with_workshop(catalogue, bays=1, extra=""):
    """Add a depot that is open from Monday to Friday, 07:00 to 12:00 and 12:30 to 17:00 UTC."""
    table = f'[workshops.depot]\nbays = {bays}\nhours = "Mo-Fr 07:00-12:00,12:30-17:00"\n{extra}\n'
    return f'default_workshop = "depot"\n{catalogue}\n{table}'


def public_data(name):
    if not (PUBLIC_DATA / name).exists():
        pytest.skip(f"the public data set {name} is not part of this repository: see docs/benchmarks.md")
    return PUBLIC_DATA / name


def when(day):
    return (START + timedelta(days=float(day))).isoformat()


def day_of(moment):
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return (moment - START) / timedelta(days=1)


def today():
    return day_of(datetime.now(UTC))


def event(topic, day, vehicle_id="v", **fields):
    return {"topic": topic, "vehicle_id": vehicle_id, "at": when(day), **fields}


def reading(day, km=None, **fields):
    return event("telemetry", day, **({} if km is None else {"odometer_km": km}), **fields)


def done(day, *components, km=None, **fields):
    return event("maintenance-done", day, components=list(components), odometer_km=km, **fields)


def opportunity(day, name, start, hours, **fields):
    return event(
        "opportunity", day, opportunity_id=name, start=when(start), end=when(start + hours / 24), **fields
    )


def setting(day, **fields):
    return event("vehicle", day, **fields)


def daily(*values, first=0):
    return [reading(first + n, km) for n, km in enumerate(values)]


def steady(days, per_day=400, start=0, first=0, **fields):
    return [reading(first + n, start + per_day * n, **fields) for n in range(days + 1)]
