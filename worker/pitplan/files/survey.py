"""Read a fleet's files together, to learn what its first catalogue should say."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from pitplan.catalogue.names import Names, name_key
from pitplan.files.columns import METER_UNIT, field_named, guess_for
from pitplan.files.dialect import Dialect
from pitplan.files.event_tables import check_columns_exist, spreadsheets_of
from pitplan.files.fleet_ids import FleetIds, is_a_dated_log
from pitplan.files.items import Note
from pitplan.files.meanings import GUESSED_FOR_INIT, is_log_in_unknown_words
from pitplan.files.meter_columns import METER_LIKE
from pitplan.files.money import currency_codes, main_currency
from pitplan.files.near_misses import near_miss
from pitplan.files.register_doubts import check_register
from pitplan.files.registers import PLACE_HEADER, is_register
from pitplan.files.spreadsheet import Spreadsheet
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError, NeedsOption
from pitplan.files.units import METER_BY_UNIT
from pitplan.messages.events import Event, MaintenanceDone, Telemetry, VehicleEvent
from pitplan.messages.topics import Topic
from pitplan.messages.values import KM_PER, PLAIN_METER
from pitplan.messages.wire import Refused, read_record

FAULTS_SHOWN = 10
MAX_NAMES_COMPARED = 200  # A rare type or depot is compared with this many of the commonest.
_COUNTRIES_WITH_MILES = ("GB", "US")


class FileToRead(NamedTuple):
    """Says how to read one of the files."""

    name: str
    tables: list[Table]
    topic: Topic | None
    dialect: Dialect
    is_register: bool


class SurveyedFile(NamedTuple):
    """Holds what `send` has to be told, to read a file as the survey did."""

    name: str
    topics: list[Topic | None]  # of its tables
    keys: set[str]  # of its columns
    guesses: list[tuple[str, str]]  # the fields that `send` would not guess, with their headers
    constant_fields: set[str]  # those of --set that are meant for it
    may_skip_bad_rows: bool
    needs_option: bool  # Some row cannot be sent without one.
    respelt_ids: dict[str, str]  # from its own spelling to that of an earlier file


class _Fault(NamedTuple):
    """Holds a row that cannot be read."""

    text: str
    needs_option: bool
    is_future: bool  # `send` passes such a row on, for the worker to judge.


def survey_dialect(dialect: Dialect) -> Dialect:
    """Adapt the user's dialect for a survey, which guesses more, and to which any time zone will do."""
    return replace(dialect, zone=dialect.zone or UTC, is_for_init=True)


def check_options_fit(tables: dict[str, list[Table]], dialect: Dialect) -> None:
    """Raise FileError if an option names a column that none of the files has."""
    all_tables = []
    for file_tables in tables.values():
        all_tables += file_tables
    check_columns_exist(dialect, all_tables)


def _registers_among(tables: dict[str, list[Table]], register: str | None, dialect: Dialect) -> list[str]:
    """Return the files that list vehicles, and the one that the user named as the register."""
    # With `--set at`, a register that has odometers would pass for a sheet of readings.
    constants = {field: text for field, text in dialect.constants.items() if field != "at"}
    undated = replace(dialect, constants=constants)
    registers = []
    for name, file_tables in tables.items():
        if name == register or any(_lists_vehicles(table, undated) for table in file_tables):
            registers.append(name)
    return registers


def in_reading_order(
    tables: dict[str, list[Table]], register: str | None, dialect: Dialect
) -> list[FileToRead]:
    """Return the files with the registers first. `register` is the one that the user named, if any."""
    registers = _registers_among(tables, register, dialect)
    others = [name for name in tables if name not in registers]
    names = registers + others
    dialect = replace(dialect, profiles_name_meters=bool(registers))
    with_meters = [name for name in registers if "at" in dialect.constants and _has_a_meter(tables[name])]
    to_fill = {name: tables[name] for name in with_meters + others}
    files = []
    for name in names:
        # `--set` is not meant for a register, unless there is no other kind of file.
        constants = {}
        if name in others or name == names[-1]:
            constants = _constants_for(name, to_fill, dialect)
        elif name in with_meters and not _has_column_for("at", tables[name], dialect):
            constants = {"at": dialect.constants["at"]}
        is_one_register = name in with_meters and len(tables[name]) == 1
        file = FileToRead(
            name=name,
            tables=tables[name],
            topic="vehicle" if name == register or is_one_register else None,
            dialect=replace(dialect, constants=constants),
            is_register=name in registers,
        )
        files.append(file)
    return files


