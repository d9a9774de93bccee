"""Tell which ids, in a fleet's several files, name the same vehicles."""

from collections import defaultdict
from collections.abc import Sequence

from pitplan.files.column_values import (
    MOST,
    has_digit,
    holds_dates,
    holds_row_numbers,
    is_nearly_unique,
    share,
    unaccented,
)
from pitplan.files.columns import field_named, guess_for
from pitplan.files.dialect import Dialect
from pitplan.files.meter_columns import METER_LIKE
from pitplan.files.near_misses import letters_and_digits
from pitplan.files.table import Table, plain
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import Event, VehicleEvent

LEAST_SHARED_IDS = 3  # Fewer could be in two columns by chance.


class FleetIds:
    """Matches a file's ids with those of earlier files, as `send --match-ids` will with the stored ones."""

    def __init__(self) -> None:
        self._known: set[str] = set()
        self._vehicles_by_letters: dict[str, set[str]] = defaultdict(set)
        self._in_this_file: dict[str, str] = {}  # from each id or alias to its vehicle
        self._respelt: dict[str, str] = {}

    def respell(self, event: Event) -> Event:
        """Return the event with the id that an earlier file has for its vehicle."""
        if isinstance(event, WorkshopEvent):
            return event
        written = event.vehicle_id
        aliases = event.aliases if isinstance(event, VehicleEvent) else None
        vehicle = self._earlier_spelling(written, aliases or ())
        for name in (vehicle, *(aliases or ())):
            self._in_this_file[name] = vehicle
        if vehicle == written:
            return event
        if letters_and_digits(vehicle) == letters_and_digits(written):  # An alias needs no option.
            self._respelt[written] = vehicle
        return event.model_copy(update={"vehicle_id": vehicle})

    def end_file(self) -> dict[str, str]:
        """Learn the file's ids, and return those that need `--match-ids`, each with its vehicle."""
        for name, vehicle in self._in_this_file.items():
            if name not in self._known:
                self._known.add(name)
                self._vehicles_by_letters[letters_and_digits(name)].add(vehicle)
        respelt = self._respelt
        self._in_this_file = {}
        self._respelt = {}
        return respelt

    def _earlier_spelling(self, written: str, own_aliases: Sequence[str]) -> str:
        if written in self._known:
            return written
        vehicles = self._vehicles_by_letters.get(letters_and_digits(written), set())
        if len(vehicles) != 1:
            return written
        [vehicle] = vehicles
        return written if vehicle in own_aliases else vehicle


def shared_id_headers(tables: Sequence[Table], dialect: Dialect) -> list[str]:
    """Return the headers of the one column that a table lists and all the others use.

    Return none if any table's vehicle is known already, or if there is not exactly one such column.
    """
    if len(tables) < 2 or any(_names_its_vehicle(table, dialect) for table in tables):
        return []
    id_columns = [_id_columns(table, dialect) for table in tables]
    found = set()
    for columns in id_columns:
        for cells in columns.values():
            if len(cells) >= LEAST_SHARED_IDS and is_nearly_unique(cells):
                users = [_headers_using(set(cells), other) for other in id_columns]
                if all(len(headers) == 1 for headers in users):
                    found.add(tuple(headers[0] for headers in users))
    return list(dict.fromkeys(found.pop())) if len(found) == 1 else []


def is_a_dated_log(table: Table, dialect: Dialect) -> bool:
    """Tell whether a table has dates, and has the same vehicles again in a column that is named as theirs."""
    samples = [table.samples[number] for number in range(len(table.headers))]
    for header, cells in zip(table.headers, samples, strict=True):
        if cells and "vehicle_id" in dialect.columns.get(plain(header), ()) and not is_nearly_unique(cells):
            return any(holds_dates(other) for other in samples if other)
    return False


def _names_its_vehicle(table: Table, dialect: Dialect) -> bool:
    for header in table.headers:
        if "vehicle_id" in (field_named(header), guess_for(header), *dialect.columns.get(plain(header), ())):
            return True
    return "vehicle_id" in dialect.constants


def _id_columns(table: Table, dialect: Dialect) -> dict[str, list[str]]:
    """Return the letters and digits of each free column that could hold ids, by its header."""
    columns = {}
    for number, header in enumerate(table.headers):
        cells = table.samples[number]
        if not cells or plain(header) in dialect.columns or METER_LIKE.search(unaccented(header)):
            continue
        if share(has_digit, cells) >= MOST and not holds_dates(cells) and not holds_row_numbers(cells):
            columns[header] = [letters_and_digits(cell) for cell in cells]
    return columns


def _headers_using(ids: set[str], columns: dict[str, list[str]]) -> list[str]:
    return [header for header, cells in columns.items() if share(ids.__contains__, cells) >= MOST]
