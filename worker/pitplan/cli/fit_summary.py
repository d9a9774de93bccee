"""What `pitplan fit` prints."""

from collections.abc import Sequence
from typing import Any

from pitplan.fitting.findings import Fitted
from pitplan.presenting.terminal import print_json, print_table, say, short_number


def print_findings(fitted: Sequence[Fitted], as_json: bool) -> None:
    """Print the findings as JSON, or as those tables that have something to show and a sentence on each."""
    if as_json:
        _print_as_json(fitted)
        return
    if any(fit.finding.gauge for fit in fitted):
        _print_gauges(fitted)
    if not all(fit.finding.gauge for fit in fitted):
        _print_weibulls(fitted)
    if any(fit.finding.present_interval for fit in fitted):
        _print_intervals(fitted)
    for fit in fitted:
        say(f"{_name(fit)}: {fit.finding.message}")


def _print_as_json(fitted: Sequence[Fitted]) -> None:
    by_profile: dict[str, dict[str, Any]] = {}
    for fit in fitted:
        by_component = by_profile.setdefault(fit.profile, {})
        by_component[fit.component] = fit.finding.model_dump()
    print_json({"profiles": by_profile})


def _print_gauges(fitted: Sequence[Fitted]) -> None:
    rows = []
    for fit in fitted:
        gauge = fit.finding.gauge
        if gauge:
            curve = " ".join(f"{wear:.0%}" for wear in gauge.get("curve", ())) or "steadily"
            life = short_number(gauge["life"])
            rows.append((_name(fit), life, gauge["spread"], gauge["wander"], gauge["noise"], curve))
    print_table(["Component", "Life>", "Spread>", "Wander>", "Noise>", "Worn at each tenth of a life"], rows)


def _print_weibulls(fitted: Sequence[Fitted]) -> None:
    rows = [
        (
            _name(fit),
            fit.finding.failures,
            f"{short_number(fit.finding.exposure)} {fit.finding.meter}",
            _with_interval(fit.finding.scale, fit.finding.scale_interval),
            _with_interval(fit.finding.shape, fit.finding.shape_interval),
        )
        for fit in fitted
    ]
    print_table(["Component", "Failures>", "Exposure", "Scale (95%)", "Shape (95%)"], rows)


def _print_intervals(fitted: Sequence[Fitted]) -> None:
    rows = [
        (
            _name(fit),
            short_number(fit.finding.present_interval),
            short_number(fit.finding.proposed_interval),
            short_number(fit.finding.yearly_saving),
        )
        for fit in fitted
    ]
    print_table(["Component", "Present interval>", "Proposed>", "Saves a year>"], rows)


def _name(fit: Fitted) -> str:
    return f"{fit.profile}.{fit.component}"


def _with_interval(value: float | None, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "–"
    low, high = interval
    return f"{short_number(value)} ({short_number(low)} to {short_number(high)})"
