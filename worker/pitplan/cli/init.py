"""The command `pitplan init`."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import file_errors, option
from pitplan.cli.output import note
from pitplan.cli.sheets import as_arguments, dialect_of, sheet_options

if TYPE_CHECKING:
    from pitplan.fitting.intervals import Row

STARTERS = ["van", "truck", "bus"]
FAULTS_SHOWN = 10


@click.command()
@click.argument("history", required=False)
@option(
    "--starter",
    type=click.Choice(STARTERS),
    help="Start from an illustrative vehicle, and not from a HISTORY.",
)
@option("--output", "-o", default="catalogue.toml", metavar="FILE", help="- is standard output.")
@option("--bays", type=click.IntRange(1, 1000), default=2, help="Of the workshop.")
@click.option("--force", is_flag=True, help="Overwrite the output.")
@sheet_options
def init(
    history: str | None, starter: str | None, output: str, bays: int, force: bool, sheet: dict[str, Any]
) -> None:
    """Write a first catalogue, from a service HISTORY in CSV or .xlsx, or from a starter."""
    from pitplan.fitting.first_catalogue import from_starter
    from pitplan.messages.catalogue import parse_catalogue

    if history in STARTERS and not Path(history).exists():
        history, starter = None, history
    if bool(history) == bool(starter):
        raise click.UsageError("Give a service history, or else --starter van, truck or bus.")
    if output != "-" and Path(output).exists() and not force:
        raise click.ClickException(f"{output} exists already. Choose another with --output, or pass --force.")
    with file_errors(history or output):
        text = (
            _from_history(history, sheet, bays)
            if history
            else from_starter(starter or "", sheet["timezone"], bays)
        )
        [profile] = parse_catalogue(text).profiles.values()
        if output == "-":
            click.echo(text, nl=False)
            return
        Path(output).write_text(text, "utf-8")
    note(
        f"Wrote {output}, with {len(profile.components)} component(s). Read its comments, and put in your "
        f"own figures."
    )
    note(f"Next: pitplan run --catalogue {shlex.quote(output)}")
    if history:
        note(f"Then, in a second terminal: pitplan send {shlex.join([history, *as_arguments(sheet)])}")


def _from_history(name: str, sheet: dict[str, Any], bays: int) -> str:
    from pitplan.files.text import FileError, rereadable
    from pitplan.fitting.first_catalogue import from_history
    from pitplan.fitting.intervals import LEAST_GAPS, habits_in, usage_in

    with rereadable(name) as path:
        rows = [*_rows(path, sheet)]
    habits = habits_in(rows)
    if not any(habit.is_regular for habit in habits):
        raise FileError(
            f"no task in it shows an interval, which takes {LEAST_GAPS} gaps between records of one vehicle. "
            "Send a longer history, or begin with --starter"
        )
    miles = 2 * sum(row.event.odometer_mi is not None for row in rows) > sum(
        row.event.odometer_km is not None for row in rows
    )
    # An offset will do for reading dates, but a catalogue needs a zone.
    zone = sheet["timezone"] if (sheet["timezone"] or "+").partition("/")[0].isalpha() else None
    return from_history(
        habits, usage_in(rows), "UTC" if zone and zone.upper() in ("Z", "UTC", "GMT") else zone, miles, bays
    )


def _rows(path: Path, sheet: dict[str, Any]) -> "Iterator[Row]":
    """A bad row only leaves an interval a little less sure, so it is named and passed over."""
    from datetime import UTC, datetime

    from pitplan.files.spreadsheet import spreadsheets
    from pitplan.fitting.intervals import Row, names_in
    from pitplan.messages.catalogue.names import Names
    from pitplan.messages.events import MaintenanceDone, Telemetry
    from pitplan.messages.wire import read_record

    dialect, faults = replace(dialect_of(**sheet), extra=("cost", "duration_hours")), 0
    tables = spreadsheets(path, None, replace(dialect, zone=dialect.zone or UTC), note)
    names = Names((name, name) for name in names_in(text for table in tables for text in table.named_work()))
    for table in tables:
        table.names = names
        for line, record in table.records():
            try:
                if isinstance(record, ValueError):
                    raise record
                amounts = [record.pop(key, None) for key in dialect.extra]
                event = read_record(record | {"labour_hours": None}, table.topic, datetime.now(UTC))
            except ValueError as error:
                if (faults := faults + 1) <= FAULTS_SHOWN:
                    note(f"Left out {table.where}row {line}: {error}")
                continue
            if isinstance(event, Telemetry) or (isinstance(event, MaintenanceDone) and not event.cancelled):
                yield Row(event, *(each if each is not None and each >= 0 else None for each in amounts))
    if faults > FAULTS_SHOWN:
        note(f"Left out {faults:,} rows in all.")
