"""Recognise the columns that hold a meter's readings, where the header does not say which meter."""

import re
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

from pitplan.files.columns import IGNORE, METER_UNIT, METERS, Column
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.numbers import possible_values
from pitplan.files.table import Table, plain
from pitplan.files.units import METER_BY_UNIT, split_unit
from pitplan.messages.values import ENGINE_HOURS, KM_PER, PLAIN_METER

# Leaving one of these out would change the result without a word.
METER_LIKE = re.compile(
    r"(^|_)odo|mileage|kilomet|distance|engine.*h(ou)?r|^h(ou)?rs$|hour_?meter"
    r"|^((current|last|latest)_)?(meter|reading|meter_(reading|value))$"
    r"|^(km|miles?)_(or_)?h|^h(ou)?rs_(or_)?(km|mi)"
)
_NOT_A_TOTAL = re.compile(
    r"trip|daily|today|travel|driven|since|interval|due|next|remaining|_per_|date|source"
)
_DISTANCE_UNIT = re.compile(r"(^|_)(km|miles)(_|$)")
_HOURS = re.compile(r"h(ou)?r")
_ANY_METER = re.compile("^meter|reading")
_SURELY_A_METER = re.compile("odo|meter|mileage")
_UNIT_HEADER = re.compile("unit|uom|meter|measure")


def _names_a_meter(key: str) -> bool:
    """Tell whether a header is like a meter's, and not like a trip counter's or an interval's."""
    return bool(METER_LIKE.search(key)) and not _NOT_A_TOTAL.search(key)


def may_name_an_odometer(key: str) -> bool:
    """Tell whether a header has a unit of distance, as `Stand km` does, and may be a total."""
    return bool(_DISTANCE_UNIT.search(key)) and not _NOT_A_TOTAL.search(key)


def shared_meter_columns(
    table: Table, free: dict[int, str], fields: set[str], dialect: Dialect
) -> list[Column]:
    """Find one column for several kinds of meter, whose unit is beside it, in its cells or in the profiles.

    `free` has the keys of the columns with no meaning yet, and `fields` are what the others mean.
    """
    units = [number for number, key in free.items() if _holds_units(key, table.samples[number])]
    meters = [
        number
        for number, key in free.items()
        if number not in units and _holds_readings(key, table.samples[number])
    ]
    columns = []
    if len(meters) == 1 and fields.isdisjoint(METERS):
        is_unit_known = units or dialect.profiles_name_meters or _all_have_units(table.samples[meters[0]])
        if is_unit_known:
            columns.append(Column(meters[0], PLAIN_METER, guessed=True))
    if units and METER_UNIT not in fields:
        columns.append(Column(units[0], METER_UNIT, guessed=True))
    return columns


def _holds_units(key: str, cells: list[str]) -> bool:
    return bool(_UNIT_HEADER.search(key)) and any(plain(cell) in METER_BY_UNIT for cell in cells)


def _holds_readings(key: str, cells: list[str]) -> bool:
    return _names_a_meter(key) and not any(map(is_date, cells[:20]))


def _all_have_units(cells: list[str]) -> bool:
    return bool(cells) and all(meter for _, meter in map(split_unit, cells))


def unread_meters(table: Table, free: list[int], fields: Collection[str]) -> list[int]:
    """Return the free columns that look like meters, but not a second column for a meter that has one."""
    unread = []
    for number in free:
        key = plain(table.headers[number])
        has_a_column = PLAIN_METER in fields or not _possible_meters(key).isdisjoint(fields)
        if _names_a_meter(key) and not has_a_column and table.samples[number]:
            unread.append(number)
    return unread


def _possible_meters(key: str) -> set[str]:
    if _HOURS.search(key):
        return {ENGINE_HOURS}
    if _ANY_METER.search(key):
        return METERS
    return set(KM_PER)


def guess_meter(table: Table, number: int, vehicle_column: int | None, dialect: Dialect) -> str:
    """Return the safest guess at which meter a column is, or IGNORE if its values are not a meter's."""
    key = plain(table.headers[number])
    series = _values_by_vehicle(table, number, vehicle_column)
    if not series:
        return IGNORE
    if not _SURELY_A_METER.search(key) and _falls_as_often_as_it_rises(series):
        return IGNORE
    if _HOURS.search(key):
        return ENGINE_HOURS
    catalogue_has_miles = dialect.catalogue is not None and dialect.catalogue.distance == "mi"
    if "mile" in key or (catalogue_has_miles and "kilo" not in key):
        return "odometer_mi"
    return "odometer_km"


def _values_by_vehicle(table: Table, number: int, vehicle_column: int | None) -> list[list[float]]:
    """Return each vehicle's numbers in a column, in the order of the rows."""
    by_vehicle = defaultdict(list)
    for _, cells in table.readable_rows():
        text, _meter = split_unit(cells[number])
        values = possible_values(text)
        if values:
            vehicle = "" if vehicle_column is None else cells[vehicle_column]
            by_vehicle[vehicle].append(max(values.values()))
    return list(by_vehicle.values())


def _falls_as_often_as_it_rises(series: list[list[float]]) -> bool:
    """Tell whether values go both ways. A meter's go one way, whichever way the rows are sorted."""
    rises = 0
    falls = 0
    for values in series:
        for before, after in pairwise(values):
            if after > before:
                rises += 1
            elif after < before:
                falls += 1
    return 0.3 < rises / max(1, rises + falls) < 0.7
