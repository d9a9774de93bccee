"""What the evidence supports for each component, and what it does not."""

from collections.abc import Iterator
from math import inf
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from pitplan.catalogue import ComponentSpec, Gauge, Profile
from pitplan.engine.wear import cost_rate, optimal_interval
from pitplan.fitting.gauges import MIN_PARTS, Part, fit_gauge
from pitplan.fitting.history import Evidence, FleetLives, fitted_meter
from pitplan.fitting.likelihood import Estimate, Sample, estimate
from pitplan.messages.values import KM_PER

MIN_FAILURES = 10
MAX_OPEN_ENDED_SHARE = 0.05  # of failures, that may have no later reading
DAYS_PER_YEAR = 365.25

Verdict = Literal["too-few-failures", "no-wear-out", "wear-out", "needs-readings", "proposed", "gauge"]
ObservedFrom = Literal["records", "telemetry", "since"]


class Finding(BaseModel):
    """Ages and intervals are in the unit of `meter`. Intervals of confidence are 95%."""

    meter: str
    failures: int
    lives: int
    exposure: float
    scale: float | None = None
    shape: float | None = None
    scale_interval: tuple[float, float] | None = None
    shape_interval: tuple[float, float] | None = None
    verdict: Verdict
    message: str
    observed_from: ObservedFrom | None = None
    present_interval: float | None = None
    proposed_interval: float | None = None
    yearly_saving: float | None = Field(
        None, description="Over the profile's active vehicles, each job done alone."
    )
    gauge: dict[str, Any] | None = Field(None, description="A table that can go into the catalogue as it is.")


class Fitted(NamedTuple):
    """One component's finding, with its sample."""

    profile: str
    component: str
    finding: Finding
    sample: Sample


def findings(fleet: FleetLives) -> Iterator[Fitted]:
    """Yield a finding for every component of every profile in the fleet's catalogue."""
    for profile_name, profile in fleet.catalogue.profiles.items():
        for component in profile.components:
            yield _fit_component(fleet, profile_name, component)


def judge(sample: Sample, meter: str) -> Finding:
    """Fit a Weibull to the sample, whose ages are on `meter`, and say whether it shows wear-out."""
    weibull = estimate(sample)
    failures = len(sample.failures)
    verdict, message = _verdict(weibull, failures)
    figures = weibull._asdict() if weibull else {}
    return Finding(
        meter=meter,
        failures=failures,
        lives=len(sample.exits),
        exposure=sample.exposure,
        verdict=verdict,
        message=message,
        **figures,
    )


def _verdict(weibull: Estimate | None, failures: int) -> tuple[Verdict, str]:
    """Return what an estimate shows, as a code and as a sentence."""
    if failures < MIN_FAILURES:
        message = f"Too few failures to propose anything: {failures}, and {MIN_FAILURES} are needed."
        return "too-few-failures", message
    if weibull is None:
        message = "The failures are too alike in age to fit. Check that they are not planned renewals."
        return "too-few-failures", message
    lowest_shape, _ = weibull.shape_interval
    if lowest_shape <= 1:
        message = (
            "No clear wear-out: the shape is not clearly above 1, "
            "so preventive replacement is not shown to pay."
        )
        return "no-wear-out", message
    return "wear-out", "It wears out."


def _fit_component(fleet: FleetLives, profile_name: str, component: str) -> Fitted:
    """Judge one component's failures, propose an interval for it, and fit its gauge if it has one."""
    profile = fleet.catalogue.profiles[profile_name]
    spec = profile.components[component]
    evidence = fleet.evidence[profile_name, component]

    # Distances are stored in km, and reported in the unit that the catalogue uses.
    reported_meter = _reported_meter(spec)
    unit = KM_PER.get(reported_meter, 1.0)
    sample = evidence.observations.sample().in_units_of(unit)

    finding = judge(sample, reported_meter)
    _doubt_open_ended_failures(finding, evidence.observations.open_ended_failures)
    finding.observed_from = _observed_from(fleet, evidence)

    limit = _first_limit(fleet, profile_name, spec) / unit
    use_per_year = DAYS_PER_YEAR * fleet.use_per_day[profile_name, fitted_meter(spec)] / unit
    _propose_interval(finding, spec, profile, limit=limit, use_per_year=use_per_year)

    if spec.gauge:
        gauge_unit = KM_PER.get(spec.gauge.meter, 1.0)
        parts = [part._replace(ages=part.ages / gauge_unit) for part in evidence.parts]
        add_gauge(finding, spec, spec.gauge, parts)
    return Fitted(profile_name, component, finding, sample)


