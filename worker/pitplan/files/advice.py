"""What to say of a table whose columns cannot all be made out: a guess for each, and the options to add."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from pitplan.files.columns import IGNORE, METERS, Column
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.numbers import readings_of
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError, Unclear
from pitplan.files.units import split_unit
from pitplan.messages.events import Topic
from pitplan.messages.values import ENGINE_HOURS, KM_PER, PLAIN_METER

# Leaving one of these out would change the result without a word.
METER_LIKE = re.compile(
    r"(^|_)odo|mileage|kilomet|distance|engine.*h(ou)?r|^h(ou)?rs$|hour_?meter"
    r"|^((current|last|latest)_)?(meter|reading|meter_(reading|value))$|^(km|miles?)_(or_)?h|^h(ou)?rs_(or_)?(km|mi)"
)
NOT_A_TOTAL = re.compile(
    r"trip|daily|today|travel|driven|since|interval|due|next|remaining|_per_|date|source"
)
_HINTS = {
    "vehicle_id": r"veh|unit|asset|equip|fleet|bus|truck|van|car|plant|reg|machine|plate",
    "at": r"compl|done|clos|finish|end",
    "components": r"work|job|task|serv|desc|title|what|activ|item|oper",
}


def check_complete(table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect) -> None:
    headers, constants = table.headers, dialect.constants
    fields = Counter([*(each.field for each in columns), *constants])
    for name in (name for name, count in fields.items() if count > 1 and name not in (IGNORE, "aliases")):
        given = [
            *(repr(headers[n]) for n, field, _ in columns if field == name),
            *["--set"] * (name in constants),
        ]
        raise FileError(
            f"{name} is given twice, by {' and '.join(given)}; keep one, with a single --column "
            f"'{name}=HEADER'"
        )
    needed = ["workshop" if "change_id" in fields else "vehicle_id", *["at"] * (topic != "vehicle")]
    is_history = topic == "maintenance-done" or (topic is None and "topic" not in fields)
    if is_history and fields.keys().isdisjoint({"components", "cancelled", "topic"}):
        needed += ["components"] * (topic is not None or not any(map(METER_LIKE.search, map(plain, headers))))
    free = [n for n in range(len(headers)) if n not in {each.number for each in columns}]
    meters = [*_unread_meters(table, free, fields)] if topic != "vehicle" or "at" in fields else []
    with_unit = [n for n in free if re.search(r"(^|_)(km|miles)(_|$)", plain(headers[n]))]
    with_unit = [n for n in with_unit if not NOT_A_TOTAL.search(plain(headers[n]))]
    is_open = "components" in needed and (topic is None or not columns) and not meters
    if is_open and with_unit and len(free) <= len(needed):  # No column is left for the work.
        meters, needed = with_unit[:1], needed[:-1]
    guesses, faults = dict[int, str](), []
    for name in (name for name in needed if name not in fields):
        faults.append(_lacking(name, fields))
        if (n := _likeliest(table, name, [n for n in free if n not in guesses])) is not None:
            guesses[n] = name
    is_complete = len(guesses) == len(faults)
    owner = next(
        (n for n, name in [*guesses.items(), *(c[:2] for c in columns)] if name == "vehicle_id"), None
    )
    for n in meters:
        guesses[n] = _meter(table, n, owner, dialect, {*fields, *guesses.values()})
        faults.append(
            f"column {headers[n]!r} looks like a meter, but not which or in what unit; say so with "
            f"--column '{guesses[n]}={headers[n]}' (the choices are odometer_km, odometer_mi, engine_hours, "
            "meters.NAME and ignore; or meter, if it differs by vehicle)"
        )
    if faults:
        meant = {n: name for n, name, _ in reversed(columns)} | {n: f"{name}?" for n, name in guesses.items()}
        shown = (
            f"  {header!r}: {meant.get(n, IGNORE).replace(IGNORE, 'not used')}"
            for n, header in enumerate(headers)
        )
        options = [word for n, name in guesses.items() for word in ("--column", f"{name}={headers[n]}")]
        raise Unclear(
            "\n".join([f"{'. Also, '.join(faults)}. The columns are:", *shown]), options * is_complete
        )


def _lacking(name: str, fields: Counter[str]) -> str:
    if name == "components":
        return (
            "no column says what work was done; name it with --column 'components=HEADER', or pass --set "
            "components=NAME"
        )
    is_announced = name == "at" and not fields.keys().isdisjoint({"start", "due", "until"})
    other_way = ", or for what is announced today pass --set at=now" * is_announced
    return f"no column is {name}; name it with --column '{name}=HEADER'{other_way}"


def _likeliest(table: Table, name: str, free: list[int]) -> int | None:
    def fits(n: int) -> bool:
        cells, key = table.samples[n], plain(table.headers[n])
        if name == "at":  # A date that is to come is not when anything happened.
            return (
                bool(cells) and all(map(is_date, cells[:50])) and not re.search("due|next|expir|until", key)
            )
        if not cells or any(map(is_date, cells[:50])) or METER_LIKE.search(key):
            return False
        is_worded = sum(char.isalpha() for text in cells for char in text) > sum(map(len, cells)) / 2
        is_order = re.search(r"(^|_)(wo|order|job|invoice|ticket|record)(_|$)", key)
        return is_worded if name == "components" else not is_order

    def rank(n: int) -> tuple[bool, bool]:
        cells = table.samples[n]
        return not re.search(_HINTS.get(name, name), plain(table.headers[n])), len({*cells}) == len(cells)

    return min(filter(fits, free), key=rank, default=None)


def _unread_meters(table: Table, free: list[int], fields: Counter[str]) -> Iterator[int]:
    """A trip counter is none, and nor is a second column for a meter that has one."""
    for n in free:
        key = plain(table.headers[n])
        kin = (
            {ENGINE_HOURS} if _is_of_hours(key) else METERS if re.search("^meter|reading", key) else {*KM_PER}
        )
        is_new = fields.keys().isdisjoint({*kin, PLAIN_METER})
        if METER_LIKE.search(key) and not NOT_A_TOTAL.search(key) and is_new and table.samples[n]:
            yield n


def _is_of_hours(key: str) -> bool:
    return bool(re.search(r"h(ou)?r", key))


def _meter(table: Table, n: int, owner: int | None, dialect: Dialect, taken: set[str]) -> str:
    """The safest guess. A column that falls as often as it rises is no meter."""
    key, by_vehicle = plain(table.headers[n]), dict[str, list[float]]()
    for _, cells in table.sound_rows():
        if found := readings_of(split_unit(cells[n])[0]):
            by_vehicle.setdefault("" if owner is None else cells[owner], []).append(max(found.values()))
    steps = [b > a for values in by_vehicle.values() for a, b in pairwise(values) if a != b]
    if not by_vehicle or (
        not re.search("odo|meter|mileage", key) and 0.3 < sum(steps) / max(1, len(steps)) < 0.7
    ):
        return IGNORE
    in_miles = "mile" in key or (
        dialect.catalogue and dialect.catalogue.distance == "mi" and "kilo" not in key
    )
    meter = ENGINE_HOURS if _is_of_hours(key) else "odometer_mi" if in_miles else "odometer_km"
    return IGNORE if meter in taken else meter