def _lists_vehicles(table: Table, dialect: Dialect) -> bool:
    return is_register(table, None, dialect) and not is_log_in_unknown_words(table, dialect)


def _has_a_meter(tables: list[Table]) -> bool:
    return any(METER_LIKE.search(key) for table in tables for key in table.keys)


def _constants_for(name: str, tables: dict[str, list[Table]], dialect: Dialect) -> dict[str, str]:
    """Return the `--set` values for one file. If only some files lack a field, it is meant for those.

    So `--set at=now` dates a list of today's odometers, and leaves the history its own dates.
    """
    constants = {}
    for field, text in dialect.constants.items():
        lacking = [other for other in tables if not _has_column_for(field, tables[other], dialect)]
        if name in lacking or not lacking:
            constants[field] = text
    return constants


def _has_column_for(field: str, tables: list[Table], dialect: Dialect) -> bool:
    for table in tables:
        for header in table.headers:
            if field in (field_named(header), guess_for(header), *dialect.columns.get(plain(header), ())):
                return True
    return False


class Survey:
    """Collects a fleet's vehicles and units, and hands each reading and service record to `on_record`.

    `find_names` returns the components' names in some cells, as there is no catalogue yet to give them.
    """

    def __init__(
        self,
        find_names: Callable[[Iterable[str]], list[str]],
        on_record: Callable[[Telemetry | MaintenanceDone], None],
        note: Note,
    ) -> None:
        self._find_names = find_names
        self._on_record = on_record
        self._note = note
        self._meter_counts = Counter[str]()  # how often the files use each meter's unit
        # For `profile` and `workshop`, the rows that have each spelling.
        self._rows_by_spelling: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        self._ids = FleetIds()
        self._currencies: set[str] = set()
        self.files: list[SurveyedFile] = []
        self.vehicles: list[VehicleEvent] = []
        self.meter_by_vehicle: dict[str, str] = {}  # as a column of units says

    def read(self, file: FileToRead) -> None:
        """Take in a file. Skip a history's bad row, which only leaves an interval a little less sure."""
        sheets = spreadsheets_of(file.tables, file.topic, file.dialect, self._note)
        _refuse_unread_logs(file, sheets)
        names = Names((name, name) for name in self._find_names(_cells_of_work(sheets)))
        faults: list[_Fault] = []
        event_count = 0
        for sheet in sheets:
            sheet.cells.names = names
            self._count_stated_units(sheet)
            self._currencies.update(_currencies_in(sheet))
            if sheet.topic == "vehicle":
                check_register(sheet, file.dialect)
            earlier_faults = len(faults)
            for line, event in _events(sheet, faults):
                event_count += 1
                self._add(self._ids.respell(event))
                if isinstance(event, VehicleEvent):
                    self._keep_spellings(event, f"{file.name}: {sheet.row_prefix} {line}")
            if sheet.topic == "vehicle":
                _refuse_register(faults[earlier_faults:])
                _ask_about_places(sheet, file.dialect)
                if "at" not in file.dialect.constants:
                    self._note_undated_meters(sheet)
        self._report_faults(faults, event_count)
        self.files.append(_surveyed(file, sheets, faults, self._ids.end_file()))

    def currency(self) -> str | None:
        """Return the currency of the costs, if they show just one."""
        return min(self._currencies) if len(self._currencies) == 1 else None

    def uses_miles(self, country: str | None) -> bool:
        """Tell whether the fleet counts in miles, by its files or else by its country."""
        if self._meter_counts.keys().isdisjoint(KM_PER):
            return country in _COUNTRIES_WITH_MILES
        return 2 * self._meter_counts["odometer_mi"] > self._meter_counts["odometer_km"]

    def workshops(self) -> list[str]:
        """Return the workshops that the register names, with the busiest first."""
        return _commonest_spellings(self._rows_by_spelling["workshop"])

    def near_misses(self) -> list[str]:
        """Name, by its first row, each type or depot that is nearly a commoner one."""
        found = []
        for field, rows_by_spelling in self._rows_by_spelling.items():
            names = _commonest_spellings(rows_by_spelling)
            for rank, name in enumerate(names):
                meant = near_miss(name, names[: min(rank, MAX_NAMES_COMPARED)])
                if meant:
                    first, *others = rows_by_spelling[name]
                    more = f" (and {len(others)} more)" if others else ""
                    found.append(f"{first}{more}: {field}: is {name!r} meant to be {meant!r}?")
        return found

    def _note_undated_meters(self, register: Spreadsheet) -> None:
        if _has_a_meter([register.table]) and "at" not in register.column_of:
            self._note("To use the register's readings, say when they were taken, as with --set at=now.")

    def _keep_spellings(self, vehicle: VehicleEvent, row: str) -> None:
        if vehicle.profile:
            self._rows_by_spelling["profile"][vehicle.profile].append(row)
        if vehicle.workshop:
            self._rows_by_spelling["workshop"][vehicle.workshop].append(row)

    def _add(self, event: Event) -> None:
        if isinstance(event, VehicleEvent):
            self.vehicles.append(event)
        elif isinstance(event, Telemetry | MaintenanceDone) and not event.cancelled:
            self._on_record(event)
            if event.odometer_km is not None:
                self._meter_counts["odometer_km"] += 1
            if event.odometer_mi is not None:
                self._meter_counts["odometer_mi"] += 1

    def _count_stated_units(self, sheet: Spreadsheet) -> None:
        """Count the units that a meter's header or a column of units gives, and keep each vehicle's."""
        column_of = sheet.column_of
        if PLAIN_METER in column_of and "mile" in plain(sheet.table.headers[column_of[PLAIN_METER]]):
            self._meter_counts["odometer_mi"] += 1
        if METER_UNIT not in column_of or "vehicle_id" not in column_of:
            return
        for _, cells in sheet.table.readable_rows():
            meter = METER_BY_UNIT.get(plain(cells[column_of[METER_UNIT]]))
            if meter:
                self.meter_by_vehicle[cells[column_of["vehicle_id"]]] = meter
                self._meter_counts[meter] += 1

    def _report_faults(self, faults: list[_Fault], event_count: int) -> None:
        """Name the first bad rows. Raise FileError if there are as many bad as good."""
        if faults and len(faults) >= event_count:
            raise FileError(f"{len(faults):,} row(s) cannot be read. The first is {faults[0].text}")
        for fault in faults[:FAULTS_SHOWN]:
            self._note(f"Left out {fault.text}")
        if len(faults) > FAULTS_SHOWN:
            self._note(f"Left out {len(faults):,} rows in all.")
        if any(fault.is_future for fault in faults):
            self._note(
                "`send` does not skip a row that is dated in the future: it sends it, and the worker refuses "
                "it. Mend its date, or send the file again once the work is done."
            )


