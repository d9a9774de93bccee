"""The lives of each component, gathered from vehicles' records."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf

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

NEW_VEHICLE = (
    0.02  # of a component's life: a vehicle first seen with less on its meter still has its first component
)


@dataclass
class _Watches:
    """The stretches of age in which parts were watched, and their failures."""

    spans: "array[float]" = field(default_factory=lambda: array("d"))
    failures: "array[float]" = field(default_factory=lambda: array("d"))

    open_ended: int = 0  # failures that are the last word from their vehicle

    def add(
        self, born: float | None, work: Sequence[tuple[float, str, float]], begin: float, end: float
    ) -> None:
        """Watch from meter total `begin` to `end`. A life whose start is not known is left out whole."""
        fitted = -inf
        for total, kind, used in [*work, (max([end, *(total for total, _, _ in work)]), "preventive", 0.0)]:
            if born is not None and total > max(born, begin, fitted):
                if kind != "preventive":
                    self.failures.append(total - born)
                    self.open_ended += total >= end
                if kind != "repair":
                    self.spans.extend((max(born, begin, fitted) - born, total - born))
            if kind != "repair":
                born, fitted = total - used, total

    def sample(self) -> Sample:
        spans = np.array(self.spans).reshape(-1, 2)
        return Sample(spans[:, 0], spans[:, 1], np.array(self.failures))


@dataclass
class Evidence:
    """Before telemetry began, a fleet's records are a full log, or just each component's last renewal.

    To count a last renewal's life from its start would count only components that survived. So both
    readings are gathered, and the fleet as a whole decides: a choice for each would depend on its luck.
    """

    from_records: _Watches = field(default_factory=_Watches)
    from_telemetry: _Watches = field(default_factory=_Watches)
    with_early_record: int = 0
    with_early_records: int = 0
    parts: list[Part] = field(default_factory=list)  # as its gauge saw them

    @property
    def log_is_full(self) -> bool:
        """Telemetry's reading is never biased, so it yields only to plain signs of a full log."""
        most_vehicles = 2 * self.with_early_records > self.with_early_record
        return most_vehicles or len(self.from_records.failures) > 2 * len(self.from_telemetry.failures)

    @property
    def watches(self) -> _Watches:
        return self.from_records if self.log_is_full else self.from_telemetry


def fitted_meter(spec: ComponentSpec) -> str:
    return (
        spec.wear.meter
        if spec.wear
        else next((meter for meter in spec.limits if meter != CALENDAR), CALENDAR)
    )


class FleetLives:
    """The evidence on every component, gathered a vehicle at a time."""

    def __init__(self, catalogue: Catalogue, since: int | None = None) -> None:
        """`since`, if given, is the date from which every failure has been recorded."""
        self.catalogue, self.since = catalogue, since
        self.evidence: dict[tuple[str, str], Evidence] = defaultdict(Evidence)
        self.use_per_day: dict[tuple[str, str], float] = defaultdict(
            float
        )  # of active vehicles, by profile and meter

    def add(self, history: History) -> None:
        name, profile = profile_of(history, self.catalogue)
        if name is None or profile is None:
            return
        records = history.records.in_force()
        meters = read_meters(history, records, profile)
        if not history.retired:
            for meter, rate in [
                (CALENDAR, 1.0),
                *((key, meter.working_rate) for key, meter in meters.items()),
            ]:
                self.use_per_day[name, meter] += rate
        reported = min(
            (m.series.unix_days[0] * DAY_MS for m in meters.values() if m.series and m.by_telemetry),
            default=inf,
        )
        # Past the cap on records, older failures have been forgotten.
        kept_from = records[-MAX_RECORDS].at_ms if len(records) >= MAX_RECORDS else -inf
        starts = (
            max(kept_from, self.since or -inf),
            max(kept_from, self.since or min(reported, history.last_at_ms)),
        )
        by_component = _by_component(records, profile)
        for component, spec in profile.components.items():
            own, evidence = by_component[component], self.evidence[name, component]
            if (gauge := spec.measured) and (readings := history.gauges.get(name_key(gauge.name))):
                evidence.parts += _parts(readings, own, gauge.meter, meters.get(gauge.meter))
            early = sum(record.at_ms <= reported for record in own)
            evidence.with_early_record += early > 0
            evidence.with_early_records += early > 1
            _watch(evidence, spec, own, meters.get(fitted_meter(spec)), starts, history.last_at_ms)


def _by_component(records: Sequence[Record], profile: Profile) -> dict[str, list[Record]]:
    """A component that a task includes is renewed by it, and has not failed."""
    found = defaultdict(list)
    for record in (each for each in records if each.kind != "deferral"):
        names = profile.names.match(record.components).components
        for name in profile.links.renewed_by(names) if record.renews else names:
            found[name].append(record if name in names else record._replace(kind="preventive", used=()))
    return found


def _parts(readings: Readings, records: Sequence[Record], name: str, meter: Meter | None) -> Iterator[Part]:
    renewals, totals = [each for each in records if each.renews], totals_at(meter, readings.times_ms)
    cuts = readings.times_ms.searchsorted([each.at_ms for each in renewals])
    for record, ages, values in zip(
        [None, *renewals], np.split(totals, cuts), np.split(readings.values, cuts), strict=True
    ):
        if record and not record.used:
            born = total_at_record(meter, name, record)[0] if meter else record.at_ms / DAY_MS
            yield Part(np.maximum(0, ages - born), values, True)
        else:
            yield Part(ages, values, False)


def _watch(
    evidence: Evidence,
    spec: ComponentSpec,
    records: Sequence[Record],
    meter: Meter | None,
    starts: tuple[float, float],
    last_at: int,
) -> None:
    name, born = fitted_meter(spec), None
    if meter is None:
        work = [(record.at_ms / DAY_MS, record.kind, dict(record.used).get(name, 0.0)) for record in records]
        begins, end = [start / DAY_MS for start in starts], last_at / DAY_MS
    elif meter.series:
        # By meter and then by date, as a record's reading is trusted before its date.
        work = sorted(
            (
                (total_at_record(meter, name, record)[0], record.kind, dict(record.used).get(name, 0.0))
                for record in records
            ),
            key=lambda each: each[0],
        )
        begins, end = (
            [meter.total_at(start / DAY_MS) if start > -inf else 0.0 for start in starts],
            float(meter.series.totals[-1]),
        )
        life = min(spec.wear.scale if spec.wear else inf, spec.limits.get(name, inf))
        born = 0.0 if meter.by_telemetry and meter.series.totals[0] <= NEW_VEHICLE * life else None
    else:
        return
    evidence.from_records.add(born, work, begins[0], end)
    evidence.from_telemetry.add(born, work, begins[1], end)
