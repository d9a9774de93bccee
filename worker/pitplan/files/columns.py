"""Work out from the headers alone which column of a spreadsheet is which field of an event."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pitplan.files.table import plain
from pitplan.messages.events import MODELS
from pitplan.messages.topics import Topic
from pitplan.messages.values import ENGINE_HOURS, KM_PER, PLAIN_METER
from pitplan.messages.wire import MAPS

ColumnMap = Mapping[str, Sequence[str]]  # the user's: from `plain` headers to fields

IGNORE = "ignore"
TIME_OF_DAY = "time_of_day"  # a column of its own, beside the date in `at`
METER_UNIT = "meter_unit"  # beside `meter`, which is km for some vehicles and hours for others
PROGRESS = "progress"  # a work order's status
SHEET_ONLY_FIELDS = {TIME_OF_DAY, PLAIN_METER, METER_UNIT, PROGRESS}  # No event has these.
# A register's row may have these beside its settings. See `lay_ups`.
LAY_UP_DATES = {"laid_up_from", "laid_up_until"}
LAY_UP_FIELDS = {"laid_up", *LAY_UP_DATES}
# A row of fault codes may have these. Together they make its event's `faults`. See `fault_rows`.
FAULT_FIELDS = {
    *("faults", "spn", "fmi", "description"),
    *("lamp", "red_lamp", "amber_lamp"),
    *("active", "cleared", "cleared_at", "last_seen"),
}
SEVERAL_COLUMNS = ("aliases", "faults", "amber_lamp")  # the fields that may each have more than one
METERS = {*KM_PER, ENGINE_HOURS, PLAIN_METER}
FIELDS = {"topic", *SHEET_ONLY_FIELDS, *LAY_UP_DATES, *FAULT_FIELDS}.union(
    *(model.model_fields for model in MODELS.values())
)

# A header that is a common word is taken as a field only beside one of its companions.
_COMPANIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["description", "due", "duration_hours", "off_road", "parts", "skill"], ("request_id",)),
    **dict.fromkeys(["due_in_days", "where"], ("request_id",)),
    **dict.fromkeys(["available", "part"], ("change_id",)),
    **dict.fromkeys(["labour_hours", "supplier", "visit_id"], ("components",)),
    "bay": ("request_id", "change_id", "status"),
    "by": ("at",),
    "cost": ("request_id", "components"),
    "garage": ("booked", "change_id", "status"),
    "laid_up": ("opportunity_id",),
    "mechanic": ("change_id", "components"),
    "not_before": ("request_id", "kind"),
    "status": ("status",),
    "unavailable": ("opportunity_id",),
    "until": ("kind",),
    # With no companions, the header is never enough.
    **dict.fromkeys(["used", "remaining", "gauges", "old_meters", "expires", "at_date", "undated"], ()),
    **dict.fromkeys(["name", "aliases", PLAIN_METER, METER_UNIT, PROGRESS, *LAY_UP_DATES], ()),
    **dict.fromkeys(FAULT_FIELDS - {"description"}, ()),  # `fault_columns` judges these.
}


def _field_by_key(keys_by_field: dict[str, str]) -> dict[str, str]:
    """Invert a table that lists each field's keys, with spaces between them."""
    fields = {}
    for field, keys in keys_by_field.items():
        fields.update(dict.fromkeys(keys.split(), field))
    return fields


