"""The command `pitplan preview`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import FILE, Target, as_json, redis_options
from pitplan.presenting.terminal import note, print_json, progress

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue
    from pitplan.reports.preview import Preview
    from pitplan.store.database import Database


@click.command()
@click.argument("file", type=FILE)
@as_json
@redis_options
def preview(target: Target, file: Path, as_json: bool) -> None:
    """Show what a catalogue would do to the live fleet. Nothing is stored or published."""
    from pitplan.cli.preview_json import findings_as_json
    from pitplan.cli.preview_text import print_findings
    from pitplan.files.catalogue import read_catalogue
    from pitplan.reports.period import NoReport

    with file_errors(file):
        catalogue = read_catalogue(file, note)
    try:
        played = target.run(lambda database: _play(database, catalogue))
    except NoReport as error:
        raise click.ClickException(str(error)) from None
    findings = played.finish()
    if as_json:
        print_json(findings_as_json(findings, played.quarter))
    else:
        print_findings(findings, played.edit, played.quarter)


async def _play(database: "Database", catalogue: "Catalogue") -> "Preview":
    """Try the catalogue on the vehicles. Then let them and their workshops answer each other until done."""
    from pitplan.reports.gathering import preview as steps
    from pitplan.store.vehicles import count_ids, count_vehicles

    played = await steps.start_preview(database, catalogue)
    vehicles = await count_vehicles(database)
    note(f"Trying it on {vehicles:,} vehicle(s).")
    with progress("Planning vehicles", await count_ids(database), always=True) as advance:
        await steps.try_vehicles(database, played, advance)
    while played.workshop_mail:
        with progress("Arranging workshops", len(played.workshop_mail), always=True) as advance:
            await steps.arrange_workshops(database, played, advance)
        with progress("Planning around their visits", len(played.vehicle_mail), always=True) as advance:
            await steps.answer_vehicles(database, played, advance)
    return played
