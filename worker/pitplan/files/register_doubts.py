"""Stop a register that would lose a status, an expiry date, a kind or a depot, and say what settles each."""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from pitplan.catalogue.names import name_key
from pitplan.files.columns import Column, outer_field
from pitplan.files.dates import Dates, is_date
from pitplan.files.dialect import Dialect
from pitplan.files.register_groups import groupings
from pitplan.files.registers import DEPOT_HEADER, PLACE_HEADER, expiring_component, is_paperwork
from pitplan.files.spreadsheet import Spreadsheet
from pitplan.files.statuses import is_off_the_road, is_retired, yes_or_no
from pitplan.files.table import Table
from pitplan.files.text import FileError, Unclear
from pitplan.files.vehicle_statuses import (
    OUT_OF_USE,
    is_about_something_else,
    pick_lists,
    status_of,
    words_in,
)

_MOST_LISTED = 20
_GROUP_MEANINGS = {"profile": "their kind", "workshop": "the depot that maintains them"}
_DAY_NUMBER = re.compile(r"(4\d|5[0-4])\d{3}([.,]0+)?")  # a spreadsheet's, from 2009 to 2050
_SAYS_EXPIRY = re.compile(
    r"expir|venc|caduc|valid|scaden|[eé]ch[eé]ance|ablauf|g[uü]ltig|f[aä]llig|n[aä]chste|pr[oó]xim|prochain"
    r"|verval|(^|_)(mot|itv|t[uü]v|apk|due)(_|$)"
)
_SAYS_METER = re.compile(r"(^|_)(kms?|mi|miles|mileage|odo|odometer|hours|hrs)(_|$)")


class _Doubt(NamedTuple):
    """Holds a question, with the options that probably answer it, if any are well founded."""

    text: str
    options: tuple[str, ...] = ()
    column: int | None = None  # the spare column that it is about, so that none is asked about twice


def check_register(sheet: Spreadsheet, dialect: Dialect) -> None:
    """Raise Unclear, with every doubt at once, if a column that matters is not understood."""
    doubts = [
        *_unknown_statuses(sheet, dialect),
        *_unread_statuses(sheet, dialect),
        *_expiries_of_no_component(sheet, dialect),
        *_unread_expiries(sheet, dialect),
        *_unread_depots(sheet, dialect),
    ]
    doubts += _unread_groups(sheet, dialect, asked={doubt.column for doubt in doubts})
    if not doubts:
        return
    options: list[str] = []
    if all(doubt.options for doubt in doubts):
        for doubt in doubts:
            options += doubt.options
    raise Unclear("\nAlso, ".join(doubt.text for doubt in doubts), options)


def _listed_rows(lines: list[int]) -> str:
    """Name some rows for a message, as in `rows 2, 5`."""
    text = ", ".join(map(str, lines[:_MOST_LISTED]))
    if len(lines) > _MOST_LISTED:
        text += f" and {len(lines) - _MOST_LISTED:,} more"
    return f"rows {text}" if len(lines) > 1 else f"row {text}"


def _spare_columns(sheet: Spreadsheet, dialect: Dialect) -> list[int]:
    """Return the columns that are neither read nor named in an option."""
    used = {column.number for column in sheet.columns}
    named = {*dialect.columns, *dialect.only}
    return [
        number
        for number, key in enumerate(sheet.table.keys)
        if key and number not in used and key not in named
    ]


def _column_option(field: str, header: str) -> str:
    return shlex.join(["--column", f"{field}={header}"])


def _unknown_statuses(sheet: Spreadsheet, dialect: Dialect) -> Iterator[_Doubt]:
    """Ask what each word means that is not known in a column of statuses."""
    for number in sheet.status_columns:
        unknown = words_in(sheet.table, number, dialect).unknown
        header = sheet.table.headers[number]
        is_yes_for_active = re.search("active|in_use", sheet.table.keys[number])
        words = [word for word in unknown if not (is_yes_for_active and yes_or_no(word))]
        if not words:
            continue
        lines = [f"column {header!r} has statuses that may or may not mean that a vehicle is in use:"]
        lines += [f"  {word!r}: {_listed_rows(unknown[word])}" for word in words[:_MOST_LISTED]]
        if len(words) > _MOST_LISTED:
            lines.append(f"  and {len(words) - _MOST_LISTED:,} more")
        lines.append(
            f"Say what each means, as in {shlex.join(['--status', f'{words[0]}=MEANING'])}. The meanings are "
            "active, laid-up, retired and in-fleet (still planned for, and any lay-up stays as it is). "
            f"If the column is no status, pass {_column_option('ignore', header)}"
        )
        options: list[str] = []
        if all(map(is_off_the_road, words)):
            for word in words:
                options += ["--status", f"{word}=in-fleet"]
        yield _Doubt("\n".join(lines), tuple(options))


