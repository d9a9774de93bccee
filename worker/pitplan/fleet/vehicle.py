"""What is known of a vehicle: a function of the set of its events, whatever their order or repeats."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pitplan.fleet.facts import READING, RECORD, WINDOW, Fact, Record, Setting, Window
from pitplan.fleet.ledger import Ledger
from pitplan.fleet.readings import NO_READINGS, Readings, merge
from pitplan.messages.events import Topic
from pitplan.messages.values import ENGINE_HOURS, ODOMETER

MAX_METERS = 34
MAX_RECORDS = 1000
MAX_PAST_WINDOWS = 64
MAX_CANCELLED_WINDOWS = 256
MAX_COMING_WINDOWS = 1000


@dataclass
class Vehicle:
    id: str
    first_at: int | None = None  # leaving out records, which may yet be cancelled
    last_at: int = 0
    readings: dict[str, Readings] = field(default_factory=dict)
    records: Ledger[Record] = field(default_factory=Ledger)
    windows: Ledger[Window] = field(default_factory=Ledger)
    settings: dict[str, tuple[int, Any]] = field(default_factory=dict)  # each with its `at`

    @property
    def retired(self) -> bool:
        return bool(self._setting("retired"))

    @property
    def is_blank(self) -> bool:
        """All that was said of it has been cancelled, as when an id was mistyped."""
        return not (self.readings or self.settings or self.records.in_force() or self.windows.in_force())

    @property
    def is_active(self) -> bool:
        return not (self.retired or self.is_blank)

    @property
    def profile(self) -> str | None:
        name: str | None = self._setting("profile")
        return name

    @property
    def pinned_usage(self) -> dict[str, float]:
        return dict(self._setting("usage_per_day") or ())

    def _setting(self, name: str) -> Any:
        return self.settings[name][1] if name in self.settings else None

    def learn(self, facts: Iterable[Fact]) -> set[Topic]:
        """Fold facts in. Return the topics that brought news."""
        readings: dict[str, list[tuple[int, float]]] = defaultdict(list)
        dates: list[int] = []
        recorded: list[int] = []
        before = self._in_force()
        for fact in facts:
            kind, at = fact[0], fact[1]
            (recorded if kind == RECORD else dates).append(at)
            if kind == READING:
                for meter, value in fact[2].items():
                    readings[meter].append((at, value))
            elif kind == RECORD:
                self.records.add(Record(*fact[1:]))
            elif kind == WINDOW:
                self.windows.add(Window(*fact[1:]))
            else:
                self._set(Setting(*fact[1:]))
        if not dates and not recorded:
            return set()
        self.first_at = min(dates if self.first_at is None else [self.first_at, *dates], default=None)
        self.last_at = max(self.last_at, *dates, *recorded)
        for meter, new in readings.items():
            self.readings[meter] = merge(self.readings.get(meter, NO_READINGS), new)
        meters = sorted(self.readings, key=lambda meter: (meter not in (ODOMETER, ENGINE_HOURS), meter))
        self.readings = {meter: self.readings[meter] for meter in meters[:MAX_METERS]}
        news = {topic for topic, held in self._in_force().items() if held != before[topic]}
        self._forget_old_records()
        self._forget_old_windows()
        return news | {"telemetry"} if readings else news

    def _in_force(self) -> dict[Topic, Any]:
        settings = (self.profile, self.pinned_usage, self.retired)
        return {
            "maintenance-done": self.records.in_force(),
            "opportunity": self.windows.in_force(),
            "vehicle": settings,
        }

    def _set(self, setting: Setting) -> None:
        for name, value in zip(Setting._fields[1:], setting[1:], strict=True):
            held = self.settings.get(name)
            if value is not None and (held is None or (setting.at, value) > held):
                self.settings[name] = setting.at, value

    def _forget_old_records(self) -> None:
        if len(self.records) <= MAX_RECORDS:
            return
        renewals = {
            name: record
            for record in self.records.in_force()
            if record.kind != "repair"
            for name in record.components
        }
        latest_renewals = sorted(set(renewals.values()), key=lambda record: record.at)[-MAX_RECORDS:]
        self.records.keep({*self.records.all()[-MAX_RECORDS:], *latest_renewals}.__contains__)

    def _forget_old_windows(self) -> None:
        if len(self.windows) <= MAX_PAST_WINDOWS:
            return
        cancelled = [window for window in self.windows.all() if window.cancelled]
        announced = sorted((w for w in self.windows.all() if not w.cancelled), key=lambda window: window.end)
        past = [window for window in announced if window.end < self.last_at]
        coming = announced[len(past) :]
        kept = {*cancelled[-MAX_CANCELLED_WINDOWS:], *past[-MAX_PAST_WINDOWS:], *coming[:MAX_COMING_WINDOWS]}
        self.windows.keep(kept.__contains__)