def _refuse_unread_logs(file: FileToRead, sheets: list[Spreadsheet]) -> None:
    """Raise FileError, with what it needs, if a workbook's history or log was left out."""
    for table in file.tables:
        is_read = any(sheet.table is table for sheet in sheets)
        if is_read or not is_a_dated_log(table, file.dialect):
            continue
        try:
            spreadsheets_of([table], file.topic, file.dialect, note=lambda _: None)
        except FileError as error:
            error.reword(f"table {table.label}: {error}")
            raise


def _refuse_register(faults: list[_Fault]) -> None:
    """Raise FileError if a register has bad rows. Skipping one loses a vehicle, its status and its dates."""
    if faults:
        rows = "".join(f"\n  {fault.text}" for fault in faults[:FAULTS_SHOWN])
        raise FileError(f"{len(faults):,} row(s) of the register cannot be read. Mend them:{rows}")


def _ask_about_places(sheet: Spreadsheet, dialect: Dialect) -> None:
    """Raise FileError if a register's unread column may say where each vehicle is serviced."""
    if "workshop" in sheet.column_of or "workshop" in dialect.constants:
        return
    used = {column.number for column in sheet.columns}
    for number, header in enumerate(sheet.table.headers):
        is_settled = number in used or plain(header) in dialect.columns
        has_several_places = len(set(sheet.table.samples[number])) > 1
        is_a_place = PLACE_HEADER.fullmatch(plain(header).removesuffix("_name"))
        if is_a_place and has_several_places and not is_settled:
            raise FileError(
                f"does {header!r} say where each vehicle is serviced? "
                f"If so, pass --column {shlex.quote('workshop=' + header)}, for a workshop at each place. "
                f"If not, pass --column {shlex.quote('ignore=' + header)}"
            )


