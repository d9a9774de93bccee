"""What each column of a table means, by its header and by what is in it."""

import re
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple, get_args

from pitplan.files.advice import METER_LIKE, NOT_A_TOTAL, check_complete
from pitplan.files.columns import (
    IGNORE,
    METER_UNIT,
    METERS,
    OF_SHEETS,
    PROGRESS,
    Column,
    columns_of,
    field_named,
    topic_of,
)
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.numbers import readings_of
from pitplan.files.registers import is_register, register_columns
from pitplan.files.status_columns import (
    WANTED_PROGRESS,
    WorkRows,
    as_topic,
    find_status_column,
    has_status_header,
)
from pitplan.files.statuses import TYPE_HEADER, is_failure
from pitplan.files.table import Table, plain
from pitplan.files.units import METER_IN, split_unit
from pitplan.messages.events import MODELS, Reported, Topic
from pitplan.messages.values import PLAIN_METER

LONGEST_USUAL_JOB = 16  # hours. A column of `Hours` that mostly has more is a meter.


class Meanings(NamedTuple):
    """Of one table."""

    topic: Topic | None  # None if each row has its own, or if it cannot be told
    columns: list[Column]


def meanings_of(table: Table, topic: Topic | None, preferred: Topic | None, dialect: Dialect) -> Meanings:
    mapping = dict.fromkeys(_namesakes(table, topic), (IGNORE,)) | {**dialect.columns}
    if is_register(table, topic, dialect):
        columns, topic = columns_of(table.headers, mapping, dialect.constants, ()), "vehicle"
        columns += register_columns(table, columns, dialect)
    else:
        wanted = ["at", *["components"] * (topic in (None, "maintenance-done"))]
        wanted += ["cost", "labour_hours", "record_id"] * dialect.is_first_look
        columns = columns_of(table.headers, mapping, dialect.constants, wanted)
        columns = _as_a_history(table, columns, topic, dialect)
    columns += _meters(table, columns, dialect)
    given = {name.partition(".")[0] for name in [*(each.field for each in columns), *dialect.constants]}
    topic = topic or (None if "topic" in given else topic_of(given - {IGNORE}, preferred))
    if topic in ("maintenance-done", "work-request") and "topic" not in given:
        columns += _of_work_orders(table, columns, topic, dialect)
    check_complete(table, columns, topic, dialect)
    columns += _status_by_values(table, columns, topic, dialect)
    read = {*OF_SHEETS, *MODELS[topic].model_fields} if topic and "topic" not in given else {*given, PROGRESS}
    read |= METERS if topic == "vehicle" and "at" in given else set()
    read -= {PLAIN_METER} if topic == "vehicle" and "at" not in given else set()
    return Meanings(
        topic, sorted(each for each in columns if each.field.partition(".")[0] in read - {IGNORE})
    )


def _namesakes(table: Table, topic: Topic | None) -> Iterator[str]:
    """A column called `status` may be a visit's, a work order's or a vehicle's."""
    fields = [*map(field_named, table.headers)]
    if "status" in fields and topic != "visit" and "topic" not in fields:
        cells = table.samples[n := fields.index("status")]
        if sum(1 if plain(text) in get_args(Reported) else -1 for text in cells) <= 0:
            yield plain(table.headers[n])


def _free(table: Table, columns: list[Column], dialect: Dialect) -> list[tuple[int, str]]:
    """Those that neither the user nor their headers have given a meaning."""
    taken = {each.number for each in columns if each.field != IGNORE}
    keys = enumerate(map(plain, table.headers))
    return [(n, key) for n, key in keys if n not in taken and key not in dialect.columns]


