"""The command `pitplan backtest`."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import FILE, option
from pitplan.cli.report import present, report_options
from pitplan.cli.sheets import dialect_of, sheet_options
from pitplan.presenting.terminal import note, progress

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue
    from pitplan.vehicle.history.facts import Fact

BAD_RECORDS_SHOWN = 10


@click.command()
@click.argument("files", nargs=-1, required=True)
@option("--catalogue", type=FILE, required=True, help="Its limits and prices are used on both sides.")
@option("--skip-bad", is_flag=True, help="Go on without any bad records.")
@report_options("backtest.html")
@sheet_options
def backtest(
    files: tuple[str, ...],
    catalogue: Path,
    skip_bad: bool,
    sheet: dict[str, Any],
    first: datetime | None,
    last: datetime | None,
    **output_options: Any,
) -> None:
    """Replay a fleet's history under pitplan's plans, and set the two side by side. It needs no Redis.

    FILES are its service history, and any readings and register, as `send` would read them.
    """
    from pitplan.files.catalogue import CatalogueFile
    from pitplan.reports.period import EARLIEST_DAY, LATEST_DAY, NoReport, checked_period
    from pitplan.simulation.backtest import Backtest, histories_of

    with file_errors(catalogue):
        parsed_catalogue = CatalogueFile(catalogue, note).catalogue
    first_day = first.date() if first else EARLIEST_DAY
    last_day = last.date() if last else LATEST_DAY
    try:
        period = checked_period(first_day, last_day, parsed_catalogue.zone)
        facts = _read_facts(files, parsed_catalogue, sheet, skip_bad)
        histories = histories_of(facts, parsed_catalogue)
        replay = Backtest(parsed_catalogue, period)
        with progress("Replaying", len(histories), always=True) as advance:
            for history in histories:
                replay.add(history)
                advance(1)
        present(replay.report(), **output_options)
    except NoReport as error:
        raise click.ClickException(str(error)) from None


def _read_facts(
    files: tuple[str, ...], catalogue: "Catalogue", sheet: dict[str, Any], skip_bad: bool
) -> "dict[str, list[Fact]]":
    """Read the files' events as facts, by vehicle. A bad record ends the command, unless `skip_bad`.

    Each `--column` and `--only` is for the files that have its column.
    """
    from dataclasses import replace

    from pitplan.files.events import read_events
    from pitplan.files.text import rereadable
    from pitplan.messages.changes import WorkshopEvent
    from pitplan.vehicle.history.facts import fact_of

    dialect = dialect_of(**sheet).with_catalogue(catalogue)
    dialect = replace(dialect, is_one_of_several=len(files) > 1)

    facts: dict[str, list[Fact]] = defaultdict(list)
    bad_records = 0
    for name in files:
        with file_errors(name), rereadable(name) as path:
            for place, event in read_events(path, "pitplan", None, dialect, note):
                if isinstance(event, ValueError):
                    bad_records += 1
                    if bad_records <= BAD_RECORDS_SHOWN:
                        note(f"{name}: {place}: {event}")
                elif not isinstance(event, WorkshopEvent):
                    facts[event.vehicle_id].append(fact_of(event, catalogue.zone))
    if bad_records and not skip_bad:
        raise click.ClickException(
            f"{bad_records:,} bad record(s), of which the first are named above. "
            "Mend them, or pass --skip-bad."
        )
    return facts
