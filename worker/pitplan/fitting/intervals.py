"""What a service history shows of each task: how often it is done, and what it costs."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from statistics import median
from sys import intern
from typing import NamedTuple

from pitplan.catalogue.names import name_key, parts_of
from pitplan.fitting.seasons import Season, season_of
from pitplan.messages.events import MaintenanceDone, Telemetry, readings_of
from pitplan.messages.values import CALENDAR, DAY_MS, split_names, to_ms

LEAST_GAPS = 3  # between renewals, to show an interval
AMPLE_GAPS = 4 * LEAST_GAPS  # Fewer can be alike by chance, so they must be more alike.
MAX_SCATTER = 0.4  # A task with more is done when it is needed, and not by an interval.
MIN_KEPT_UP = 0.5  # This counts only where the gaps are too few and too loose to settle it.
SAME_VISIT_DAYS = 3
MIN_DAYS_FOR_USAGE = 7

# A rare name may be a misspelling of one of the commonest names, if that is much commoner and much alike.
MAX_COMMON_NAMES = 200
MIN_TIMES_COMMONER = 5
MIN_LIKENESS = 0.87
_DISTINGUISHING_WORD = re.compile(r"\d+|\b\w{1,2}\b|left|right")

_JOINER = re.compile(r"\s*[+&]\s*|\s+(?:and|plus|et|und|en|och|og|oraz|[eiy])\s+")

_MISHAP = re.compile(
    r"punctur|flat t[yi]re|blow.?out|break.?down|recover|\btow(ed|ing)?\b|accident|damage|vandal|repair|fault"
    r"|broken|leak|crack|windscreen|not (start|work)|won.?t|non.?start|jump.?start|road.?call",
    re.IGNORECASE,
)
_PLANNED = re.compile(r"\b(p?pm|prevent(at)?ive|service|inspection)\b", re.IGNORECASE)
_ROUTINE = re.compile(r"\b(test|check|scan|washer|top.?up)", re.IGNORECASE)  # as in `Leak test`


class Row(NamedTuple):
    """One line of a history: a record of work, or a reading."""

    vehicle: str
    unix_day: float
    readings: dict[str, float]
    names: Sequence[str] = ()  # of the tasks that were done, as the file spells them
    renews: bool = False
    cost: float | None = None
    hours: float | None = None


class Gap(NamedTuple):
    """The usual use between two renewals, on one meter."""

    meter: str
    usual: float
    scatter: float  # Half of the gaps are further from the usual one than this share of it.
    seen: int  # how many gaps it rests on


class TaskHistory(NamedTuple):
    """One task, as the fleet has been doing it."""

    name: str
    spellings: list[str]  # the commonest first
    records: int
    gaps: list[Gap]  # the steadiest first, as that is the one that the fleet goes by
    cost: float | None
    hours: float | None
    # Its renewals, as a share of those that its interval would have made on the vehicles that have any.
    kept_up: float = 1.0
    renewals: int = 0  # the records that are not marked as repairs
    season: Season | None = None
    few_gaps: tuple[float, ...] = ()  # in days, if there are too few to show an interval
    share_of_vehicles: float = 1.0  # that have had it, of those that have any record

    @property
    def label(self) -> str:
        return self.spellings[0]

    @property
    def sounds_planned(self) -> bool:
        return bool(_PLANNED.search(self.label))

    @property
    def is_mishap(self) -> bool:
        """Return whether its name is that of unplanned work, such as a puncture."""
        is_routine = self.sounds_planned or bool(_ROUTINE.search(self.label))
        return bool(_MISHAP.search(self.label)) and not is_routine

    @property
    def is_regular(self) -> bool:
        """Return whether the fleet does it by an interval. Its name may settle that either way."""
        if not self.gaps or self.is_mishap:
            return False
        if self.sounds_planned:
            return True
        steadiest = self.gaps[0]
        max_scatter = MAX_SCATTER * min(1.0, steadiest.seen / AMPLE_GAPS)
        if steadiest.scatter > max_scatter:
            return False
        # Lay-ups, and a task that was begun or given up midway, leave a steady task with few renewals.
        is_beyond_chance = steadiest.seen >= AMPLE_GAPS or steadiest.scatter <= max_scatter / 2
        return is_beyond_chance or self.kept_up >= MIN_KEPT_UP


def row_of(event: MaintenanceDone | Telemetry) -> Row:
    """Reduce an event to a row. Its names are interned, as a long history repeats them."""
    row = Row(intern(event.vehicle_id), to_ms(event.at) / DAY_MS, readings_of(event))
    if isinstance(event, Telemetry) or event.kind == "deferral":
        return row
    names = tuple(map(intern, event.components or ()))
    return row._replace(names=names, renews=event.kind != "repair", cost=event.cost, hours=event.labour_hours)


def names_in(cells: Iterable[str]) -> list[str]:
    """Return the names of tasks in a history's cells, sorted.

    A comma is part of a name, as in `Brakes, front`, unless one of the parts is also written alone.
    """
    texts: set[str] = set()
    for cell in cells:
        texts.update(split_names(cell, ";|\n"))
    written_alone = {name_key(text) for text in texts if "," not in text}

    names = []
    for text in texts:
        parts = parts_of(text)
        is_one_name = len(parts) == 2 and written_alone.isdisjoint(map(name_key, parts))
        if is_one_name:
            names.append(text)
        else:
            names.extend(parts)
    return sorted(names)


def usage_in(rows: Iterable[Row]) -> dict[str, float]:
    """Return the median vehicle's use per day, by meter."""
    dated_readings: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        for meter, value in row.readings.items():
            dated_readings[meter, row.vehicle].append((row.unix_day, value))

    rates_by_meter: dict[str, list[float]] = {}
    for (meter, _vehicle), readings in dated_readings.items():
        rates = rates_by_meter.setdefault(meter, [])
        first_day, first_value = min(readings)
        last_day, last_value = max(readings)
        days = last_day - first_day
        if days >= MIN_DAYS_FOR_USAGE and last_value > first_value:
            rates.append((last_value - first_value) / days)
    return {meter: median(rates) for meter, rates in rates_by_meter.items() if rates}


