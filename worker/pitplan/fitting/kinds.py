"""A fleet's kinds of vehicle, from its register and its history."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import ceil, inf
from typing import NamedTuple

from pitplan.catalogue.names import name_key
from pitplan.fitting.intervals import Row, TaskHistory, tasks_in, usage_in
from pitplan.messages.events import VehicleEvent
from pitplan.messages.values import ENGINE_HOURS, KM_PER, ODOMETER, PLAIN_METER

WHOLE_FLEET = "fleet"  # the only kind, if no register gives any
MAX_HOURS_A_DAY = 12  # A meter with no unit that usually gains more is an odometer.
BAY_HOURS_A_WEEK = 30
MIN_BAYS = 2
MAX_BAYS = 1000


class VehicleKind(NamedTuple):
    """What will be one profile."""

    name: str
    vehicles: int
    habits: list[TaskHistory]
    usage: dict[str, float]  # per day, by meter
    meter: str | None  # what its readings with no unit are
    meter_is_guessed: bool
    certificates: list[str]  # that the register has expiry dates for


def kinds_in(
    rows: Sequence[Row], register: Sequence[VehicleEvent], meters: Mapping[str, str], distance: str
) -> list[VehicleKind]:
    """Return the fleet's kinds of vehicle, the commonest first.

    `meters` are those that the register names, by vehicle. `distance` is the meter that an odometer with no
    unit is taken to be.
    """
    kind_by_vehicle = _kind_by_vehicle(register)
    default_kind = _commonest(kind_by_vehicle.values()) or WHOLE_FLEET
    if kind_by_vehicle:
        kind_by_vehicle = {vehicle.vehicle_id: default_kind for vehicle in register} | kind_by_vehicle
    rows_by_kind = _rows_by_kind(rows, register, kind_by_vehicle)

    members_by_kind = defaultdict(list)
    for vehicle in register:
        members_by_kind[kind_by_vehicle.get(vehicle.vehicle_id, default_kind)].append(vehicle)

    kinds = [
        _sum_up(
            name, rows=rows_by_kind[name], members=members_by_kind[name], meters=meters, distance=distance
        )
        for name in {default_kind, *members_by_kind}
    ]
    return sorted(kinds, key=lambda kind: (kind.name != default_kind, -kind.vehicles, kind.name))


def _commonest(names: Iterable[str]) -> str | None:
    """Return the name that occurs most often, or None if there are none."""
    counts = Counter(names)
    return max(counts, key=lambda name: counts[name], default=None)


def _kind_by_vehicle(register: Sequence[VehicleEvent]) -> dict[str, str]:
    """Return the kind of each vehicle that the register gives one, in that kind's commonest spelling."""
    spelling_counts = Counter(vehicle.profile for vehicle in register if vehicle.profile)
    commonest_spelling: dict[str, str] = {}
    for spelling, _ in spelling_counts.most_common():
        commonest_spelling.setdefault(name_key(spelling), spelling)
    return {
        vehicle.vehicle_id: commonest_spelling[name_key(vehicle.profile)]
        for vehicle in register
        if vehicle.profile
    }


def _rows_by_kind(
    rows: Sequence[Row], register: Sequence[VehicleEvent], kind_by_vehicle: Mapping[str, str]
) -> dict[str, list[Row]]:
    """Group the rows by their vehicle's kind, with each alias replaced by the vehicle's id.

    If the register has kinds, a vehicle that it lacks is left out: one that has gone might be of any kind.
    """
    ids = _ids_by_key(register)
    rows_by_kind = defaultdict(list)
    for row in rows:
        vehicle_id = _registered_id(row.vehicle, ids) or row.vehicle
        kind = kind_by_vehicle.get(vehicle_id) if kind_by_vehicle else WHOLE_FLEET
        if kind is not None:
            rows_by_kind[kind].append(row._replace(vehicle=vehicle_id))
    return rows_by_kind


def unregistered_rows(rows: Sequence[Row], register: Sequence[VehicleEvent]) -> list[Row]:
    """Return the rows whose vehicles the register lacks, if there is one."""
    if not register:
        return []
    ids = _ids_by_key(register)
    return [row for row in rows if _registered_id(row.vehicle, ids) is None]


def _ids_by_key(register: Sequence[VehicleEvent]) -> dict[str, str]:
    """Map each alias's key, and each id as it is written, to the vehicle's id."""
    ids = {}
    for vehicle in register:
        for alias in vehicle.aliases or ():
            ids[_alias_key(alias)] = vehicle.vehicle_id
    return ids | {vehicle.vehicle_id: vehicle.vehicle_id for vehicle in register}


def _registered_id(written: str, ids: Mapping[str, str]) -> str | None:
    return ids.get(written) or ids.get(_alias_key(written))


def _alias_key(alias: str) -> str:
    """Return an alias without its spaces and letter case, which `send` ignores too."""
    return "".join(alias.split()).casefold()


def _sum_up(
    name: str, rows: list[Row], members: list[VehicleEvent], meters: Mapping[str, str], distance: str
) -> VehicleKind:
    """Describe one kind, from its rows and its `members` in the register."""
    registered_meter = _commonest(
        meters[vehicle.vehicle_id] for vehicle in members if vehicle.vehicle_id in meters
    )
    meter = registered_meter or _guess_plain_meter(rows, distance)
    if meter:
        rows = [_with_plain_meter_as(meter, row) for row in rows]

    certificates: list[str] = []
    for vehicle in members:
        certificates.extend(vehicle.expires or ())

    return VehicleKind(
        name=name,
        vehicles=len(members) or len({row.vehicle for row in rows}),
        habits=tasks_in(rows),
        usage=usage_in(rows),
        meter=meter,
        meter_is_guessed=registered_meter is None,
        certificates=list(dict.fromkeys(certificates)),
    )


def _guess_plain_meter(rows: Sequence[Row], distance: str) -> str | None:
    """Guess whether the readings with no unit are engine hours or `distance`. Return None if none is so."""
    if not any(PLAIN_METER in row.readings for row in rows):
        return None
    usage = usage_in(rows)
    named_meters = usage.keys() - {PLAIN_METER}
    if named_meters:
        counts_hours = named_meters == {ENGINE_HOURS}
    else:
        counts_hours = usage.get(PLAIN_METER, inf) < MAX_HOURS_A_DAY
    return ENGINE_HOURS if counts_hours else distance


def _with_plain_meter_as(meter: str, row: Row) -> Row:
    """Return the row with its reading that has no unit taken as one of `meter`. Distances become km."""
    plain_reading = row.readings.get(PLAIN_METER)
    if plain_reading is None:
        return row
    readings = {name: value for name, value in row.readings.items() if name != PLAIN_METER}
    stored_meter = ODOMETER if meter in KM_PER else meter
    readings[stored_meter] = plain_reading * KM_PER.get(meter, 1.0)
    return row._replace(readings=readings)


def bays_for(rows: Sequence[Row]) -> int:
    """Return enough bays for the work that the history shows. A job with no hours is taken to have one."""
    records = [row for row in rows if row.names]
    days = [record.unix_day for record in records]
    weeks = max(1.0, (max(days, default=0) - min(days, default=0)) / 7)
    hours = sum(record.hours or 1 for record in records)
    bays = ceil(hours / weeks / BAY_HOURS_A_WEEK)
    return min(MAX_BAYS, max(MIN_BAYS, bays))
