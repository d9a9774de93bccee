"""What is known of a vehicle: a function of the set of its events, whatever their order or repeats."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf
from typing import Any

from pitplan.catalogue.names import name_key
from pitplan.messages.ledger import Ledger
from pitplan.messages.plans import Reason
from pitplan.messages.values import ENGINE_HOURS, ODOMETER, PLAIN_METER
from pitplan.vehicle.history.facts import (
    LAST_KIND,
    NAMED_READING,
    OPPORTUNITY,
    READING,
    RECORD,
    REQUEST,
    STATUS,
    DatedOpportunity,
    Fact,
    NamedReading,
    Record,
    Request,
    Setting,
    StatusReport,
)
from pitplan.vehicle.history.readings import NO_READINGS, ODOMETER_FROM, Readings, between, merge, pairs_of

_BUILT_IN = (ODOMETER, ENGINE_HOURS, *ODOMETER_FROM.values())
MAX_METERS = 34
MAX_GAUGES = MAX_COUNTDOWNS = 64
MAX_REQUESTS = 500
MAX_STATUSES = 32
MAX_NAMED_READINGS = 256  # An older one is corrected by its time.
MAX_ALIAS_LISTS = 64
_PLAIN_SETTINGS = Setting._fields[1 : Setting._fields.index("expires")]
_EXPIRES = "expires "  # and then the component, as the name of a setting
MAX_RECORDS, MAX_SUPERSEDED = 1000, 500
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
    named: Ledger[NamedReading] = field(default_factory=Ledger)  # They count once it is `corrected`.
    unnamed_until_ms: int = -1  # Readings up to then have lost their ids.
    alias_lists: dict[int, tuple[int, tuple[str, ...]]] = field(default_factory=dict)  # by time, with version
    superseded: list[Record] = field(default_factory=list)  # for an auditor: what corrections have replaced

    @property
    def now_ms(self) -> int:
        """By the events clock."""
        return self.last_at_ms or max((at_ms for at_ms, _ in self.settings.values()), default=0)

    @property
    def name(self) -> str | None:
        name: str | None = self._setting("name")
        return name

    @property
    def aliases(self) -> tuple[str, ...]:
        return self.alias_lists[max(self.alias_lists)][1] if self.alias_lists else ()

    @property
    def expiries(self) -> dict[str, tuple[int, int]]:
        """By the name that was given: when it was said, and the date."""
        return {
            key.removeprefix(_EXPIRES): each
            for key, each in self.settings.items()
            if key.startswith(_EXPIRES)
        }

    @property
    def retired(self) -> bool:
        return bool(self._setting("retired"))

    @property
    def is_blank(self) -> bool:
        """All that was said of it has been cancelled, as when an id was mistyped."""
        ledgers = self.records, self.opportunities, self.requests, self.statuses, self.named
        told = self.readings or self.settings or self.gauges or self.countdowns or self.aliases
        return not (told or any(each.in_force() for each in ledgers))

    @property
    def has_only_readings(self) -> bool:
        """As a tracker has, until it is made an alias. Its vendor may have given it a name."""
        ledgers = self.records, self.opportunities, self.requests, self.statuses
        return bool(self.readings) and not (any(ledgers) or self.settings.keys() - {"name"} or self.aliases)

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
            odometer = merge(plain, pairs_of(odometer))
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
        plain: list[Fact] = []
        dates_ms: list[int] = []
        others_ms: list[int] = []  # of what may yet be cancelled
        before = self.in_force()
        for fact in facts:
            if (kind := fact[0]) == READING:
                plain.append(fact)
                dates_ms.append(fact[1])
            elif kind <= LAST_KIND and self._enter(fact):  # Mail shares the inbox.
                (others_ms if kind in (RECORD, NAMED_READING) else dates_ms).append(fact[1])
        self.first_at_ms = min(
            dates_ms if self.first_at_ms is None else [self.first_at_ms, *dates_ms], default=None
        )
        self.last_at_ms = max([self.last_at_ms, *dates_ms, *others_ms])
        self._read(plain)
        news = {topic for topic, held in self.in_force().items() if held != before[topic]}
        self._forget_old_records()
        self._forget_old_opportunities()
        self._forget_old_names()
        if len(self.requests) > MAX_REQUESTS:
            self.requests.keep(self.requests.in_force()[-MAX_REQUESTS:])
        if len(self.statuses) > MAX_STATUSES:
            self.statuses.keep(self.statuses.in_force()[-MAX_STATUSES:])
        return news | {"telemetry"} if plain else news

    def _enter(self, fact: Fact) -> bool:
        """Return whether its time is one at which something happened."""
        kind, *fields = fact
        if kind == RECORD:
            rival = self.records.rival(record := Record(*fields))
            if not self.records.add(record):
                self.overflowed["records"] = self.last_at_ms
            if rival and rival != record:
                losers = {*self.superseded, rival, record} - {self.records.rival(record)}
                self.superseded = sorted(losers, key=lambda each: (each.at_ms, repr(each)))[-MAX_SUPERSEDED:]
        elif kind == OPPORTUNITY:
            if not self.opportunities.add(DatedOpportunity(*fields)):
                self.overflowed["opportunities"] = self.last_at_ms
        elif kind == REQUEST:
            if not self.requests.add(Request(*fields)):
                self.overflowed["work requests"] = self.last_at_ms
        elif kind == STATUS:
            self.statuses.add(StatusReport(*fields))
        elif kind == NAMED_READING:
            self.named.add(NamedReading(*fields))
        else:
            self._set(setting := Setting(*fields))
            return not setting.undated
        return True

    def corrected(self) -> "History":
        """With its named readings among the others, and without those that have been corrected."""
        if not self.named:
            return self
        history = replace(
            self, readings={**self.readings}, gauges={**self.gauges}, countdowns={**self.countdowns}
        )
        history._take_out(self.named.all())
        history._read([each.as_plain for each in self.named.in_force()])
        return history

    def _take_out(self, named: Iterable[NamedReading]) -> None:
        """Plain readings have no ids, so a correction stands for any that have its time."""
        for each in named:
            is_by_time = each.id == f"@{each.at_ms}" or each.at_ms <= self.unnamed_until_ms
            if not (is_by_time if each.cancelled else each.version or each.old_meters):
                continue
            others = [(-inf, each.at_ms), (each.at_ms + 1, inf)]
            given = {*dict(each.readings), *(name_key(name) for name, _ in each.gauges)}
            given.update(ODOMETER_FROM.values() if ODOMETER in given else ())
            given.update([PLAIN_METER] * bool(given & {ODOMETER, ENGINE_HOURS}))
            for kept in (self.readings, self.gauges):
                for name in [name for name in kept if name in given or not given]:
                    kept[name] = between(kept[name], others)
                    if not len(kept[name].values):
                        del kept[name]
            self.countdowns = {key: said for key, said in self.countdowns.items() if said[0] != each.at_ms}

    def _read(self, facts: list[Fact]) -> None:
        readings: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for fact in facts:
            for meter, value in fact[2].items():
                readings[meter].append((fact[1], value))
        for meter, new in readings.items():
            self.readings[meter] = merge(self.readings.get(meter, NO_READINGS), new)
        meters = sorted(self.readings, key=lambda meter: (meter not in _BUILT_IN, meter))
        if len(meters) > MAX_METERS:
            self.overflowed["meters"] = self.last_at_ms
        self.readings = {meter: self.readings[meter] for meter in meters[:MAX_METERS]}
        if measured := [fact for fact in facts if len(fact) > 3]:
            self._measure(measured)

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

    def in_force(self) -> dict[Reason, Any]:
        """By topic, all but plain readings."""
        return {
            "telemetry": (self.named.in_force(), len(self.named)),
            "maintenance-done": self.records.in_force(),
            "opportunity": self.opportunities.in_force(),
            "work-request": self.requests.in_force(),
            "visit": self.statuses.in_force(),
            "vehicle": ({name: value for name, (_, value) in self.settings.items()}, {**self.alias_lists}),
        }

    def _set(self, setting: Setting) -> None:
        expiries = ((_EXPIRES + name, until_ms) for name, until_ms in setting.expires)
        for name, value in [*zip(_PLAIN_SETTINGS, setting[1:], strict=False), *expiries]:
            held = self.settings.get(name)
            if value is not None and (held is None or (setting.at_ms, value) > held):
                self.settings[name] = setting.at_ms, value
        if setting.aliases is not None:
            version, had = self.alias_lists.get(setting.at_ms, (-1, ()))
            if setting.version >= version:  # Two rows of one sheet add up.
                both = {*setting.aliases, *had * (setting.version == version)}
                self.alias_lists[setting.at_ms] = setting.version, tuple(sorted(both))
        if len(lists := self.alias_lists) > MAX_ALIAS_LISTS:
            repeats = [b for a, b in pairwise(sorted(lists)[:-1]) if lists[a][1] == lists[b][1]]
            del lists[repeats[0] if repeats else min(lists)]

    def _forget_old_names(self) -> None:
        if len(self.named) <= MAX_NAMED_READINGS:
            return
        named = sorted(self.named.in_force(), key=lambda each: (bool(each.old_meters), bool(each.version)))
        if old := named[:-MAX_NAMED_READINGS]:
            self._take_out(old)
            self._read([each.as_plain for each in old])
            self.unnamed_until_ms = max(self.unnamed_until_ms, *(each.at_ms for each in old))
        self.named.keep(named[-MAX_NAMED_READINGS:])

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
