"""One vehicle's past, lived again under pitplan's plans. On each day it knows only what was known then."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Catalogue, Profile
from pitplan.exchange.hours import hours_of
from pitplan.messages.values import DAY_MS
from pitplan.reports.lives import records_by_component
from pitplan.reports.period import Period
from pitplan.vehicle.asking.opening import Walk, within_hours
from pitplan.vehicle.history.facts import OPPORTUNITY, READING, RECORD, SETTING, Fact, Record, Setting
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.meters.meter import Meter, read_meters
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.planner import dated_problem, solved
from pitplan.vehicle.wear.assessment import assess

Series = dict[str, list[tuple[int, float]]]  # by meter
FIRST_PART = 1 / 3  # of a vehicle's history, in which a component must have its first record


class Past(NamedTuple):
    """What a vehicle really did. Both sides start from the same records, at `from_ms`."""

    history: History
    profile: Profile  # with only the components that are compared
    from_ms: int
    until_ms: int
    meters: dict[str, Meter]
    records: list[Record]  # of those components, each with its readings
    readings: list[Fact]  # those that are believed

    def total(self, meter: str, at_ms: int) -> float:
        return self.meters[meter].total_at(at_ms / DAY_MS)

    def read_at(self, record: Record) -> Record:
        pairs = ((name, self.total(name, record.at_ms)) for name, each in self.meters.items() if each.series)
        return record._replace(readings=tuple(pairs))


def past_of(
    history: History, read: Series, profile: Profile, period: Period, trimmed: "Trimmed"
) -> Past | None:
    """None if it has too little history to compare. `read` has all its readings, which a history thins."""
    records, specs = (
        [each for each in history.records.in_force() if each.kind != "deferral"],
        profile.components,
    )
    if not (
        firsts_ms := {
            name: own[0].at_ms for name, own in records_by_component(profile, records).items() if own
        }
    ):
        return None
    begins_ms, until_ms = min(firsts_ms.values()), min(history.last_at_ms, period.until_ms)
    by_ms = max(period.from_ms, begins_ms + FIRST_PART * (until_ms - begins_ms))
    early = (name for name, at_ms in firsts_ms.items() if at_ms <= by_ms)
    kept = frozenset(name for name in early if specs[name].every or specs[name].weibull or specs[name].season)
    if not kept or (from_ms := max(period.from_ms, *(firsts_ms[name] for name in kept))) >= until_ms - DAY_MS:
        return None
    own, read = trimmed(kept), {name: [*pairs] for name, pairs in read.items()}
    for record in records:
        for name, value in record.readings:
            read.setdefault(name, []).append((record.at_ms, value))
    series = {
        name: Readings(*map(np.array, zip(*sorted({*pairs}), strict=True))) for name, pairs in read.items()
    }
    meters = read_meters(History(history.id, readings=series), [], own)
    believed = [
        (READING, round(day * DAY_MS), {name: total})
        for name, meter in meters.items()
        if meter.series
        for day, total in zip(meter.series.unix_days.tolist(), meter.series.totals.tolist(), strict=True)
    ]
    past = Past(history, own, from_ms, until_ms, meters, [], believed)
    named = (each._replace(components=tuple(_listed(each, profile, own))) for each in records if each.renews)
    return past._replace(
        records=[past.read_at(each) for each in named if each.components and each.at_ms <= until_ms]
    )


def _listed(record: Record, profile: Profile, own: Profile) -> list[str]:
    renewed = profile.links.renewed_by(profile.names.match(record.components)[0])
    return [*own.links.listed([name for name in renewed if name in own.components])]


class Trimmed:
    """A profile with some of its components. A gauge's readings were of the real parts, so it has none."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._made = profile, dict[frozenset[str], Profile]()

    def __call__(self, names: frozenset[str]) -> Profile:
        if names not in self._made:
            given = self._profile.model_dump(exclude_defaults=True, exclude={"extends", "meter"})
            specs = {
                n: {k: v for k, v in spec.items() if k != "gauge"}
                for n, spec in given["components"].items()
                if n in names
            }
            self._made[names] = Profile.model_validate(given | {"components": specs})
        return self._made[names]


def replayed(past: Past, catalogue: Catalogue, workshop: str | None) -> list[Record]:
    """Its records as they would have been. Parts that failed are replaced on the same days."""
    catalogue = catalogue.model_copy(update={"profiles": {"own": past.profile}, "default_profile": "own"})
    records = [each for each in past.records if each.at_ms <= past.from_ms or each.kind == "replacement"]
    news: list[Fact] = [
        *past.readings,
        *((RECORD, *each) for each in records),
        *((OPPORTUNITY, *each) for each in past.history.opportunities.in_force()),
    ]
    news.sort(key=lambda each: each[1])
    times_ms, history, now_ms, told = [each[1] for each in news], History(past.history.id), past.from_ms, 0
    history.learn([(SETTING, *Setting(0, None, None, None, workshop, undated=True))])
    while now_ms < past.until_ms:
        history.learn(news[told : (told := bisect_right(times_ms, now_ms))])
        visit, news_ms = (
            _next_visit(history, catalogue, now_ms),
            times_ms[told] if told < len(news) else past.until_ms,
        )
        start_ms = min(past.until_ms, visit.start_ms if visit else past.until_ms)
        # It looks again half way to the visit, if it has heard anything by then.
        look_ms = max(news_ms, now_ms + max(DAY_MS, min((start_ms - now_ms) // 2, 30 * DAY_MS)))
        if not visit or look_ms < start_ms or start_ms == past.until_ms:
            now_ms = look_ms
            continue
        now_ms, key = max(visit.end_ms, now_ms + 1000), f"replayed {len(records)}"
        done = Record(now_ms, key, None, False, "preventive", tuple(visit.components), start_ms, ())
        records.append(done := past.read_at(done._replace(at_ms=start_ms))._replace(at_ms=now_ms))
        history.learn([(RECORD, *done)])
    return sorted(records, key=lambda each: each.at_ms)


def _next_visit(history: History, catalogue: Catalogue, now_ms: int) -> DatedVisit | None:
    assessment = assess(history, catalogue, now_ms)
    problem = dated_problem(assessment, "best", [])
    if not assessment.workshop:
        return next(iter(solved(assessment, problem, [])), None)
    hours = hours_of(assessment.workshop)
    visits = solved(assessment, within_hours(problem, assessment, hours), [])
    return next(iter(Walk(assessment, hours).in_opening_hours(visits[:2], 1.0)), None)