def _as_a_history(table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect) -> list[Column]:
    """Drop guesses that the cells or the other columns belie, and tell a job's hours from a meter's."""
    sure = {*(each.field for each in columns if not each.guessed), *dialect.constants}
    is_other = topic is None and not sure.isdisjoint({"request_id", "change_id", "opportunity_id", "profile"})

    def is_belied(column: Column) -> bool:
        cells = table.samples[column.number]
        if column.field == "at":
            return bool(cells) and not any(any(map(str.isdigit, text)) for text in cells)
        return column.field == "components" and is_other

    columns = [each for each in columns if not (each.guessed and is_belied(each))]
    fields = {*(each.field for each in columns), *dialect.constants}
    if "components" not in fields or "request_id" in fields or topic not in (None, "maintenance-done"):
        return [
            each
            for each in columns
            if not (each.guessed and each.field in ("cost", "labour_hours", "record_id"))
        ]
    columns = [
        each._replace(field="labour_hours") if each.field == "duration_hours" else each for each in columns
    ]
    for n, key in _free(table, columns, dialect):
        numbers = [min(found.values()) for text in table.samples[n] if (found := readings_of(text))]
        if key in ("hours", "hrs") and median(numbers or [0]) <= LONGEST_USUAL_JOB:
            is_taken = any(each.field == "labour_hours" for each in columns)
            columns.append(Column(n, IGNORE if is_taken else "labour_hours", guessed=True))
        elif key in ("cost", "labour_hours") and key not in fields:
            columns.append(Column(n, key))
    return columns


def _meters(table: Table, columns: list[Column], dialect: Dialect) -> Iterator[Column]:
    """One column for several kinds of meter, whose unit is beside it, in its cells or in the profiles."""
    free, fields = _free(table, columns, dialect), {each.field for each in columns}
    units = [
        n
        for n, key in free
        if re.search("unit|uom|meter|measure", key) and {*map(plain, table.samples[n])} & METER_IN.keys()
    ]
    meters = [
        n
        for n, key in free
        if METER_LIKE.search(key)
        and not NOT_A_TOTAL.search(key)
        and n not in units
        and not any(map(is_date, table.samples[n][:20]))
    ]
    if len(meters) == 1 and fields.isdisjoint(METERS):
        cells = table.samples[meters[0]]
        if units or dialect.is_mixed or (cells and all(split_unit(text)[1] for text in cells)):
            yield Column(meters[0], PLAIN_METER, guessed=True)
    if units and METER_UNIT not in fields:
        yield Column(units[0], METER_UNIT, guessed=True)


def _of_work_orders(table: Table, columns: list[Column], topic: Topic, dialect: Dialect) -> Iterator[Column]:
    fields, free = {*(each.field for each in columns), *dialect.constants}, _free(table, columns, dialect)
    for n, key in free if PROGRESS not in fields else ():
        if has_status_header(table, n) and key not in dialect.only:
            yield Column(n, PROGRESS, guessed=True)
            break
    # The column that names the work may be the only one that says what kind it was.
    named = [
        (each.number, plain(table.headers[each.number])) for each in columns if each.field == "components"
    ]
    for n, key in sorted([*free, *named]) if topic == "maintenance-done" and "kind" not in fields else ():
        if TYPE_HEADER.fullmatch(key) and any(is_failure(cells[n]) for _, cells in table.sound_rows()):
            yield Column(n, "kind", guessed=True)
            break


def _status_by_values(
    table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect
) -> list[Column]:
    """Return the status column that no header gave away, if any. Raise FileError if that is in doubt."""
    statuses = [column for column in columns if column.field == PROGRESS]
    is_settled = PROGRESS in dialect.constants or any(not column.guessed for column in statuses)
    rows_name_topics = any(column.field == "topic" for column in columns)
    table_topic = as_topic(dialect.constants.get("topic", topic or ""))
    if is_settled or not (rows_name_topics or table_topic in WANTED_PROGRESS):
        return []

    # A visit's `status` means nothing in a row of work, so there its column is spare too.
    in_use = [column for column in columns if column.field != "status"]
    spare = [number for number, key in _free(table, in_use, dialect) if key not in dialect.only]
    by_header = statuses[0].number if statuses else None
    found = find_status_column(WorkRows(table, columns, topic, dialect.constants), spare, by_header)
    if found is None or found == by_header:
        return []
    return [Column(found, PROGRESS, guessed=True)]