def tasks_in(rows: Sequence[Row]) -> list[TaskHistory]:
    """Return the history of each task that the rows name, the commonest first."""
    records = [row for row in rows if row.names]
    spelling_counts: Counter[str] = Counter()
    for record in records:
        spelling_counts.update(record.names)
    corrected = _with_joined_names(_corrected_keys(spelling_counts), spelling_counts)

    records_by_task = defaultdict(list)
    for record in records:
        for key in {corrected[name_key(name)] for name in record.names}:
            records_by_task[key].append(record)
    spellings_by_task = defaultdict(list)
    for spelling, _ in spelling_counts.most_common():
        spellings_by_task[corrected[name_key(spelling)]].append(spelling)

    days_on_record = _days_on_record(records)
    tasks = [
        _task_history(spellings_by_task[key], task_records, days_on_record)
        for key, task_records in records_by_task.items()
    ]
    return sorted(tasks, key=lambda task: (-task.records, task.name))


def joined_parts(name: str) -> list[str]:
    """Split a name such as `Oil + filters` into its parts. Any other name is its own only part."""
    return [part for part in _JOINER.split(name) if part]


def _with_joined_names(corrected: Mapping[str, str], spelling_counts: Counter[str]) -> dict[str, str]:
    """Take `Oil + filters` for `Oil`, if that is as common and `filters` is no task of its own."""
    counts: Counter[str] = Counter()
    for spelling, count in spelling_counts.items():
        counts[corrected[name_key(spelling)]] += count

    first_by_joined = {}
    for spelling in spelling_counts:
        key = corrected[name_key(spelling)]
        tasks = [corrected.get(name_key(part)) for part in joined_parts(spelling)]
        if len(tasks) < 2 or any(tasks[1:]) or _MISHAP.search(spelling):
            continue
        if tasks[0] and counts[tasks[0]] >= counts[key]:
            first_by_joined[key] = tasks[0]
    return {written: first_by_joined.get(key, key) for written, key in corrected.items()}


def _days_on_record(records: Iterable[Row]) -> dict[str, float]:
    """Return the days from each vehicle's first record to its last."""
    days_by_vehicle = defaultdict(list)
    for record in records:
        days_by_vehicle[record.vehicle].append(record.unix_day)
    return {vehicle: max(days) - min(days) for vehicle, days in days_by_vehicle.items()}


def _corrected_keys(spelling_counts: Counter[str]) -> dict[str, str]:
    """Map each name's key to the key of the name that was meant, which is mostly itself.

    A rare name that is nearly a common one is taken for it. Their numbers, sides and short words must agree,
    so `Service A` is not nearly `Service B`.
    """
    counts: Counter[str] = Counter()
    distinguishing_words = {}
    for spelling, count in spelling_counts.items():
        key = name_key(spelling)
        counts[key] += count
        distinguishing_words[key] = _DISTINGUISHING_WORD.findall(spelling.casefold())

    corrected = {}
    common_keys: list[str] = []
    for key, count in counts.most_common():
        candidates = [
            common
            for common in common_keys
            if counts[common] >= MIN_TIMES_COMMONER * count
            and distinguishing_words[common] == distinguishing_words[key]
        ]
        matches = get_close_matches(key.rstrip("."), candidates, n=1, cutoff=MIN_LIKENESS)
        if matches:
            corrected[key] = matches[0]
        else:
            corrected[key] = key
            if len(common_keys) < MAX_COMMON_NAMES:
                common_keys.append(key)
    return corrected


