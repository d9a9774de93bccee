"""Recognise the columns that hold a meter's readings, where the header does not say which meter."""

import re
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from statistics import median

from pitplan.files.column_values import counts_up, holds_dates, moments_in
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
    r"|kilomét|quilomet|(^|_)h?od[óô]metro|hodometro|km_?stand|tachostand|laufleistung|przebieg"
    r"|betriebsstunden|hor[óoí]metro|motogodzin"
)
_NOT_A_TOTAL = re.compile(
    r"trip|daily|today|travel|driven|since|interval|due|next|remaining|_per_|date|source"
    r"|pr[óo]x|n[äa]chst|prochain|nast[ęe]pn|recorrid|gefahren|parcouru|rodad|dzienn"
)
_DISTANCE_UNIT = re.compile(r"(^|_)(km|miles)(_|$)")
_HOURS = re.compile(r"hour|hrs|(^|_)hr|stunden|hor[óoí]metro|motogodzin")
# The words without a unit in them are used only in countries that count in km.
_IN_KM = re.compile(r"(^|_)km|kilom|quilom|tachostand|laufleistung|przebieg|hod[ôo]metro")
_IN_MILES = re.compile(r"(^|_)(mi|miles?|millas|milhas|meilen)(_|$)")
_BESIDE_MILES = re.compile(r"(^|_)(gal|gallons?|mpg|mph|mi|miles)(_|$)")
_BESIDE_KM = re.compile(r"(^|_|\d)(km|kmh|kph|kmpl)(_|$)")
_LEAST_ODOMETER = 1000  # A column that mostly has less is likelier to be litres, or a price.
_ANY_METER = re.compile("^meter|reading")
_SURELY_A_METER = re.compile("odo|meter|mileage")
_UNIT_HEADER = re.compile("unit|uom|meter|measure")


def _names_a_meter(key: str) -> bool:
    """Tell whether a header is like a meter's, and not like a trip counter's or an interval's."""
    return bool(METER_LIKE.search(key)) and not _NOT_A_TOTAL.search(key)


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


def odometers_by_values(table: Table, free: list[int], vehicle: int | None, date: int | None) -> list[int]:
    """Return the free columns that read like an odometer, though no header calls them one."""
    odometers = []
    for number in free:
        key = table.keys[number]
        if _NOT_A_TOTAL.search(key) or holds_dates(table.samples[number]):
            continue
        if _DISTANCE_UNIT.search(key):
            series = _values_by_vehicle(table, number, vehicle)
            if series and not _falls_as_often_as_it_rises(series):
                odometers.append(number)
        elif date is not None and _rises_with_time(table, number, vehicle, date):
            odometers.append(number)
    return odometers


def _rises_with_time(table: Table, number: int, vehicle: int | None, date: int) -> bool:
    """Tell whether large numbers rise for each vehicle, and not through the whole fleet as invoices' do."""
    readings = []
    for row, moment in zip(table.sampled_rows, moments_in(table, date), strict=True):
        values = possible_values(split_unit(row[number])[0])
        if moment and values:
            readings.append((moment, max(values.values()), "" if vehicle is None else row[vehicle]))
    readings.sort()
    in_order = [value for _, value, _ in readings]
    if not readings or median(in_order) < _LEAST_ODOMETER or counts_up(table.samples[number]):
        return False

    by_vehicle = defaultdict(list)
    for _, value, name in readings:
        by_vehicle[name].append(value)
    if len(by_vehicle) > 1 and in_order == sorted(in_order):
        return False
    rises, falls = _count_steps(list(by_vehicle.values()))
    return rises >= 2 and rises >= 9 * falls


def guess_meter(table: Table, number: int, vehicle_column: int | None, dialect: Dialect) -> str | None:
    """Return which meter a column is: IGNORE if its values are no meter's, and None if nothing shows."""
    key = table.keys[number]
    series = _values_by_vehicle(table, number, vehicle_column)
    if not series:
        return IGNORE
    # Several vehicles' readings go both ways, so that says nothing until the vehicles are told apart.
    are_told_apart = vehicle_column is not None or "vehicle_id" in dialect.constants
    if are_told_apart and not _SURELY_A_METER.search(key) and _falls_as_often_as_it_rises(series):
        return IGNORE
    # The nearest evidence decides. Where that points two ways, nothing does.
    for meters in (
        {meter for _, meter in map(split_unit, table.samples[number]) if meter},
        _meters_in_header(key),
        _meters_suggested_around(table, dialect),
    ):
        if meters:
            return meters.pop() if len(meters) == 1 else None
    return None


def _meters_in_header(key: str) -> set[str]:
    patterns = {ENGINE_HOURS: _HOURS, "odometer_km": _IN_KM, "odometer_mi": _IN_MILES}
    return {meter for meter, pattern in patterns.items() if pattern.search(key)}


def _meters_suggested_around(table: Table, dialect: Dialect) -> set[str]:
    """Return the odometers that the other headers and the catalogue suggest. Litres go with either."""
    meters = set()
    if any(map(_BESIDE_MILES.search, table.keys)):
        meters.add("odometer_mi")
    if any(map(_BESIDE_KM.search, table.keys)):
        meters.add("odometer_km")
    catalogue = dialect.catalogue
    if catalogue is not None and "distance" in catalogue.model_fields_set:
        meters.add(f"odometer_{catalogue.distance}")
    return meters


def _values_by_vehicle(table: Table, number: int, vehicle_column: int | None) -> list[list[float]]:
    """Return each vehicle's numbers in a column, in the order of the rows."""
    by_vehicle = defaultdict(list)
    for cells in table.sampled_rows:
        text, _meter = split_unit(cells[number])
        values = possible_values(text)
        if values:
            vehicle = "" if vehicle_column is None else cells[vehicle_column]
            by_vehicle[vehicle].append(max(values.values()))
    return list(by_vehicle.values())


def _falls_as_often_as_it_rises(series: list[list[float]]) -> bool:
    """Tell whether values go both ways. A meter's go one way, whichever way the rows are sorted."""
    rises, falls = _count_steps(series)
    return 0.3 < rises / max(1, rises + falls) < 0.7


def _count_steps(series: list[list[float]]) -> tuple[int, int]:
    """Return how often the values rise, and how often they fall."""
    rises = 0
    falls = 0
    for values in series:
        for before, after in pairwise(values):
            if after > before:
                rises += 1
            elif after < before:
                falls += 1
    return rises, falls