# Headers that surely mean a field, each as `table.plain` writes it: `Odo (km)` is `odo_km`.
_ALIASES = _field_by_key(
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
_GUESSES = _field_by_key(
    {
        "vehicle_id": "fleet_no fleet_number fleet_id unit_no unit_number unit_id asset_id asset_no "
        "asset_number equipment_id equipment_no equipment_number equip_id equip_no plant_no "
        "unit asset equipment machine vehicle_name asset_name reg reg_no registration plate vin",
        "at": "date_completed completed_date completed_on completion_date completed date_done service_date "
        "date_closed closed_date closed finished job_date work_date reading_date date_read read_on "
        "invoice_date created created_on created_at date_created opened date_opened",
        "components": "task tasks job jobs service work work_done work_performed service_type service_task "
        "job_description work_description task_name title description job_type work_type",
        "record_id": "work_order work_order_no work_order_id work_order_number wo wo_no wo_id wo_number "
        "job_no job_id job_number order_no order_number",
        "cost": "total_cost total amount price",
        "labour_hours": "labor_hours labour_h labor_h labour_hrs labor_hrs duration_hours duration",
    }
)
# `FleetNo` is as good as `Fleet No`, so these are looked up without underscores.
_GUESSED_FIELD = {key.replace("_", ""): field for key, field in _GUESSES.items()}
_GUESS_RANK = {key.replace("_", ""): rank for rank, key in enumerate(_GUESSES)}
_COST_IN_A_CURRENCY = re.compile(r"(total_)?cost_[a-z]{3}")


class Column(NamedTuple):
    """Says which column a field comes from."""

    number: int  # from 0
    field: str
    guessed: bool = False


def outer_field(field: str) -> str:
    """Return the map that a field is an entry of, as `meters` for `meters.pto`, or else the field."""
    return field.partition(".")[0]


def fields_given(columns: list[Column], constants: Mapping[str, str]) -> set[str]:
    """Return the fields that have a column or a constant."""
    return {column.field for column in columns}.union(constants)


def is_field(name: str) -> bool:
    return name in FIELDS or ("." in name and outer_field(name) in MAPS)


def field_named(header: str) -> str | None:
    """Return the field that a header names, by the field's own name or by a sure alias."""
    outer, dot, inner = header.partition(".")
    if dot and plain(outer) in MAPS:
        inner = inner.strip()
        if (
            not outer.islower()
        ):  # A header that has been capitalised has had the meter's name capitalised too.
            inner = inner.lower()
        return f"{plain(outer)}.{inner}"
    key = plain(header)
    return key if key in FIELDS else _ALIASES.get(key)


def is_known(header: str, mapping: ColumnMap) -> bool:
    """Tell whether the user has mapped a header, or it names a field and is not a common word."""
    if plain(header) in mapping:
        return True
    field = field_named(header)
    return field is not None and field not in _COMPANIONS


def guess_for(header: str) -> str | None:
    """Return the field that a header probably means, as `Fleet No` means `vehicle_id`."""
    key = plain(header)
    if _COST_IN_A_CURRENCY.fullmatch(key):
        return "cost"
    return _GUESSED_FIELD.get(key.replace("_", ""))


def columns_of(
    headers: list[str], mapping: ColumnMap, constants: Mapping[str, str], wanted: Collection[str]
) -> list[Column]:
    """Return the columns that the user maps, that headers name, and that headers suggest.

    `wanted` are the fields that may be guessed, besides the vehicle.
    """
    keys = [plain(header) for header in headers]
    columns = []
    for number, key in enumerate(keys):
        columns += [Column(number, field) for field in mapping.get(key, ())]
    columns += _named_columns(headers, mapping, constants, wanted, {column.field for column in columns})
    if "time" in keys and "time" not in mapping and "at" in mapping.get("date", ()):
        columns.append(Column(keys.index("time"), TIME_OF_DAY))

    missing = {"vehicle_id", *wanted} - fields_given(columns, constants)
    columns += _guessed_columns(keys, missing, taken={column.number for column in columns})
    return sorted(columns)


def _named_columns(
    headers: list[str],
    mapping: ColumnMap,
    constants: Mapping[str, str],
    wanted: Collection[str],
    mapped_fields: set[str],
) -> list[Column]:
    """Return the columns whose headers name a field. One that the user has mapped to a field comes first."""
    keys = [plain(header) for header in headers]
    all_named = [field_named(header) for header in headers]
    named = {}
    for number, field in enumerate(all_named):
        if field and IGNORE not in mapping.get(keys[number], ()):
            named[number] = field
    present = {*mapped_fields, *named.values(), *constants}

    columns = []
    for number, field in named.items():
        if field in mapped_fields:
            continue
        if keys[number] in mapping:
            # One that is mapped to something else still gives the date or the vehicle, if no other does.
            is_only_source = field not in constants and all_named.count(field) == 1
            if field in ("at", "vehicle_id") and is_only_source:
                columns.append(Column(number, field))
        elif _is_time_beside_date(keys[number], keys, mapping):
            columns.append(Column(number, TIME_OF_DAY))
        elif field in wanted or _has_its_companion(field, present):
            columns.append(Column(number, field))
    return columns


def _is_time_beside_date(key: str, keys: list[str], mapping: ColumnMap) -> bool:
    return key == "time" and "date" in keys and "date" not in mapping


def _has_its_companion(field: str, present: set[str]) -> bool:
    return field not in _COMPANIONS or not present.isdisjoint(_COMPANIONS[field])


def _guessed_columns(keys: list[str], missing: set[str], taken: set[int]) -> list[Column]:
    """Return the likeliest free column for each missing field that has any."""
    columns = []
    for field in missing:
        candidates = [
            number for number, key in enumerate(keys) if number not in taken and guess_for(key) == field
        ]
        if candidates:
            best = min(candidates, key=lambda number: _GUESS_RANK.get(keys[number].replace("_", ""), 0))
            columns.append(Column(best, field, guessed=True))
    return columns


def topic_of(fields: set[str], preferred: Topic | None) -> Topic | None:
    """Return the topic of a table that has these fields. `preferred` stands if it would use them all."""
    event_fields = fields - SHEET_ONLY_FIELDS
    if PLAIN_METER in fields:
        event_fields.add("meters")
    fitting = [topic for topic, model in MODELS.items() if event_fields <= model.model_fields.keys()]

    lacks_the_work = preferred == "maintenance-done" and "components" not in event_fields
    if preferred in fitting and not lacks_the_work:
        return preferred
    has_readings = not event_fields.isdisjoint({*METERS, "meters", "gauges", "remaining"})
    if not has_readings and len(fitting) > 1:
        fitting = [topic for topic in fitting if topic != "telemetry"]
    return fitting[0] if fitting else preferred
