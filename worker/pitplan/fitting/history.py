"""The lives of each component, gathered from vehicles' records.

A *total* is a point in a vehicle's life, on the meter that the component is fitted by. An *age* is the
difference between two totals. For a component that ages by the calendar, a total is a Unix day.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Catalogue, ComponentSpec, Profile
from pitplan.catalogue.names import name_key
from pitplan.fitting.gauges import Part
from pitplan.fitting.likelihood import Sample
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import MAX_RECORDS, History
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.meters.meter import Meter, read_meters
from pitplan.vehicle.wear.ages import total_at_record
from pitplan.vehicle.wear.assessment import profile_of
from pitplan.vehicle.wear.measured import totals_at

# A vehicle first seen with less than this share of a component's life on its meter has its original part.
NEW_VEHICLE_SHARE = 0.02


class _WorkDone(NamedTuple):
    """One record of work on a component."""

    total: float
    kind: str  # "preventive", or after a failure "repair" or "replacement"
    age_when_fitted: float  # of the part that went in: 0 unless it was a used one


class _ObservationStarts(NamedTuple):
    """The date from which every failure is taken to be on record, under each of `Evidence`'s assumptions."""

    records_ms: float
    telemetry_ms: float


@dataclass
class Observations:
    """The stretches of age in which parts were observed, and their failures."""

    spans: "array[float]" = field(default_factory=lambda: array("d"))  # entry, exit, entry, exit...
    failures: "array[float]" = field(default_factory=lambda: array("d"))
    open_ended_failures: int = 0  # those that are the last word from their vehicle

    def add(self, work: Sequence[_WorkDone], new_at: float | None, begin: float, end: float) -> None:
        """Add one vehicle's lives, as observed from the total `begin` to the total `end`.

        `new_at` is the total at which its first part was new. If that is not known, the first life is left
        out whole.
        """
        # The life that is still running counts as if a planned renewal had cut it short.
        last_total = max([end, *(done.total for done in work)])
        still_running = _WorkDone(last_total, kind="preventive", age_when_fitted=0.0)

        fitted_at = -inf
        for total, kind, age_when_fitted in [*work, still_running]:
            is_failure = kind != "preventive"
            is_renewal = kind != "repair"
            if new_at is not None:
                observed_from = max(new_at, begin, fitted_at)
                is_observed = total > observed_from
                if is_observed and is_failure:
                    self._add_failure(total - new_at, is_open_ended=total >= end)
                if is_observed and is_renewal:
                    self.spans.extend((observed_from - new_at, total - new_at))
            if is_renewal:
                new_at = total - age_when_fitted
                fitted_at = total

    def _add_failure(self, age: float, is_open_ended: bool) -> None:
        self.failures.append(age)
        if is_open_ended:
            self.open_ended_failures += 1

    def sample(self) -> Sample:
        return Sample.from_spans(self.spans, self.failures)


@dataclass
class Evidence:
    """All that a fleet's history says of one component.

    Before telemetry began, a fleet's records are either a full log, or just each component's last renewal.
    To count a last renewal's life from its start would count only components that survived. So lives are
    gathered under both assumptions, and the fleet as a whole decides between them: a choice for each vehicle
    would depend on its luck.
    """

    from_records: Observations = field(default_factory=Observations)  # if the early records are a full log
    from_telemetry: Observations = field(default_factory=Observations)  # if they are not
    # An early record is one from before its vehicle's telemetry began.
    vehicles_with_any_early_record: int = 0
    vehicles_with_several_early_records: int = 0
    parts: list[Part] = field(default_factory=list)  # as its gauge saw them

    def count_early_records(self, count: int) -> None:
        """Note how many early records one more vehicle has."""
        if count > 0:
            self.vehicles_with_any_early_record += 1
        if count > 1:
            self.vehicles_with_several_early_records += 1

    @property
    def log_is_full(self) -> bool:
        """Return whether the early records plainly are a full log.

        Counting from the start of telemetry is never biased, so it gives way only to strong signs.
        """
        most_have_several = 2 * self.vehicles_with_several_early_records > self.vehicles_with_any_early_record
        most_failures_are_early = len(self.from_records.failures) > 2 * len(self.from_telemetry.failures)
        return most_have_several or most_failures_are_early

    @property
    def observations(self) -> Observations:
        """Return the observations under the assumption that suits this fleet."""
        return self.from_records if self.log_is_full else self.from_telemetry