def _commonest_spellings(rows_by_spelling: dict[str, list[str]]) -> list[str]:
    """Return each name once, whatever its letter case and spacing, with the commonest first."""
    by_key: dict[str, str] = {}
    for spelling in sorted(rows_by_spelling, key=lambda name: (-len(rows_by_spelling[name]), len(name))):
        by_key.setdefault(name_key(spelling), spelling)
    return list(by_key.values())


def _currencies_in(sheet: Spreadsheet) -> Iterator[str]:
    """Yield the currency that a sheet's costs or their header show: its code, or a sign that has several."""
    if "cost" not in sheet.column_of:
        return
    number = sheet.column_of["cost"]
    words = re.split(r"[\s()\[\]]+", sheet.table.headers[number])
    # Only a sign counts in a header, as `TTC` and `VAT` look like codes.
    signs = [word for word in words if currency_codes(word) and not re.fullmatch(r"[A-Za-z.]+", word)]
    mark = main_currency(sheet.table.samples[number], preferred="") or next(iter(signs), "")
    if mark:
        codes = currency_codes(mark)
        yield min(codes) if len(codes) == 1 else mark


def _cells_of_work(sheets: list[Spreadsheet]) -> Iterator[str]:
    for sheet in sheets:
        for field, text in sheet.texts():
            if field == "components":
                yield text


def _events(sheet: Spreadsheet, faults: list[_Fault]) -> Iterator[tuple[int, Event]]:
    """Yield a sheet's events with their lines, and add its bad rows to `faults`."""
    now = datetime.now(UTC)
    for line, record in sheet.records():
        try:
            if isinstance(record, ValueError):
                raise record
            yield line, read_record(record, sheet.topic, now)
        except ValueError as error:
            fault = _Fault(
                text=f"{sheet.row_prefix} {line}: {error}",
                needs_option=isinstance(error, NeedsOption),
                is_future=isinstance(error, Refused) and error.cause == "future",
            )
            faults.append(fault)


def _surveyed(
    file: FileToRead, sheets: list[Spreadsheet], faults: list[_Fault], respelt_ids: dict[str, str]
) -> SurveyedFile:
    keys: set[str] = set()
    guesses = []
    for sheet in sheets:
        keys.update(sheet.table.keys)
        for column in sheet.columns:
            if column.guessed and column.field in (*GUESSED_FOR_INIT, PLAIN_METER):
                guesses.append((column.field, sheet.table.headers[column.number]))
    needs_option = any(fault.needs_option for fault in faults)
    return SurveyedFile(
        name=file.name,
        topics=[sheet.topic for sheet in sheets],
        keys=keys,
        guesses=guesses,
        constant_fields=set(file.dialect.constants),
        # A row that only needs an option, such as --decimal, must stop `send`, and not be lost.
        may_skip_bad_rows=any(not fault.is_future for fault in faults) and not needs_option,
        needs_option=needs_option,
        respelt_ids=respelt_ids,
    )
