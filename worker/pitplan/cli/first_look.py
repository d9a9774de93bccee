"""Reading a fleet's files for `init`, and finding the options with which `send` reads them alike."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from pitplan.catalogue.names import Names
from pitplan.cli.errors import file_errors
from pitplan.cli.sheets import as_arguments, dialect_of
from pitplan.files.columns import METER_UNIT
from pitplan.files.registers import is_register
from pitplan.files.spreadsheet import Spreadsheet, check_named, spreadsheets, tables_of
from pitplan.files.table import plain
from pitplan.files.text import FileError, rereadable
from pitplan.files.units import METER_IN
from pitplan.fitting.first_catalogue import Site, country_of, from_history
from pitplan.fitting.intervals import LEAST_GAPS, Row, names_in, row_of
from pitplan.fitting.kinds import bays_for, kinds_in
from pitplan.messages.events import Event, MaintenanceDone, Telemetry, VehicleEvent
from pitplan.messages.values import KM_PER, PLAIN_METER
from pitplan.messages.wire import read_record
from pitplan.presenting.terminal import note

FAULTS_SHOWN = 10


class FirstLook:
    """It reads them all at once. Each of the user's options in `sheet` is for the files that it fits."""

    def __init__(self, files: Sequence[str], register: str | None, sheet: dict[str, Any]) -> None:
        self._sheet, self._rows, self._register = sheet, list[Row](), list[VehicleEvent]()
        self._meters, self._units = dict[str, str](), Counter[str]()
        self.arguments: list[list[str]] = []  # of the commands that send the files
        with ExitStack() as stack:
            tables = {}
            for name in dict.fromkeys([*filter(None, [register]), *files]):
                with file_errors(name):
                    dialect = replace(
                        given := dialect_of(**sheet), zone=given.zone or UTC, is_first_look=True
                    )
                    tables[name] = tables_of(stack.enter_context(rereadable(name)), dialect, note)
            with file_errors(", ".join(tables)):
                check_named(dialect, [table for each in tables.values() for table in each])
            listing = [
                n
                for n, each in tables.items()
                if n == register or any(is_register(t, None, dialect) for t in each)
            ]
            for name in dict.fromkeys([*listing, *tables]):
                own = replace(
                    dialect,
                    is_mixed=bool(listing),
                    constants={} if name in listing[: len(tables) - 1] else dialect.constants,
                )
                if len(tables) > 1:
                    note(f"Reading {name}{' as the register' * (name in listing)}.")
                with file_errors(name):
                    found = spreadsheets(tables[name], "vehicle" if name == register else None, own, note)
                    self._read(name, found, bool(own.constants))

    def _read(self, name: str, sheets: list[Spreadsheet], has_constants: bool) -> None:
        """A bad row only leaves an interval a little less sure, so it is named and passed over."""
        work = (text for sheet in sheets for field, text in sheet.texts() if field == "components")
        names, faults, read = Names((each, each) for each in names_in(work)), list[str](), 0
        for sheet in sheets:
            sheet.cells.names = names
            self._note_units(sheet)
            for event in _events(sheet, faults):
                read += 1
                if isinstance(event, VehicleEvent):
                    self._register.append(event)
                elif isinstance(event, Telemetry | MaintenanceDone) and not event.cancelled:
                    self._rows.append(row_of(event))
                    self._units.update(
                        n for n in ("odometer_km", "odometer_mi") if getattr(event, n) is not None
                    )
        if faults and len(faults) >= read:
            raise FileError(f"{len(faults):,} row(s) cannot be read. The first is {faults[0]}")
        for fault in faults[:FAULTS_SHOWN]:
            note(f"Left out {fault}")
        if len(faults) > FAULTS_SHOWN:
            note(f"Left out {len(faults):,} rows in all.")
        options = self._options(sheets, has_constants)
        # A row that only needs an option, such as --decimal, must stop `send`, and not be lost.
        may_skip = bool(faults) and not any(" --" in fault for fault in faults)
        self.arguments.append(["send", name, *options, *["--skip-bad"] * may_skip])
        if any(sheet.topic == "vehicle" for sheet in sheets):  # The other files may use its aliases.
            self.arguments.append(["wait"])

    def _note_units(self, sheet: Spreadsheet) -> None:
        at = {field: n for n, field, _ in sheet.columns}
        if PLAIN_METER in at and "mile" in plain(sheet.table.headers[at[PLAIN_METER]]):
            self._units["odometer_mi"] += 1
        for _, cells in sheet.table.sound_rows() if {METER_UNIT, "vehicle_id"} <= at.keys() else ():
            if meter := METER_IN.get(plain(cells[at[METER_UNIT]])):
                self._meters[cells[at["vehicle_id"]]] = meter
                self._units[meter] += 1

    def _options(self, sheets: list[Spreadsheet], has_constants: bool) -> list[str]:
        """The user's that fit, and what `send` would not guess by itself."""
        keys = {plain(header) for sheet in sheets for header in sheet.table.headers}
        guessed = (
            f"{field}={sheet.table.headers[n]}"
            for sheet in sheets
            for n, field, is_guess in sheet.columns
            if is_guess and field in ("cost", "labour_hours", "record_id", PLAIN_METER)
        )
        given = (each for each in self._sheet["columns"] if plain(each.partition("=")[2]) in keys)
        own = {
            "columns": tuple(dict.fromkeys([*given, *guessed])),
            "constants": self._sheet["constants"] * has_constants,
            "only": tuple(each for each in self._sheet["only"] if plain(each.partition("=")[0]) in keys),
        }
        topic = ["--topic", "vehicle"] * ([sheet.topic for sheet in sheets] == ["vehicle"])
        return [*topic, *as_arguments(self._sheet | own)]

    @property
    def is_old(self) -> bool:
        return (
            bool(self._rows)
            and max(row.unix_day for row in self._rows) < datetime.now(UTC).timestamp() / 86_400 - 365
        )

    def catalogue(self, bays: int | None) -> str:
        country, is_said = country_of(self._sheet["timezone"]), self._units.keys() & KM_PER.keys()
        miles = (
            2 * self._units["odometer_mi"] > self._units["odometer_km"]
            if is_said
            else country in ("GB", "US")
        )
        kinds = kinds_in(self._rows, self._register, self._meters, "odometer_mi" if miles else "odometer_km")
        if not any(kind.certificates or any(habit.is_regular for habit in kind.habits) for kind in kinds):
            raise FileError(
                f"no task in it shows an interval, which takes {LEAST_GAPS} gaps between records of one "
                f"vehicle. "
                "Repairs are not scheduled. Send a longer history, or begin with --starter"
            )
        if kinds[0].vehicles and self._register and not any(kind.habits for kind in kinds) and self._rows:
            note(
                "No id in the history is in the register. Name the register's other ids with --column "
                "aliases=HEADER."
            )
        if guessed := [
            f"{kind.name}: {kind.meter}" for kind in kinds if kind.meter and kind.meter_is_guessed
        ]:
            note(
                f"The meter column has no unit. Check these guesses, each a profile's `meter`: "
                f"{', '.join(guessed)}."
            )
        # An offset will do for reading dates, but a catalogue needs a zone.
        zone = (
            self._sheet["timezone"] if (self._sheet["timezone"] or "+").partition("/")[0].isalpha() else None
        )
        zone = "UTC" if zone and zone.upper() in ("Z", "UTC", "GMT") else zone
        workshops = [
            name for name, _ in Counter(e.workshop for e in self._register if e.workshop).most_common()
        ]
        return from_history(kinds, Site(zone, miles, bays or bays_for(self._rows), workshops))


def _events(sheet: Spreadsheet, faults: list[str]) -> Iterator[Event]:
    now = datetime.now(UTC)
    for line, record in sheet.records():
        try:
            if isinstance(record, ValueError):
                raise record
            yield read_record(record, sheet.topic, now)
        except ValueError as error:
            faults.append(f"{sheet.where}row {line}: {error}")
