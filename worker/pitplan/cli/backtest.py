"""The command `pitplan backtest`."""

from collections import defaultdict
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import FILE, file_errors, option
from pitplan.cli.output import note, progress
from pitplan.cli.report import present, report_options
from pitplan.cli.sheets import dialect_of, sheet_options

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue
    from pitplan.vehicle.history.facts import Fact

FAULTS_SHOWN = 10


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
    **shown: Any,
) -> None:
    """Replay a fleet's history under pitplan's plans, and set the two side by side. It needs no Redis.

    FILES are its service history, and any readings and register, as `send` would read them.
    """
    from pitplan.files.catalogue import CatalogueFile
    from pitplan.reports.period import NoReport, checked
    from pitplan.simulation.backtest import Backtest, histories_of

    with file_errors(catalogue):
        known = CatalogueFile(catalogue, note).catalogue
    try:
        period = checked(
            first.date() if first else date(1971, 1, 1), last.date() if last else date(2200, 1, 1), known.zone
        )
        histories, trial = histories_of(_facts(files, known, sheet, skip_bad)), Backtest(known, period)
        with progress("Replaying", len(histories), always=True) as advance:
            for history in histories:
                trial.add(history)
                advance(1)
        present(trial.report(), **shown)
    except NoReport as error:
        raise click.ClickException(str(error)) from None


def _facts(
    files: tuple[str, ...], catalogue: "Catalogue", sheet: dict[str, Any], skip_bad: bool
) -> "dict[str, list[Fact]]":
    """By vehicle. Each `--column` and `--only` is for the files that have its column."""
    from dataclasses import replace

    from pitplan.cli.unmatched import Unmatched
    from pitplan.files.events import read_events
    from pitplan.files.text import rereadable
    from pitplan.messages.events import WorkshopEvent
    from pitplan.vehicle.history.facts import fact_of

    unmatched, facts, faults = Unmatched(catalogue), defaultdict[str, list[Any]](list), 0
    sheet |= {
        "timezone": sheet["timezone"] or catalogue.timezone,
        "names": unmatched.names,
        "catalogue": catalogue,
    }
    dialect = dialect_of(**sheet, is_mixed=any(each.meter for each in catalogue.profiles.values()))
    dialect = replace(dialect, is_one_of_several=len(files) > 1)
    for name in files:
        with file_errors(name), rereadable(name) as path:
            for place, event in read_events(path, "pitplan", None, dialect, note):
                if isinstance(event, ValueError):
                    if (faults := faults + 1) <= FAULTS_SHOWN:
                        note(f"{name}: {place}: {event}")
                elif not isinstance(event, WorkshopEvent):
                    facts[event.vehicle_id].append(fact_of(event, catalogue.zone))
    if faults and not skip_bad:
        raise click.ClickException(
            f"{faults:,} bad record(s), of which the first are named above. Mend them, or pass --skip-bad."
        )
    return facts
