"""The command `pitplan simulate`."""

from pathlib import Path

import click

from pitplan.cli.options import FILE, Number, as_json, file_errors, option
from pitplan.cli.output import amount, note, print_json, print_table, progress, say


@click.command()
@click.argument("file", type=FILE, required=False)
@option("--catalogue", type=FILE, help="The same as FILE.")
@option("--profile", help="Default: each in turn.")
@option("--years", type=Number(0.05, 1000), help="Default: 20, or 1 with a calendar.")
@option("--vehicles", type=click.IntRange(1), default=10, help="Each starts at other ages.")
@option("--seed", type=click.IntRange(0), default=0)
@option(
    "--due-soon",
    type=Number(0, 1),
    default=0.2,
    metavar="SHARE",
    help="That policy adds tasks within this share of their interval.",
)
@option("--windows", is_flag=True, help="Add stops at random, in which work costs no downtime.")
@option(
    "--window-gap",
    type=Number(0),
    default=45,
    metavar="DAYS",
    help="Stops are a day plus, on average, this far apart.",
)
@option("--window-hours", type=Number(0.1, 1000), nargs=2, default=(4, 16), metavar="MIN MAX")
@option("--window-notice", type=Number(0), default=14, metavar="DAYS")
@option(
    "--bays",
    type=click.IntRange(1, 1000),
    multiple=True,
    help=(
        "Instead, follow a workshop's calendar with this many bays and with one more. "
        "Repeat it to choose others."
    ),
)
@option(
    "--hire",
    metavar="SKILLS",
    help="Instead, follow the calendar with its mechanics, and with one more who has these skills. "
    "Separate them by commas, or give `none`.",
)
@option("--leave", metavar="MECHANIC", help="The same, with this mechanic away for one week in four.")
@option(
    "--repairs", type=Number(0, 365), default=0, help="With a calendar: breakdowns for a vehicle and a year."
)
@option("--chart", type=FILE, help="Also draw the costs, to a .png, .svg or .pdf file.")
@as_json
def simulate(
    file: Path | None,
    catalogue: Path | None,
    profile: str | None,
    years: float | None,
    vehicles: int,
    seed: int,
    due_soon: float,
    windows: bool,
    window_gap: float,
    window_hours: tuple[float, float],
    window_notice: float,
    bays: tuple[int, ...],
    hire: str | None,
    leave: str | None,
    repairs: float,
    chart: Path | None,
    as_json: bool,
) -> None:
    """Follow each policy for years on the catalogue in FILE, and compare what they cost."""
    from pitplan.cli import charts
    from pitplan.files.catalogue import read_catalogue
    from pitplan.messages.problems import unweighed
    from pitplan.simulation.comparison import POLICIES, OpportunityArrivals, compare, problem_for

    if not (path := file or catalogue):
        raise click.UsageError("Give a catalogue. `pitplan demo --print-catalogue` prints one to start from.")
    charts.check_can_draw(chart)
    with file_errors(path):
        profiles = (read := read_catalogue(path, note)).profiles
        if profile is not None and profile not in profiles:
            raise click.BadParameter(f"the catalogue has {', '.join(profiles)}.", param_hint="--profile")
        problems = {
            name: problem_for(name, each) for name, each in profiles.items() if profile in (None, name)
        }
    if bays or hire is not None or leave is not None:
        from pitplan.cli.capacity import compare_settings
        from pitplan.simulation.bays import Fleet

        if windows or chart:
            raise click.UsageError("--bays, --hire and --leave do not go with --windows or --chart.")
        compare_settings(
            Fleet(read, [*problems], vehicles, repairs, seed), bays, hire, leave, years or 1, as_json
        )
        return
    if repairs:
        raise click.UsageError("--repairs needs a calendar to follow: add --bays, --hire or --leave.")
    for name, problem in problems.items():
        if linking := [
            rule for rule, used in zip(("includes", "access"), problem.links, strict=False) if used
        ]:
            note(f"{name}: {unweighed(linking)}")
    years = years or 20
    arrivals = (
        OpportunityArrivals(window_gap, (min(window_hours), max(window_hours)), window_notice)
        if windows
        else None
    )
    with progress("Simulating", len(problems) * vehicles * len(POLICIES)) as advance:
        results = {
            name: compare(problem, vehicles, years, seed, arrivals, due_soon, lambda: advance(1))
            for name, problem in problems.items()
        }

    if as_json:
        by_profile = {
            name: {
                "lower_bound_per_year": each.lower_bound_per_year,
                "policies": {key: result._asdict() for key, result in each.policies.items()},
            }
            for name, each in results.items()
        }
        print_json(
            {"years": years, "vehicles": vehicles, "seed": seed, "windows": windows, "profiles": by_profile}
        )
    for name, each in {} if as_json else results.items():
        say(
            f"{name}: for each vehicle and year. Without stops, "
            f"nothing can cost less than {amount(each.lower_bound_per_year)}."
        )
        print_table(
            ["Policy", "Cost>", "Over bound>", "Visits>", "Downtime hours>", "Expected failures>"],
            [
                (
                    key,
                    amount(r.cost_per_year),
                    f"{r.over_bound:+.1%}",
                    f"{r.visits_per_year:.1f}",
                    f"{r.downtime_hours_per_year:.1f}",
                    f"{r.failures_per_year:.2f}",
                )
                for key, r in each.policies.items()
            ],
        )
    if chart:
        with file_errors(chart):
            charts.draw_costs(results, chart)
