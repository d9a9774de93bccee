"""Recognise a vehicle register: a row for each vehicle, with its kind, its other ids and its expiry dates."""

import re
from collections.abc import Iterator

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
from pitplan.files.statuses import is_retired, laid_up_by_status
from pitplan.files.table import Table, plain
from pitplan.messages.topics import Topic

_STATUS = r"((vehicle|asset)_?)?(status|state)"
_LAID_UP = r"(laid_?up|lay_?up|sorn|stored|(in_)?storage)"
_HEADER_PATTERNS = {
    "profile": r"((vehicle|asset|equipment|plant|unit|body)_?)?(type|kind|class|category|group)",
    "name": r"((vehicle|asset|unit|display)_?)?name|nickname|known_as",
    "in_service": r"(date_)?(first_)?(registered|reg_date|registration_date|acquired|purchased|commissioned)"
    r"|(purchase|acquisition)_date|(date_)?first_reg(istration)?(_date)?|date_of_first_registration",
    "aliases": r"alias(es)?|reg(istration)?(_(no|number|mark))?|(licen[cs]e_|number_)?plate|vrm|vin|imei"
    r"|(tracker|device|telematics)(_(id|imei|serial))?",
    "retired": _STATUS,
    "laid_up": f"{_STATUS}|{_LAID_UP}",
    "laid_up_from": rf"(date_)?{_LAID_UP}(_(from|since|on|start))?(_date)?",
    "laid_up_until": rf"{_LAID_UP}_(until|till|to|end|ends)(_date)?"
    r"|(back_in|returns?_to)_service(_date|_on)?",
    "workshop": r"(home_)?(workshop|depot|site|base|branch|yard|garage)|based_at|operating_centre",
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
    r"(^|_)(tax|ved|insurance|lease|hire|warranty|licen[cs]e|permit|replacement|contract)(_|$)"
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
    if "at" in history_guesses:
        return "profile" in fields
    return not fields.isdisjoint(_VEHICLE_FIELDS)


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
    return found


def _guesses(table: Table, dialect: Dialect) -> Iterator[tuple[int, str]]:
    """Yield each column that would mean something in a register, with its field."""
    for number, header in enumerate(table.headers):
        fields = [
            field for field in _fields_by_pattern(header) if _values_suit(field, table, number, dialect)
        ]
        for field in fields:  # A status may say both who is retired and who is laid up.
            yield number, field
        if not fields and _is_mostly_dates(table.samples[number]):
            component = _expiring_component(header)
            if component:
                yield number, f"expires.{component}"


def _fields_by_pattern(header: str) -> list[str]:
    return [field for field, pattern in _HEADER_PATTERNS.items() if re.fullmatch(pattern, plain(header))]


def _values_suit(field: str, table: Table, number: int, dialect: Dialect) -> bool:
    """Tell whether a column's values bear out the field that its header suggests."""
    cells = table.samples[number]
    if field == "profile":  # A wrong one would stop the vehicle's planning.
        profiles = dialect.catalogue.profiles if dialect.catalogue else ()
        known = {name_key(profile) for profile in profiles}
        return dialect.is_for_init or not known.isdisjoint(map(name_key, cells))
    if field == "retired":
        return any(is_retired(row[number]) for _, row in table.readable_rows())
    if field == "laid_up":
        return _says_who_is_laid_up(table, number)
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


def _says_who_is_laid_up(table: Table, number: int) -> bool:
    if re.fullmatch(_STATUS, table.keys[number]):
        return any(laid_up_by_status(row[number]) is not None for _, row in table.readable_rows())
    return not _is_mostly_dates(table.samples[number])


def _names_workshops(key: str, cells: list[str], dialect: Dialect) -> bool:
    """Tell whether a column holds only the catalogue's workshops, or surely a new catalogue's."""
    if dialect.is_for_init:
        return key.endswith(("depot", "workshop"))
    workshops = dialect.catalogue.workshops if dialect.catalogue else ()
    return bool(cells) and set(map(name_key, cells)) <= set(map(name_key, workshops))


def _is_mostly_dates(cells: list[str]) -> bool:
    dates = sum(1 for cell in cells if is_date(cell))
    return dates > len(cells) / 2


def _expiring_component(header: str) -> str | None:
    """Return what a header says is due, as `MOT` in `MOT due`, unless that is only paperwork."""
    match = _EXPIRY.fullmatch(header.replace("_", " "))
    if not match or _PAPERWORK.search(plain(header)):
        return None
    return match["before_due"] or match["after_next"]