def _task_history(
    spellings: list[str], records: list[Row], days_on_record: Mapping[str, float]
) -> TaskHistory:
    """Sum up one task from its records."""
    renewals_by_vehicle = defaultdict(list)
    for record in records:
        if record.renews:
            renewals_by_vehicle[record.vehicle].append(record)
    gaps_by_meter = _gaps_by_meter(renewals_by_vehicle.values())
    season = season_of([_visit_days(renewals) for renewals in renewals_by_vehicle.values()])
    if season and len(season.gaps) >= LEAST_GAPS:
        gaps_by_meter[CALENDAR] = season.gaps
    else:
        season = None
    gaps = _usual_gaps(gaps_by_meter)
    if gaps and gaps[0].meter != CALENDAR:  # Work that goes by use stops by itself when the use does.
        season = None
    gaps_in_days = gaps_by_meter.get(CALENDAR, [])

    return TaskHistory(
        name=re.sub(r"[\s,_-]+", "_", spellings[0].casefold()),
        spellings=spellings,
        records=len(records),
        gaps=gaps,
        cost=_usual_share(records, lambda record: record.cost),
        hours=_usual_share(records, lambda record: record.hours),
        kept_up=_share_kept_up(renewals_by_vehicle, gaps_in_days, days_on_record),
        renewals=sum(map(len, renewals_by_vehicle.values())),
        season=season,
        few_gaps=() if gaps else tuple(gaps_in_days),
        share_of_vehicles=len(renewals_by_vehicle) / len(days_on_record),
    )


def _visit_days(renewals: Iterable[Row]) -> list[float]:
    """Return the days of one vehicle's renewals in order, with one for each visit."""
    days: list[float] = []
    for day in sorted(renewal.unix_day for renewal in renewals):
        if not days or day - days[-1] > SAME_VISIT_DAYS:
            days.append(day)
    return days


def _gaps_by_meter(renewals_of_vehicles: Iterable[list[Row]]) -> dict[str, list[float]]:
    """Return the use between each renewal and the vehicle's next, on every meter that both have."""
    gaps = defaultdict(list)
    for renewals in renewals_of_vehicles:
        in_order = sorted(renewals, key=lambda renewal: renewal.unix_day)
        readings = [{**renewal.readings, CALENDAR: renewal.unix_day} for renewal in in_order]
        for earlier, later in pairwise(readings):
            if later[CALENDAR] - earlier[CALENDAR] <= SAME_VISIT_DAYS:
                continue
            for meter in earlier.keys() & later.keys():
                if later[meter] > earlier[meter]:
                    gaps[meter].append(later[meter] - earlier[meter])
    return gaps


def _usual_gaps(gaps_by_meter: Mapping[str, list[float]]) -> list[Gap]:
    """Return the usual gap on each meter that has enough, the steadiest first. The calendar loses a tie."""
    usual_gaps = []
    for meter, gaps in gaps_by_meter.items():
        if len(gaps) >= LEAST_GAPS:
            usual = median(gaps)
            scatter = median(abs(gap / usual - 1) for gap in gaps)
            usual_gaps.append(Gap(meter=meter, usual=usual, scatter=scatter, seen=len(gaps)))
    return sorted(usual_gaps, key=lambda gap: (round(gap.scatter, 2), gap.meter == CALENDAR, gap.meter))


def _usual_share(records: Iterable[Row], figure_of: Callable[[Row], float | None]) -> float | None:
    """Return one task's median share of a record's figure, such as its cost.

    Records of this task alone are used if there are any. Otherwise a figure is shared equally among tasks.
    """
    shares = []
    shares_when_alone = []
    for record in records:
        figure = figure_of(record)
        if figure is None:
            continue
        share = figure / len(record.names)
        shares.append(share)
        if len(record.names) == 1:
            shares_when_alone.append(share)
    if not shares:
        return None
    return median(shares_when_alone or shares)


def _share_kept_up(
    renewals_by_vehicle: Mapping[str, list[Row]],
    gaps_in_days: list[float],
    days_on_record: Mapping[str, float],
) -> float:
    """Return the renewals that were made, as a share of those that the usual gap would have made."""
    made = sum(len(renewals) for renewals in renewals_by_vehicle.values())
    expected = 0.0
    if gaps_in_days:
        expected = sum(days_on_record[vehicle] for vehicle in renewals_by_vehicle) / median(gaps_in_days)
    return made / max(1, expected)