def _unread_statuses(sheet: Spreadsheet, dialect: Dialect) -> Iterator[_Doubt]:
    """Ask about each spare column that may say that a vehicle is out of use."""
    if "retired" in dialect.constants:
        return
    for number, values in pick_lists(sheet.table, _spare_columns(sheet, dialect)).items():
        if _may_be_a_status(sheet, number, values, dialect):
            header = sheet.table.headers[number]
            words = ", ".join(repr(str(value)) for value in sorted(values))
            yield _Doubt(
                f"column {header!r} has {words}, so it may say which vehicles are in use. If it does, pass "
                f"{_column_option('retired', header)}. If not, pass {_column_option('ignore', header)}",
                column=number,
            )


def _may_be_a_status(sheet: Spreadsheet, number: int, values: set[str], dialect: Dialect) -> bool:
    key = sheet.table.keys[number]
    if is_retired(key) and any(map(yes_or_no, values)):  # as `Sold`, with `Yes` below it
        return _takes_more_out_of_use(sheet, number, set(filter(yes_or_no, values)), dialect)
    out_of_use = {value for value in values if status_of(value, dialect) in OUT_OF_USE}
    if out_of_use:
        return _takes_more_out_of_use(sheet, number, out_of_use, dialect)
    if sheet.status_columns or is_about_something_else(key):
        return False
    meanings = {status_of(value, dialect) for value in values}
    return {"active", None} <= meanings or any(map(is_off_the_road, values))


def _takes_more_out_of_use(sheet: Spreadsheet, number: int, words: set[str], dialect: Dialect) -> bool:
    """Tell whether a column has one of the words for a vehicle that is in use by its status."""
    for _, cells in sheet.table.readable_rows():
        statuses = {status_of(cells[other], dialect) for other in sheet.status_columns}
        if cells[number] in words and statuses.isdisjoint(OUT_OF_USE):
            return True
    return False


def _expiries_of_no_component(sheet: Spreadsheet, dialect: Dialect) -> Iterator[_Doubt]:
    """Ask about each column of expiry dates that would limit nothing."""
    names = dialect.names
    if names is None:
        return
    for column in sheet.columns:
        _, _, name = column.field.partition(".")
        if not _is_a_guessed_expiry(column) or names.one(name):
            continue
        header = sheet.table.headers[column.number]
        nearest = names.nearest(name)
        hint = f" (the nearest is {nearest})" if nearest else ""
        yield _Doubt(
            f"column {header!r} has expiry dates, but the catalogue has no component {name!r}{hint}. "
            f"Add it there, or name its component with {_column_option('expires.COMPONENT', header)}. "
            f"If it needs no visit to a workshop, pass {_column_option('ignore', header)}"
        )


def _is_a_guessed_expiry(column: Column) -> bool:
    return column.guessed and outer_field(column.field) == "expires"


def _unread_expiries(sheet: Spreadsheet, dialect: Dialect) -> Iterator[_Doubt]:
    """Ask about each spare column that, by its header or its dates, says when something runs out."""
    table = sheet.table
    for number in _spare_columns(sheet, dialect):
        header = table.headers[number]
        key = table.keys[number]
        if not (is_paperwork(header) or _SAYS_METER.search(key)):
            yield from _doubts_of_an_expiry(table, number, dialect)


def _doubts_of_an_expiry(table: Table, number: int, dialect: Dialect) -> Iterator[_Doubt]:
    """Ask about one column, if it has day numbers or dates that may be expiries."""
    header = table.headers[number]
    cells = table.samples[number]
    component = _component_in(header, dialect)
    says_expiry = bool(expiring_component(header) or _SAYS_EXPIRY.search(table.keys[number]))
    dates = [cell for cell in cells if is_date(cell)]
    day_numbers = [cell for cell in cells if _DAY_NUMBER.fullmatch(cell)]
    ignore = _column_option("ignore", header)
    if len(day_numbers) > len(cells) / 2 and (says_expiry or component):
        yield _Doubt(
            f"column {header!r} has numbers such as {day_numbers[0]}, which may be expiry dates saved as "
            f"day numbers. Format the column as dates, and save it again. If they are not, pass {ignore}"
        )
    elif dates and (says_expiry or any(map(_is_to_come, dates))):
        field = f"expires.{component or 'COMPONENT'}"
        yield _Doubt(
            f"column {header!r} has dates such as {str(dates[0])!r}, which may be when a test or a "
            f"certificate runs out. If so, pass {_column_option(field, header)}. If not, pass {ignore}",
            ("--column", f"{field}={header}") if component and says_expiry else (),
        )


