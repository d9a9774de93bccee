"""Make the catalogue for `pitplan init FILES`, and the commands that then send those files."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import click

from pitplan.catalogue import Catalogue
from pitplan.cli.errors import file_errors
from pitplan.cli.sheets import as_arguments, dialect_of
from pitplan.files.event_tables import tables_of
from pitplan.files.events import read_events
from pitplan.files.survey import Survey, SurveyedFile, check_options_fit, in_reading_order, survey_dialect
from pitplan.files.table import plain
from pitplan.files.text import FileError, rereadable
from pitplan.fitting.chosen_tasks import Choice, choose_tasks, why_left_out
from pitplan.fitting.first_catalogue import Site, country_of, from_history
from pitplan.fitting.intervals import LEAST_GAPS, Row, names_in, row_of
from pitplan.fitting.kinds import VehicleKind, bays_for, kinds_in, rows_of_no_kind
from pitplan.presenting.terminal import note

NAMES_SHOWN = 10


class FleetFiles(NamedTuple):
    """Holds what was read from a fleet's files."""

    survey: Survey
    rows: list[Row]  # its readings and service records

    @property
    def ends_over_a_year_ago(self) -> bool:
        today = datetime.now(UTC).timestamp() / 86_400
        return bool(self.rows) and max(row.unix_day for row in self.rows) < today - 365


def read_fleet_files(files: Sequence[str], register: str | None, sheet: dict[str, Any]) -> FleetFiles:
    """Read all the files. Each of the user's options in `sheet` is for the files that it fits."""
    names = [register, *files] if register else files
    rows: list[Row] = []
    survey = Survey(find_names=names_in, on_record=lambda event: rows.append(row_of(event)), note=note)
    with file_errors(names[0]):
        dialect = survey_dialect(dialect_of(**sheet))

    with ExitStack() as open_files:
        tables = {}
        for name in dict.fromkeys(names):
            with file_errors(name):
                path = open_files.enter_context(rereadable(name))
                tables[name] = tables_of(path, dialect, note)
        with file_errors(", ".join(tables)):
            check_options_fit(tables, dialect)
        for file in in_reading_order(tables, register, dialect):
            if len(tables) > 1:
                role = " as the register" if file.is_register else ""
                note(f"Reading {file.name}{role}.")
            with file_errors(file.name):
                survey.read(file)
    return FleetFiles(survey, rows)


def refuse_near_misses(fleet: FleetFiles) -> None:
    """End the command if a type or a depot looks like a slip, which would get a profile or a workshop."""
    queries = fleet.survey.near_misses()
    for query in queries:
        note(query)
    if queries:
        raise click.ClickException(
            f"{len(queries)} name(s) are nearly another, so nothing was written. "
            "Mend the register. If they really are different, pass --keep-spellings."
        )


def catalogue_text(fleet: FleetFiles, timezone: str | None, bays: int | None) -> str:
    """Write the catalogue, and say what in it is doubtful. Raise FileError if there is nothing to plan."""
    survey = fleet.survey
    miles = survey.uses_miles(country_of(timezone))
    odometer = "odometer_mi" if miles else "odometer_km"
    kinds = kinds_in(fleet.rows, survey.vehicles, survey.meter_by_vehicle, odometer)
    choices = choose_tasks(kinds)
    _note_unregistered_history(fleet)
    for choice in choices:
        _note_left_out(choice)
    if not any(choice.rests_on_the_files for choice in choices):
        raise FileError(
            f"no task in it shows an interval, which takes {LEAST_GAPS} gaps between records of one vehicle. "
            "Repairs are not scheduled. Send a longer history, or begin with --starter"
        )
    for choice in choices:
        _note_guessed_intervals(choice)
    _note_guessed_meters(kinds)
    site = Site(
        timezone=_zone_name(timezone),
        miles=miles,
        bays=bays or bays_for(fleet.rows),
        workshops=survey.workshops(),
    )
    return from_history(choices, site)


def _note_unregistered_history(fleet: FleetFiles) -> None:
    """Name the vehicles and the work that count for no profile."""
    rows = rows_of_no_kind(fleet.rows, fleet.survey.vehicles)
    if not rows:
        return
    if len(rows) == len(fleet.rows):
        note(
            "No id in the history is in the register. "
            "Name the register's other ids with --column aliases=HEADER."
        )
    vehicles = Counter(row.vehicle for row in rows)
    note(f"No interval rests on {len(vehicles):,} vehicle(s) that the register lacks: {_counted(vehicles)}.")
    tasks = Counter(name for row in rows for name in row.names)
    if tasks:
        note(f"Their work is {_counted(tasks)}.")


