"""Work out what one vehicle really did, as far as a backtest can compare it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import DAY_MS
from pitplan.reports.period import Period
from pitplan.vehicle.history.facts import READING, Fact, Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.meters.meter import Meter, read_meters
from pitplan.vehicle.wear.component_history import sort_by_component

ReadingsByMeter = dict[str, list[tuple[int, float]]]  # as (time, value), in any order

EARLY_SHARE = 1 / 3  # of a vehicle's history, in which a component must have its first record


class Past(NamedTuple):
    """What a vehicle really did. Both sides of a backtest start from the same records, at `from_ms`."""

    history: History
    profile: Profile  # with only the components that are compared
    from_ms: int
    until_ms: int
    meters: dict[str, Meter]
    records: list[Record]  # the renewals of those components, each with its readings
    readings: list[Fact]  # those that are believed

    def total(self, meter: str, at_ms: int) -> float:
        """Return the meter's total at that time."""
        return self.meters[meter].total_at(at_ms / DAY_MS)

    def readings_at(self, at_ms: int) -> tuple[tuple[str, float], ...]:
        """Return the total at that time of each meter that has ever been read, as a record holds them."""
        return tuple((name, self.total(name, at_ms)) for name, meter in self.meters.items() if meter.series)


class ProfileSubsets:
    """Copies of a profile that have only some of its components. Each is made once, as that is slow."""

    def __init__(self, whole: Profile) -> None:
        self.whole = whole
        self._made: dict[frozenset[str], Profile] = {}

    def with_only(self, names: frozenset[str]) -> Profile:
        """Return the profile with those components, and no gauges: their readings were of the real parts."""
        if names not in self._made:
            fields = self.whole.model_dump(exclude_defaults=True, exclude={"extends", "meter"})
            components = {name: spec for name, spec in fields["components"].items() if name in names}
            for spec in components.values():
                spec.pop("gauge", None)
            self._made[names] = Profile.model_validate(fields | {"components": components})
        return self._made[names]


def past_of(
    history: History, readings: ReadingsByMeter, profiles: ProfileSubsets, period: Period
) -> Past | None:
    """Return the vehicle's past within the period, or None if it has too little history to compare.

    `readings` must be all that it ever sent, since a history keeps only some.
    """
    records = [record for record in history.records.in_force() if record.kind != "deferral"]
    until_ms = min(history.last_at_ms, period.until_ms)
    first_records_ms = _comparable_components(profiles.whole, records, period.from_ms, until_ms)
    if not first_records_ms:
        return None
    from_ms = max(period.from_ms, *first_records_ms.values())
    if from_ms >= until_ms - DAY_MS:
        return None

    profile = profiles.with_only(frozenset(first_records_ms))
    meters = read_meters(History(history.id, readings=_with_records(readings, records)), [], profile)
    past = Past(
        history=history,
        profile=profile,
        from_ms=from_ms,
        until_ms=until_ms,
        meters=meters,
        records=[],
        readings=_believed_readings(meters),
    )
    for record in records:
        if not record.renews or record.at_ms > until_ms:
            continue
        components = _compared_tasks(record, whole=profiles.whole, compared=profile)
        if components:
            past.records.append(
                record._replace(components=components, readings=past.readings_at(record.at_ms))
            )
    return past


def _comparable_components(
    profile: Profile, records: Sequence[Record], from_ms: int, until_ms: int
) -> dict[str, int]:
    """Return the components that can be compared, each with the time of its first record.

    The comparison starts once they all have a record, so one that is first recorded late is left out.
    """
    components = sort_by_component(History(""), list(records), profile).components
    first_records_ms = {name: own.renewals[0].at_ms for name, own in components.items() if own.renewals}
    if not first_records_ms:
        return {}
    history_begins_ms = min(first_records_ms.values())
    deadline_ms = max(from_ms, history_begins_ms + EARLY_SHARE * (until_ms - history_begins_ms))
    return {
        name: at_ms
        for name, at_ms in first_records_ms.items()
        if at_ms <= deadline_ms and _falls_due_without_a_gauge(profile.components[name])
    }


def _falls_due_without_a_gauge(spec: ComponentSpec) -> bool:
    return bool(spec.every or spec.weibull or spec.season)


def _with_records(readings: ReadingsByMeter, records: Sequence[Record]) -> dict[str, Readings]:
    """Return the readings together with those on the records, sorted and without repeats."""
    pairs_by_meter = {meter: set(pairs) for meter, pairs in readings.items()}
    for record in records:
        for meter, value in record.readings:
            pairs_by_meter.setdefault(meter, set()).add((record.at_ms, value))

    by_meter = {}
    for meter, pairs in pairs_by_meter.items():
        times_ms, values = zip(*sorted(pairs), strict=True)
        by_meter[meter] = Readings(np.array(times_ms), np.array(values))
    return by_meter


def _believed_readings(meters: dict[str, Meter]) -> list[Fact]:
    """Return a fact for each reading that the meters trust."""
    facts: list[Fact] = []
    for name, meter in meters.items():
        if not meter.series:
            continue
        for unix_day, total in zip(
            meter.series.unix_days.tolist(), meter.series.totals.tolist(), strict=True
        ):
            facts.append((READING, round(unix_day * DAY_MS), {name: total}))
    return facts


def _compared_tasks(record: Record, whole: Profile, compared: Profile) -> tuple[str, ...]:
    """Return the tasks by which the `compared` profile would renew what the record did, of its components."""
    named = whole.names.match(record.components)[0]
    renewed = [name for name in whole.links.renewed_by(named) if name in compared.components]
    return tuple(compared.links.listed(renewed))