def _reported_meter(spec: ComponentSpec) -> str:
    """Return the fitted meter as the catalogue writes it, which for a distance may be in miles."""
    if spec.weibull:
        return spec.weibull.meter
    meter = fitted_meter(spec)
    if meter not in KM_PER:
        return meter
    written_meters = list(spec.every)
    if spec.gauge:
        written_meters.append(spec.gauge.meter)
    return next((written for written in written_meters if written in KM_PER), meter)


def _doubt_open_ended_failures(finding: Finding, open_ended: int) -> None:
    """Replace the verdict if too many failures are the last that was heard of their vehicle."""
    if finding.verdict == "too-few-failures":
        return
    if open_ended > MAX_OPEN_ENDED_SHARE * finding.failures:
        finding.verdict = "needs-readings"
        finding.message = (
            f"{open_ended} failures have no later reading, so the time survived since is unknown "
            "and this estimate is too gloomy. Send a current reading for each vehicle."
        )


def _observed_from(fleet: FleetLives, evidence: Evidence) -> ObservedFrom:
    """Return what decided the date from which every failure is taken to be on record."""
    if fleet.since_ms:
        return "since"
    if evidence.log_is_full:
        return "records"
    return "telemetry"


def _first_limit(fleet: FleetLives, profile_name: str, spec: ComponentSpec) -> float:
    """Return the limit that an average vehicle reaches first, as an amount of the fitted meter."""
    meter = fitted_meter(spec)
    use_per_day = fleet.use_per_day[profile_name, meter]
    limits = []
    for limit_meter, limit in spec.limits.items():
        other_use_per_day = fleet.use_per_day[profile_name, limit_meter]
        if limit_meter == meter:
            limits.append(limit)
        elif use_per_day and other_use_per_day:
            limits.append(limit * (use_per_day / other_use_per_day))
    return min(limits, default=inf)


def _propose_interval(
    finding: Finding, spec: ComponentSpec, profile: Profile, limit: float, use_per_year: float
) -> None:
    """Add the present interval to the finding and, if it shows wear-out, the best one within `limit`."""
    weibull = spec.weibull
    renewal_cost = profile.renewal_cost(spec)
    present = limit
    if weibull:
        present = min(limit, weibull.best_interval(renewal_cost))
    finding.present_interval = _finite_or_none(present)

    if finding.verdict != "wear-out" or finding.scale is None or finding.shape is None:
        return
    if weibull is None:
        finding.message += (
            " To plan by that, add a `weibull` with this scale and shape and the cost of a failure."
        )
        return

    is_replaced_on_failure = weibull.failure == "replacement"
    fitted_wear = (weibull.corrective_cost, finding.scale, finding.shape, is_replaced_on_failure)
    proposed = min(limit, optimal_interval(renewal_cost, *fitted_wear))
    present_cost_rate = cost_rate(present, renewal_cost, *fitted_wear)
    proposed_cost_rate = cost_rate(proposed, renewal_cost, *fitted_wear)

    finding.verdict = "proposed"
    finding.proposed_interval = _finite_or_none(proposed)
    finding.yearly_saving = use_per_year * (present_cost_rate - proposed_cost_rate)
    if proposed == limit:
        finding.message += " Its `every` limit comes first, and stays."


def _finite_or_none(interval: float) -> float | None:
    return interval if interval < inf else None


def add_gauge(finding: Finding, spec: ComponentSpec, gauge: Gauge, parts: list[Part]) -> None:
    """Fit the gauge to the parts' readings, and add the result to the finding.

    If the component has a Weibull too, the verdict remains the one on its failures.
    """
    table, usable_parts = fit_gauge(gauge, parts)
    finding.gauge = table
    message = _gauge_message(gauge, table, usable_parts)
    if spec.weibull:
        finding.message += f" {message}"
    else:
        finding.verdict = "gauge" if table else "needs-readings"
        finding.message = message
        finding.lives = usable_parts


def _gauge_message(gauge: Gauge, table: dict[str, Any] | None, usable_parts: int) -> str:
    """Describe the fitted `table` beside the catalogue's `gauge`, or say why there is none."""
    if not table:
        return (
            f"Too few parts have readings of {gauge.name} that show wear: {usable_parts}, "
            f"and {MIN_PARTS} are needed."
        )
    manner = "along a curve" if "curve" in table else "steadily"
    return (
        f"By the readings of {usable_parts} parts, {gauge.name} wears {manner} "
        f"and lasts {table['life']:,.10g} {gauge.meter}, give or take {table['spread']:.0%}. "
        f"The catalogue has {gauge.life:,.10g}."
    )
