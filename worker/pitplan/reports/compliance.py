"""How much was done on time, by the records and the readings."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np
from msgspec import Struct

from pitplan.catalogue import Catalogue, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.presenting.words import Words, spoken
from pitplan.reports.lives import Judge, Life, by_component, moment
from pitplan.reports.period import Day, Period
from pitplan.reports.sheets import Cell, Chart, Figure, Filter, Report, Table, as_share, percent
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import with_plain_meter_as
from pitplan.vehicle.meters.meter import Meter, read_meters
from pitplan.vehicle.wear.ages import total_at_record
from pitplan.vehicle.wear.assessment import profile_of, workshop_of

Outcome = Literal[
    "on time",
    "within tolerance",
    "deferred",
    "late",
    "no reading",
    "overdue",
    "first record",
    "no record",
    "reading wanted",
    "allowed to wait",
]
# The outcomes that each figure counts.
FIGURES: dict[str, tuple[Outcome, ...]] = {
    "done": ("on time", "within tolerance", "deferred", "late", "no reading"),
    "on_time": ("on time",),
    "within_tolerance": ("on time", "within tolerance"),
    "deferred": ("deferred",),
    "late": ("late",),
    "overdue": ("overdue",),
    "allowed_to_wait": ("allowed to wait",),
    "not_judged": ("no reading", "first record", "no record", "reading wanted"),
}
GROUPS = ("statutory", "month", "workshop", "profile", "component")
NEAR_DAYS = 45  # Between readings this close, the meter is taken to have risen evenly.


class Row(Struct, gc=False):
    """One renewal, or one component at the period's end."""

    vehicle_id: str
    component: str
    outcome: Outcome
    date: date
    workshop: str | None
    profile: str
    statutory: bool
    record_id: str | None
    meter: str | None  # of its nearest limit
    past_by: float | None  # in that meter's unit; below 0, short of it
    share: float | None  # that, of the interval
    deferred_until: Day | None
    deferred_by: str | None

    def group(self, name: str) -> str:
        if name == "statutory":
            return "statutory" if self.statutory else "other"
        return f"{self.date.year}-{self.date.month:02}" if name == "month" else getattr(self, name) or ""


class Meters:
    """What a vehicle's meters are known to have read. They are cleaned only if they are asked for."""

    def __init__(self, history: History, records: list[Record], profile: Profile) -> None:
        self._given, self._known = (
            (history, records, profile),
            dict[tuple[str, int, str], tuple[float, float] | None](),
        )

    @cached_property
    def _meters(self) -> dict[str, Meter]:
        return read_meters(*self._given)

    def totals(self, name: str, record: Record) -> tuple[float, float] | None:
        if (key := (name, record.at_ms, record.id)) not in self._known:
            self._known[key] = self._totals(self._meters[name], name, record)
        return self._known[key]

    def _totals(self, meter: Meter, name: str, record: Record) -> tuple[float, float] | None:
        """Other records say too little of one that has no reading. Of the period's end they give a floor."""
        if not (series := meter.series):
            return None
        if (
            any(each == name for each, _ in record.readings)
            and not (found := total_at_record(meter, name, record))[1]
        ):
            return found[0], found[0]
        if record.id and not meter.by_telemetry:
            return None
        day, days, totals = record.at_ms / DAY_MS, series.unix_days, series.totals
        n = int(days.searchsorted(day, "right"))
        is_between = 0 < n < len(days) and meter.by_telemetry and days[n] - days[n - 1] <= NEAR_DAYS
        if is_between or (record.id and np.abs(days[max(0, n - 1) : n + 1] - day).min() <= 1):
            return (total := float(np.interp(day, days, totals))), total
        return float(totals[n - 1]) if n else -inf, float(totals[n]) if n < len(days) else inf


def rows_of(
    history: History, catalogue: Catalogue, period: Period, now_ms: int, tolerance: float
) -> Iterator[Row]:
    profile_name, profile = profile_of(history, catalogue)
    if not (profile and profile_name) or history.is_blank:
        return
    history = with_plain_meter_as(history, profile.meter) if profile.meter else history
    records, workshop = history.records.in_force(), workshop_of(history, catalogue)[0]
    meters, end = Meters(history, records, profile), moment(min(now_ms, period.until_ms - 1000))
    expiries = {profile.names.one(name): each for name, each in history.expiries.items()}
    heard_ms = min([history.first_at_ms or inf, *(each.at_ms for each in records[:1])])
    is_gone = history.retired and (
        history.settings["retired"][0] <= end.at_ms or history.last_at_ms <= end.at_ms
    )
    is_there, from_ms = (heard_ms <= end.at_ms or heard_ms == inf) and not is_gone, period.from_ms
    for name, own in by_component(
        profile, [each for each in records if each.is_done(now_ms) or not each.renews]
    ).items():
        spec = profile.components[name]
        judged = Judge(spec, meters.totals, catalogue.zone, expiries.get(name)).lives(own, end)
        for life in judged if spec.every or spec.season else ():
            if life.end.at_ms < from_ms or (life.end is end and not is_there):
                continue
            if outcome := _at_the_end(life) if life.end is end else _of_a_renewal(life, tolerance):
                is_known, deferral = life.past > -inf, life.deferral
                yield Row(
                    history.id,
                    name,
                    outcome,
                    period.day(life.end.at_ms),
                    workshop,
                    profile_name,
                    spec.statutory,
                    life.end.id or None,
                    life.meter or None,
                    round(life.amount, 2) if is_known else None,
                    round(life.past, 4) if is_known else None,
                    period.day(deferral.until_ms or 0) if deferral else None,
                    deferral.by if deferral else None,
                )


