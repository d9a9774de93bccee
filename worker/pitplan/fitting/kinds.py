"""A fleet's kinds of vehicle, from its register and its history."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from typing import NamedTuple

from pitplan.catalogue.names import name_key
from pitplan.fitting.intervals import Habit, Row, habits_in, usage_in
from pitplan.messages.events import VehicleEvent
from pitplan.messages.values import ENGINE_HOURS, KM_PER, ODOMETER, PLAIN_METER

WHOLE_FLEET = "fleet"
MOST_HOURS_A_DAY = 12  # A meter with no unit that usually gains more is an odometer.
BAY_HOURS_A_WEEK = 30


class Kind(NamedTuple):
    """What will be one profile."""

    name: str
    vehicles: int
    habits: list[Habit]
    usage: dict[str, float]
    meter: str | None  # what its readings with no unit are
    meter_is_guessed: bool
    certificates: list[str]  # that the register has expiry dates for


def kinds_in(
    rows: Sequence[Row], register: Sequence[VehicleEvent], meters: Mapping[str, str], distance: str
) -> list[Kind]:
    """`meters` are those that the register names, by vehicle. The commonest kind comes first."""
    owners = {alias: each.vehicle_id for each in register for alias in each.aliases or ()}
    spelt = Counter(each.profile for each in register if each.profile)
    names = {name_key(name): name for name, _ in reversed(spelt.most_common())}
    kind_of = {each.vehicle_id: names[name_key(each.profile)] for each in register if each.profile}
    by_kind, members = defaultdict[str, list[Row]](list), defaultdict[str, list[VehicleEvent]](list)
    default = Counter(kind_of.values()).most_common(1)[0][0] if kind_of else WHOLE_FLEET
    for row in rows:
        vehicle = owners.get(row.vehicle, row.vehicle)
        if vehicle in kind_of or not kind_of:  # Vehicles that have gone might be of any kind.
            by_kind[kind_of.get(vehicle, default)].append(row._replace(vehicle=vehicle))
    for each in register:
        members[kind_of.get(each.vehicle_id, default)].append(each)
    kinds = (_kind(name, by_kind[name], members[name], meters, distance) for name in {default, *members})
    return sorted(kinds, key=lambda kind: (kind.name != default, -kind.vehicles, kind.name))


def _kind(
    name: str, rows: list[Row], members: list[VehicleEvent], meters: Mapping[str, str], distance: str
) -> Kind:
    said = Counter(meters[each.vehicle_id] for each in members if each.vehicle_id in meters)
    meter, usage = next(iter(dict(said.most_common(1))), None), usage_in(rows)
    if not meter and any(PLAIN_METER in row.readings for row in rows):
        known = usage.keys() - {PLAIN_METER}
        is_slow = known == {ENGINE_HOURS} or (not known and usage.get(PLAIN_METER, 1e9) < MOST_HOURS_A_DAY)
        meter = ENGINE_HOURS if is_slow else distance
    if meter:
        rows = [*_in_units(rows, meter)]
    certificates = dict.fromkeys(key for each in members for key in each.expires or ())
    count = len(members) or len({row.vehicle for row in rows})
    return Kind(name, count, habits_in(rows), usage_in(rows), meter, not said, [*certificates])


def _in_units(rows: Iterable[Row], meter: str) -> Iterable[Row]:
    name, scale = ODOMETER if meter in KM_PER else meter, KM_PER.get(meter, 1.0)
    for row in rows:
        readings = {key: each for key, each in row.readings.items() if key != PLAIN_METER}
        plain = row.readings.get(PLAIN_METER)
        yield row if plain is None else row._replace(readings=readings | {name: plain * scale})


def bays_for(rows: Sequence[Row]) -> int:
    """Enough for the work that the history shows. A job with no hours is taken to have one."""
    days = [row.unix_day for row in rows if row.names]
    weeks = max(1.0, (max(days, default=0) - min(days, default=0)) / 7)
    hours = sum(row.hours or 1 for row in rows if row.names)
    return min(1000, max(2, ceil(hours / weeks / BAY_HOURS_A_WEEK)))
