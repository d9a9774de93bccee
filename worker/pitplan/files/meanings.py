"""Work out what each column of a table means, by its header and by what is in it."""

from statistics import median
from typing import NamedTuple, get_args

from pitplan.files.column_values import is_nearly_unique
from pitplan.files.columns import (
    FAULT_FIELDS,
    IGNORE,
    LAY_UP_FIELDS,
    METERS,
    PROGRESS,
    SHEET_ONLY_FIELDS,
    Column,
    ColumnMap,
    columns_of,
    field_named,
    fields_given,
    guess_for,
    outer_field,
    topic_of,
)
from pitplan.files.date_columns import likely_dates
from pitplan.files.dialect import Dialect
from pitplan.files.fault_columns import fault_columns
from pitplan.files.meter_columns import shared_meter_columns
from pitplan.files.missing_columns import check_complete
from pitplan.files.numbers import possible_values
from pitplan.files.place_columns import place_columns
from pitplan.files.registers import is_register, register_columns
from pitplan.files.status_columns import WANTED_PROGRESS, WorkRows, find_status_column, has_status_header
from pitplan.files.statuses import TYPE_HEADER, is_failure
from pitplan.files.table import Table, hyphenated, plain
from pitplan.files.vehicle_columns import alias_columns, likely_vehicles
from pitplan.files.work_columns import columns_called_work, columns_naming_work
from pitplan.messages.events import MODELS, Reported
from pitplan.messages.topics import Topic
from pitplan.messages.values import PLAIN_METER

LONGEST_USUAL_JOB_HOURS = 16  # A column of `Hours` that mostly has more is a meter.
GUESSED_FOR_INIT = ("cost", "labour_hours", "record_id")  # `send` reads these only if they are named.
_NOT_IN_A_HISTORY = {"request_id", "change_id", "opportunity_id", "profile"}


class Meanings(NamedTuple):
    """Says what a table holds, and which of its columns are read."""

    topic: Topic | None  # None if each row has its own, or if it cannot be told
    columns: list[Column]


def meanings_of(
    table: Table, dialect: Dialect, *, topic: Topic | None = None, preferred: Topic | None = None
) -> Meanings:
    """Return the table's topic and columns. Raise FileError if they are unclear.

    A `topic` is binding. A `preferred` one is taken only if the columns fit it.
    """
    mapping = {**_ignore_other_status(table, topic), **dialect.columns}
    of_faults = fault_columns(table, topic, dialect)
    if of_faults is not None:
        topic = topic or "telemetry"
        columns = _with_other_columns(table, of_faults, mapping, dialect)
    elif is_register(table, topic, dialect) and (topic or not is_log_in_unknown_words(table, dialect)):
        topic = "vehicle"
        columns = columns_of(table.headers, mapping, dialect.constants, wanted=())
        columns += register_columns(table, columns, dialect)
        columns += _aliases_by_values(table, columns, dialect)
    else:
        columns = _event_columns(table, mapping, topic, dialect)
    free = _free_columns(table, columns, dialect)
    columns += shared_meter_columns(table, free, {column.field for column in columns}, dialect)

    given = {outer_field(field) for field in fields_given(columns, dialect.constants)}
    if "topic" not in given:
        topic = topic or _topic_by_columns(table, columns, given, preferred, dialect)
        if topic in ("maintenance-done", "work-request"):
            columns += _work_order_columns(table, columns, topic, dialect)
        columns += place_columns(table, _free_columns(table, columns, dialect), given, topic, dialect)
    check_complete(table, columns, topic, dialect)
    columns += _status_by_values(table, columns, topic, dialect)

    readable = _readable_fields(topic, given)
    return Meanings(topic, sorted(column for column in columns if outer_field(column.field) in readable))


def _topic_by_columns(
    table: Table, columns: list[Column], given: set[str], preferred: Topic | None, dialect: Dialect
) -> Topic | None:
    """Return the topic that the fields make, or None if too few are known to tell work from readings."""
    topic = topic_of(given - {IGNORE}, preferred)
    others = given - {"vehicle_id", "at", IGNORE}
    if topic == preferred or not others <= METERS:
        return topic
    if not others:
        return None
    work = columns_naming_work(table, list(_free_columns(table, columns, dialect)), dialect)
    if {"vehicle_id", "at"} <= given:  # Readings may have a remark about oil, which must not stop them.
        work = columns_called_work(table, work)
    return None if work else topic


