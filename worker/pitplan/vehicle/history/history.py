"""What is known of a vehicle: a function of the set of its events, whatever their order or repeats."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pitplan.messages.catalogue.names import name_key
from pitplan.messages.ledger import Ledger
from pitplan.messages.plans import Reason
from pitplan.messages.values import ENGINE_HOURS, ODOMETER
from pitplan.vehicle.history.facts import (
    LAST_KIND,
    OPPORTUNITY,
    READING,
    RECORD,
    REQUEST,
    STATUS,
    DatedOpportunity,
    Fact,
    Record,
    Request,
    Setting,
    StatusReport,
)
from pitplan.vehicle.history.readings import NO_READINGS, ODOMETER_FROM, Readings, merge

_BUILT_IN = (ODOMETER, ENGINE_HOURS, *ODOMETER_FROM.values())
MAX_METERS = 34
MAX_GAUGES = MAX_COUNTDOWNS = 64
MAX_REQUESTS = 500
MAX_STATUSES = 32
MAX_RECORDS = 1000
MAX_PAST_OPPORTUNITIES = 64
MAX_COMING_OPPORTUNITIES = 1000


@dataclass
class History:
    """All that one vehicle's events have said."""

    id: str
    first_at_ms: int | None = None  # leaving out records, which may yet be cancelled
    last_at_ms: int = 0
    readings: dict[str, Readings] = field(default_factory=dict)
    records: Ledger[Record] = field(default_factory=Ledger)
    opportunities: Ledger[DatedOpportunity] = field(default_factory=Ledger)
    settings: dict[str, tuple[int, Any]] = field(default_factory=dict)  # each with its date
    overflowed: dict[str, int] = field(default_factory=dict)  # what there was no room for, and when
    gauges: dict[str, Readings] = field(default_factory=dict)  # by `name_key`
    countdowns: dict[tuple[str, str], tuple[int, float]] = field(
        default_factory=dict
    )  # the latest, by name and meter
    requests: Ledger[Request] = field(default_factory=Ledger)
    statuses: Ledger[StatusReport] = field(default_factory=Ledger)

    @property
    def retired(self) -> bool:
        return bool(self._setting("retired"))

    @property
    def is_blank(self) -> bool:
        """All that was said of it has been cancelled, as when an id was mistyped."""
        ledgers = self.records, self.opportunities, self.requests, self.statuses
        told = self.readings or self.settings or self.gauges or self.countdowns
        return not (told or any(each.in_force() for each in ledgers))

    @property
    def is_active(self) -> bool:
        return not (self.retired or self.is_blank)

    @property
    def profile(self) -> str | None:
        name: str | None = self._setting("profile")
        return name

    @property
    def workshop(self) -> str | None:
        name: str | None = self._setting("workshop")
        return name

    @property
    def by_meter(self) -> dict[str, Readings]:
        """The readings, with only one counter of distance: the vehicle's own, or else the tracker's."""
        if not (sourced := [name for name in ODOMETER_FROM.values() if name in self.readings]):
            return self.readings
        odometer = self.readings[sourced[0]]
        if plain := self.readings.get(ODOMETER):
            odometer = merge(plain, [*zip(odometer.times_ms.tolist(), odometer.values.tolist(), strict=True)])
        return {name: each for name, each in self.readings.items() if name not in sourced} | {
            ODOMETER: odometer
        }

    @property
    def in_service_ms(self) -> int | None:
        at_ms: int | None = self._setting("in_service")
        return at_ms

    @property
    def pinned_usage(self) -> dict[str, float]:
        return dict(self._setting("usage_per_day") or ())

    def _setting(self, name: str) -> Any:
        return self.settings[name][1] if name in self.settings else None

    def learn(self, facts: Iterable[Fact]) -> set[Reason]:
        """Fold facts in. Return the topics that brought news."""
        readings: dict[str, list[tuple[int, float]]] = defaultdict(list)
        measured: list[Fact] = []
        dates_ms: list[int] = []
        recorded_ms: list[int] = []
        before = self._in_force()
        for fact in facts:
            if (kind := fact[0]) > LAST_KIND:
                continue  # A workshop's mail shares the inbox.
            at_ms = fact[1]
            (recorded_ms if kind == RECORD else dates_ms).append(at_ms)
            if kind == READING:
                for meter, value in fact[2].items():
                    readings[meter].append((at_ms, value))
                if len(fact) > 3:
                    measured.append(fact)
            elif kind == RECORD:
                if not self.records.add(Record(*fact[1:])):
                    self.overflowed["records"] = self.last_at_ms
            elif kind == OPPORTUNITY:
                if not self.opportunities.add(DatedOpportunity(*fact[1:])):
                    self.overflowed["opportunities"] = self.last_at_ms
            elif kind == REQUEST:
                if not self.requests.add(Request(*fact[1:])):
                    self.overflowed["work requests"] = self.last_at_ms
            elif kind == STATUS:
                self.statuses.add(StatusReport(*fact[1:]))
            else:
                self._set(Setting(*fact[1:]))
        if not dates_ms and not recorded_ms:
            return set()
        self.first_at_ms = min(
            dates_ms if self.first_at_ms is None else [self.first_at_ms, *dates_ms], default=None
        )
        self.last_at_ms = max(self.last_at_ms, *dates_ms, *recorded_ms)
        for meter, new in readings.items():
            self.readings[meter] = merge(self.readings.get(meter, NO_READINGS), new)
        meters = sorted(self.readings, key=lambda meter: (meter not in _BUILT_IN, meter))
        if len(meters) > MAX_METERS:
            self.overflowed["meters"] = self.last_at_ms
        self.readings = {meter: self.readings[meter] for meter in meters[:MAX_METERS]}
        news = {topic for topic, held in self._in_force().items() if held != before[topic]}
        self._forget_old_records()
        self._forget_old_opportunities()
        if len(self.requests) > MAX_REQUESTS:
            self.requests.keep(self.requests.in_force()[-MAX_REQUESTS:])
        if len(self.statuses) > MAX_STATUSES:
            self.statuses.keep(self.statuses.in_force()[-MAX_STATUSES:])
        if measured:
            self._measure(measured)
        return news | {"telemetry"} if readings or measured else news

    def _measure(self, facts: list[Fact]) -> None:
        gauges: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for _, at_ms, _, values, countdowns in facts:
            for name, value in values.items():
                gauges[name_key(name)].append((at_ms, value))
            for name, amounts in countdowns.items():
                for meter, amount in amounts.items():
                    self.countdowns[name, meter] = max(
                        (at_ms, amount), self.countdowns.get((name, meter), (-1, 0.0))
                    )
        self.gauges |= {name: merge(self.gauges.get(name, NO_READINGS), new) for name, new in gauges.items()}
        if len(self.gauges) > MAX_GAUGES or len(self.countdowns) > MAX_COUNTDOWNS:
            self.overflowed["gauges and countdowns"] = self.last_at_ms
        self.gauges = {name: self.gauges[name] for name in sorted(self.gauges)[:MAX_GAUGES]}
        self.countdowns = dict(sorted(self.countdowns.items())[:MAX_COUNTDOWNS])

    def _in_force(self) -> dict[Reason, Any]:
        settings = (self.profile, self.pinned_usage, self.retired, self.workshop, self.in_service_ms)
        return {
            "maintenance-done": self.records.in_force(),
            "opportunity": self.opportunities.in_force(),
            "work-request": self.requests.in_force(),
            "visit": self.statuses.in_force(),
            "vehicle": settings,
        }

    def _set(self, setting: Setting) -> None:
        for name, value in zip(Setting._fields[1:], setting[1:], strict=True):
            held = self.settings.get(name)
            if value is not None and (held is None or (setting.at_ms, value) > held):
                self.settings[name] = setting.at_ms, value

    def _forget_old_records(self) -> None:
        if len(self.records) <= MAX_RECORDS:
            return
        records = self.records.in_force()
        latest = {
            (name, record.renews or record.kind): record for record in records for name in record.components
        }
        by_date = sorted(set(latest.values()), key=lambda record: (record.renews, record.at_ms, record.id))
        self.records.keep([*records[-MAX_RECORDS:], *by_date[-MAX_RECORDS:]])

    def _forget_old_opportunities(self) -> None:
        if len(self.opportunities) <= MAX_PAST_OPPORTUNITIES:
            return
        announced = sorted(self.opportunities.in_force(), key=lambda opportunity: opportunity.end_ms)
        past = [each for each in announced if each.end_ms < self.last_at_ms]
        coming = announced[len(past) :]
        if len(coming) > MAX_COMING_OPPORTUNITIES:
            self.overflowed["opportunities"] = self.last_at_ms
        self.opportunities.keep([*past[-MAX_PAST_OPPORTUNITIES:], *coming[:MAX_COMING_OPPORTUNITIES]])
