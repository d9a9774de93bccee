"""A workshop's own words: names and labels for ids, its currency and its time."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date, datetime, timedelta

from pitplan.catalogue import Catalogue, ComponentSpec
from pitplan.messages.calendars import AnySlot, CalendarSlot, Learned, OutsideSlot
from pitplan.messages.plans import PlannedVisit
from pitplan.messages.values import ENGINE_HOURS, KM_PER_MILE, ODOMETER, from_ms, to_ms
from pitplan.presenting.figures import MINUS, about, amount
from pitplan.presenting.local import MILES, reading_in_miles, zone_of
from pitplan.presenting.ring_by import ring_by_ms
from pitplan.presenting.sentences import FIXED, UNKNOWN, Piece, sentences_of
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.summary import Summary

_UNITS = {ODOMETER: "km", MILES: "mi", ENGINE_HOURS: "h", "days": "days"}
_GAUGE_UNITS = {"mm": "mm", "in": "in", "pct": "%", "percent": "%", "bar": "bar", "psi": "psi"}
_CURRENCY_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}
OFF_SITE = "Off site"

# The pages make ids unique with a digest, which tells a person nothing.
_MADE_UP_ID = re.compile(r"(?P<kind>[a-z-]+)-[0-9a-f]{12}")
_CHANGE_SUFFIX = re.compile(r" #[0-9a-f]{6}\b")
_NO_REASON_GIVEN = " (from the board)"
# A word that cannot be an ordinary one, such as `bus-06` or `brake_pads`. One in quotes is meant as typed.
_UNMISTAKABLE_ID = re.compile(r"(?<![\w'`-])(?=[\w-]*[^\W\d_])(?=[\w-]*[\d_-])\w[\w-]*")


def unit(meter: str) -> str:
    """Return what to write after an amount on this meter, such as "km"."""
    return _UNITS.get(meter, meter.replace("_", " "))


def spoken(key: str) -> str:
    """Turn an id into words: `brake_pads` becomes "Brake pads"."""
    return key[:1].upper() + key[1:].replace("_", " ")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 visit" or "3 visits"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def label_and_unit(gauge: str) -> tuple[str, str]:
    """Split a gauge's name into its words and the unit that it ends in, if any: `pad_mm` is a pad in mm."""
    stem, _, ending = gauge.rpartition("_")
    if stem and ending.lower() in _GAUGE_UNITS:
        return spoken(stem), _GAUGE_UNITS[ending.lower()]
    return spoken(gauge), ""


def gauge_label(gauge: str) -> str:
    """Return a gauge's name in words, without its unit."""
    label, _ = label_and_unit(gauge)
    return label


def gauge_figure(gauge: str, value: float) -> str:
    """Write a gauge's reading as it was recorded, with its unit."""
    _, unit_name = label_and_unit(gauge)
    return f"{amount(value)} {unit_name}".strip()


def monday_of(at: date) -> date:
    """Return the day on which a date's week begins."""
    return date.fromordinal(at.toordinal() - at.weekday())


def ids_with_a_slot(state: VehicleState) -> set[str]:
    """Return the ids of a vehicle's visits that have a time on its workshop's calendar.

    A published plan does not say this of a visit to a garage, which it names even when that is far off.
    """
    visits = state.update.plan.visits if state.update else ()
    return {visit.id for visit in visits if visit.id and visit.has_slot}


def has_only_a_week(visit: PlannedVisit, with_a_slot: Collection[str]) -> bool:
    """Say whether a visit's day and hour are still for its workshop to choose, and so should not be shown."""
    has_a_time = visit.bay or visit.opportunity_id or visit.visit_id in with_a_slot
    return bool(visit.workshop) and not has_a_time