def _counted(counts: Counter[str]) -> str:
    """List the commonest names, each with its count of rows."""
    names = [f"{name!r} ({count:,})" for name, count in counts.most_common(NAMES_SHOWN)]
    if len(counts) > NAMES_SHOWN:
        names.append(f"and {len(counts) - NAMES_SHOWN:,} more")
    return ", ".join(names)


def _note_left_out(choice: Choice) -> None:
    if not choice.left_out:
        return
    note(f"Not planned for {choice.kind.name}:")
    for task in choice.left_out[:NAMES_SHOWN]:
        note(f"  {task.label!r}, {task.records:,} record(s): {why_left_out(task)}")
    if len(choice.left_out) > NAMES_SHOWN:
        note(f"  and {len(choice.left_out) - NAMES_SHOWN:,} rarer ones, which its `ignore` lists")


def _note_guessed_intervals(choice: Choice) -> None:
    guessed = []
    for task, certificate in choice.chosen:
        if certificate:  # The register gives its next date.
            continue
        if not task.gaps or task.gaps[0].seen < LEAST_GAPS:
            guessed.append(task.label)
        elif task.season:
            season = f"{task.season.first_day} to {task.season.last_day}"
            note(f"{task.label} is planned for {choice.kind.name} only from {season}. Check its `season`.")
    if guessed:
        note(f"Put in the maker's intervals for {choice.kind.name}. These are guesses: {', '.join(guessed)}.")


def _note_guessed_meters(kinds: list[VehicleKind]) -> None:
    guesses = [f"{kind.name}: {kind.meter}" for kind in kinds if kind.meter and kind.meter_is_guessed]
    if guesses:
        note(
            f"The meter column has no unit. "
            f"Check these guesses, each a profile's `meter`: {', '.join(guesses)}."
        )


def _zone_name(timezone: str | None) -> str | None:
    """Return `--timezone` for the catalogue. An offset will do for reading dates, but that needs a zone."""
    if not timezone:
        return None
    if timezone.upper() in ("Z", "UTC", "GMT"):
        return "UTC"
    region, _, _ = timezone.partition("/")
    return timezone if region.isalpha() else None


def rehearse_registers(fleet: FleetFiles, sheet: dict[str, Any], catalogue: Catalogue) -> None:
    """Read each register as its printed command will, and end `init` at what would stop that command."""
    for file in fleet.survey.files:
        path = Path(file.name)
        if file.topics != ["vehicle"] or not path.is_file():  # A pipe cannot be read again.
            continue
        with file_errors(file.name):
            dialect = dialect_of(**_sheet_options_for(file, sheet)).with_catalogue(catalogue)
            items = read_events(path, "pitplan", "vehicle", dialect, note=lambda _: None)
            slips = [f"\n  {place}: {item}" for place, item in items if isinstance(item, ValueError)]
            if slips:
                rows = "".join(slips[:NAMES_SHOWN])
                raise FileError(f"{len(slips):,} slip(s) in the register. Mend them:{rows}")


def send_commands(fleet: FleetFiles, sheet: dict[str, Any], catalogue_path: str) -> list[list[str]]:
    """Return the arguments of the commands that send the files, read as they were here."""
    commands = [["wait"]]  # for the worker to start
    for file in fleet.survey.files:
        command = ["send", file.name]
        if file.topics == ["vehicle"]:
            command += ["--topic", "vehicle"]
        command += as_arguments(_sheet_options_for(file, sheet))
        if file.may_skip_bad_rows:
            command.append("--skip-bad")
        commands.append([*command, "--catalogue", catalogue_path])
        if "vehicle" in file.topics:  # The other files may use its aliases.
            commands.append(["wait"])
    return commands


def _fields_set_by(pair: str, sheet: dict[str, Any]) -> list[str]:
    """Return the field of one `--set`, spelt as a dialect has it."""
    options: dict[str, Any] = sheet | {"constants": (pair,)}
    return list(dialect_of(**options).constants)


def _sheet_options_for(file: SurveyedFile, sheet: dict[str, Any]) -> dict[str, Any]:
    """Return the user's options that fit a file, and the columns that `send` would not guess by itself."""
    columns = []
    for pair in sheet["columns"]:
        _, _, header = pair.partition("=")
        if plain(header) in file.keys:
            columns.append(pair)
    columns += [f"{field}={header}" for field, header in file.guesses]

    only = []
    for pair in sheet["only"]:
        header, _, _ = pair.partition("=")
        if plain(header) in file.keys:
            only.append(pair)

    constants = tuple(
        pair
        for pair in sheet["constants"]
        if not file.constant_fields.isdisjoint(_fields_set_by(pair, sheet))
    )
    return sheet | {"columns": tuple(dict.fromkeys(columns)), "constants": constants, "only": tuple(only)}
