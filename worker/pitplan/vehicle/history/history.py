"""What is known of a vehicle: a function of the set of its events, whatever their order or repeats."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from pitplan.catalogue.names import name_key
from pitplan.messages.ledger import Ledger
from pitplan.messages.opening_hours import STANDS_OF_PROFILE
from pitplan.messages.plans import Reason
from pitplan.messages.values import ENGINE_HOURS, ODOMETER
from pitplan.vehicle.history.corrections import (
    has_only_faults,
    is_correction,
    remove_corrected,
    remove_corrected_sightings,
)
from pitplan.vehicle.history.facts import (
    AT_MS,
    GAUGE_VALUES,
    LAST_EVENT_TAG,
    METER_VALUES,
    NAMED_READING,
    OPPORTUNITY,
    READING,
    RECORD,
    REQUEST,
    STATUS,
    TAG,
    DatedOpportunity,
    Fact,
    NamedReading,
    Record,
    Request,
    Setting,
    StatusReport,
    sightings_in,
)
from pitplan.vehicle.history.old_opportunities import MAX_PAST_OPPORTUNITIES, opportunities_to_keep
from pitplan.vehicle.history.old_records import forget_old_records, split_by_recorded
from pitplan.vehicle.history.readings import NO_READINGS, ODOMETER_FROM, Readings, merge, pairs_of
from pitplan.vehicle.history.settings import (
    EXPIRY_PREFIX,
    AliasLists,
    Settings,
    aliases_at,
    apply_alias_list,
    apply_setting,
)
from pitplan.vehicle.history.sightings import Codes, add_sightings

# The most that one vehicle keeps, so that its stored state stays bounded.
MAX_METERS = 34
MAX_GAUGES = 64
MAX_COUNTDOWNS = 64
MAX_REQUESTS = 1000  # beside those that its records name
MAX_RECORDED_REQUESTS = 5000
MAX_STATUSES = 32
MAX_NAMED_READINGS = 256  # An older one is corrected by its time.
MAX_RECORDS = 1000
MAX_SUPERSEDED = 500

_BUILT_IN_METERS = (ODOMETER, ENGINE_HOURS, *ODOMETER_FROM.values())

# By the countdown's name and its meter: the time of the latest figure, and the amount left.
Countdowns = dict[tuple[str, str], tuple[int, float]]


@dataclass
class History:
    """All that one vehicle's events have said."""

    id: str
    first_at_ms: int | None = None  # leaving out records, which may yet be cancelled
    last_at_ms: int = 0
    readings: dict[str, Readings] = field(default_factory=dict)
    records: Ledger[Record] = field(default_factory=Ledger)
    opportunities: Ledger[DatedOpportunity] = field(default_factory=Ledger)
    settings: Settings = field(default_factory=dict)
    overflowed: dict[str, int] = field(default_factory=dict)  # what there was no room for, and when
    gauges: dict[str, Readings] = field(default_factory=dict)  # by `name_key`
    countdowns: Countdowns = field(default_factory=dict)
    requests: Ledger[Request] = field(default_factory=Ledger)
    statuses: Ledger[StatusReport] = field(default_factory=Ledger)
    named: Ledger[NamedReading] = field(default_factory=Ledger)  # `corrected` puts these among the others.
    unnamed_until_ms: int = -1  # Readings up to then have lost their ids.
    alias_lists: AliasLists = field(default_factory=dict)
    superseded: list[Record] = field(default_factory=list)  # for an auditor: what corrections have replaced
    faults: Codes = field(default_factory=dict)
    # By rule: when fault work that has been promised was raised. This alone comes from no event.
    promised_work: dict[str, int] = field(default_factory=dict)

    @property
    def now_ms(self) -> int:
        """Return the vehicle's present time by the events clock."""
        if self.last_at_ms:
            return self.last_at_ms
        return max([0, *self.alias_lists, *(at_ms for at_ms, _ in self.settings.values())])

    @property
    def name(self) -> str | None:
        name: str | None = self._setting("name")
        return name

    @property
    def profile(self) -> str | None:
        name: str | None = self._setting("profile")
        return name

    @property
    def workshop(self) -> str | None:
        name: str | None = self._setting("workshop")
        return name

    @property
    def stands(self) -> str | None:
        """Return the hours in which it is said to stand idle. None leaves that to its profile."""
        hours: str | None = self._setting("stands")
        return None if hours == STANDS_OF_PROFILE else hours

    @property
    def in_service_ms(self) -> int | None:
        at_ms: int | None = self._setting("in_service")
        return at_ms

    @property
    def retired(self) -> bool:
        return bool(self._setting("retired"))

    @property
    def pinned_usage(self) -> dict[str, float]:
        """Return the use per day that someone has set in place of the forecast, by meter."""
        return dict(self._setting("usage_per_day") or ())

    @property
    def aliases(self) -> tuple[str, ...]:
        """Return the aliases on its latest list."""
        if not self.alias_lists:
            return ()
        return aliases_at(self.alias_lists, max(self.alias_lists))

    @property
    def expiries(self) -> dict[str, tuple[int, int]]:
        """Return when each expiry date was given, and that date, by the component's name as it was sent."""
        return {
            name.removeprefix(EXPIRY_PREFIX): expiry
            for name, expiry in self.settings.items()
            if name.startswith(EXPIRY_PREFIX)
        }

    def _setting(self, name: str) -> Any:
        if name not in self.settings:
            return None
        _at_ms, value = self.settings[name]
        return value

    @property
    def is_blank(self) -> bool:
        """Return whether all that was said of it has been cancelled, as when an id was mistyped."""
        if self.readings or self.settings or self.gauges or self.countdowns or self.aliases or self.faults:
            return False
        ledgers = self.records, self.opportunities, self.requests, self.statuses, self.named
        return not any(ledger.in_force() for ledger in ledgers)

    @property
    def is_active(self) -> bool:
        return not (self.retired or self.is_blank)

    @property
    def has_only_readings(self) -> bool:
        """Return whether it looks like a tracker that has not been made an alias yet.

        A name does not count, as the tracker's vendor may have given it one.
        """
        has_entries = any((self.records, self.opportunities, self.requests, self.statuses))
        has_settings = self.settings.keys() - {"name"}
        return bool(self.readings) and not (has_entries or has_settings or self.aliases)

    @property
    def by_meter(self) -> dict[str, Readings]:
        """Return the readings with only one counter of distance: the vehicle's own, or else the tracker's."""
        sources = [name for name in ODOMETER_FROM.values() if name in self.readings]
        if not sources:
            return self.readings
        odometer = self.readings[sources[0]]
        if ODOMETER in self.readings:
            odometer = merge(self.readings[ODOMETER], pairs_of(odometer))
        by_meter = {name: readings for name, readings in self.readings.items() if name not in sources}
        by_meter[ODOMETER] = odometer
        return by_meter

    def in_force(self) -> dict[Reason, Any]:
        """Return all that holds now but plain readings, by topic, in a form that can be compared."""
        setting_values = {name: value for name, (_, value) in self.settings.items()}
        return {
            "telemetry": (self.named.in_force(), len(self.named)),
            "maintenance-done": self.records.in_force(),
            "opportunity": self.opportunities.in_force(),
            "work-request": self.requests.in_force(),
            "visit": self.statuses.in_force(),
            "vehicle": (setting_values, dict(self.alias_lists)),
        }

    def corrected(self) -> "History":
        """Return the history with its named readings among the plain ones, and without those corrected."""
        if not self.named:
            return self
        history = replace(
            self,
            readings=dict(self.readings),
            gauges=dict(self.gauges),
            countdowns=dict(self.countdowns),
            faults=dict(self.faults),
        )
        history._remove_corrected_by(self.named.all())
        history._add_readings([reading.as_plain for reading in self.named.in_force()])
        return history

    def is_corrected_by(self, fact: Fact) -> bool:
        """Say whether a fact would replace or cancel a reading or a record that is held."""
        tag, *fields = fact
        if tag == RECORD:
            return self.records.is_replaced_by(Record(*fields))
        if tag != NAMED_READING:
            return False
        reading = NamedReading(*fields)
        held = [*self.readings.values(), *self.gauges.values()]
        has_its_time = any(at_ms == reading.at_ms for each in held for at_ms, _ in pairs_of(each))
        return has_its_time or self.named.is_replaced_by(reading)

    def learn(self, facts: Iterable[Fact]) -> set[Reason]:
        """Fold facts in, and return the topics on which something has changed."""
        before = self.in_force()
        plain_readings: list[Fact] = []
        firm_times_ms: list[int] = []
        cancellable_times_ms: list[int] = []
        for fact in facts:
            tag = fact[TAG]
            if tag == READING:
                plain_readings.append(fact)
                firm_times_ms.append(fact[AT_MS])
            elif tag <= LAST_EVENT_TAG:  # Mail shares the inbox.
                is_dated = self._add_entry(fact)
                if tag in (RECORD, NAMED_READING):
                    cancellable_times_ms.append(fact[AT_MS])
                elif is_dated:
                    firm_times_ms.append(fact[AT_MS])
        self._extend_time_range(firm_times_ms, cancellable_times_ms)
        self._add_readings(plain_readings)

        changed = {topic for topic, held in self.in_force().items() if held != before[topic]}
        if plain_readings:
            changed.add("telemetry")
        self._forget_old_entries()
        return changed

    def _extend_time_range(self, firm_times_ms: list[int], cancellable_times_ms: list[int]) -> None:
        if firm_times_ms:
            earliest_ms = min(firm_times_ms)
            if self.first_at_ms is None or earliest_ms < self.first_at_ms:
                self.first_at_ms = earliest_ms
        self.last_at_ms = max([self.last_at_ms, *firm_times_ms, *cancellable_times_ms])

    def _add_entry(self, fact: Fact) -> bool:
        """Add any fact but a plain reading. Return whether its time is one at which something happened."""
        tag, *fields = fact
        if tag == RECORD:
            self._add_record(Record(*fields))
        elif tag == OPPORTUNITY:
            if not self.opportunities.add(DatedOpportunity(*fields)):
                self.note_overflow("opportunities")
        elif tag == REQUEST:
            if not self.requests.add(Request(*fields)):
                self.note_overflow("work requests")
        elif tag == STATUS:
            self.statuses.add(StatusReport(*fields))
        elif tag == NAMED_READING:
            self.named.add(NamedReading(*fields))
        else:
            setting = Setting(*fields)
            apply_setting(self.settings, setting)
            apply_alias_list(self.alias_lists, setting)
            return not setting.undated
        return True

    def _add_record(self, record: Record) -> None:
        """Add a record. Where it meets another version of itself, keep the loser for an auditor."""
        rival = self.records.rival(record)
        if not self.records.add(record):
            self.note_overflow("records")
        if rival and rival != record:
            winner = self.records.rival(record)
            losers = {*self.superseded, rival, record} - {winner}
            by_date = sorted(losers, key=lambda loser: (loser.at_ms, repr(loser)))
            self.superseded = by_date[-MAX_SUPERSEDED:]

    def _add_readings(self, facts: list[Fact]) -> None:
        """Add plain readings. If there are too many meters, keep the built-in ones and the first by name."""
        new_by_meter: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for fact in facts:
            for meter, value in fact[METER_VALUES].items():
                new_by_meter[meter].append((fact[AT_MS], value))
        for meter, new in new_by_meter.items():
            self.readings[meter] = merge(self.readings.get(meter, NO_READINGS), new)

        meters = sorted(self.readings, key=lambda meter: (meter not in _BUILT_IN_METERS, meter))
        if len(meters) > MAX_METERS:
            self.note_overflow("meters")
        self.readings = {meter: self.readings[meter] for meter in meters[:MAX_METERS]}

        with_gauges = [fact for fact in facts if len(fact) > GAUGE_VALUES]
        if with_gauges:
            self._add_gauges_and_countdowns(with_gauges)
            add_sightings(self.faults, [(fact[AT_MS], sightings_in(fact)) for fact in with_gauges])

    def _add_gauges_and_countdowns(self, facts: list[Fact]) -> None:
        new_by_gauge: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for _tag, at_ms, _meter_values, gauge_values, countdowns, *_sightings in facts:
            for gauge, value in gauge_values.items():
                new_by_gauge[name_key(gauge)].append((at_ms, value))
            for name, amounts in countdowns.items():
                for meter, amount in amounts.items():
                    held = self.countdowns.get((name, meter), (-1, 0.0))
                    self.countdowns[name, meter] = max((at_ms, amount), held)
        for gauge, new in new_by_gauge.items():
            self.gauges[gauge] = merge(self.gauges.get(gauge, NO_READINGS), new)

        if len(self.gauges) > MAX_GAUGES or len(self.countdowns) > MAX_COUNTDOWNS:
            self.note_overflow("gauges and countdowns")
        self.gauges = {gauge: self.gauges[gauge] for gauge in sorted(self.gauges)[:MAX_GAUGES]}
        self.countdowns = dict(sorted(self.countdowns.items())[:MAX_COUNTDOWNS])

    def _remove_corrected_by(self, named: Iterable[NamedReading]) -> None:
        """Remove the plain readings, and the countdowns, that these named readings correct or cancel."""
        for reading in named:
            if not is_correction(reading, self.unnamed_until_ms):
                continue
            remove_corrected_sightings(self.faults, reading)
            if has_only_faults(reading):
                continue
            remove_corrected(self.readings, reading)
            remove_corrected(self.gauges, reading)
            self.countdowns = {
                key: (at_ms, amount)
                for key, (at_ms, amount) in self.countdowns.items()
                if at_ms != reading.at_ms
            }

    def note_overflow(self, what: str) -> None:
        """Note that there was no room for something, so that the plan can warn of it."""
        self.overflowed[what] = self.last_at_ms

    def _forget_old_entries(self) -> None:
        """Bring each ledger back within its limit."""
        if len(self.records) > MAX_RECORDS:
            forget_old_records(self.records, self.requests, most=MAX_RECORDS)
        if len(self.opportunities) > MAX_PAST_OPPORTUNITIES:
            self._forget_old_opportunities()
        if len(self.named) > MAX_NAMED_READINGS:
            self._forget_old_reading_ids()
        if len(self.requests) > MAX_REQUESTS:
            self._forget_old_requests()
        if len(self.statuses) > MAX_STATUSES:
            self.statuses.keep(self.statuses.in_force()[-MAX_STATUSES:])

    def _forget_old_requests(self) -> None:
        """Keep the work requests that records name, which give those their meaning, and the newest others."""
        recorded, others = split_by_recorded(self.requests, self.records)
        if len(others) > MAX_REQUESTS:
            self.note_overflow("work requests")
        self.requests.keep([*recorded[-MAX_RECORDED_REQUESTS:], *others[-MAX_REQUESTS:]])

    def _forget_old_opportunities(self) -> None:
        kept, has_left_some_out = opportunities_to_keep(self.opportunities.in_force(), self.last_at_ms)
        if has_left_some_out:
            self.note_overflow("opportunities")
        self.opportunities.keep(kept)

    def _forget_old_reading_ids(self) -> None:
        """Turn the oldest named readings into plain ones. Corrections go later, and changes of meter last."""
        most_needed_last = sorted(
            self.named.in_force(), key=lambda reading: (bool(reading.old_meters), bool(reading.version))
        )
        old = most_needed_last[:-MAX_NAMED_READINGS]
        if old:
            self._remove_corrected_by(old)
            self._add_readings([reading.as_plain for reading in old])
            self.unnamed_until_ms = max(self.unnamed_until_ms, *(reading.at_ms for reading in old))
        self.named.keep(most_needed_last[-MAX_NAMED_READINGS:])
