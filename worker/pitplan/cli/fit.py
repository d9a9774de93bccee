"""The command `pitplan fit`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pitplan.cli.options import (
    FILE,
    Target,
    as_json,
    decimal,
    encoding,
    file_errors,
    option,
    pairs,
    redis_options,
    table,
)
from pitplan.cli.output import amount, note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue
    from pitplan.fitting.findings import Fitted
    from pitplan.store.database import Database


_WRITE_NEEDS = "--write copies a catalogue: give it as --catalogue, and give no FILE of lifetimes."


@click.command()
@click.argument("file", required=False)
@option(
    "--catalogue", type=FILE, help="The costs and intervals to judge by. Default: the catalogue in force."
)
@option("--write", type=FILE, help="Write a copy of --catalogue here, with the proposed figures in it.")
@option(
    "--since",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="From when every failure has been recorded.",
)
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
    component: str | None,
    as_json: bool,
    **about_file: Any,
) -> None:
    """Estimate each component's wear from the stored history, or from a FILE of lifetimes or gauge readings.

    It changes nothing by itself.
    """
    from pitplan.cli import charts
    from pitplan.files.catalogue import read_catalogue, read_catalogue_text
    from pitplan.fitting.proposal import proposed_catalogue

    charts.check_can_draw(plot)
    if write and not catalogue:
        raise click.UsageError(_WRITE_NEEDS)
    if write and catalogue and write.exists() and catalogue.exists() and write.samefile(catalogue):
        raise click.UsageError(
            "--write must name another file: workers would take up an edited catalogue unreviewed."
        )
    with file_errors(catalogue):
        given = read_catalogue(catalogue, note) if catalogue else None
    if file:
        fitted = [_fit_file(file, target, given, component, **about_file)]
        if write and len(fitted[0].sample.exits):
            raise click.UsageError(_WRITE_NEEDS)
    else:
        fitted = target.run(lambda database: _fit_fleet(database, given, since))

    if as_json:
        profiles = dict.fromkeys(each.profile for each in fitted)
        print_json(
            {
                "profiles": {
                    name: {f.component: f.finding.model_dump() for f in fitted if f.profile == name}
                    for name in profiles
                }
            }
        )
    else:
        _print(fitted)
    with file_errors(write or plot):
        if write and catalogue and given:
            write.write_text(
                proposed_catalogue(read_catalogue_text(catalogue, lambda _: None), given, fitted),
                "utf-8",
                newline="",
            )
            note(
                f"Wrote {write}, with "
                f"{sum(each.finding.verdict == 'proposed' or bool(each.finding.gauge) for each in fitted)} "
                "component(s) changed. Review it before use."
            )
        if plot:
            charts.draw_fits(fitted, plot)


def _fit_file(
    file: str,
    target: Target,
    catalogue: "Catalogue | None",
    component: str | None,
    columns: tuple[str, ...],
    decimal: str | None,
    encoding: str | None,
    table: str | None,
) -> "Fitted":
    import numpy as np

    from pitplan.files.lifetimes import ROLES, Measured, read_lifetimes
    from pitplan.files.table import plain
    from pitplan.files.text import rereadable
    from pitplan.fitting.findings import Fitted, judge
    from pitplan.fitting.likelihood import Sample

    mapped = pairs(
        columns, "--column", [*ROLES, "ignore"].__contains__, "age, status, id, entry, unit, value or ignore"
    )
    with file_errors(file), rereadable(file) as path:
        lifetimes = read_lifetimes(
            path, {plain(header): role for role, header in mapped}, encoding, decimal, table, note
        )
    if isinstance(lifetimes, Measured):
        from pitplan.cli.unmatched import catalogue_for

        return _fit_readings(lifetimes.units, catalogue or catalogue_for(target, None), component)
    spans = np.array(lifetimes.spans).reshape(-1, 2)
    sample = Sample(spans[:, 0], spans[:, 1], np.array(lifetimes.failures))
    return Fitted("lifetimes", Path(file).stem, judge(sample, lifetimes.unit), sample)


def _fit_readings(
    units: list[list[tuple[float, float]]], catalogue: "Catalogue | None", wanted: str | None
) -> "Fitted":
    import numpy as np

    from pitplan.fitting.findings import Fitted, add_gauge, judge
    from pitplan.fitting.gauges import Part
    from pitplan.fitting.likelihood import Sample

    profiles = catalogue.profiles if catalogue else {}
    gauged = [
        (name, key, spec, spec.gauge)
        for name, p in profiles.items()
        for key, spec in p.components.items()
        if spec.gauge
    ]
    if not gauged:
        raise click.UsageError(
            "Readings are judged against a limit, so give a --catalogue in which their component has a "
            "`gauge`."
        )
    chosen = [each for each in gauged if wanted in (None, each[1], f"{each[0]}.{each[1]}", each[3].name)]
    if len(chosen) != 1:
        names = ", ".join(f"{name}.{key}" for name, key, _, _ in gauged)
        raise click.UsageError(f"Say whose readings they are with --component. These have a gauge: {names}.")
    [(profile, component, spec, gauge)], sample = chosen, Sample(*np.empty((3, 0)))
    finding, parts = (
        judge(sample, gauge.meter),
        [Part(rows[:, 0], rows[:, 1], from_new=True) for rows in map(np.array, units)],
    )
    add_gauge(finding, spec.model_copy(update={"weibull": None}), gauge, parts)
    finding.exposure = sum(each[-1][0] for each in units)
    return Fitted(profile, component, finding, sample)


async def _fit_fleet(
    database: "Database", catalogue: "Catalogue | None", since: datetime | None
) -> "list[Fitted]":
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
    history = FleetLives(
        catalogue or in_force[1].catalogue, to_ms(since.replace(tzinfo=UTC)) if since else None
    )
    with progress("Reading history", await count_vehicles(database)) as advance:
        async for page in all_vehicles(database):
            for stored in page:
                try:
                    history.add(stored.open().whole())
                except Unreadable as error:
                    note(f"Left out vehicle {stored.id!r}: {error}")
            advance(len(page))
    return list(findings(history))


def _print(fitted: "list[Fitted]") -> None:
    def within(value: float | None, interval: tuple[float, float] | None) -> str:
        return f"{amount(value)} ({amount(interval[0])} to {amount(interval[1])})" if interval else "–"

    rows = [(f"{each.profile}.{each.component}", each.finding) for each in fitted]
    if gauges := [(name, f.gauge) for name, f in rows if f.gauge]:
        print_table(
            ["Component", "Life>", "Spread>", "Wander>", "Noise>", "Worn at each tenth of a life"],
            [
                (
                    name,
                    amount(g["life"]),
                    g["spread"],
                    g["wander"],
                    g["noise"],
                    " ".join(f"{w:.0%}" for w in g.get("curve", ())) or "steadily",
                )
                for name, g in gauges
            ],
        )
    if len(gauges) < len(rows):
        print_table(
            ["Component", "Failures>", "Exposure", "Scale (95%)", "Shape (95%)"],
            [
                (
                    name,
                    f.failures,
                    f"{amount(f.exposure)} {f.meter}",
                    within(f.scale, f.scale_interval),
                    within(f.shape, f.shape_interval),
                )
                for name, f in rows
            ],
        )
    if any(finding.present_interval for _, finding in rows):
        print_table(
            ["Component", "Present interval>", "Proposed>", "Saves a year>"],
            [
                (name, amount(f.present_interval), amount(f.proposed_interval), amount(f.yearly_saving))
                for name, f in rows
            ],
        )
    for name, finding in rows:
        say(f"{name}: {finding.message}")
