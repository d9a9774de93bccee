"""The command `pitplan init`."""

import shlex
from pathlib import Path
from typing import Any

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import option
from pitplan.cli.sheets import sheet_options
from pitplan.presenting.terminal import note

STARTERS = ["van", "truck", "bus"]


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
@click.option("--force", is_flag=True, help="Overwrite the output.")
@sheet_options
def init(
    history: tuple[str, ...],
    starter: str | None,
    register: str | None,
    output: str,
    bays: int | None,
    force: bool,
    sheet: dict[str, Any],
) -> None:
    """Write a first catalogue from a starter, or from FILES in CSV or .xlsx.

    One is a service history. With a vehicle register too, each kind of vehicle gets its own profile.
    Sheets of readings may be added.
    """
    from pitplan.catalogue import parse_catalogue
    from pitplan.cli.first_look import FirstLook
    from pitplan.fitting.first_catalogue import from_starter

    files = [*history]
    if len(files) == 1 and files[0] in STARTERS and not Path(files[0]).exists():
        starter = files.pop()
    if bool(files or register) == bool(starter):
        raise click.UsageError("Give a service history, or else --starter van, truck or bus.")
    if output != "-" and Path(output).exists() and not force:
        raise click.ClickException(f"{output} exists already. Choose another with --output, or pass --force.")
    look = None if starter else FirstLook(files, register, sheet)
    with file_errors(", ".join(files) or output):
        text = look.catalogue(bays) if look else from_starter(starter or "", sheet["timezone"], bays or 2)
        catalogue = parse_catalogue(text)
        if output == "-":
            click.echo(text, nl=False)
            return
        Path(output).write_text(text, "utf-8")
    profiles = catalogue.profiles.values()
    note(
        f"Wrote {output}, with {f'{len(profiles)} profiles and ' * (len(profiles) > 1)}"
        f"{sum(len(each.components) for each in profiles)} component(s). Read its comments, and put in "
        f"your own "
        "figures."
    )
    if is_old := look and look.is_old:
        note("The history ends over a year ago, so --clock events plans from its end, and not from today.")
    note(f"Next: pitplan run --catalogue {shlex.quote(output)}{' --clock events' * bool(is_old)}")
    if look:
        note("Then, in a second terminal:")
        sends = ([*words, *["--catalogue", output] * (words[0] == "send")] for words in look.arguments)
        for words in (*sends, ["wait", "--timeout", "600"], ["workshop", catalogue.default_workshop or ""]):
            note(f"  pitplan {shlex.join(words)}")