def _readable_fields(topic: Topic | None, given: set[str]) -> set[str]:
    """Return the fields that a table of this topic can use."""
    if topic and "topic" not in given:
        fields = {*SHEET_ONLY_FIELDS, *MODELS[topic].model_fields}
    else:
        fields = {*given, PROGRESS}
    if topic == "telemetry" and not given.isdisjoint({"faults", "spn"}):
        fields |= FAULT_FIELDS
    if topic == "vehicle":  # A register may have readings, if it has their dates.
        fields |= LAY_UP_FIELDS
        if "at" in given:
            fields |= METERS
        else:
            fields.discard(PLAIN_METER)
    return fields - {IGNORE}


def _ignore_other_status(table: Table, topic: Topic | None) -> ColumnMap:
    """Map a column called `status` to nothing, unless it is a visit's. It may be a job's or a vehicle's."""
    fields = [field_named(header) for header in table.headers]
    if "status" not in fields or topic == "visit" or "topic" in fields:
        return {}
    number = fields.index("status")
    cells = table.samples[number]
    of_visits = [cell for cell in cells if plain(cell) in get_args(Reported)]
    if len(of_visits) > len(cells) / 2:
        return {}
    return {plain(table.headers[number]): (IGNORE,)}


def _free_columns(table: Table, columns: list[Column], dialect: Dialect) -> dict[int, str]:
    """Return, by number, the keys of the columns that neither the user nor a header has given a meaning."""
    taken = {column.number for column in columns if column.field != IGNORE}
    return {
        number: key
        for number, key in enumerate(table.keys)
        if number not in taken and key not in dialect.columns
    }


def is_log_in_unknown_words(table: Table, dialect: Dialect) -> bool:
    """Tell whether a table that has plates, as a register does, has dated work or the same plates again."""
    if any("vehicle_id" in (field_named(header), guess_for(header)) for header in table.headers):
        return False
    numbers = list(range(len(table.headers)))
    dates = likely_dates(table, numbers)
    if not dates:
        return False
    vehicles = likely_vehicles(table, numbers, is_register=False, date=dates[0])
    has_repeats = any(not is_nearly_unique(table.samples[number]) for number in vehicles)
    return has_repeats or bool(columns_naming_work(table, numbers, dialect))


def _aliases_by_values(table: Table, columns: list[Column], dialect: Dialect) -> list[Column]:
    """Find a register's plates and VINs. While it has no id, they are left free to be proposed as that."""
    if not any(column.field == "vehicle_id" for column in columns):
        return []
    free = list(_free_columns(table, columns, dialect))
    return [Column(number, "aliases", guessed=True) for number in alias_columns(table, free)]


def _with_other_columns(
    table: Table, of_faults: list[Column], mapping: ColumnMap, dialect: Dialect
) -> list[Column]:
    """Return all the columns of a table of faults: those, and its vehicle, its time and any readings."""
    as_mapped = {table.keys[column.number]: (column.field,) for column in of_faults}
    columns = columns_of(table.headers, {**mapping, **as_mapped}, dialect.constants, wanted=["at"])
    guessed = {column.number for column in of_faults if column.guessed}
    return [column._replace(guessed=column.guessed or column.number in guessed) for column in columns]


def _event_columns(table: Table, mapping: ColumnMap, topic: Topic | None, dialect: Dialect) -> list[Column]:
    """Return the columns of any table but a register."""
    may_be_history = topic in (None, "maintenance-done")
    wanted = ["at"]
    if may_be_history:
        wanted.append("components")
    if dialect.is_for_init:
        wanted += GUESSED_FOR_INIT
    columns = columns_of(table.headers, mapping, dialect.constants, wanted)
    columns = _without_wrong_guesses(table, columns, topic, dialect)

    fields = fields_given(columns, dialect.constants)
    if may_be_history and "components" in fields and "request_id" not in fields:
        return _with_hours_and_cost(table, columns, dialect)
    return [column for column in columns if not (column.guessed and column.field in GUESSED_FOR_INIT)]


