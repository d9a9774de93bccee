"""Recognise a vehicle register: a row for each vehicle, with its kind, its other ids and its expiry dates."""

import re
from collections.abc import Collection, Iterator

from pitplan.catalogue.names import name_key
from pitplan.files.columns import (
    IGNORE,
    LAY_UP_FIELDS,
    Column,
    field_named,
    fields_given,
    guess_for,
    outer_field,
)
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.meter_columns import METER_LIKE
from pitplan.files.near_misses import near_miss
from pitplan.files.table import Table, plain
from pitplan.files.vehicle_statuses import has_status_header, status_columns, words_in
from pitplan.messages.topics import Topic

DEPOT_HEADER = re.compile(
    r"((home|base|allocated|operating)_)?(workshop|d[eé]p[oô]t)(_name)?"
    r"|dep[oó]sito|cochera|taller|atelier|betriebshof|werkstatt|officina"
)
# These may be depots too, or only where a vehicle is parked.
PLACE_HEADER = re.compile(
    rf"{DEPOT_HEADER.pattern}|(home_)?(site|base|branch|yard|garage)|based_at|operating_centre|standort"
)
_LAID_UP = r"(laid_?up|lay_?up|sorn|stored|(in_)?storage)"
_HEADER_PATTERNS = {
    "profile": r"((vehicle|asset|equipment|plant|unit|body)_?)?(type|kind|class|category|group)",
    "name": r"((vehicle|asset|unit|display)_?)?name|nickname|known_as",
    "in_service": r"(date_)?(first_)?(registered|reg_date|registration_date|acquired|purchased|commissioned)"
    r"|(purchase|acquisition)_date|(date_)?first_reg(istration)?(_date)?|date_of_first_registration",
    "aliases": r"alias(es)?|reg(istration)?(_(no|number|mark))?"
    r"|(licen[cs]e_|number_|reg_|registration_)?plate(_(no|number))?"
    r"|vrm|vin|imei|placa|matr[ií]cula|kennzeichen|immatriculation|targa|kenteken"
    r"|(tracker|device|telematics)(_(id|imei|serial))?",
    "laid_up": _LAID_UP,
    "laid_up_from": rf"(date_)?{_LAID_UP}(_(from|since|on|start))?(_date)?",
    "laid_up_until": rf"{_LAID_UP}_(until|till|to|end|ends)(_date)?"
    r"|(back_in|returns?_to)_service(_date|_on)?",
    "workshop": PLACE_HEADER.pattern,
    "stands": r"stands|(idle|standing|parked|off_duty)(_(hours|times?))?",
    "at": r"(meter|odometer|reading|mileage)_(date|taken|read)|(date_)?(last_)?read(_on)?",
}
# Such as `MOT due date` or `Next tacho`.
_EXPIRY = re.compile(
    r"(?:next\W+)?(?P<before_due>.+?)\W+(?:due|expiry|expires|expiration|valid\W+(?:until|to))(?:\W+(?:date|on))?"
    r"|next\W+(?P<after_next>.+?)(?:\W+date)?",
    re.IGNORECASE,
)
# These expire too, but need no visit to a workshop.
_PAPERWORK = re.compile(
    r"(^|_)(tax|ved|insurance|lease|hire|warranty|licen[cs]e|permit|replacement|contract|finance|rental"
    r"|seguro|assurance|versicherung|assicurazione|leasing|garant[ií][ae])(_|$)"
)
_HOURS_OF_THE_WEEK = re.compile(r"\d:\d\d\s*-\s*\d|\b(Mo|Tu|We|Th|Fr|Sa|Su)\b")
_VEHICLE_FIELDS = {
    "profile",
    "in_service",
    "retired",
    "workshop",
    "usage_per_day",
    "name",
    "aliases",
    "expires",
    "stands",
    *LAY_UP_FIELDS,
}
_OTHER_TOPICS_FIELDS = {
    "topic",
    "components",
    "start",
    "request_id",
    "change_id",
    "opportunity_id",
    "record_id",
    "until",
}


def is_register(table: Table, topic: Topic | None, dialect: Dialect) -> bool:
    """Tell whether a table lists vehicles, and not things that happened to them."""
    fields = _stated_fields(table, dialect)
    if topic or fields & _OTHER_TOPICS_FIELDS:
        return topic == "vehicle" and "topic" not in fields
    # A `Description` may be a vehicle's as well as a job's.
    history_guesses = {guess_for(header) for header in table.headers if plain(header) != "description"}
    if "components" in history_guesses:
        return False
    has_readings = any(METER_LIKE.search(key) for key in table.keys) or bool(fields & {"gauges", "remaining"})
    is_only_dated = "at" in dialect.constants and not has_readings  # as a register of last month may be
    if "at" in fields and not is_only_dated:  # A sheet of readings may have a name or a workshop too.
        return not fields.isdisjoint(_VEHICLE_FIELDS - {"name", "workshop", "laid_up"})

    fields |= {outer_field(field) for _, field in _guesses(table, dialect)}
    if _has_known_statuses(table, dialect):
        fields.add("retired")
    if "at" in history_guesses:
        return "profile" in fields
    return not fields.isdisjoint(_VEHICLE_FIELDS)


