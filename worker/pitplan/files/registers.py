"""A vehicle register: a row for each vehicle, with its kind, its other ids and its expiry dates."""

import re
from collections.abc import Iterator

from pitplan.catalogue.names import name_key
from pitplan.files.columns import IGNORE, Column, field_named, guess_for
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.statuses import is_retired
from pitplan.files.table import Table, plain
from pitplan.messages.events import Topic

_HEADERS = {
    "profile": r"((vehicle|asset|equipment|plant|unit|body)_?)?(type|kind|class|category|group)",
    "name": r"((vehicle|asset|unit|display)_?)?name|nickname|known_as",
    "in_service": r"(date_)?(first_)?(registered|reg_date|registration_date|acquired|purchased|commissioned)"
    r"|(purchase|acquisition)_date|(date_)?first_reg(istration)?(_date)?|date_of_first_registration",
    "aliases": r"alias(es)?|reg(istration)?(_(no|number|mark))?|(licen[cs]e_|number_)?plate|vrm|vin|imei"
    r"|(tracker|device|telematics)(_(id|imei|serial))?",
    "retired": r"((vehicle|asset)_?)?(status|state)",
    "at": r"(meter|odometer|reading|mileage)_(date|taken|read)|(date_)?(last_)?read(_on)?",
}
_EXPIRY = re.compile(
    r"(?:next\W+)?(.+?)\W+(?:due|expiry|expires|expiration|valid\W+(?:until|to))(?:\W+(?:date|on))?|next\W+(.+?)(?:\W+date)?",
    re.IGNORECASE,
)
_PAPERWORK = re.compile(
    r"(^|_)(tax|ved|insurance|lease|hire|warranty|licen[cs]e|permit|replacement|contract)(_|$)"
)
_OF_VEHICLES = {"profile", "in_service", "retired", "workshop", "usage_per_day", "name", "aliases", "expires"}
_OF_OTHERS = {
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
    said = [*map(field_named, table.headers), *dialect.constants]
    said += [field for header in table.headers for field in dialect.columns.get(plain(header), ())]
    fields = {field.partition(".")[0] for field in said if field}
    if topic or fields & _OF_OTHERS:
        return topic == "vehicle" and "topic" not in fields
    guesses = {guess_for(header) for header in table.headers if plain(header) != "description"}
    if "components" in guesses:
        return False
    if "at" in fields:
        return bool(fields & _OF_VEHICLES - {"name", "workshop"})
    found = {field.partition(".")[0] for _, field in _guesses(table, dialect)}
    return bool((fields | found) & _OF_VEHICLES) and ("at" not in guesses or "profile" in fields | found)


def register_columns(table: Table, columns: list[Column], dialect: Dialect) -> Iterator[Column]:
    taken = {each.number for each in columns if each.field != IGNORE}
    fields = {*(each.field for each in columns), *dialect.constants}
    for n, field in _guesses(table, dialect):
        is_free = n not in taken and plain(table.headers[n]) not in dialect.columns
        if is_free and (field not in fields or field == "aliases"):
            fields.add(field)
            yield Column(n, field, guessed=field_named(table.headers[n]) != field)


def _guesses(table: Table, dialect: Dialect) -> Iterator[tuple[int, str]]:
    profiles = {*map(name_key, dialect.catalogue.profiles)} if dialect.catalogue else set()
    for n, (header, cells) in enumerate(zip(table.headers, table.samples, strict=True)):
        field = next((name for name, words in _HEADERS.items() if re.fullmatch(words, plain(header))), None)
        are_dates = 2 * sum(map(is_date, cells)) > len(cells)
        if field == "profile":  # A wrong one would stop the vehicle's planning.
            fits = dialect.is_first_look or not profiles.isdisjoint(map(name_key, cells))
        elif field == "retired":
            fits = any(is_retired(row[n]) for _, row in table.sound_rows())
        else:
            fits = are_dates == (field in ("in_service", "at"))
        if field and fits:
            yield n, field
        elif are_dates and (found := _EXPIRY.fullmatch(header.replace("_", " "))):
            yield from [(n, f"expires.{found[1] or found[2]}")] * (not _PAPERWORK.search(plain(header)))