def fitted_meter(spec: ComponentSpec) -> str:
    """Return the meter by which a component's ages are fitted: its wear's, a limit's, or the calendar."""
    if spec.wear:
        return spec.wear.meter
    return next((meter for meter in spec.limits if meter != CALENDAR), CALENDAR)


class FleetLives:
    """The evidence on every component, gathered a vehicle at a time."""

    def __init__(self, catalogue: Catalogue, since_ms: int | None = None) -> None:
        """Start with no vehicles. `since_ms` is the date from which every failure has been recorded."""
        self.catalogue = catalogue
        self.since_ms = since_ms
        # By profile and component.
        self.evidence: dict[tuple[str, str], Evidence] = defaultdict(Evidence)
        # By profile and meter, summed over the active vehicles.
        self.use_per_day: dict[tuple[str, str], float] = defaultdict(float)

    def add(self, history: History) -> None:
        """Add one vehicle's evidence. A vehicle with no profile has none."""
        profile_name, profile = profile_of(history, self.catalogue)
        if profile_name is None or profile is None:
            return
        records = history.records.in_force()
        meters = read_meters(history, records, profile)
        if not history.retired:
            self._add_use(profile_name, meters)

        telemetry_began_ms = _telemetry_began_ms(meters)
        starts = self._observation_starts(records, min(telemetry_began_ms, history.last_at_ms))
        records_by_component = _records_by_component(records, profile)
        for component, spec in profile.components.items():
            own_records = records_by_component[component]
            evidence = self.evidence[profile_name, component]
            evidence.parts += _measured_parts(history, spec, own_records, meters)
            evidence.count_early_records(sum(record.at_ms <= telemetry_began_ms for record in own_records))

            meter = meters.get(fitted_meter(spec))
            if meter is None:
                _observe_by_calendar(evidence, spec, own_records, starts, history.last_at_ms)
            else:
                _observe_by_meter(evidence, spec, own_records, starts, meter)

    def _add_use(self, profile_name: str, meters: Mapping[str, Meter]) -> None:
        self.use_per_day[profile_name, CALENDAR] += 1.0
        for name, meter in meters.items():
            self.use_per_day[profile_name, name] += meter.working_rate

    def _observation_starts(self, records: Sequence[Record], telemetry_began_ms: float) -> _ObservationStarts:
        """Return the dates from which one vehicle's failures are all on record."""
        # Past the cap on records, older failures have been forgotten.
        kept_from_ms = -inf
        if len(records) >= MAX_RECORDS:
            kept_from_ms = records[-MAX_RECORDS].at_ms
        return _ObservationStarts(
            records_ms=max(kept_from_ms, self.since_ms or -inf),
            telemetry_ms=max(kept_from_ms, self.since_ms or telemetry_began_ms),
        )


def _telemetry_began_ms(meters: Mapping[str, Meter]) -> float:
    """Return the date of the first reading of any meter that telemetry reports, or infinity if none."""
    first_dates_ms = (
        meter.series.unix_days[0] * DAY_MS for meter in meters.values() if meter.series and meter.by_telemetry
    )
    return min(first_dates_ms, default=inf)


def _records_by_component(records: Sequence[Record], profile: Profile) -> dict[str, list[Record]]:
    """Group records by the components that they worked on.

    A component that another task includes is renewed by it, and has not failed.
    """
    by_component = defaultdict(list)
    for record in records:
        if record.kind == "deferral":
            continue
        named = profile.names.match(record.components).components
        worked_on = profile.links.renewed_by(named) if record.renews else named
        for component in worked_on:
            if component in named:
                by_component[component].append(record)
            else:
                by_component[component].append(record._replace(kind="preventive", used=()))
    return by_component


