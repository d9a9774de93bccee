"""The command `pitplan fit`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from pitplan.cli.errors import file_errors
from pitplan.cli.options import (
    DATE,
    FILE,
    Target,
    as_json,
    decimal,
    encoding,
    option,
    pairs,
    redis_options,
    table,
)
from pitplan.presenting.terminal import note, progress

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue
    from pitplan.fitting.findings import Fitted
    from pitplan.fitting.from_file import GaugedComponent
    from pitplan.store.database import Database

_WRITE_NEEDS = "--write copies a catalogue: give it as --catalogue, and give no FILE of lifetimes."


class _FileFormat(NamedTuple):
    """What the options say of how to read FILE."""

    columns: tuple[str, ...]
    table: str | None
    decimal: str | None
    encoding: str | None


@click.command()
@click.argument("file", required=False)
@option(
    "--catalogue", type=FILE, help="The costs and intervals to judge by. Default: the catalogue in force."
)
@option("--write", type=FILE, help="Write a copy of --catalogue here, with the proposed figures in it.")
@option("--since", type=DATE, metavar="DATE", help="From when every failure has been recorded.")
@option("--plot", type=FILE, help="Draw observed against fitted failures, to a .png, .svg or .pdf file.")
@option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=HEADER",
    help="With FILE: the column that is the age, status, id or entry; or the unit or value.",
)
@option("--component", metavar="[PROFILE.]NAME", help="With a FILE of readings: whose gauge they are of.")
@table
@decimal
@encoding
@as_json
@redis_options
def fit(
    target: Target,
    file: str | None,
    catalogue: Path | None,
    write: Path | None,
    since: datetime | None,
    plot: Path | None,
    columns: tuple[str, ...],
    component: str | None,
    table: str | None,
    decimal: str | None,
    encoding: str | None,
    as_json: bool,
) -> None:
    """Estimate each component's wear from the stored history, or from a FILE of lifetimes or gauge readings.

    It changes nothing by itself.
    """
    from pitplan.cli import charts, fit_summary
    from pitplan.files.catalogue import read_catalogue

    charts.check_can_draw(plot)
    if write:
        _check_can_write(write, catalogue)
    with file_errors(catalogue):
        given_catalogue = read_catalogue(catalogue, note) if catalogue else None

    if file:
        file_format = _FileFormat(columns=columns, table=table, decimal=decimal, encoding=encoding)
        fitted = [_fit_file(file, file_format, target, given_catalogue, component)]
        has_lifetimes = len(fitted[0].sample.exits) > 0
        if write and has_lifetimes:
            raise click.UsageError(_WRITE_NEEDS)
    else:
        fitted = target.run(lambda database: _fit_fleet(database, given_catalogue, since))

    fit_summary.print_findings(fitted, as_json)
    with file_errors(write or plot):
        _write_proposal(write, catalogue, given_catalogue, fitted)
        if plot:
            charts.draw_fits(fitted, plot)


def _check_can_write(destination: Path, catalogue_path: Path | None) -> None:
    """End the command unless --write has a catalogue to copy, and would leave that one as it is."""
    if not catalogue_path:
        raise click.UsageError(_WRITE_NEEDS)
    if destination.exists() and catalogue_path.exists() and destination.samefile(catalogue_path):
        raise click.UsageError(
            "--write must name another file: workers would take up an edited catalogue unreviewed."
        )


def _write_proposal(
    destination: Path | None,
    catalogue_path: Path | None,
    catalogue: "Catalogue | None",
    fitted: "list[Fitted]",
) -> None:
    """Write a copy of the catalogue with the proposed figures in it, if one was asked for."""
    from pitplan.files.catalogue import read_catalogue_text
    from pitplan.fitting.proposal import proposed_catalogue

    if not (destination and catalogue_path and catalogue):
        return
    text = read_catalogue_text(catalogue_path, lambda _warning: None)  # Any were shown at the first reading.
    destination.write_text(proposed_catalogue(text, catalogue, fitted), "utf-8", newline="")
    changed = [fit for fit in fitted if fit.finding.verdict == "proposed" or fit.finding.gauge]
    note(f"Wrote {destination}, with {len(changed)} component(s) changed. Review it before use.")


def _fit_file(
    file: str, file_format: _FileFormat, target: Target, catalogue: "Catalogue | None", component: str | None
) -> "Fitted":
    """Fit a file of lifetimes, or of gauge readings. Only readings need a catalogue and a component."""
    from pitplan.files.lifetimes import ROLES, Measured, read_lifetimes
    from pitplan.files.table import plain
    from pitplan.files.text import rereadable
    from pitplan.fitting.from_file import fit_lifetimes, fit_readings

    columns = pairs(
        file_format.columns,
        flag="--column",
        known=lambda role: role in ROLES or role == "ignore",
        examples="age, status, id, entry, unit, value or ignore",
    )
    role_by_header = {plain(header): role for role, header in columns}
    with file_errors(file), rereadable(file) as path:
        contents = read_lifetimes(
            path,
            role_by_header,
            encoding=file_format.encoding,
            decimal=file_format.decimal,
            sheet=file_format.table,
            note=note,
        )
    if not isinstance(contents, Measured):
        return fit_lifetimes(Path(file).stem, contents.unit, contents.spans, contents.failures)

    from pitplan.cli.lookup import catalogue_for

    gauged_component = _choose_gauged_component(catalogue or catalogue_for(target, None), component)
    return fit_readings(gauged_component, contents.units)


def _choose_gauged_component(catalogue: "Catalogue | None", wanted: str | None) -> "GaugedComponent":
    """Return the component that a file's readings are of: the one named `wanted`, or the only candidate."""
    from pitplan.fitting.from_file import gauged_components

    candidates = gauged_components(catalogue) if catalogue else []
    if not candidates:
        raise click.UsageError(
            "Readings are judged against a limit, "
            "so give a --catalogue in which their component has a `gauge`."
        )
    matches = [candidate for candidate in candidates if wanted is None or candidate.is_called(wanted)]
    if len(matches) != 1:
        names = ", ".join(candidate.full_name for candidate in candidates)
        raise click.UsageError(f"Say whose readings they are with --component. These have a gauge: {names}.")
    return matches[0]


async def _fit_fleet(
    database: "Database", catalogue: "Catalogue | None", since: datetime | None
) -> "list[Fitted]":
    """Fit every component to the stored history of all vehicles. One that cannot be read is left out."""
    from pitplan.fitting.findings import findings
    from pitplan.fitting.history import FleetLives
    from pitplan.messages.values import to_ms
    from pitplan.store.codec import Unreadable
    from pitplan.store.config import config_in_force
    from pitplan.store.errors import StoreError
    from pitplan.store.vehicles import all_vehicles, count_vehicles

    in_force = await config_in_force(database, database.shards[0])
    if in_force is None:
        raise StoreError(
            f"No worker has run in namespace {database.namespace!r}, so there is no history to fit."
        )
    _version, config = in_force
    since_ms = to_ms(since.replace(tzinfo=UTC)) if since else None
    fleet = FleetLives(catalogue or config.catalogue, since_ms)
    with progress("Reading history", await count_vehicles(database)) as advance:
        async for page in all_vehicles(database):
            for stored in page:
                try:
                    fleet.add(stored.open().whole())
                except Unreadable as error:
                    note(f"Left out vehicle {stored.id!r}: {error}")
            advance(len(page))
    return list(findings(fleet))
