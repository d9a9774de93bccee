"""What `pitplan simulate` says of another bay, another mechanic, a mechanic's leave, or the garages."""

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
from pitplan.simulation.bays import BayResult, Fleet, follow_calendar
from pitplan.simulation.settings import Setting, with_bays, with_hire, without_optional_garages, workshop_for

MAX_SHARE_PAST_LIMIT = 0.02  # of visits, in a workshop that is said to keep the limits
MIN_VISITS = 2 / MAX_SHARE_PAST_LIMIT  # With fewer, a late visit or two decide the answer.
WARM_UP_DAYS = 30  # that a simulation runs besides its years


def compare_settings(
    fleet: Fleet, bays: Sequence[int], hire: str | None, leave: str | None, years: float, as_json: bool
) -> None:
    """Follow the workshop's calendar with each number of bays, or each crew, and print how they compare."""
    _name, spec = workshop_for(fleet.catalogue, fleet.profiles[0], fleet.workshop)
    if bays and (hire is not None or leave is not None):
        raise click.UsageError("Try one thing at a time: --bays does not go with --hire or --leave.")
    if 0 in bays and not spec.garages:
        raise click.UsageError("--bays: with 0 all work goes out, and this workshop has no `garages`.")
    bay_counts = _bay_counts(bays)
    if bays:
        settings = [Setting(f"{count} bay(s)", with_bays(spec, count)) for count in bay_counts]
    else:
        settings = _crew_settings(fleet, spec, hire, leave)
    crew_count = len(settings)
    if hire is not None:
        settings += _settings_without_garages(fleet, settings)

    results = _simulate(fleet, settings, years)
    if as_json:
        _print_as_json(fleet, results, years)
        return
    say(f"{fleet.vehicles} vehicles ({', '.join(fleet.profiles)}), {_describe_site(fleet, spec)}.")
    _print_results(results)
    say("Savings are against doing each task alone when it is due. Below 0, the calendar costs more.")
    if spec.garages:
        _print_work_outside(results)
    if bays:
        say(_verdict_on_bays(fleet, results, most_bays=bay_counts[-1]))
    else:
        _print_verdicts_on_crews(results)
    if hire is not None and spec.garages:
        without_hire, with_the_hire = results[:crew_count][-2:]
        say(_verdict_on_charges(without_hire, with_the_hire))


def _describe_site(fleet: Fleet, spec: WorkshopSpec) -> str:
    name = fleet.workshop_name
    if name not in fleet.catalogue.workshops:
        return f"in an assumed workshop open {spec.hours}"
    if spec.bays:
        return f"at {name}, a workshop open {spec.hours}"
    return f"at {name}, a site with no bays. Any that is added is open {with_bays(spec, 1).hours}"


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
            larger = with_hire(spec, skills)
        except ValueError as error:
            raise click.UsageError(f"--hire: {error}.") from None
        label = "With one more" if spec.bays else "With a bay and a mechanic"
        settings.append(Setting(label, larger, away=leave))
    return settings


def _settings_without_garages(fleet: Fleet, settings: Sequence[Setting]) -> list[Setting]:
    """Return each setting again, with only the work sent out that must be. One with no choice is left out."""
    found = []
    for setting in settings:
        spec = without_optional_garages(fleet.workshop_name, setting.spec, fleet.catalogue, fleet.profiles)
        if spec is not None:
            found.append(Setting(f"{setting.label}, sending out only what it must", spec, setting.away))
    return found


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


def _verdict_on_charges(without_hire: BayResult, with_the_hire: BayResult) -> str:
    """Say what a new mechanic takes off the garages' charges."""
    saved = without_hire.garage_cost_per_year - with_the_hire.garage_cost_per_year
    if saved <= 0:
        return "One more mechanic would take nothing off the garages' charges."
    return (
        f"One more mechanic would take about {short_number(saved)} a year off the garages' charges. "
        "Set that against a wage."
    )


def _print_work_outside(results: Sequence[BayResult]) -> None:
    headers = ["The fleet, in a year", "Past a limit>", "Visits sent out>", "Book hours>", "Garages charge>"]
    rows = [
        (
            result.setting,
            f"{result.past_limit:.1%}",
            f"{result.outside_visits_per_year:,.0f}",
            f"{result.outside_hours_per_year:,.0f}",
            f"{result.garage_cost_per_year:,.0f}",
        )
        for result in results
    ]
    print_table(headers, rows)


def _print_as_json(fleet: Fleet, results: Sequence[BayResult], years: float) -> None:
    enough = _first_to_keep_limits(results)
    print_json(
        {
            "workshop": fleet.workshop_name if fleet.catalogue.workshops else None,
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
            f"{result.load:.0%}" if result.bays else "",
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
