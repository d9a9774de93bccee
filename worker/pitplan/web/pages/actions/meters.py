"""Ask for a vehicle's meters and gauges, and doubt a reading that cannot be right."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pitplan.catalogue.names import name_key
from pitplan.messages.values import DAY_MS, KM_PER_MILE, ODOMETER
from pitplan.presenting.words import Words, gauge_figure, gauge_label, label_and_unit, unit
from pitplan.vehicle.history.facts import Pairs
from pitplan.vehicle.history.to_events import Fields
from pitplan.vehicle.meters.cleaning import Series
from pitplan.vehicle.meters.meter import Meter
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import When
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed

BUSY = 4  # times the usual use, above which a reading is doubted
_METER = "meter."  # These begin the fields' names.
_GAUGE = "gauge."
_EVENT_METER_FIELDS = ("odometer_km", "engine_hours", "meters")


class TypedReadings(NamedTuple):
    """Holds the readings that were typed, with distance in km."""

    meters: dict[str, float]
    gauges: dict[str, float]
    doubts: list[FieldError]

    @property
    def is_empty(self) -> bool:
        return not (self.meters or self.gauges)

    def describe(self, words: Words) -> str:
        meters = [words.reading(name, value) for name, value in self.meters.items()]
        gauges = [f"{gauge_label(name)} {gauge_figure(name, value)}" for name, value in self.gauges.items()]
        return ", ".join(meters + gauges)


class _Neighbour(NamedTuple):
    """Holds the believed reading that comes just before, or just after, a typed one."""

    at_ms: int
    total: float
    is_earlier: bool
    days_apart: float  # at the most


def meter_fields(target: Target, stored: Mapping[str, float] | None = None) -> list[Field]:
    """Return a field for each meter. It holds the `stored` value, or else hints at the last reading."""
    fields = []
    for name, meter in target.vehicle.meters.items():
        unit_name = "mi" if _is_typed_in_miles(target, name) else unit(name)
        field = Field(_METER + name, f"{target.words.meter(name)} ({unit_name})", "number")
        if stored is None:
            field = field._replace(hint=_last_reading(target.words, name, meter))
        elif name in stored:
            field = field._replace(default=as_typed(stored[name] / _scale(target, name)))
        fields.append(field)
    return fields


def _last_reading(words: Words, name: str, meter: Meter) -> str:
    series = meter.series
    if not series:
        return ""
    last = words.reading(name, float(series.totals[-1]) - series.offsets[-1])
    return f"Last {last}, on {words.day(round(series.unix_days[-1] * DAY_MS))}."


def gauge_fields(target: Target, stored: Mapping[str, float] | None = None) -> list[Field]:
    """Return a field for each gauge, filled in with the `stored` value if there is one."""
    # A reading may spell a gauge's name otherwise than the catalogue does.
    by_key = {name_key(name): value for name, value in (stored or {}).items()}
    gauges = {spec.gauge.name: spec.gauge for spec in target.vehicle.specs.values() if spec.gauge}
    fields = []
    for name, gauge in gauges.items():
        label, unit_name = label_and_unit(name)
        if unit_name:
            label += f" ({unit_name})"
        hint = (
            f"As found, before any renewal. New is {gauge_figure(name, gauge.new)}, "
            f"and the limit is {gauge_figure(name, gauge.limit)}."
        )
        default = as_typed(by_key.get(name_key(name)))
        fields.append(Field(_GAUGE + name, label, "number", default=default, hint=hint))
    return fields


def gauges_after(stored: Pairs, values: Values) -> Pairs:
    """Return a reading's gauges as they were typed, with any that the form had no field for."""
    asked = {name_key(name.removeprefix(_GAUGE)) for name in values if name.startswith(_GAUGE)}
    kept = {name: value for name, value in stored if name_key(name) not in asked}
    return tuple(sorted((kept | _typed_under(_GAUGE, values)).items()))


def typed_values(target: Target, values: Values) -> TypedReadings:
    """Return the meters and gauges that were typed, without judging them."""
    meters = {name: value * _scale(target, name) for name, value in _typed_under(_METER, values).items()}
    return TypedReadings(meters=meters, gauges=_typed_under(_GAUGE, values), doubts=[])


def read_meters(target: Target, values: Values, when: When, replaces_ms: int = 0) -> TypedReadings:
    """Return the meters and gauges that were typed. A correction is not judged by the reading it replaces."""
    typed = typed_values(target, values)
    for name, value in typed.meters.items():
        doubt = _doubt(target, name, value, when, replaces_ms)
        if doubt:
            typed.doubts.append(FieldError(_METER + name, doubt))
    return typed


def without_meters(event: Fields) -> Fields:
    return {name: value for name, value in event.items() if name not in _EVENT_METER_FIELDS}


def _typed_under(prefix: str, values: Values) -> dict[str, float]:
    return {
        name.removeprefix(prefix): value
        for name, value in values.items()
        if name.startswith(prefix) and value is not None
    }


def _is_typed_in_miles(target: Target, meter: str) -> bool:
    return meter == ODOMETER and target.words.catalogue.distance == "mi"


def _scale(target: Target, meter: str) -> float:
    """Return the factor from the unit that is typed to the one that is stored."""
    return KM_PER_MILE if _is_typed_in_miles(target, meter) else 1.0


def _doubt(target: Target, name: str, value: float, when: When, replaces_ms: int) -> str | None:
    """Say why a reading does not fit between the believed readings on either side of it, if it does not."""
    meter = target.vehicle.meters.get(name)
    if not (meter and meter.series):
        return None
    words = target.words
    total = meter.total_of(value, when.first_ms / DAY_MS)  # Totals run on when a meter is replaced.
    for neighbour in _neighbours(meter.series, when, replaces_ms):
        use = total - neighbour.total if neighbour.is_earlier else neighbour.total - total
        as_read = value - total + neighbour.total
        known = f"the {words.reading(name, as_read)} of {words.day(neighbour.at_ms)}"
        if use < -meter.limits.jitter:
            return f"That is {'less' if neighbour.is_earlier else 'more'} than {known}."
        if use > _most_use(meter, neighbour.days_apart):
            gap = words.about_reading(name, use)
            return f"That is {gap} from {known}, which is far more than it usually does."
    return None


def _neighbours(series: Series, when: When, replaces_ms: int) -> list[_Neighbour]:
    """Return the last reading before `when` and the first after it, where there are such."""
    times_ms = (series.unix_days * DAY_MS).round()
    is_kept = np.abs(times_ms - replaces_ms) > 1
    earlier = np.flatnonzero(is_kept & (times_ms <= when.first_ms))
    later = np.flatnonzero(is_kept & (times_ms > when.last_ms))
    neighbours = []
    if earlier.size:
        at_ms = int(times_ms[earlier[-1]])
        days = (when.last_ms - at_ms) / DAY_MS
        neighbours.append(_Neighbour(at_ms, series.totals[earlier[-1]], is_earlier=True, days_apart=days))
    if later.size:
        at_ms = int(times_ms[later[0]])
        days = (at_ms - when.first_ms) / DAY_MS
        neighbours.append(_Neighbour(at_ms, series.totals[later[0]], is_earlier=False, days_apart=days))
    return neighbours


def _most_use(meter: Meter, days: float) -> float:
    """Return the most use in so many days that is taken without a question."""
    most = float(meter.limits.reach(np.array(max(days, 1))))
    if meter.working_rate:
        most = min(most, BUSY * meter.working_rate * (days + 2))
    return most + meter.limits.jitter
