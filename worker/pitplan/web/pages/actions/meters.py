"""The fields for a vehicle's meters and gauges, and the query of a reading that cannot be right."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pitplan.messages.values import DAY_MS, KM_PER_MILE, ODOMETER
from pitplan.presenting.words import spoken, unit
from pitplan.web.pages.actions.scene import Scene
from pitplan.web.pages.actions.when import When
from pitplan.web.pages.fields import Field, Slip, Values, as_typed

BUSY = 4  # times the usual use, above which a reading is queried


class Read(NamedTuple):
    """What was typed, with distance in km."""

    meters: dict[str, float]
    gauges: dict[str, float]
    queries: list[Slip]

    def text(self, scene: Scene) -> str:
        meters = (scene.words.reading(*each) for each in self.meters.items())
        return ", ".join([*meters, *(f"{spoken(name)} {value:g}" for name, value in self.gauges.items())])


def _scale(scene: Scene, meter: str) -> float:
    return KM_PER_MILE if meter == ODOMETER and scene.words.catalogue.distance == "mi" else 1.0


def meter_fields(scene: Scene, given: Mapping[str, float] | None = None) -> Iterator[Field]:
    words = scene.words
    for name, meter in scene.vehicle.meters.items():
        scale, series, hint = _scale(scene, name), meter.series, ""
        if series and given is None:
            last = words.reading(name, float(series.totals[-1]) - series.offsets[-1])
            hint = f"Last {last}, on {words.day(round(series.unix_days[-1] * DAY_MS))}."
        label = f"{words.meter(name)} ({'mi' if scale > 1 else unit(name)})"
        default = as_typed(given[name] / scale) if given and name in given else ()
        yield Field(f"meter.{name}", label, "number", default, hint=hint)


def gauge_fields(scene: Scene, given: Mapping[str, float] | None = None) -> Iterator[Field]:
    for gauge in {
        spec.gauge.name: spec.gauge for spec in scene.vehicle.specs.values() if spec.gauge
    }.values():
        hint = f"As found, before any renewal. New is {gauge.new:g}, and the limit is {gauge.limit:g}."
        yield Field(
            f"gauge.{gauge.name}",
            spoken(gauge.name),
            "number",
            as_typed((given or {}).get(gauge.name)),
            hint=hint,
        )


def read_meters(scene: Scene, values: Values, when: When, instead_of_ms: int = 0) -> Read:
    def of(kind: str) -> dict[str, float]:
        return {k.partition(".")[2]: v for k, v in values.items() if k.startswith(kind) and v is not None}

    meters = {name: value * _scale(scene, name) for name, value in of("meter.").items()}
    doubts = {name: _doubt(scene, name, value, when, instead_of_ms) for name, value in meters.items()}
    return Read(meters, of("gauge."), [Slip(f"meter.{name}", text) for name, text in doubts.items() if text])


def _doubt(scene: Scene, name: str, value: float, when: When, instead_of_ms: int) -> str:
    """By the believed readings on either side of it."""
    meter, words = scene.vehicle.meters[name], scene.words
    if not (series := meter.series):
        return ""
    times_ms, total = (series.unix_days * DAY_MS).round(), meter.total_of(value, when.first_ms / DAY_MS)
    others = np.abs(times_ms - instead_of_ms) > 1
    before = np.flatnonzero(others & (times_ms <= when.first_ms))
    after = np.flatnonzero(others & (times_ms > when.last_ms))
    for n, sign in [*((n, 1) for n in before[-1:]), *((n, -1) for n in after[:1])]:
        at_ms = when.last_ms if sign > 0 else when.first_ms
        gain, days = sign * (total - series.totals[n]), abs(at_ms - times_ms[n]) / DAY_MS
        known = (
            f"the {words.reading(name, value - total + series.totals[n])} of {words.day(int(times_ms[n]))}"
        )
        most = float(meter.limits.reach(np.array(max(days, 1))))
        most = min(most, BUSY * meter.working_rate * (days + 2) or most) + meter.limits.jitter
        if gain < -meter.limits.jitter:
            return f"That is {'less' if sign > 0 else 'more'} than {known}."
        if gain > most:
            return (
                f"That is {words.reading(name, gain)} from {known}, which is far more than it usually does."
            )
    return ""