def _component_in(header: str, dialect: Dialect) -> str | None:
    """Return the one name in a header that the catalogue knows, as `ITV` in `Vencimiento ITV`."""
    if dialect.names is None:
        return None
    if dialect.names.one(header):
        return header
    known = [word for word in re.findall(r"[^\W_]+", header) if dialect.names.one(word)]
    return known[0] if len(known) == 1 else None


def _is_to_come(text: str) -> bool:
    """Tell whether a date is in the future, whichever of its day and its month comes first."""
    moments = []
    for order in ("dmy", "mdy"):
        dates = Dates(zone=UTC, order=order, fold=0, every_date=lambda: iter(()))
        with suppress(FileError):
            moments.append(dates.read(text, is_end=False, is_past=False))
    now = datetime.now(UTC)
    return bool(moments) and all(isinstance(moment, datetime) and moment > now for moment in moments)


def _unread_depots(sheet: Spreadsheet, dialect: Dialect) -> Iterator[_Doubt]:
    """Ask about a column of depots that are not the catalogue's, unless all vehicles go to one place."""
    if "workshop" in sheet.column_of or "workshop" in dialect.constants:
        return
    workshops = list(dialect.catalogue.workshops) if dialect.catalogue else []
    for number in _spare_columns(sheet, dialect):
        key = sheet.table.keys[number]
        depots = list(dict.fromkeys(map(str, sheet.table.samples[number])))
        is_one_of_several = bool(depots) and len(workshops) > 1 and PLACE_HEADER.fullmatch(key)
        if not is_one_of_several and not (len(depots) > 1 and DEPOT_HEADER.fullmatch(key)):
            continue
        header = sheet.table.headers[number]
        if dialect.catalogue:
            advice = f"none is a workshop in the catalogue, which has {', '.join(workshops) or 'none'}. "
            advice += "Add them there, or spell them alike"
        else:
            advice = "there is no catalogue to check them by. "
            advice += f"If they are workshops, pass {_column_option('workshop', header)}"
        yield _Doubt(
            f"column {header!r} has {', '.join(map(repr, depots[:_MOST_LISTED]))}, but {advice}. "
            f"If it does not say where a vehicle is maintained, pass {_column_option('ignore', header)}",
            column=number,
        )


def _unread_groups(sheet: Spreadsheet, dialect: Dialect, asked: set[int | None]) -> Iterator[_Doubt]:
    """Ask about each spare column that may hold kinds or depots, while the register chooses neither."""
    choices = _open_choices(sheet, dialect)
    if not choices:
        return
    spare = [number for number in _spare_columns(sheet, dialect) if number not in asked]
    for number, names in groupings(sheet.table, spare).items():
        header = sheet.table.headers[number]
        text = f"column {header!r} sorts the vehicles into {', '.join(map(repr, names))}. "
        options: tuple[str, ...] = ()
        for field, known in choices.items():
            text += f"If that is {_GROUP_MEANINGS[field]}, pass {_column_option(field, header)}. "
            if name_key(names[0]) in map(name_key, known):
                options = ("--column", f"{field}={header}")
        yield _Doubt(f"{text}Otherwise pass {_column_option('ignore', header)}", options)


def _open_choices(sheet: Spreadsheet, dialect: Dialect) -> dict[str, list[str]]:
    """Return `profile` and `workshop`, with the catalogue's names, if the register leaves a choice open."""
    choices: dict[str, list[str]] = {}
    if dialect.is_for_init:
        choices = {"profile": [], "workshop": []}
    elif dialect.catalogue:
        known = {"profile": list(dialect.catalogue.profiles), "workshop": list(dialect.catalogue.workshops)}
        choices = {field: names for field, names in known.items() if len(names) > 1}
    given = {*sheet.column_of, *dialect.constants}
    return {field: names for field, names in choices.items() if field not in given}
