"""Which column of a spreadsheet is which field of an event."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pitplan.files.table import plain
from pitplan.messages.events import MODELS, Topic
from pitplan.messages.values import ENGINE_HOURS, KM_PER, PLAIN_METER
from pitplan.messages.wire import MAPS

ColumnMap = Mapping[str, Sequence[str]]  # the user's: from `plain` headers to fields
IGNORE = "ignore"
TIME_OF_DAY = "time_of_day"  # a column of its own, beside the date in `at`
METER_UNIT = "meter_unit"  # beside `meter`, which is km for some vehicles and hours for others
PROGRESS = "progress"  # a work order's status
OF_SHEETS = {TIME_OF_DAY, PLAIN_METER, METER_UNIT, PROGRESS}  # which no event has
METERS = {*KM_PER, ENGINE_HOURS, PLAIN_METER}
FIELDS = {"topic", *OF_SHEETS, *(field for model in MODELS.values() for field in model.model_fields)}
# Common words, which are fields only beside one of those that each is listed with.
_ONLY_WITH = {
    **dict.fromkeys(["description", "due", "duration_hours", "off_road", "parts", "skill"], "request_id"),
    **dict.fromkeys(["available", "part"], "change_id"),
    **dict.fromkeys(["labour_hours", "visit_id"], "components"),
    "bay": "request_id change_id status",
    "by": "at",
    "cost": "request_id components",
    "mechanic": "change_id components",
    "not_before": "request_id kind",
    "status": "status",
    "unavailable": "opportunity_id",
    "until": "kind",
    **dict.fromkeys(["used", "remaining", "gauges", "old_meters", "expires", "at_date", "undated"], ""),
    **dict.fromkeys(["name", "aliases", PLAIN_METER, METER_UNIT, PROGRESS], ""),
}


def _by_alias(table: dict[str, str]) -> dict[str, str]:
    return {alias: field for field, aliases in table.items() for alias in aliases.split()}


_ALIASES = _by_alias(
    {
        "vehicle_id": "vehicle vehicleid vehicle_no vehicle_number",
        "at": "date time timestamp datetime date_time",
        "odometer_km": "km odo_km odometer_kms odometer_kilometres odometer_kilometers",
        "odometer_mi": "miles odometer_miles",
        "odometer_m": "odometer_metres odometer_meters",
        "engine_hours": "engine_hrs engine_hours_h",
        "components": "component",
        "cancelled": "canceled",
        "in_service": "in_service_date inservicedate date_in_service in_service_since",
    }
) | {field.replace("_", ""): field for field in FIELDS}
# Less sure, so these are taken only for a field that is needed and has no column, and with a note.
# The likeliest come first.
GUESSES = _by_alias(
    {
        "vehicle_id": "fleet_no fleet_number fleet_id unit_no unit_number unit_id asset_id asset_no "
        "asset_number "
        "equipment_id equipment_no equipment_number equip_id equip_no plant_no unit asset equipment machine "
        "vehicle_name asset_name reg reg_no registration plate vin",
        "at": "date_completed completed_date completed_on completion_date completed date_done service_date "
        "date_closed closed_date closed finished job_date work_date reading_date date_read read_on "
        "invoice_date "
        "created created_on created_at date_created opened date_opened",
        "components": "task tasks job jobs service work work_done work_performed service_type service_task "
        "job_description work_description task_name title description job_type work_type",
        "record_id": "work_order work_order_no work_order_id work_order_number wo wo_no wo_id wo_number "
        "job_no job_id job_number order_no order_number",
        "cost": "total_cost total amount price",
        "labour_hours": "labor_hours labour_h labor_h labour_hrs labor_hrs duration_hours duration",
    }
)
_GUESS_ORDER = {key.replace("_", ""): (field, n) for n, (key, field) in enumerate(GUESSES.items())}


class Column(NamedTuple):
    """Where one field comes from."""

    number: int  # from 0
    field: str
    guessed: bool = False


def is_field(name: str) -> bool:
    return name in FIELDS or ("." in name and name.partition(".")[0] in MAPS)


def field_named(header: str) -> str | None:
    key = plain(header)
    outer, dot, inner = header.partition(".")
    if dot and plain(outer) in MAPS:
        # A header that has been capitalised has had the meter's name capitalised too.
        return f"{plain(outer)}.{inner.strip() if outer.islower() else inner.strip().lower()}"
    return key if key in FIELDS else _ALIASES.get(key)


def is_known(header: str, mapping: ColumnMap) -> bool:
    return plain(header) in mapping or field_named(header) not in (None, *_ONLY_WITH)


def columns_of(
    headers: list[str], mapping: ColumnMap, constants: Mapping[str, str], wanted: Collection[str]
) -> list[Column]:
    """By their headers alone. `wanted` are the fields that may be guessed, besides the vehicle."""
    keys, named = [*map(plain, headers)], [*map(field_named, headers)]
    columns = [Column(n, field) for n, key in enumerate(keys) for field in mapping.get(key, ())]
    # A column that the user has named for a field comes before one that is only called so.
    chosen = {column.field for column in columns}
    heeded = (field for key, field in zip(keys, named, strict=True) if IGNORE not in mapping.get(key, ()))
    present = {*chosen, *heeded, *constants}
    for n, field in enumerate(named):
        if not field or field in chosen or IGNORE in mapping.get(keys[n], ()):
            continue
        if keys[n] == "time" and "date" in keys and "date" not in mapping and "time" not in mapping:
            field = TIME_OF_DAY
        in_place = (
            field in wanted
            or not present.isdisjoint(_ONLY_WITH.get(field, field).split())
            or field == TIME_OF_DAY
        )
        # One that is mapped to something else still gives the date or the vehicle, if no other does.
        needed = field in ("at", "vehicle_id") and field not in constants and named.count(field) == 1
        if needed if keys[n] in mapping else in_place:
            columns.append(Column(n, field))
    if "time" in keys and "time" not in mapping and "at" in mapping.get("date", ()):
        columns.append(Column(keys.index("time"), TIME_OF_DAY))
    taken = {column.number for column in columns}
    for field in {"vehicle_id", *wanted} - {*constants, *(column.field for column in columns)}:
        free = (n for n, key in enumerate(keys) if n not in taken and guess_for(key) == field)
        if (best := min(free, key=lambda n: _likelihood(keys[n]), default=None)) is not None:
            columns.append(Column(best, field, guessed=True))
    return sorted(columns)


def guess_for(header: str) -> str | None:
    key = plain(header)
    is_cost = re.fullmatch(r"(total_)?cost_[a-z]{3}", key)
    return "cost" if is_cost else _GUESS_ORDER.get(key.replace("_", ""), (None, 0))[0]


def _likelihood(key: str) -> int:
    return _GUESS_ORDER.get(key.replace("_", ""), ("", 0))[1]


def topic_of(fields: set[str], preferred: Topic | None) -> Topic | None:
    """What a table with these fields holds. `preferred` stands if it would use them all."""
    fields = {"meters" if name == PLAIN_METER else name for name in fields} - OF_SHEETS
    fitting = [topic for topic, model in MODELS.items() if fields <= {*model.model_fields}]
    if preferred in fitting and (preferred != "maintenance-done" or "components" in fields):
        return preferred
    if fields.isdisjoint({*METERS, "meters", "gauges", "remaining"}) and len(fitting) > 1:
        fitting = [topic for topic in fitting if topic != "telemetry"]
    return fitting[0] if fitting else preferred
