"""The command `pitplan report`."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import DATE, FILE, Command, Number, Target, as_json, option, redis_options
from pitplan.presenting.terminal import note, print_table, progress, say

if TYPE_CHECKING:
    from pitplan.reports.gathering import Kind
    from pitplan.reports.period import Step
    from pitplan.reports.sheets import Report
    from pitplan.reports.writing import Format
    from pitplan.store.database import Database

_FORMAT_BY_SUFFIX: "dict[str, Format]" = {".csv": "csv", ".xlsx": "xlsx", ".html": "html", ".json": "json"}
_MOST_ROWS = 100  # of a table, without --rows


def _check_output(_context: click.Context, _parameter: click.Parameter, path: Path | None) -> Path | None:
    """Refuse an --output that cannot be written, before the long work and not after it."""
    if path is None:
        return None
    if path.suffix.lower() not in _FORMAT_BY_SUFFIX:
        raise click.BadParameter(f"its name must end in one of {', '.join(_FORMAT_BY_SUFFIX)}.")
    if not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}.")
    return path


def report_options(default_output: str | None) -> Callable[[Command], Command]:
    """Return a decorator that adds the options for a report's period, and those that `present` takes."""
    options = (
        click.option("--from", "first", type=DATE, metavar="DATE", help="The first day."),
        click.option("--to", "last", type=DATE, metavar="DATE", help="The last day."),
        as_json,
        click.option("--csv", "as_csv", is_flag=True, help="Print the rows as CSV."),
        click.option("--rows", is_flag=True, help="Show the rows in the table too."),
        click.option(
            "--output",
            "-o",
            type=FILE,
            default=default_output,
            callback=_check_output,
            help="Write a .csv, .xlsx, .html or .json file.",
        ),
    )

    def add_options(command: Command) -> Command:
        for add_option in reversed(options):
            command = add_option(command)
        return command

    return add_options


@click.command()
@click.argument("kind", type=click.Choice(["compliance", "forecast", "workshop", "spend", "work", "vehicle"]))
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
    kind: "Kind",
    vehicle: str | None,
    workshop: str | None,
    tolerance: float,
    by: "Step",
    first: datetime | None,
    last: datetime | None,
    as_json: bool,
    as_csv: bool,
    rows: bool,
    output: Path | None,
) -> None:
    """Report on compliance, what is to come, the workshop, spend, requested work, or one VEHICLE.

    By default the forecast covers 13 weeks, a vehicle's file all time, and the others 12 months.
    """
    from pitplan.reports.gathering import Question, answer
    from pitplan.reports.period import NoReport
    from pitplan.store.vehicles import count_vehicles

    is_vehicle_file = kind == "vehicle"
    if is_vehicle_file != (vehicle is not None):
        raise click.UsageError("A VEHICLE goes with the kind `vehicle`, and only with that.")
    question = Question(
        kind=kind,
        first=first.date() if first else None,
        last=last.date() if last else None,
        workshop=workshop,
        vehicle=vehicle,
        tolerance=tolerance,
        by=by,
    )

    async def gather(database: "Database") -> "Report":
        with progress("Reading", await count_vehicles(database)) as advance:
            return await answer(database, question, advance)

    try:
        present(
            target.run(gather), as_json=as_json, as_csv=as_csv, rows=rows or is_vehicle_file, output=output
        )
    except NoReport as error:
        raise click.ClickException(str(error)) from None


def present(report: "Report", as_json: bool, as_csv: bool, rows: bool, output: Path | None) -> None:
    """Print a report as JSON, CSV or tables, and write it to the file `output` too if there is one."""
    from pitplan.reports.writing import written

    if as_json:
        click.echo(written(report, "json"))
    elif as_csv:
        click.echo(written(report, "csv"), nl=False)
    else:
        _print_tables(report, with_rows=rows)
    if output:
        with file_errors(output):
            output.write_bytes(written(report, _FORMAT_BY_SUFFIX[output.suffix.lower()]))
        note(f"Wrote {output}.")


def _print_tables(report: "Report", with_rows: bool) -> None:
    """Print a report for a person: its verdict and figures, its tables, and its notes."""
    from pitplan.reports.sheets import shown
    from pitplan.reports.writing import first_rows

    say(f"{report.title}: {report.scope}")
    say(report.verdict)
    say("; ".join(f"{label}: {shown(figure)}" for label, figure in report.figures.items()) + ".")
    say()
    tables = list(report.tables)
    if with_rows:
        tables.append(report.rows)
    for table in tables:
        part = first_rows(table, None if with_rows else _MOST_ROWS)
        say(part.title)
        print_table(part.headers, (list(map(shown, row)) for row in part.rows))
        if part.is_cut:
            say(f"These are the first {_MOST_ROWS}. --rows shows them all.")
    for text in report.notes:
        say(text)
