"""What `pitplan simulate` says of another bay, another mechanic, or a mechanic's leave."""

from collections.abc import Sequence

import click

from pitplan.catalogue import WorkshopSpec
from pitplan.catalogue.staffing import check_skills
from pitplan.messages.values import split_names
from pitplan.presenting.terminal import (
    note,
    print_json,
    print_table,
    progress,
    say,
    short_number,
)
from pitplan.simulation.bays import BayResult, Fleet, Setting, follow_calendar, workshop_for

MAX_SHARE_PAST_LIMIT = 0.02  # of visits, in a workshop that is said to keep the limits
MIN_VISITS = 2 / MAX_SHARE_PAST_LIMIT  # With fewer, a late visit or two decide the answer.
WARM_UP_DAYS = 30  # that a simulation runs besides its years


def compare_settings(
    fleet: Fleet, bays: Sequence[int], hire: str | None, leave: str | None, years: float, as_json: bool
) -> None:
    """Follow the workshop's calendar with each number of bays, or each crew, and print how they compare."""
    spec = workshop_for(fleet.catalogue, fleet.profiles[0])
    if bays and (hire is not None or leave is not None):
        raise click.UsageError("Try one thing at a time: --bays does not go with --hire or --leave.")
    bay_counts = _bay_counts(bays)
    if bays:
        settings = [Setting(f"{count} bay(s)", spec.with_bays(count)) for count in bay_counts]
    else:
        settings = _crew_settings(fleet, spec, hire, leave)

    results = _simulate(fleet, settings, years)
    if as_json:
        _print_as_json(fleet, results, years)
        return
    say(f"{fleet.vehicles} vehicles ({', '.join(fleet.profiles)}), in a workshop open {spec.hours}.")
    _print_results(results)
    if bays:
        say(_verdict_on_bays(fleet, results, most_bays=bay_counts[-1]))
    else:
        _print_verdicts_on_crews(results)


def _bay_counts(bays: Sequence[int]) -> list[int]:
    """Return the numbers of bays to try, in order. A single number is compared with one more."""
    if len(bays) == 1:
        return [bays[0], bays[0] + 1]
    return sorted(set(bays))


def _crew_settings(fleet: Fleet, spec: WorkshopSpec, hire: str | None, leave: str | None) -> list[Setting]:
    """Return the crews to try: as it is, with a mechanic on leave, and with a new hire as well."""
    settings = [Setting("As it is", spec)]
    if leave is not None:
        try:
            spec.check_mechanic(leave)
        except ValueError as error:
            raise click.UsageError(f"--leave: {error}.") from None
        settings.append(Setting(f"With {leave} on leave", spec, away=leave))
    if hire is not None:
        try:
            skills = [] if hire == "none" else split_names(hire, ",")
            check_skills(skills, fleet.catalogue)
            with_hire = spec.with_mechanic("one more", None, skills)
        except ValueError as error:
            raise click.UsageError(f"--hire: {error}.") from None
        settings.append(Setting("With one more", with_hire, away=leave))
    return settings


def _simulate(fleet: Fleet, settings: Sequence[Setting], years: float) -> list[BayResult]:
    """Follow the calendar under each setting. Warn if there were too few visits to judge by."""
    total_days = len(settings) * (years * 365 + WARM_UP_DAYS)
    with progress("Simulating", total_days) as advance:
        results = [follow_calendar(fleet, setting, years, lambda: advance(1)) for setting in settings]
    visits = round(results[0].visits_per_year * fleet.vehicles * years)
    if visits < MIN_VISITS:
        note(
            f"Note: this rests on only {visits} visit(s). Raise --years or --vehicles before you rely on it."
        )
    return results


def _keeps_limits(result: BayResult) -> bool:
    return result.past_limit <= MAX_SHARE_PAST_LIMIT and not result.without_a_bay


def _first_to_keep_limits(results: Sequence[BayResult]) -> BayResult | None:
    return next(filter(_keeps_limits, results), None)


def _verdict_on_bays(fleet: Fleet, results: Sequence[BayResult], most_bays: int) -> str:
    """Say how many bays are enough, and what the most that were tried would save beyond that."""
    enough = _first_to_keep_limits(results)
    if enough is None:
        return f"With {most_bays} bays, work still misses its limits. Try more, or longer hours."
    verdict = f"{enough.bays} bay(s) keep the limits."
    if enough.bays < most_bays:
        gain = max(0, fleet.vehicles * (results[-1].savings_per_year - enough.savings_per_year))
        verdict += f" With {most_bays}, the fleet would save about {short_number(gain)} more a year."
    return verdict


def _print_verdicts_on_crews(results: Sequence[BayResult]) -> None:
    for result in results:
        outcome = "kept" if _keeps_limits(result) else "not kept"
        say(f"{result.setting}: the limits are {outcome}.")


def _print_as_json(fleet: Fleet, results: Sequence[BayResult], years: float) -> None:
    enough = _first_to_keep_limits(results)
    print_json(
        {
            "years": years,
            "vehicles": fleet.vehicles,
            "seed": fleet.seed,
            "enough": enough.bays if enough else None,
            "bays": [result._asdict() for result in results],
        }
    )


def _print_results(results: Sequence[BayResult]) -> None:
    headers = [
        "",
        "Load>",
        "Labour used>",
        "Past a limit>",
        "Overnight>",
        "Without a bay>",
        "Visits a vehicle-year>",
        "Saved a vehicle-year>",
    ]
    rows = [
        (
            result.setting,
            f"{result.load:.0%}",
            "" if result.labour_load is None else f"{result.labour_load:.0%}",
            f"{result.past_limit:.1%}",
            f"{result.overnight:.1%}",
            result.without_a_bay,
            f"{result.visits_per_year:.1f}",
            short_number(result.savings_per_year),
        )
        for result in results
    ]
    print_table(headers, rows)
