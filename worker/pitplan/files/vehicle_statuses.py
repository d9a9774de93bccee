"""Find a register's column of statuses, and say what its words mean."""

import re
from collections import defaultdict
from typing import NamedTuple

from pitplan.files.columns import Column
from pitplan.files.dialect import Dialect
from pitplan.files.statuses import VehicleStatus, vehicle_status, yes_or_no
from pitplan.files.table import Table, has_value, plain

STATUS_FIELDS = ("retired", "laid_up")
OUT_OF_USE = ("retired", "laid-up")

_OF_A_VEHICLE = r"((vehicle|asset|fleet|unit|current|operational|operating)_?)?"
_STATUS_HEADER = re.compile(rf"{_OF_A_VEHICLE}(status|statut)|(is_)?active|in_use")
# These may also be where a vehicle is registered, or its condition, so they need a status word below them.
_STATE_HEADER = re.compile(rf"{_OF_A_VEHICLE}(state|estado|[eé]tat|stato|zustand|situa\w+)")
_OF_SOMETHING_ELSE = re.compile(
    r"(^|_)(tracker|device|telematics|gps|sim|card|driver|tax|mot|insurance|lease|warranty|contract|finance)"
)
_MOST_WORDS = 20  # A column with more different values is no pick list.


class StatusWords(NamedTuple):
    """Sorts the words in a column."""

    meanings: set[VehicleStatus]
    unknown: dict[str, list[int]]  # the lines of each word that is not known


def status_of(text: str, dialect: Dialect) -> VehicleStatus | None:
    """Return what a status means, by `--status` or else by the word. Return None if it is not known."""
    return dialect.statuses.get(plain(text) or text) or vehicle_status(text)


def words_in(table: Table, number: int, dialect: Dialect) -> StatusWords:
    """Read the whole of a column, as one sold vehicle in its last row matters."""
    meanings = set()
    unknown = defaultdict(list)
    for line, cells in table.readable_rows():
        text = cells[number]
        if not has_value(text):
            continue
        status = status_of(text, dialect)
        if status:
            meanings.add(status)
        else:
            unknown[str(text)].append(line)
    return StatusWords(meanings, dict(unknown))


def pick_lists(table: Table, numbers: list[int]) -> dict[int, set[str]]:
    """Return the values of those of the columns that have few different ones."""
    values: dict[int, set[str]] = {number: set() for number in numbers}
    for _, cells in table.readable_rows():
        if not values:
            break
        for number in list(values):
            if has_value(cells[number]):
                values[number].add(cells[number])
            if len(values[number]) > _MOST_WORDS:
                del values[number]
    return values


def is_about_something_else(key: str) -> bool:
    """Tell whether a header gives the status of a part or a paper, as `Tracker status` does."""
    return bool(_OF_SOMETHING_ELSE.search(key))


def has_status_header(table: Table, number: int, dialect: Dialect) -> bool:
    """Tell whether a column's header says that it holds the vehicles' statuses."""
    key = table.keys[number]
    if _STATUS_HEADER.fullmatch(key):
        return bool(table.samples[number])
    return bool(_STATE_HEADER.fullmatch(key) and words_in(table, number, dialect).meanings)


def status_columns(table: Table, columns: list[Column], spare: list[int], dialect: Dialect) -> list[Column]:
    """Return the fields that the column of statuses gives, besides those that `columns` has already."""
    number = _status_column(table, columns, spare, dialect)
    if number is None:
        return []
    meanings = words_in(table, number, dialect).meanings
    fields = ["laid_up"]
    if "retired" in meanings:
        fields.insert(0, "retired")
    given = {column.field for column in columns}.union(dialect.constants)
    return [Column(number, field, guessed=True) for field in fields if field not in given]


def _status_column(table: Table, columns: list[Column], spare: list[int], dialect: Dialect) -> int | None:
    """Return the column that the user names, or else that its header or its words surely show."""
    for column in columns:
        if column.field in STATUS_FIELDS and holds_statuses(table, column, dialect):
            return column.number
    for number in spare:
        if has_status_header(table, number, dialect):
            return number

    by_words = []
    for number, values in pick_lists(table, spare).items():
        meanings = {status_of(value, dialect) for value in values}
        is_telling = "active" in meanings and not meanings.isdisjoint(OUT_OF_USE)
        if is_telling and not is_about_something_else(table.keys[number]):
            by_words.append(number)
    if len(by_words) == 1:
        return by_words[0]
    return None


def holds_statuses(table: Table, column: Column, dialect: Dialect) -> bool:
    """Tell whether a column of `retired` or `laid_up` has statuses, and not just yes and no."""
    if column.guessed and has_status_header(table, column.number, dialect):
        return True
    answers = [cell for cell in table.samples[column.number] if plain(cell)]
    others = [cell for cell in answers if yes_or_no(cell) is None or plain(cell) in dialect.statuses]
    return len(others) > len(answers) / 2


def as_field_text(field: str, text: str, dialect: Dialect) -> str:
    """Return what a status says of `retired` or `laid_up`, in a word that is known, or else a blank."""
    if not has_value(text):
        return text
    status = status_of(text, dialect)
    if status is None or not plain(text):
        return ""
    if field == "retired":
        return "retired" if status == "retired" else "false"
    return status if status in ("active", "laid-up") else ""
