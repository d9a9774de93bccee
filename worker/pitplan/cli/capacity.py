"""What `pitplan simulate` says of another bay, another mechanic, or a mechanic's leave."""

from collections.abc import Sequence

import click

from pitplan.catalogue import WorkshopSpec
from pitplan.catalogue.staffing import check_skills
from pitplan.cli.output import amount, libraries_to_stderr, note, print_json, print_table, progress, say
from pitplan.messages.values import split_names
from pitplan.simulation.bays import BayResult, Fleet, Setting, follow_calendar, workshop_for

ENOUGH = 0.02  # of visits past a limit


def compare_settings(
    fleet: Fleet, bays: Sequence[int], hire: str | None, leave: str | None, years: float, as_json: bool
) -> None:
    spec = workshop_for(fleet.catalogue, fleet.profiles[0])
    if bays and (hire is not None or leave is not None):
        raise click.UsageError("Try one thing at a time: --bays does not go with --hire or --leave.")
    counts = sorted({*bays} if len(bays) != 1 else {bays[0], bays[0] + 1})
    settings = [Setting(f"{n} bay(s)", spec.with_bays(n)) for n in counts] or _crews(fleet, spec, hire, leave)
    with libraries_to_stderr(), progress("Simulating", len(settings) * (years * 365 + 30)) as advance:
        results = [follow_calendar(fleet, each, years, lambda: advance(1)) for each in settings]
    if (visits := round(results[0].visits_per_year * fleet.vehicles * years)) < 2 / ENOUGH:
        note(
            f"Note: this rests on only {visits} visit(s). Raise --years or --vehicles before you rely on it."
        )
    enough = next(filter(_keeps_limits, results), None)
    if as_json:
        heading = {"years": years, "vehicles": fleet.vehicles, "seed": fleet.seed}
        print_json(heading | {"enough": enough and enough.bays, "bays": [r._asdict() for r in results]})
        return
    say(f"{fleet.vehicles} vehicles ({', '.join(fleet.profiles)}), in a workshop open {spec.hours}.")
    _print_results(results)
    if not bays:
        for each in results:
            say(f"{each.setting}: the limits are {'' if _keeps_limits(each) else 'not '}kept.")
    elif enough is None:
        say(f"With {counts[-1]} bays, work still misses its limits. Try more, or longer hours.")
    else:
        gain = max(0, fleet.vehicles * (results[-1].savings_per_year - enough.savings_per_year))
        more = f" With {counts[-1]}, the fleet would save about {amount(gain)} more a year."
        say(f"{enough.bays} bay(s) keep the limits.{more * (enough.bays < counts[-1])}")


def _crews(fleet: Fleet, spec: WorkshopSpec, hire: str | None, leave: str | None) -> list[Setting]:
    settings = [Setting("As it is", spec)]
    try:
        if leave is not None:
            spec.check_mechanic(leave)
            settings.append(Setting(f"With {leave} on leave", spec, leave))
        if hire is not None:
            skills = [] if hire == "none" else split_names(hire, ",")
            check_skills(skills, fleet.catalogue)
            settings.append(Setting("With one more", spec.with_mechanic("one more", None, skills), leave))
    except ValueError as error:
        raise click.UsageError(
            f"--{'hire' if len(settings) > 1 or leave is None else 'leave'}: {error}."
        ) from None
    return settings


def _keeps_limits(result: BayResult) -> bool:
    return result.past_limit <= ENOUGH and not result.without_a_bay


def _print_results(results: Sequence[BayResult]) -> None:
    headings = ["Load>", "Labour used>", "Past a limit>", "Overnight>", "Without a bay>"]
    print_table(
        ["", *headings, "Visits a vehicle-year>", "Saved a vehicle-year>"],
        [
            (
                r.setting,
                f"{r.load:.0%}",
                "" if r.labour_load is None else f"{r.labour_load:.0%}",
                f"{r.past_limit:.1%}",
                f"{r.overnight:.1%}",
                r.without_a_bay,
                f"{r.visits_per_year:.1f}",
                amount(r.savings_per_year),
            )
            for r in results
        ],
    )