def _has_known_statuses(table: Table, dialect: Dialect) -> bool:
    for number in range(len(table.headers)):
        if has_status_header(table, number, dialect) and words_in(table, number, dialect).meanings - {
            "in-fleet"
        }:
            return True
    return False


def _stated_fields(table: Table, dialect: Dialect) -> set[str]:
    """Return the fields that the headers or the user name, with no guessing."""
    fields: list[str | None] = list(dialect.constants)
    for header in table.headers:
        fields.append(field_named(header))
        fields += dialect.columns.get(plain(header), ())
    return {outer_field(field) for field in fields if field}


def register_columns(table: Table, columns: list[Column], dialect: Dialect) -> list[Column]:
    """Return the further columns that a register has. Only `aliases` may have several."""
    taken = {column.number for column in columns if column.field != IGNORE}
    fields = fields_given(columns, dialect.constants)
    found = []
    for number, field in _guesses(table, dialect):
        header = table.headers[number]
        is_free = number not in taken and plain(header) not in dialect.columns
        if is_free and (field not in fields or field == "aliases"):
            fields.add(field)
            found.append(Column(number, field, guessed=field_named(header) != field))

    taken.update(column.number for column in found)
    spare = [
        number for number, key in enumerate(table.keys) if number not in taken and key not in dialect.columns
    ]
    found += status_columns(table, [*columns, *found], spare, dialect)
    if "workshop" not in fields:
        found += _workshops_by_values(table, spare, dialect)
    return found


def _workshops_by_values(table: Table, spare: list[int], dialect: Dialect) -> list[Column]:
    """Return the one column, whatever its header, that holds several of the catalogue's workshops."""
    workshops = set(map(name_key, dialect.catalogue.workshops if dialect.catalogue else ()))
    found = []
    for number in spare:
        names = set(map(name_key, table.samples[number]))
        if len(names) > 1 and names <= workshops:
            found.append(Column(number, "workshop", guessed=True))
    return found if len(found) == 1 else []


def _guesses(table: Table, dialect: Dialect) -> Iterator[tuple[int, str]]:
    """Yield each column that would mean something in a register, with its field."""
    for number, header in enumerate(table.headers):
        fields = [
            field for field in _fields_by_pattern(header) if _values_suit(field, table, number, dialect)
        ]
        for field in fields:
            yield number, field
        if not fields and any(map(is_date, table.samples[number])):
            component = expiring_component(header)
            if component:
                yield number, f"expires.{component}"


def _fields_by_pattern(header: str) -> list[str]:
    return [field for field, pattern in _HEADER_PATTERNS.items() if re.fullmatch(pattern, plain(header))]


def _values_suit(field: str, table: Table, number: int, dialect: Dialect) -> bool:
    """Tell whether a column's values bear out the field that its header suggests."""
    cells = table.samples[number]
    if field == "profile":  # A wrong one would stop the vehicle's planning.
        profiles = dialect.catalogue.profiles if dialect.catalogue else ()
        return dialect.is_for_init or _has_one_of(cells, profiles)
    if field == "laid_up_from" and re.fullmatch(_LAID_UP, table.keys[number]):
        return _is_mostly_dates(cells)
    if field in ("laid_up_from", "laid_up_until"):  # They are blank when no vehicle is laid up.
        return True
    if field == "workshop":
        return _names_workshops(table.keys[number], cells, dialect)
    if field == "stands":  # `Idle hours` may be a tracker's count.
        return any(map(_HOURS_OF_THE_WEEK.search, cells))
    if field in ("in_service", "at"):
        return _is_mostly_dates(cells)
    return not _is_mostly_dates(cells)


def _names_workshops(key: str, cells: list[str], dialect: Dialect) -> bool:
    """Tell whether a column has one of the catalogue's workshops, or surely holds a new catalogue's."""
    if dialect.is_for_init:
        return bool(DEPOT_HEADER.fullmatch(key))
    return _has_one_of(cells, dialect.catalogue.workshops if dialect.catalogue else ())


def _has_one_of(cells: list[str], names: Collection[str]) -> bool:
    """Tell whether any cell is one of the names, or nearly."""
    keys = set(map(name_key, names))
    return any(name_key(cell) in keys or near_miss(cell, names) for cell in set(cells))


def _is_mostly_dates(cells: list[str]) -> bool:
    dates = sum(1 for cell in cells if is_date(cell))
    return dates > len(cells) / 2


def is_paperwork(header: str) -> bool:
    """Tell whether a header is about something that needs no visit to a workshop, such as insurance."""
    return bool(_PAPERWORK.search(plain(header)))


def expiring_component(header: str) -> str | None:
    """Return what a header says is due, as `MOT` in `MOT due`, unless that is only paperwork."""
    match = _EXPIRY.fullmatch(header.replace("_", " "))
    if not match or is_paperwork(header):
        return None
    return match["before_due"] or match["after_next"]
