"""The command `pitplan check`."""

from pathlib import Path

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import FILE
from pitplan.presenting.terminal import note


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--profile", metavar="NAME", help="Instead, print this profile as TOML, with all that it inherits."
)
def check(file: Path, profile: str | None) -> None:
    """Check a catalogue, and show each component's interval and rules, and the fault rules."""
    from pitplan.cli.catalogue_summary import print_summary, profile_as_toml
    from pitplan.files.catalogue import read_catalogue

    with file_errors(file):
        catalogue = read_catalogue(file, note)
    if profile is None:
        print_summary(catalogue)
    elif profile in catalogue.profiles:
        click.echo(profile_as_toml(profile, catalogue.profiles[profile]), nl=False)
    else:
        raise click.BadParameter(
            f"the catalogue has {', '.join(catalogue.profiles)}.", param_hint="--profile"
        )
