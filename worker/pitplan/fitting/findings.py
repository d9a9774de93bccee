"""What the evidence supports for each component, and what it does not."""

from collections.abc import Iterator
from math import inf
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from pitplan.catalogue import ComponentSpec, Gauge, Profile
from pitplan.engine.wear import cost_rate, optimal_interval
from pitplan.fitting.gauges import LEAST_PARTS, Part, fit_gauge
from pitplan.fitting.history import FleetLives, fitted_meter
from pitplan.fitting.likelihood import Sample, estimate
from pitplan.messages.values import KM_PER

LEAST_FAILURES = 10
MOST_OPEN_ENDED = 0.05  # of failures

Verdict = Literal["too-few-failures", "no-wear-out", "wear-out", "needs-readings", "proposed", "gauge"]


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
    observed_from: Literal["records", "telemetry", "since"] | None = None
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


def judge(sample: Sample, meter: str) -> Finding:
    found, failures = estimate(sample), len(sample.failures)
    verdict: Verdict
    if failures < LEAST_FAILURES:
        verdict, message = (
            "too-few-failures",
            f"Too few failures to propose anything: {failures}, and {LEAST_FAILURES} are needed.",
        )
    elif found is None:
        verdict, message = (
            "too-few-failures",
            "The failures are too alike in age to fit. Check that they are not planned renewals.",
        )
    elif found.shape_interval[0] <= 1:
        verdict, message = (
            "no-wear-out",
            "No clear wear-out: the shape is not clearly above 1, "
            "so preventive replacement is not shown to pay.",
        )
    else:
        verdict, message = "wear-out", "It wears out."
    return Finding(
        meter=meter,
        failures=failures,
        lives=len(sample.exits),
        exposure=sample.exposure,
        verdict=verdict,
        message=message,
        **(found._asdict() if found else {}),
    )


def findings(history: FleetLives) -> Iterator[Fitted]:
    for name, profile in history.catalogue.profiles.items():
        for component, spec in profile.components.items():
            evidence, meter = history.evidence[name, component], fitted_meter(spec)
            # Report in the catalogue's own unit of distance.
            shown = (
                spec.weibull.meter
                if spec.weibull
                else next(
                    (
                        key
                        for key in [*spec.every, *([spec.gauge.meter] if spec.gauge else [])]
                        if key in KM_PER and meter in KM_PER
                    ),
                    meter,
                )
            )
            unit = KM_PER.get(shown, 1.0)
            sample = Sample(*(ages / unit for ages in evidence.watches.sample()))
            finding = judge(sample, shown)
            if (
                finding.verdict != "too-few-failures"
                and evidence.watches.open_ended > MOST_OPEN_ENDED * finding.failures
            ):
                finding.verdict = "needs-readings"
                finding.message = (
                    f"{evidence.watches.open_ended} failures have no later reading, "
                    "so the time survived since is unknown "
                    "and this estimate is too gloomy. Send a current reading for each vehicle."
                )
            finding.observed_from = (
                "since" if history.since else "records" if evidence.log_is_full else "telemetry"
            )
            use = {key: history.use_per_day[name, key] for key in (meter, *spec.limits)}
            # Each limit as the amount of the fitted meter that an average vehicle runs meanwhile.
            limits = [
                amount * (1 if key == meter else use[meter] / use[key])
                for key, amount in spec.limits.items()
                if key == meter or (use[key] and use[meter])
            ]
            _propose(finding, spec, profile, min(limits, default=inf) / unit, 365.25 * use[meter] / unit)
            if spec.gauge:
                unit = KM_PER.get(spec.gauge.meter, 1.0)
                add_gauge(
                    finding,
                    spec,
                    spec.gauge,
                    [part._replace(ages=part.ages / unit) for part in evidence.parts],
                )
            yield Fitted(name, component, finding, sample)


def add_gauge(finding: Finding, spec: ComponentSpec, gauge: Gauge, parts: list[Part]) -> None:
    finding.gauge, count = fit_gauge(gauge, parts)
    if table := finding.gauge:
        shape = "along a curve" if "curve" in table else "steadily"
        message = (
            f"By the readings of {count} parts, {gauge.name} wears {shape} and lasts {table['life']:,.10g} "
            f"{gauge.meter}, give or take {table['spread']:.0%}. The catalogue has {gauge.life:,.10g}."
        )
    else:
        message = (
            f"Too few parts have readings of {gauge.name} that show wear: {count}, "
            f"and {LEAST_PARTS} are needed."
        )
    if spec.weibull:
        finding.message += f" {message}"
    else:
        finding.verdict, finding.message, finding.lives = (
            "gauge" if table else "needs-readings",
            message,
            count,
        )


def _propose(
    finding: Finding, spec: ComponentSpec, profile: Profile, limit: float, use_per_year: float
) -> None:
    wear, renewal = spec.weibull, profile.renewal_cost(spec)
    present = min(limit, wear.best_interval(renewal) if wear else inf)
    finding.present_interval = present if present < inf else None
    if finding.verdict != "wear-out" or finding.scale is None or finding.shape is None:
        return
    if wear is None:
        finding.message += (
            " To plan by that, add a `weibull` with this scale and shape and the cost of a failure."
        )
        return
    fitted = (wear.corrective_cost, finding.scale, finding.shape, wear.failure == "replacement")
    proposed = min(limit, optimal_interval(renewal, *fitted))
    finding.verdict, finding.proposed_interval = "proposed", proposed if proposed < inf else None
    finding.yearly_saving = use_per_year * (
        cost_rate(present, renewal, *fitted) - cost_rate(proposed, renewal, *fitted)
    )
    finding.message += " Its `every` limit comes first, and stays." if proposed == limit else ""
