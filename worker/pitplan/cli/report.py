"""The command `pitplan report`."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import FILE, Command, Number, Target, as_json, file_errors, option, redis_options
from pitplan.cli.output import note, print_table, progress, say

if TYPE_CHECKING:
    from pitplan.reports.sheets import Report
    from pitplan.store.database import Database

_DAY = click.DateTime(["%Y-%m-%d"])
_SUFFIXES = (".csv", ".xlsx", ".html", ".json")


def _output(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Before the long work, not after it."""
    if path and path.suffix.lower() not in _SUFFIXES:
        raise click.BadParameter(f"its name must end in one of {', '.join(_SUFFIXES)}.")
    if path and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}.")
    return path


def report_options(default_output: str | None) -> Callable[[Command], Command]:
    options = (
        click.option("--from", "first", type=_DAY, metavar="DATE", help="The first day."),
        click.option("--to", "last", type=_DAY, metavar="DATE", help="The last day."),
        as_json,
        click.option("--csv", "as_csv", is_flag=True, help="Print the rows as CSV."),
        click.option("--rows", is_flag=True, help="Show the rows in the table too."),
        click.option(
            "--output",
            "-o",
            type=FILE,
            default=default_output,
            callback=_output,
            help="Write a .csv, .xlsx, .html or .json file.",
        ),
    )

    def added(command: Command) -> Command:
        for each in reversed(options):
            command = each(command)
        return command

    return added


@click.command()
@click.argument("kind", type=click.Choice(["compliance", "forecast", "workshop", "vehicle"]))
@click.argument("vehicle", required=False)
@option("--workshop", metavar="NAME", help="Only this one's vehicles.")
@option(
    "--tolerance", type=Number(0, 100), default=10, metavar="PERCENT", help="Of an interval, for compliance."
)
@option("--by", type=click.Choice(["month", "week"]), default="month", help="For the forecast.")
@report_options(None)
@redis_options
def report(
    target: Target,
    kind: Any,
    vehicle: str | None,
    workshop: str | None,
    tolerance: float,
    by: Any,
    first: datetime | None,
    last: datetime | None,
    **shown: Any,
) -> None:
    """Say what was done on time, what is to come, how the workshop did, or all about one VEHICLE.

    By default the forecast covers 13 weeks, a vehicle's file all time, and the others 12 months.
    """
    from pitplan.reports.gathering import Question, answer
    from pitplan.reports.period import NoReport
    from pitplan.store.vehicles import count_vehicles

    if (kind == "vehicle") != (vehicle is not None):
        raise click.UsageError("A VEHICLE goes with the kind `vehicle`, and only with that.")
    asked = Question(
        kind, first.date() if first else None, last.date() if last else None, workshop, vehicle, tolerance, by
    )

    async def job(database: "Database") -> "Report":
        with progress("Reading", await count_vehicles(database)) as advance:
            return await answer(database, asked, advance)

    try:
        present(target.run(job), **shown | {"rows": shown["rows"] or kind == "vehicle"})
    except NoReport as error:
        raise click.ClickException(str(error)) from None


def present(found: "Report", as_json: bool, as_csv: bool, rows: bool, output: Path | None) -> None:
    from pitplan.reports.sheets import shown
    from pitplan.reports.writing import MEDIA_TYPES, written

    if as_json or as_csv:
        click.echo(written(found, "json" if as_json else "csv"), nl=as_json)
    else:
        say(f"{found.title}: {found.scope}")
        say(found.verdict)
        say("; ".join(f"{label}: {shown(figure)}" for label, figure in found.figures.items()) + ".")
        say()
        for table in [*found.tables, *[found.rows] * rows]:
            say(table.title)
            print_table(table.headers, ([*map(shown, row)] for row in table.rows()))
        for text in found.notes:
            say(text)
    if output:
        with file_errors(output):
            output.write_bytes(
                written(found, next(each for each in MEDIA_TYPES if output.suffix.lower() == f".{each}"))
            )
        note(f"Wrote {output}.")
