"""The command `pitplan simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import FILE, Number, as_json, option
from pitplan.presenting.terminal import note

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue

YEARS_FOR_POLICIES = 20
YEARS_FOR_CALENDAR = 1


@click.command()
@click.argument("file", type=FILE, required=False)
@option("--catalogue", type=FILE, help="The same as FILE.")
@option("--profile", help="Default: each in turn.")
@option(
    "--workshop",
    metavar="NAME",
    help="With a calendar: the site to follow. Default: the first profile's, or else the catalogue's.",
)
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
    type=click.IntRange(0, 1000),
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
    "Separate them by commas, or give `none`. If it has garages, each is also tried with only the work "
    "sent out that must be.",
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
    workshop: str | None,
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
    from pitplan.cli.policy_costs import compare_policies
    from pitplan.files.catalogue import read_catalogue
    from pitplan.simulation.comparison import OpportunityArrivals, problem_for

    path = file or catalogue
    if not path:
        raise click.UsageError("Give a catalogue. `pitplan demo --print-catalogue` prints one to start from.")
    charts.check_can_draw(chart)
    with file_errors(path):
        parsed_catalogue = read_catalogue(path, note)
        profiles = _chosen_profiles(parsed_catalogue, profile)
        problems = {name: problem_for(name, parsed_catalogue.profiles[name]) for name in profiles}

    follows_calendar = bool(bays) or hire is not None or leave is not None
    _check_options_agree(follows_calendar, windows=windows, chart=chart, repairs=repairs)
    _check_workshop(parsed_catalogue, workshop, follows_calendar)
    if follows_calendar:
        from pitplan.cli.capacity import compare_settings
        from pitplan.simulation.bays import Fleet

        fleet = Fleet(
            parsed_catalogue, profiles, vehicles=vehicles, repairs=repairs, seed=seed, workshop=workshop
        )
        years = years or YEARS_FOR_CALENDAR
        compare_settings(fleet, bays=bays, hire=hire, leave=leave, years=years, as_json=as_json)
        return

    arrivals = None
    if windows:
        hours = (min(window_hours), max(window_hours))
        arrivals = OpportunityArrivals(gap_days=window_gap, hours=hours, notice_days=window_notice)
    compare_policies(
        problems,
        vehicles=vehicles,
        years=years or YEARS_FOR_POLICIES,
        seed=seed,
        arrivals=arrivals,
        due_soon=due_soon,
        as_json=as_json,
        chart=chart,
    )


def _chosen_profiles(catalogue: "Catalogue", profile: str | None) -> list[str]:
    """Return the names of the profiles to simulate: the one that --profile gives, or else all."""
    if profile is None:
        return list(catalogue.profiles)
    if profile not in catalogue.profiles:
        raise click.BadParameter(
            f"the catalogue has {', '.join(catalogue.profiles)}.", param_hint="--profile"
        )
    return [profile]


def _check_workshop(catalogue: "Catalogue", workshop: str | None, follows_calendar: bool) -> None:
    """Refuse a --workshop that the catalogue lacks, or that would have no effect."""
    if workshop is None:
        return
    if not follows_calendar:
        raise click.UsageError("--workshop needs a calendar to follow: add --bays, --hire or --leave.")
    if workshop not in catalogue.workshops:
        known = ", ".join(catalogue.workshops) or "none"
        raise click.BadParameter(f"the catalogue has {known}.", param_hint="--workshop")


def _check_options_agree(follows_calendar: bool, windows: bool, chart: Path | None, repairs: float) -> None:
    """Refuse the options that belong to the other kind of simulation: of policies, or of a calendar."""
    if follows_calendar and (windows or chart):
        raise click.UsageError("--bays, --hire and --leave do not go with --windows or --chart.")
    if repairs and not follows_calendar:
        raise click.UsageError("--repairs needs a calendar to follow: add --bays, --hire or --leave.")