def _of_a_renewal(life: Life, tolerance: float) -> Outcome:
    if life.is_first or life.is_within(tolerance):
        return "first record" if life.is_first else "on time" if life.is_on_time else "within tolerance"
    return "no reading" if life.past <= tolerance else "deferred" if life.deferral else "late"


def _at_the_end(life: Life) -> Outcome | None:
    if life.is_past:
        return "allowed to wait" if life.deferral else "overdue"
    if life.is_first and life.past == -inf:
        return "no record"
    return "reading wanted" if life.past == -inf else None


def counts(outcomes: Counter[Outcome]) -> dict[str, int]:
    return {figure: sum(outcomes[each] for each in counted) for figure, counted in FIGURES.items()}


def report(
    rows: list[Row], period: Period, scope: str, tolerance: float, words: Words, only: Filter
) -> Report:
    """`only` picks the rows that people are shown. The figures are always of all."""
    rows.sort(key=lambda row: (row.date, row.vehicle_id, row.component))
    tallies = {group: defaultdict[str, Counter[Outcome]](Counter) for group in GROUPS}
    for row in rows:
        for group, tally in tallies.items():
            tally[row.group(group)][row.outcome] += 1
    by = {group: {key: counts(tally[key]) for key in sorted(tally)} for group, tally in tallies.items()}
    total, counted = counts(Counter(row.outcome for row in rows)), {*FIGURES["done"], "overdue"}
    data = {"from": period.first, "to": period.last, "tolerance": tolerance, **total, "by": by}
    data |= {
        "rows": [r for r in rows if r.outcome in counted],
        "other_rows": [r for r in rows if r.outcome not in counted],
    }
    done, lawful, months = total["done"], by["statutory"].get("statutory"), by["month"]
    verdict = (
        f"Of {done:,} task(s) done, {as_share(total['on_time'], done)} were on time, and "
        f"{as_share(total['within_tolerance'], done)} within {100 * tolerance:g}% of their interval."
        if done
        else "No work that can be judged was done in this period."
    )
    verdict += f" At its end {total['overdue']:,} were overdue" + (
        f", {lawful['overdue']:,} of them statutory." if lawful else "."
    )
    outcomes = [row.outcome for row in rows if row.statutory]
    if expired := outcomes.count("within tolerance"):
        verdict += f" {expired:,} statutory task(s) were within that tolerance, but past their limit."
    if unknown := [row.statutory for row in rows if row.outcome == "no record"]:
        verdict += f" {len(unknown):,} more have no record at all, {sum(unknown):,} of them statutory."
    series = {spoken(o): [tallies["month"][m][o] for m in months] for o in FIGURES["done"]}
    return Report(
        "Compliance",
        scope,
        data,
        verdict,
        {spoken(figure): Figure(count, {"figure": figure}) for figure, count in total.items()},
        [_by_group(group, by[group], words) for group in GROUPS] if rows else [],
        Table(" ".join(["Rows", *map(spoken, only.values())]), _HEADERS, lambda: _cells(rows, words, only)),
        [Chart("Tasks done, by month", [*months], series)] * bool(done),
        [
            "Overdue is as at the period's end, and so is all in its last month.",
            "Within tolerance includes on time. Deferred work was past its limit, and within what someone "
            "had allowed.",
            "Not judged: a first record, a component with no record, or one whose meter was not read. None "
            "counts as on time.",
            "Work is judged by today's catalogue, under the profile and workshop that its vehicle has today.",
        ],
    )


def _by_group(group: str, found: dict[str, dict[str, int]], words: Words) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for key, each in found.items():
            figures = (Figure(count, {group: key, "figure": figure}) for figure, count in each.items())
            name = (
                words.task(key)
                if group == "component"
                else spoken(key)
                if group == "statutory"
                else key or "none"
            )
            yield [name, percent(each["on_time"], each["done"]), *figures]

    title = "Statutory work" if group == "statutory" else f"By {group}"
    return Table(title, [spoken(group), "% on time", *map(spoken, FIGURES)], rows)


_HEADERS = (
    "Date",
    "Vehicle",
    "Name",
    "Work",
    "Outcome",
    "Past the limit by",
    "Unit",
    "% of interval",
    "Statutory",
    "Workshop",
    "Profile",
    "Record",
    "Deferral",
)


def _cells(rows: list[Row], words: Words, only: Filter) -> Iterator[list[Cell]]:
    outcomes, groups = FIGURES.get(only.get("figure", "")), [(g, only[g]) for g in GROUPS if g in only]
    for row in rows:
        if (outcomes is None or row.outcome in outcomes) and all(row.group(g) == key for g, key in groups):
            past_by, unit = words.measure(row.meter or CALENDAR, row.past_by or 0.0)
            past: list[Cell] = (
                [None] * 3 if row.share is None else [round(past_by, 1), unit, round(100 * row.share, 1)]
            )
            deferral = row.deferred_until and f"until {row.deferred_until}, by {row.deferred_by or 'someone'}"
            about: list[Cell] = [
                row.date,
                row.vehicle_id,
                words.names.get(row.vehicle_id),
                words.task(row.component),
                row.outcome,
            ]
            yield [
                *about,
                *past,
                "yes" if row.statutory else "",
                row.workshop,
                row.profile,
                row.record_id,
                deferral,
            ]
