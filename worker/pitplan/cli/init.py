"""Define the command `pitplan init`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import option
from pitplan.cli.sheets import sheet_options
from pitplan.presenting.terminal import note

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue
    from pitplan.cli.init_from_files import FleetFiles

STARTERS = ["van", "truck", "bus"]
STARTER_BAYS = 2


@click.command()
@click.argument("history", nargs=-1, metavar="[FILES]...")
@option(
    "--starter", type=click.Choice(STARTERS), help="Start from an illustrative vehicle, and not from FILES."
)
@option("--register", metavar="FILE", help="The vehicle register, if it is not recognised among FILES.")
@option("--output", "-o", default="catalogue.toml", metavar="FILE", help="- is standard output.")
@option(
    "--bays", type=click.IntRange(1, 1000), help="Of the workshop. Default: as many as the history needs."
)
@click.option("--keep-spellings", is_flag=True, help="Types or depots that are nearly alike are different.")
@click.option("--force", is_flag=True, help="Overwrite the output.")
@sheet_options
def init(
    history: tuple[str, ...],
    starter: str | None,
    register: str | None,
    output: str,
    bays: int | None,
    keep_spellings: bool,
    force: bool,
    sheet: dict[str, Any],
) -> None:
    """Write a first catalogue from a starter, or from FILES in CSV or .xlsx.

    One is a service history. With a vehicle register too, each kind of vehicle gets its own profile.
    Sheets of readings may be added.
    """
    from pitplan.catalogue import parse_catalogue
    from pitplan.cli.init_from_files import (
        catalogue_text,
        read_fleet_files,
        refuse_near_misses,
        rehearse_registers,
    )
    from pitplan.fitting.first_catalogue import from_starter

    files = list(history)
    if _names_a_starter(files):
        starter = files.pop()
    _check_arguments(has_files=bool(files or register), has_starter=bool(starter), output=output, force=force)

    fleet = None
    with file_errors(", ".join(files) or output):
        if starter:
            text = from_starter(starter, sheet["timezone"], bays or STARTER_BAYS)
        else:
            fleet = read_fleet_files(files, register, sheet)
            if not keep_spellings:
                refuse_near_misses(fleet)
            text = catalogue_text(fleet, sheet["timezone"], bays)
        catalogue = parse_catalogue(text)
        if fleet is not None:
            rehearse_registers(fleet, sheet, catalogue)
        if output == "-":
            click.echo(text, nl=False)
            return
        Path(output).write_text(text, "utf-8")

    _note_written(catalogue, output)
    _note_how_to_run(output, is_history_old=fleet is not None and fleet.ends_over_a_year_ago)
    if fleet is not None:
        _note_how_to_send(fleet, catalogue, sheet, output)


def _names_a_starter(files: list[str]) -> bool:
    """Tell whether the command is like `pitplan init van`, with no file of that name."""
    return len(files) == 1 and files[0] in STARTERS and not Path(files[0]).exists()


def _check_arguments(*, has_files: bool, has_starter: bool, output: str, force: bool) -> None:
    if has_files == has_starter:
        raise click.UsageError("Give a service history, or else --starter van, truck or bus.")
    if output != "-" and Path(output).exists() and not force:
        raise click.ClickException(f"{output} exists already. Choose another with --output, or pass --force.")


def _note_written(catalogue: "Catalogue", output: str) -> None:
    profiles = catalogue.profiles.values()
    components = sum(len(profile.components) for profile in profiles)
    contents = f"{components} component(s)"
    if len(profiles) > 1:
        contents = f"{len(profiles)} profiles and {contents}"
    note(f"Wrote {output}, with {contents}. Read its comments, and put in your own figures.")


def _note_how_to_run(output: str, is_history_old: bool) -> None:
    command = ["pitplan", "run", "--catalogue", output]
    if is_history_old:
        note("The history ends over a year ago, so --clock events plans from its end, and not from today.")
        command += ["--clock", "events"]
    note(f"Next: {shlex.join(command)}")


def _note_how_to_send(
    fleet: "FleetFiles", catalogue: "Catalogue", sheet: dict[str, Any], output: str
) -> None:
    from pitplan.cli.init_from_files import send_commands

    commands = send_commands(fleet, sheet, output)
    commands.append(["wait", "--timeout", "600"])
    commands.append(["workshop", catalogue.default_workshop or ""])
    for file in fleet.survey.files:
        if file.needs_option:
            note(
                f"Some rows of {file.name} need an option, named above. Add it to that file's command below."
            )
    note("Then, in a second terminal:")
    for arguments in commands:
        note(f"  pitplan {shlex.join(arguments)}")