class Words:
    """Writes ids, amounts and times as the people of one workshop would.

    Wherever a method takes a time, that may be a datetime or Unix milliseconds.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        workshop: str | None,
        now_ms: int,
        names: Mapping[str, str | None] | None = None,
    ) -> None:
        """Use the words of `workshop`, or else the fleet's. `names` are of the vehicles that have one."""
        self.catalogue = catalogue
        self.zone = zone_of(workshop, catalogue)
        self.now = from_ms(now_ms).astimezone(self.zone)
        self.names = dict(names or {})
        self.descriptions: dict[str, str] = {}  # of those vehicles' work requests, by id
        self.labels = _labels_in(catalogue)
        self._gauges = _gauges_in(catalogue)
        self._workshop_spec = catalogue.workshops.get(workshop or "")

    @property
    def today(self) -> date:
        return self.now.date()

    def add_vehicles(self, summaries: Mapping[str, Summary]) -> None:
        """Take in these vehicles' names, and the descriptions of their work requests."""
        for vehicle_id, summary in summaries.items():
            self.names[vehicle_id] = summary.name
            for key, description in summary.descriptions:
                # Two vehicles may use one id for different work, and then neither's words can be trusted.
                is_agreed = self.descriptions.get(key, description) == description
                self.descriptions[key] = description if is_agreed else ""

    @property
    def zone_name(self) -> str:
        """Return the time zone as people say it, such as "Sao Paulo"."""
        return _spaced(self.zone.key.rpartition("/")[2])

    def vehicle(self, key: str) -> str:
        """Return a vehicle's name, or its id if it has none."""
        return self.names.get(key) or key

    def task(self, key: str, descriptions: Mapping[str, str] | None = None) -> str:
        """Return a component's label, or a work request's entry in `descriptions`, or else the id.

        A request that was made on a page, and has no description, is called by its kind, such as "Defect".
        """
        known = self.labels.get(key) or (descriptions or {}).get(key) or self.descriptions.get(key)
        if known:
            return known
        made_up = _MADE_UP_ID.fullmatch(key)
        return spoken(made_up["kind"]) if made_up else key

    def tasks(self, keys: Iterable[str], descriptions: Mapping[str, str] | None = None) -> str:
        return ", ".join(self.task(key, descriptions) for key in keys)

    def tasks_in_a_sentence(self, keys: Iterable[str], descriptions: Mapping[str, str] | None = None) -> str:
        """Name tasks, with quotes round a request's own words, which may be a sentence themselves."""
        names = []
        for key in keys:
            name = self.task(key, descriptions)
            is_described = name in ((descriptions or {}).get(key), self.descriptions.get(key))
            names.append(f"“{name}”" if is_described and key not in self.labels else name)
        return ", ".join(names)

    def meter(self, key: str) -> str:
        """Return a meter's or a gauge's name, for a heading."""
        if key in self._gauges:
            return gauge_label(key)
        return "Odometer" if key in (ODOMETER, MILES) else spoken(key)

    def measure(self, meter: str, value: float) -> tuple[float, str]:
        """Return a stored amount in the fleet's own unit, and that unit."""
        if meter == ODOMETER and self.catalogue.distance == "mi":
            return value / KM_PER_MILE, "mi"
        return value, unit(meter)

    def reading(self, meter: str, value: float) -> str:
        """Write a reading as it was recorded, in the fleet's own unit, such as "12,500.5 mi"."""
        if meter in self._gauges:
            return gauge_figure(meter, value)
        local_value, unit_name = self.measure(meter, value)
        if meter == ODOMETER and self.catalogue.distance == "mi":
            local_value = reading_in_miles(value)
        return f"{amount(local_value)} {unit_name}"

    def about_reading(self, meter: str, value: float) -> str:
        """Write an estimated amount of use in the fleet's own unit, such as "12,500 mi"."""
        local_value, unit_name = self.measure(meter, value)
        return f"{about(local_value)} {unit_name}"

    def text(self, sentence: str, descriptions: Mapping[str, str] | None = None) -> str:
        """Write a published reason or warning for a person: with names, and in local time and units.

        Sentences that say nothing, or nothing new, are left out, so the result may be empty.
        """
        shown = [self._sentence(pieces, descriptions) for pieces in sentences_of(sentence)]
        return " ".join(dict.fromkeys(shown)).replace(_NO_REASON_GIVEN, "")

    def _sentence(self, pieces: list[Piece], descriptions: Mapping[str, str] | None) -> str:
        meter = next((piece.text for piece in pieces if piece.kind == "meter"), "")
        writers: dict[str, Callable[[str], str]] = {
            "vehicle": self.vehicle,
            "task": lambda key: self.tasks_in_a_sentence([key], descriptions),
            "tasks": lambda keys: self.tasks_in_a_sentence(keys.split(", "), descriptions),
            "garage": self.garage,
            "bay": self._bay_or_mechanic,
            "resource": self._bay_or_mechanic,
            "skill": _spaced,
            "equipment": _spaced,
            "gauge": gauge_label,
            "meter": lambda key: self.meter(key).lower(),
            "reading": lambda figure: self.reading(meter, float(figure.replace(",", ""))),
            "date": lambda day: self.day(date.fromisoformat(day)),
            "time": lambda time: self.when(datetime.fromisoformat(time.replace(" UTC", "Z"))),
            "change": lambda key: _CHANGE_SUFFIX.sub("", key),
            "stop": self.stop,
            "booking": lambda _: "",
            FIXED: lambda text: text.replace("(s)", "" if Piece("count", "1") in pieces else "s"),
            UNKNOWN: lambda text: self._with_names(text, descriptions),
        }
        shown = "".join(writers.get(piece.kind, str)(piece.text) for piece in pieces)
        if pieces[0].kind == "meter":
            return shown[:1].upper() + shown[1:]
        return shown

    def _bay_or_mechanic(self, resource: str) -> str:
        number = resource.removeprefix("bay ")
        is_a_bay = number != resource and number.isdecimal()
        return self.bay(int(number)) if is_a_bay else resource

    def _with_names(self, text: str, descriptions: Mapping[str, str] | None) -> str:
        """Name what can only be an id, in words that no template wrote, such as an earlier release's."""

        def name(match: re.Match[str]) -> str:
            key = match[0]
            return self.names.get(key) or self.task(self.garage(key), descriptions)

        return _UNMISTAKABLE_ID.sub(name, _CHANGE_SUFFIX.sub("", text))

    def money(self, value: float) -> str:
        """Write a sum as it was recorded, such as "€199.90" or "1,200 SEK".

        For an estimate, use `about_money`.
        """
        figure = amount(round(abs(value), 6))
        _, _, decimals = figure.partition(".")
        if len(decimals) == 1:
            figure += "0"
        sign = MINUS if value < 0 and figure != "0" else ""
        currency = self.catalogue.currency or ""
        symbol = _CURRENCY_SYMBOLS.get(currency, currency)
        if len(symbol) > 1:
            return f"{sign}{figure} {symbol}"
        return f"{sign}{symbol}{figure}"

    def about_money(self, value: float) -> str:
        """Write an estimated sum: whole, such as "€1,200", unless that would make it nothing."""
        return self.money(round(value) or round(value, 2))

    def bay(self, number: int | None) -> str:
        """Return a bay's name, or "Bay 2" if it has none. Bays count from 1."""
        if not number:
            return "No bay"
        bays = self._workshop_spec.bay_list if self._workshop_spec else []
        name = bays[number - 1].name if number <= len(bays) else None
        return name or f"Bay {number}"

    def garage(self, name: str) -> str:
        """Return a garage's label, or else its name. Any other supplier's name stays as it is."""
        spec = self.catalogue.garages.get(name)
        return spec.label if spec and spec.label else name

    def stop(self, key: str) -> str:
        """Return the id that a stop's sender gave it, which is its only name. One from a page has none."""
        return "a stop" if _MADE_UP_ID.fullmatch(key) else key

    def is_mobile(self, garage: str | None) -> bool:
        """Say whether a garage comes to the vehicle, which then neither goes nor comes back."""
        spec = self.catalogue.garages.get(garage or "")
        return spec is not None and spec.is_mobile

    def ring_by(self, slot: OutsideSlot) -> datetime | None:
        """Return the local time by which to ring a slot's garage, if it is still to be booked."""
        if slot.book_by is None:
            return None
        by_ms = to_ms(slot.book_by)
        if self._workshop_spec:
            by_ms = ring_by_ms(self._workshop_spec, slot.garage, by_ms, to_ms(self.now))
        return self.local(by_ms)

    def place(self, bay: int | None, garage: str | None, is_outside: bool) -> str:
        """Say where work is done: in a bay, at a garage, or off site."""
        if garage:
            return self.garage(garage)
        return OFF_SITE if is_outside else self.bay(bay)

    def place_of(self, slot: AnySlot) -> str:
        """Say where the work of a calendar's slot is done."""
        if isinstance(slot, CalendarSlot):
            return self.bay(slot.bay)
        return self.place(None, slot.garage, is_outside=True)

    def week(self, at: datetime | int) -> str:
        """Write the week that a time falls in, such as "Week of 2 Mar 2026"."""
        monday = monday_of(self.local(at))
        return f"Week of {monday.day} {monday:%b %Y}"

    def learned(self, learned: Learned) -> list[str]:
        """Return what a workshop has learned, as sentences."""
        by_label = {self.task(key): ratio for key, ratio in learned.hours_over_book.items()}
        return learned.model_copy(update={"hours_over_book": by_label}).lines

    def local(self, at: datetime | int) -> datetime:
        """Convert a time to the workshop's zone."""
        if isinstance(at, int):
            at = from_ms(at)
        return at.astimezone(self.zone)

    def day(self, at: date | int) -> str:
        """Write a date such as "Mon 2 Mar", with its year unless that is this year."""
        if isinstance(at, datetime | int):
            at = self.local(at)
        text = f"{at:%a} {at.day} {at:%b}"
        if at.year != self.now.year:
            text += f" {at.year}"
        return text

    def when(self, at: datetime | int, on: date | None = None) -> str:
        """Write a time, with its day unless that is `on`."""
        at = self.local(at)
        if at.date() == on:
            return f"{at:%H:%M}"
        return f"{self.day(at)} {at:%H:%M}"

    def span(self, start: datetime | int, end: datetime | int, on: date | None = None) -> str:
        """Write a stretch of time. The day `on` goes without saying, and whole days need no times."""
        start = self.local(start)
        end = self.local(end)
        midnights_crossed = end.toordinal() - start.toordinal()
        if _is_midnight(start) and _is_midnight(end) and midnights_crossed > 1:
            last_day = end.date() - timedelta(days=1)
            return f"{self.day(start)} to {self.day(last_day)}"
        if _is_midnight(end) and midnights_crossed == 1:
            if _is_midnight(start) and start.date() != on:
                return self.day(start)
            return f"{self.when(start, on)}–24:00"
        if midnights_crossed == 0:
            return f"{self.when(start, on)}–{end:%H:%M}"
        return f"{self.when(start, on)}–{self.when(end, on)}"


def _spaced(key: str) -> str:
    return key.replace("_", " ")


def _is_midnight(at: datetime) -> bool:
    return at.hour == 0 and at.minute == 0


def _gauges_in(catalogue: Catalogue) -> set[str]:
    gauges: set[str] = set()
    for profile in catalogue.profiles.values():
        gauges.update(spec.gauge.name for spec in profile.components.values() if spec.gauge)
    return gauges


def _labels_in(catalogue: Catalogue) -> dict[str, str]:
    """Return the words for each component, fault rule, gauge and built-in meter, by id.

    A component's own `label` overrides the rest. Where profiles disagree on one, the first profile wins.
    """
    components: list[tuple[str, ComponentSpec]] = []
    for profile in catalogue.profiles.values():
        components.extend(profile.components.items())

    labels = {name: rule.label or spoken(name) for name, rule in catalogue.faults.items()}
    labels |= {key: spoken(key) for key, _ in components}
    labels |= {spec.gauge.name: spoken(spec.gauge.name) for _, spec in components if spec.gauge}
    labels |= {ODOMETER: "odometer", ENGINE_HOURS: "engine hours"}
    labels |= {key: spec.label for key, spec in reversed(components) if spec.label}
    return labels
