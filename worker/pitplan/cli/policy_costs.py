"""What `pitplan simulate` says of each maintenance policy's cost."""

from collections.abc import Mapping
from pathlib import Path

from pitplan.cli.charts import draw_costs
from pitplan.cli.errors import file_errors
from pitplan.engine.clocked import ClockedProblem
from pitplan.messages.problems import unweighed
from pitplan.presenting.terminal import note, print_json, print_table, progress, say, short_number
from pitplan.simulation.comparison import POLICIES, Comparison, OpportunityArrivals, compare


def compare_policies(
    problems: Mapping[str, ClockedProblem],
    *,
    vehicles: int,
    years: float,
    seed: int,
    arrivals: OpportunityArrivals | None,
    due_soon: float,
    as_json: bool,
    chart: Path | None,
) -> None:
    """Follow every policy on each profile's problem, print what they cost, and draw that if asked."""
    for profile, problem in problems.items():
        _note_rules_the_paper_ignores(profile, problem)

    comparisons = {}
    with progress("Simulating", len(problems) * vehicles * len(POLICIES)) as advance:
        for profile, problem in problems.items():
            comparisons[profile] = compare(
                problem,
                vehicles=vehicles,
                years=years,
                seed=seed,
                arrivals=arrivals,
                due_soon=due_soon,
                advance=lambda: advance(1),
            )

    if as_json:
        settings = {"years": years, "vehicles": vehicles, "seed": seed, "windows": arrivals is not None}
        print_json({**settings, "profiles": _as_json(comparisons)})
    else:
        for profile, comparison in comparisons.items():
            _print_comparison(profile, comparison)
    if chart:
        with file_errors(chart):
            draw_costs(comparisons, chart)


def _note_rules_the_paper_ignores(profile: str, problem: ClockedProblem) -> None:
    """Warn that the paper's method moves no task to gain by the rules that link components."""
    rules = []
    if problem.links.includes:
        rules.append("includes")
    if problem.links.needs:
        rules.append("access")
    if rules:
        note(f"{profile}: {unweighed(rules)}")


def _as_json(comparisons: Mapping[str, Comparison]) -> dict[str, object]:
    by_profile: dict[str, object] = {}
    for profile, comparison in comparisons.items():
        by_profile[profile] = {
            "lower_bound_per_year": comparison.lower_bound_per_year,
            "policies": {policy: result._asdict() for policy, result in comparison.policies.items()},
        }
    return by_profile


def _print_comparison(profile: str, comparison: Comparison) -> None:
    say(
        f"{profile}: for each vehicle and year. Without stops, "
        f"nothing can cost less than {short_number(comparison.lower_bound_per_year)}."
    )
    rows = [
        (
            policy,
            short_number(result.cost_per_year),
            f"{result.over_bound:+.1%}",
            f"{result.visits_per_year:.1f}",
            f"{result.downtime_hours_per_year:.1f}",
            f"{result.failures_per_year:.2f}",
        )
        for policy, result in comparison.policies.items()
    ]
    print_table(["Policy", "Cost>", "Over bound>", "Visits>", "Downtime hours>", "Expected failures>"], rows)