def _without_wrong_guesses(
    table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect
) -> list[Column]:
    """Drop a guessed date that has no digits, and guessed work in a table that is surely no history."""
    sure_fields = fields_given([column for column in columns if not column.guessed], dialect.constants)
    is_no_history = topic is None and not sure_fields.isdisjoint(_NOT_IN_A_HISTORY)

    def is_wrong(column: Column) -> bool:
        text = "".join(table.samples[column.number])
        if column.field == "at":
            return bool(text) and not any(map(str.isdigit, text))
        return column.field == "components" and is_no_history

    return [column for column in columns if not (column.guessed and is_wrong(column))]


def _with_hours_and_cost(table: Table, columns: list[Column], dialect: Dialect) -> list[Column]:
    """Add a service history's labour hours and cost, telling a job's hours from a meter's."""
    fields = fields_given(columns, dialect.constants)
    columns = [_duration_as_labour(column) for column in columns]
    for number, key in _free_columns(table, columns, dialect).items():
        if _holds_hours_of_jobs(key, table.samples[number]):
            has_hours = any(column.field == "labour_hours" for column in columns)
            columns.append(Column(number, IGNORE if has_hours else "labour_hours", guessed=True))
        elif key in ("cost", "labour_hours") and key not in fields:
            columns.append(Column(number, key))
    return columns


def _duration_as_labour(column: Column) -> Column:
    if column.field == "duration_hours":
        return column._replace(field="labour_hours")
    return column


def _holds_hours_of_jobs(key: str, cells: list[str]) -> bool:
    if key not in ("hours", "hrs"):
        return False
    hours = [min(values.values()) for values in map(possible_values, cells) if values]
    return not hours or median(hours) <= LONGEST_USUAL_JOB_HOURS


def _work_order_columns(table: Table, columns: list[Column], topic: Topic, dialect: Dialect) -> list[Column]:
    """Find the columns whose headers say that they hold a work order's status, or its type of work."""
    fields = fields_given(columns, dialect.constants)
    free = _free_columns(table, columns, dialect)
    found = []
    if PROGRESS not in fields:
        for number, key in free.items():
            if has_status_header(table, number) and key not in dialect.only:
                found.append(Column(number, PROGRESS, guessed=True))
                break
    if topic == "maintenance-done" and "kind" not in fields:
        # The column that names the work may be the only one that says what kind it was.
        of_work = [column.number for column in columns if column.field == "components"]
        found += _kind_column(table, sorted([*free, *of_work]))
    return found


def _kind_column(table: Table, candidates: list[int]) -> list[Column]:
    """Return the first column that is called a type and marks some row as a failure, if there is one."""
    for number in candidates:
        is_called_a_type = TYPE_HEADER.fullmatch(plain(table.headers[number]))
        if is_called_a_type and any(is_failure(cells[number]) for _, cells in table.readable_rows()):
            return [Column(number, "kind", guessed=True)]
    return []


def _status_by_values(
    table: Table, columns: list[Column], topic: Topic | None, dialect: Dialect
) -> list[Column]:
    """Return the status column that no header gave away, if any. Raise FileError if that is in doubt."""
    statuses = [column for column in columns if column.field == PROGRESS]
    is_settled = PROGRESS in dialect.constants or any(not column.guessed for column in statuses)
    if is_settled or not _may_hold_work(columns, topic, dialect):
        return []

    # A visit's `status` means nothing in a row of work, so there its column is spare too.
    in_use = [column for column in columns if column.field != "status"]
    spare = [
        number for number, key in _free_columns(table, in_use, dialect).items() if key not in dialect.only
    ]
    by_header = statuses[0].number if statuses else None
    found = find_status_column(WorkRows(table, columns, topic, dialect.constants), spare, by_header)
    if found is None or found == by_header:
        return []
    return [Column(found, PROGRESS, guessed=True)]


def _may_hold_work(columns: list[Column], topic: Topic | None, dialect: Dialect) -> bool:
    """Tell whether any row could be a work order or a request."""
    rows_name_topics = any(column.field == "topic" for column in columns)
    table_topic = hyphenated(dialect.constants.get("topic", topic or ""))
    return rows_name_topics or table_topic in WANTED_PROGRESS
