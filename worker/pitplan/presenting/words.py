"""A workshop's own words: names and labels for ids, its currency and its time."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime

from pitplan.catalogue import Catalogue
from pitplan.messages.values import ENGINE_HOURS, KM_PER_MILE, ODOMETER, from_ms
from pitplan.presenting.local import zone_of

_UNITS = {"odometer_km": "km", "odometer_mi": "mi", "engine_hours": "h", "days": "days"}
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}


def unit(meter: str) -> str:
    return _UNITS.get(meter, meter.replace("_", " "))


def amount(value: float) -> str:
    return f"{round(value, 1 if abs(value) < 100 else None) + 0:,}".removesuffix(".0").replace("-", "−")


def spoken(key: str) -> str:
    return key[:1].upper() + key[1:].replace("_", " ")


class Words:
    """`names` are those of the vehicles that have one."""

    def __init__(
        self,
        catalogue: Catalogue,
        workshop: str | None,
        now_ms: int,
        names: Mapping[str, str | None] | None = None,
    ) -> None:
        self.catalogue, self.zone, self._spec = (
            catalogue,
            zone_of(workshop, catalogue),
            catalogue.workshops.get(workshop or ""),
        )
        self.now, self.names = from_ms(now_ms).astimezone(self.zone), dict(names or {})
        components = [each for profile in catalogue.profiles.values() for each in profile.components.items()]
        self.labels = {key: spoken(key) for key, _ in components}
        self.labels |= {spec.gauge.name: spoken(spec.gauge.name) for _, spec in components if spec.gauge}
        self.labels |= {ODOMETER: "odometer", ENGINE_HOURS: "engine hours"}
        self.labels |= {key: spec.label for key, spec in reversed(components) if spec.label}

    @property
    def today(self) -> date:
        return self.now.date()

    def vehicle(self, key: str) -> str:
        return self.names.get(key) or key

    def task(self, key: str, descriptions: Mapping[str, str] | None = None) -> str:
        return self.labels.get(key) or (descriptions or {}).get(key) or key

    def tasks(self, keys: Iterable[str], descriptions: Mapping[str, str] | None = None) -> str:
        return ", ".join(self.task(key, descriptions) for key in keys)

    def meter(self, key: str) -> str:
        return "Odometer" if key in (ODOMETER, "odometer_mi") else spoken(key)

    def measure(self, meter: str, value: float) -> tuple[float, str]:
        in_miles = meter == ODOMETER and self.catalogue.distance == "mi"
        return (value / KM_PER_MILE, "mi") if in_miles else (value, unit(meter))

    def reading(self, meter: str, value: float) -> str:
        value, name = self.measure(meter, value)
        return f"{amount(value)} {name}"

    def text(self, sentence: str, descriptions: Mapping[str, str] | None = None) -> str:
        """A reason or a warning, with names in place of ids. A short number may be a day or a bay."""

        def word(found: re.Match[str]) -> str:
            key = found[0]
            if key in self.labels or key in (descriptions or ()):
                return self.task(key, descriptions)
            return key if key.isdigit() and len(key) < 3 else self.vehicle(key)

        utc = r"(\d{4}-\d\d-\d\d \d\d:\d\d) UTC"
        sentence = re.sub(utc, lambda found: self.when(datetime.fromisoformat(f"{found[1]}Z")), sentence)
        return re.sub(r"\w[\w-]*", word, re.sub(r" #[0-9a-f]{6}\b", "", sentence))

    def money(self, value: float) -> str:
        currency, figure = self.catalogue.currency or "", f"{abs(value):,.0f}"
        symbol, sign = _SYMBOLS.get(currency, currency), "−" * (value <= -0.5)
        return f"{sign}{figure} {symbol}" if len(symbol) > 1 else f"{sign}{symbol}{figure}"

    def bay(self, number: int | None) -> str:
        if not number:
            return "No bay"
        bays = self._spec.bay_list if self._spec else []
        return (bays[number - 1].name if number <= len(bays) else None) or f"Bay {number}"

    def local(self, at: datetime | int) -> datetime:
        return (from_ms(at) if isinstance(at, int) else at).astimezone(self.zone)

    def day(self, at: date | int) -> str:
        at = self.local(at) if isinstance(at, datetime | int) else at
        return f"{at:%a} {at.day} {at:%b}" + f" {at.year}" * (at.year != self.now.year)

    def when(self, at: datetime | int, on: date | None = None) -> str:
        """With its day, unless that is `on`."""
        at = self.local(at)
        return f"{at:%H:%M}" if at.date() == on else f"{self.day(at)} {at:%H:%M}"

    def span(self, start: datetime | int, end: datetime | int, on: date | None = None) -> str:
        start, end = self.local(start), self.local(end)
        if f"{start:%H%M}{end:%H%M}" == "00000000" and end.toordinal() > start.toordinal() + 1:
            return f"{self.day(start)} to {self.day(date.fromordinal(end.toordinal() - 1))}"
        if f"{end:%H:%M}" == "00:00" and end.toordinal() == start.toordinal() + 1:
            return f"{self.when(start, on)}–24:00"
        return f"{self.when(start, on)}–{self.when(end, on if start.date() != end.date() else start.date())}"
