"""Make the catalogue for `pitplan init FILES`, and the commands that then send those files."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import click

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import name_key
from pitplan.cli.errors import file_errors
from pitplan.cli.sheets import as_arguments, dialect_of
from pitplan.files.dialect import Dialect
from pitplan.files.event_tables import tables_of
from pitplan.files.events import read_events
from pitplan.files.fleet_ids import shared_id_headers
from pitplan.files.survey import Survey, SurveyedFile, check_options_fit, in_reading_order, survey_dialect
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError, rereadable
from pitplan.fitting.chosen_tasks import Choice, choose_tasks, why_left_out
from pitplan.fitting.first_catalogue import Site, country_of, from_history
from pitplan.fitting.intervals import LEAST_GAPS, Row, joined_parts, names_in, row_of
from pitplan.fitting.kinds import VehicleKind, bays_for, kinds_in, unregistered_rows
from pitplan.presenting.terminal import note

NAMES_SHOWN = 10


class FleetFiles(NamedTuple):
    """Holds what was read from a fleet's files."""

    survey: Survey
    rows: list[Row]  # its readings and service records
    id_columns: tuple[str, ...] = ()  # as `--column` takes them, if found by the values that tables share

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
        paths = {}
        for name in dict.fromkeys(names):
            with file_errors(name):
                paths[name] = open_files.enter_context(rereadable(name))
        tables, notes = _tables_in(paths, dialect)
        id_columns = _shared_id_columns(tables, sheet)
        if id_columns:  # With the vehicle's header known, a workbook may show more tables.
            dialect = survey_dialect(dialect_of(**_with_columns(sheet, id_columns)))
            tables, notes = _tables_in(paths, dialect)
        for text in notes:
            note(text)
        with file_errors(", ".join(tables)):
            check_options_fit(tables, dialect)
        for file in in_reading_order(tables, register, dialect):
            if len(tables) > 1:
                role = " as the register" if file.is_register else ""
                note(f"Reading {file.name}{role}.")
            with file_errors(file.name):
                survey.read(file)
            _note_respelt_ids(survey.files[-1])
    return FleetFiles(survey, rows, id_columns)


def _tables_in(paths: dict[str, Path], dialect: Dialect) -> tuple[dict[str, list[Table]], list[str]]:
    """Return each file's tables, and the notes on finding them."""
    tables = {}
    notes: list[str] = []
    for name, path in paths.items():
        with file_errors(name):
            tables[name] = tables_of(path, dialect, notes.append)
    return tables, notes


def _shared_id_columns(tables: dict[str, list[Table]], sheet: dict[str, Any]) -> tuple[str, ...]:
    """Find the vehicle's columns by the values that all the tables share, and say so."""
    all_tables = [table for file_tables in tables.values() for table in file_tables]
    headers = shared_id_headers(all_tables, dialect_of(**sheet))
    if headers:
        note(
            f"Taking {', '.join(map(repr, headers))} as vehicle_id, as all the tables share those values. "
            "To use another column, pass --column vehicle_id=HEADER."
        )
    return tuple(f"vehicle_id={header}" for header in headers)


def _with_columns(sheet: dict[str, Any], columns: tuple[str, ...]) -> dict[str, Any]:
    return sheet | {"columns": (*sheet["columns"], *columns)}


def _note_respelt_ids(file: SurveyedFile) -> None:
    if not file.respelt_ids:
        return
    pairs = [f"{written!r} as {vehicle!r}" for written, vehicle in file.respelt_ids.items()]
    shown = ", ".join(pairs[:NAMES_SHOWN])
    if len(pairs) > NAMES_SHOWN:
        shown += f", and {len(pairs) - NAMES_SHOWN:,} more"
    note(
        f"{len(pairs):,} id(s) in {file.name} differ from an earlier file's only in spacing, punctuation or "
        f"letter case. Taking {shown}. If they are other vehicles, send it with --new-ids, not --match-ids."
    )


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
        _note_joined_names(choice)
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
        currency=survey.currency(),
    )
    return from_history(choices, site)


def _note_unregistered_history(fleet: FleetFiles) -> None:
    """Name the vehicles and the work that only a history or a log has."""
    rows = unregistered_rows(fleet.rows, fleet.survey.vehicles)
    if not rows:
        return
    if len(rows) == len(fleet.rows):
        note(
            "No id in the history is in the register. "
            "Name the register's other ids with --column aliases=HEADER."
        )
    vehicles = Counter(row.vehicle for row in rows)
    if not any(vehicle.profile for vehicle in fleet.survey.vehicles):
        note(f"Sending will add {len(vehicles):,} vehicle(s) that the register lacks: {_counted(vehicles)}.")
        return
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


def _note_joined_names(choice: Choice) -> None:
    """Say what became of each name, such as `Oil + filters`, that has a planned task's name in it."""
    planned = {name_key(task.label): task.label for task, _ in choice.chosen}
    for task in choice.kind.habits:
        for spelling in task.spellings:
            if name_key(spelling) in planned and spelling != task.label:
                continue
            parts = joined_parts(spelling)
            within = [planned[key] for key in map(name_key, parts) if key in planned]
            if len(parts) < 2 or not within:
                continue
            if task.label in within:
                note(
                    f"{spelling!r} counts as {task.label!r} for {choice.kind.name}, as one of its `aliases`."
                )
            else:
                note(
                    f"{spelling!r} overlaps {', '.join(map(repr, within))} for {choice.kind.name}, but does "
                    "not count as that work. If it should, make it a component whose `includes` names that."
                )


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
    sheet = _with_columns(sheet, fleet.id_columns)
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
    sheet = _with_columns(sheet, fleet.id_columns)
    commands = [["wait"]]  # for the worker to start
    for file in fleet.survey.files:
        command = ["send", file.name]
        if file.topics == ["vehicle"]:
            command += ["--topic", "vehicle"]
        command += as_arguments(_sheet_options_for(file, sheet))
        if file.respelt_ids:
            command.append("--match-ids")
            if commands[-1] != ["wait"]:  # The ids to match must be stored by then.
                commands.append(["wait"])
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
    return sheet | {
        "columns": tuple(dict.fromkeys(columns)),
        "constants": constants,
        "only": tuple(only),
        "statuses": sheet["statuses"] if "vehicle" in file.topics else (),
    }
