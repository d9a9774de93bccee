"""Findings from a user's file of lifetimes or gauge readings, in place of the stored history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pitplan.catalogue import Catalogue, ComponentSpec, Gauge
from pitplan.fitting.findings import Fitted, add_gauge, judge
from pitplan.fitting.gauges import Part
from pitplan.fitting.likelihood import Sample

LIFETIMES_PROFILE = "lifetimes"  # shown in place of a profile, as a file of lifetimes has none


class GaugedComponent(NamedTuple):
    """A component of the catalogue that has a gauge."""

    profile: str
    name: str
    spec: ComponentSpec
    gauge: Gauge

    @property
    def full_name(self) -> str:
        return f"{self.profile}.{self.name}"

    def is_called(self, name: str) -> bool:
        """Return whether `name` is its own, with or without its profile, or its gauge's."""
        return name in (self.name, self.full_name, self.gauge.name)


def gauged_components(catalogue: Catalogue) -> list[GaugedComponent]:
    """Return the components that have a gauge, from every profile."""
    gauged = []
    for profile_name, profile in catalogue.profiles.items():
        for name, spec in profile.components.items():
            if spec.gauge:
                gauged.append(GaugedComponent(profile_name, name, spec, spec.gauge))
    return gauged


def fit_lifetimes(
    name: str, meter: str, spans: Sequence[tuple[float, float]], failures: Sequence[float]
) -> Fitted:
    """Fit a Weibull to the ages between which units were observed, and the ages at which they failed."""
    sample = Sample.from_spans(spans, failures)
    return Fitted(LIFETIMES_PROFILE, name, judge(sample, meter), sample)


def fit_readings(component: GaugedComponent, readings_by_part: list[list[tuple[float, float]]]) -> Fitted:
    """Fit a component's gauge to each part's readings. A reading is an age from new, and a value."""
    parts = []
    for readings in readings_by_part:
        ages, values = np.array(readings).T
        parts.append(Part(ages, values, from_new=True))

    # The file has no failures, so any Weibull is set aside and the verdict is the gauge's alone.
    no_failures = Sample.from_spans(spans=[], failures=[])
    finding = judge(no_failures, component.gauge.meter)
    add_gauge(finding, component.spec.model_copy(update={"weibull": None}), component.gauge, parts)
    finding.exposure = sum(float(part.ages[-1]) for part in parts)
    return Fitted(component.profile, component.name, finding, no_failures)
