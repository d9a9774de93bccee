"""What a service history shows of each task: how often it is done, and what it costs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from statistics import median
from sys import intern
from typing import NamedTuple

from pitplan.catalogue.names import name_key, parts_of
from pitplan.messages.events import MaintenanceDone, Telemetry, readings_of
from pitplan.messages.values import CALENDAR, DAY_MS, split_names, to_ms

LEAST_GAPS = 3
IRREGULAR = 0.4  # half the gaps are further than this share from the usual one: it is done when needed
SAME_VISIT_DAYS = 3
KEPT_UP = 0.5  # of the records that its interval would have made, on the vehicles that have any
MOST_COMMON = 200  # names, of which a rare one may be a slip
_MISHAP = re.compile(
    r"punctur|flat t[yi]re|blow.?out|break.?down|recover|\btow(ed|ing)?\b|accident|damage|vandal|repair|fault"
    r"|broken|leak|crack|windscreen|not (start|work)|won.?t|non.?start|jump.?start|road.?call",
    re.IGNORECASE,
)
_PLANNED = re.compile(r"\b(p?pm|prevent(at)?ive|service|inspection)\b", re.IGNORECASE)


class Row(NamedTuple):
    """A record or a reading."""

    vehicle: str
    unix_day: float
    readings: dict[str, float]
    names: Sequence[str] = ()
    renews: bool = False
    cost: float | None = None
    hours: float | None = None


def row_of(event: MaintenanceDone | Telemetry) -> Row:
    row = Row(intern(event.vehicle_id), to_ms(event.at) / DAY_MS, readings_of(event))
    if isinstance(event, Telemetry) or event.kind == "deferral":
        return row
    names = tuple(map(intern, event.components or ()))
    return row._replace(names=names, renews=event.kind != "repair", cost=event.cost, hours=event.labour_hours)


class Gap(NamedTuple):
    """The usual use between two renewals, on one meter."""

    meter: str
    usual: float
    scatter: float  # as a share of that
    seen: int


class Habit(NamedTuple):
    """One task, as the fleet has been doing it."""

    name: str
    spellings: list[str]  # the commonest first
    records: int
    gaps: list[Gap]  # the steadiest first, as that is the one that the fleet goes by
    cost: float | None
    hours: float | None
    kept_up: float = 1.0

    @property
    def is_mishap(self) -> bool:
        return bool(_MISHAP.search(self.spellings[0])) and not _PLANNED.search(self.spellings[0])

    @property
    def is_regular(self) -> bool:
        """A few gaps can be alike by chance, so they must be more alike. Its name may settle it either
        way."""
        if not self.gaps or self.is_mishap:
            return False
        widest = IRREGULAR * min(1.0, self.gaps[0].seen / (4 * LEAST_GAPS))
        return bool(_PLANNED.search(self.spellings[0])) or (
            self.gaps[0].scatter <= widest and self.kept_up >= KEPT_UP
        )


def _positions(row: Row) -> dict[str, float]:
    return {**row.readings, CALENDAR: row.unix_day}


def names_in(cells: Iterable[str]) -> list[str]:
    """A comma is part of a name, as in `Brakes, front`, unless one of the parts is also written alone."""
    texts = {text for cell in cells for text in split_names(cell, ";|\n")}
    alone = {name_key(text) for text in texts if "," not in text}
    return sorted(
        name
        for text in texts
        for parts in [parts_of(text)]
        for name in ([text] if len(parts) == 2 and alone.isdisjoint(map(name_key, parts)) else parts)
    )


def usage_in(rows: Iterable[Row]) -> dict[str, float]:
    """The use per day of the middle vehicle."""
    seen: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        for meter, value in row.readings.items():
            seen[meter, row.vehicle].append((row.unix_day, value))
    rates: dict[str, list[float]] = defaultdict(list)
    for (meter, _), points in seen.items():
        (first, low), (last, high) = min(points), max(points)
        rates[meter] += [(high - low) / (last - first)] if last - first >= 7 and high > low else []
    return {meter: median(each) for meter, each in rates.items() if each}


def habits_in(rows: Sequence[Row]) -> list[Habit]:
    records, spans = [(row, row.names) for row in rows if row.names], dict[str, tuple[float, float]]()
    for row, _ in records:
        first, last = spans.get(row.vehicle, (row.unix_day, row.unix_day))
        spans[row.vehicle] = min(first, row.unix_day), max(last, row.unix_day)
    spelt = Counter(name for _, names in records for name in names)
    meant, by_task = _without_slips(spelt), defaultdict(list)
    for row, names in records:
        for key in {meant[name_key(name)] for name in names}:
            by_task[key].append((row, len(names)))
    spellings = defaultdict(list)
    for name, _ in spelt.most_common():
        spellings[meant[name_key(name)]].append(name)
    return sorted(
        (_habit(spellings[key], done, spans) for key, done in by_task.items()),
        key=lambda h: (-h.records, h.name),
    )


def _without_slips(spelt: Counter[str]) -> dict[str, str]:
    """A rare name that is nearly a common one is taken for it. `Service A` is not nearly `Service B`."""
    counts, meant = Counter[str](), dict[str, str]()
    for name, count in spelt.items():
        counts[name_key(name)] += count
    marks = {name_key(name): re.findall(r"\d+|\b\w{1,2}\b|left|right", name.casefold()) for name in spelt}
    own: list[str] = []
    for key, count in counts.most_common():
        common = [each for each in own if counts[each] >= 5 * count and marks[each] == marks[key]]
        meant[key] = next(iter(get_close_matches(key, common, 1, 0.87)), key)
        own += [key] * (meant[key] == key and len(own) < MOST_COMMON)
    return meant


def _habit(
    spellings: list[str], done: list[tuple[Row, int]], spans: Mapping[str, tuple[float, float]]
) -> Habit:
    """`spans` are each vehicle's first and last days on record."""
    by_vehicle, steps = defaultdict(list), defaultdict[str, list[float]](list)
    for row, _ in done:
        if row.renews:
            by_vehicle[row.vehicle].append(_positions(row))
    for positions in by_vehicle.values():
        for one, other in pairwise(sorted(positions, key=lambda each: each[CALENDAR])):
            for meter in (
                one.keys() & other.keys() if other[CALENDAR] - one[CALENDAR] > SAME_VISIT_DAYS else ()
            ):
                steps[meter] += [other[meter] - one[meter]] if other[meter] > one[meter] else []
    gaps = [
        Gap(meter, usual := median(each), median(abs(step / usual - 1) for step in each), len(each))
        for meter, each in steps.items()
        if len(each) >= LEAST_GAPS
    ]

    def usual_of(field: str) -> float | None:
        """From rows that are of this task alone, if there are any."""
        shares = [(size, value / size) for row, size in done if (value := getattr(row, field)) is not None]
        alone = [share for size, share in shares if size == 1]
        return median(alone or [share for _, share in shares]) if shares else None

    name = re.sub(r"[\s,_-]+", "_", spellings[0].casefold())
    gaps.sort(key=lambda gap: (round(gap.scatter, 2), gap.meter == CALENDAR, gap.meter))
    days = steps[CALENDAR]
    expected = sum(spans[each][1] - spans[each][0] for each in by_vehicle) / median(days) if days else 0
    kept_up = sum(map(len, by_vehicle.values())) / max(1, expected)
    return Habit(name, spellings, len(done), gaps, usual_of("cost"), usual_of("hours"), kept_up)