def _measured_parts(
    history: History, spec: ComponentSpec, records: Sequence[Record], meters: Mapping[str, Meter]
) -> list[Part]:
    """Return each of a component's parts in turn as its gauge saw them, or none if it has no readings."""
    gauge = spec.measured
    if not gauge:
        return []
    readings = history.gauges.get(name_key(gauge.name))
    if not readings:
        return []
    return list(_split_at_renewals(readings, records, gauge.meter, meters.get(gauge.meter)))


def _split_at_renewals(
    readings: Readings, records: Sequence[Record], meter_name: str, meter: Meter | None
) -> Iterator[Part]:
    """Yield the readings from before the first renewal, and then those after each renewal."""
    renewals = [record for record in records if record.renews]
    cuts = readings.times_ms.searchsorted([renewal.at_ms for renewal in renewals])
    totals_by_part = np.split(totals_at(meter, readings.times_ms), cuts)
    values_by_part = np.split(readings.values, cuts)
    for renewal, totals, values in zip([None, *renewals], totals_by_part, values_by_part, strict=True):
        if renewal and not renewal.used:
            new_at = _total_at(renewal, meter_name, meter)
            yield Part(np.maximum(0, totals - new_at), values, from_new=True)
        else:
            yield Part(totals, values, from_new=False)


def _total_at(record: Record, meter_name: str, meter: Meter | None) -> float:
    """Return the total at which a record's work was done. With no meter, that is its Unix day."""
    if meter is None:
        return record.at_ms / DAY_MS
    total, _ = total_at_record(meter, meter_name, record)
    return total


def _work_done(records: Sequence[Record], meter_name: str, meter: Meter | None) -> list[_WorkDone]:
    return [
        _WorkDone(
            total=_total_at(record, meter_name, meter),
            kind=record.kind,
            age_when_fitted=dict(record.used).get(meter_name, 0.0),
        )
        for record in records
    ]


def _observe_by_calendar(
    evidence: Evidence,
    spec: ComponentSpec,
    records: Sequence[Record],
    starts: _ObservationStarts,
    last_event_ms: int,
) -> None:
    """Add one vehicle's lives of a component whose ages are in days."""
    work = _work_done(records, fitted_meter(spec), meter=None)
    end = last_event_ms / DAY_MS
    evidence.from_records.add(work, new_at=None, begin=starts.records_ms / DAY_MS, end=end)
    evidence.from_telemetry.add(work, new_at=None, begin=starts.telemetry_ms / DAY_MS, end=end)


def _observe_by_meter(
    evidence: Evidence,
    spec: ComponentSpec,
    records: Sequence[Record],
    starts: _ObservationStarts,
    meter: Meter,
) -> None:
    """Add one vehicle's lives of a component whose ages are on `meter`, if that has ever been read."""
    if not meter.series:
        return
    meter_name = fitted_meter(spec)
    work = _work_done(records, meter_name, meter)
    # By meter and only then by date, as a record's reading is trusted before its date.
    work.sort(key=lambda done: done.total)

    usual_life = spec.limits.get(meter_name, inf)
    if spec.wear:
        usual_life = min(spec.wear.scale, usual_life)
    was_seen_from_new = meter.by_telemetry and meter.series.totals[0] <= NEW_VEHICLE_SHARE * usual_life
    new_at = 0.0 if was_seen_from_new else None

    def total_on(date_ms: float) -> float:
        return meter.total_at(date_ms / DAY_MS) if date_ms > -inf else 0.0

    end = float(meter.series.totals[-1])
    evidence.from_records.add(work, new_at=new_at, begin=total_on(starts.records_ms), end=end)
    evidence.from_telemetry.add(work, new_at=new_at, begin=total_on(starts.telemetry_ms), end=end)
