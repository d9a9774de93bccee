"""Which column of a spreadsheet is which field of an event."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pitplan.files.table import plain
from pitplan.files.text import FileError
from pitplan.messages.events import MODELS, Topic
from pitplan.messages.wire import MAPS

ColumnMap = Mapping[str, Sequence[str]]  # the user's: from `plain` headers to fields
IGNORE = "ignore"
TIME_OF_DAY = "time_of_day"  # a column of its own, beside the date in `at`
FIELDS = {"topic", TIME_OF_DAY, *(field for model in MODELS.values() for field in model.model_fields)}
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
    "used": "",
    "remaining": "",
    "gauges": "",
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
    }
) | {field.replace("_", ""): field for field in FIELDS}
# Less sure, so these are taken only for a field that is needed and has no column, and with a note.
GUESSES = _by_alias(
    {
        "vehicle_id": (
            "unit unit_no unit_number asset asset_id fleet_no fleet_number reg reg_no registration plate vin"
        ),
        "at": "service_date date_done date_completed completed completed_on",
        "components": "job jobs task tasks service work work_done work_performed service_type service_task",
        "cost": "total total_cost amount price",
        "duration_hours": "duration labour_hours labor_hours labour_h labor_h",
    }
)
# Leaving one of these out would change the result without a word.
_METER_LIKE = re.compile(r"(^|_)odo|mileage|kilomet|distance|engine.*h(ou)?r|^hours$|hour_?meter")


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
    """`wanted` are the fields that may be guessed, besides the vehicle and the date."""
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
    for field in {"vehicle_id", "at", *wanted} - {*constants, *(column.field for column in columns)}:
        fitting = [n for n, key in enumerate(keys) if key not in mapping and _guess(key) == field]
        columns += [Column(fitting[0], field, guessed=True)] if len(fitting) == 1 else []
    _check(headers, sorted(columns), constants)
    return sorted(column for column in columns if column.field != IGNORE)


def _guess(key: str) -> str | None:
    return GUESSES.get(key) or ("cost" if re.fullmatch(r"(total_)?cost_[a-z]{3}", key) else None)


def _check(headers: list[str], columns: list[Column], constants: Mapping[str, str]) -> None:
    fields, used = [column.field for column in columns], {column.number for column in columns}
    for n, header in enumerate(headers):
        if n not in used and _METER_LIKE.search(plain(header)):
            raise FileError(
                f"column {header!r} looks like a meter, but not which or in what unit; say so with "
                f"--column 'odometer_km={header}' (or odometer_mi, engine_hours, meters.NAME, or ignore)"
            )
    for n, field, _ in columns:
        if field != IGNORE and (fields.count(field) > 1 or field in constants):
            raise FileError(
                f"{field} is given twice; choose one with --column '{field}=HEADER', "
                f"or --column 'ignore={headers[n]}'"
            )
    for needed in ("workshop" if "change_id" in [*fields, *constants] else "vehicle_id", "at"):
        if needed not in fields and needed not in constants:
            announced = needed == "at" and not {"start", "due", "profile", "in_service"}.isdisjoint(fields)
            raise FileError(
                f"no column is {needed}; name it with --column '{needed}=HEADER'"
                f"{', or for what is announced today pass --set at=now' * announced}. "
                f"The columns are {', '.join(map(repr, headers))}"
            )


def topic_of(fields: set[str], preferred: Topic | None) -> Topic | None:
    """What a table with these fields holds. `preferred` stands if it would use them all."""
    fitting = [topic for topic, model in MODELS.items() if fields <= {TIME_OF_DAY, *model.model_fields}]
    if preferred in fitting and (preferred != "maintenance-done" or "components" in fields):
        return preferred
    return fitting[0] if fitting else preferred
