"""The field types that events share, and plain words for what is wrong with one."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
)

ODOMETER, ENGINE_HOURS, CALENDAR = "odometer_km", "engine_hours", "days"
PLAIN_METER = "meter"  # a reading with no unit, which the vehicle's profile gives
KM_PER_MILE = 1.609344
KM_PER = {ODOMETER: 1.0, "odometer_mi": KM_PER_MILE, "odometer_m": 0.001}

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)
MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
_OLDEST_VEHICLE, _LAST_DATE = datetime(1900, 1, 1, tzinfo=UTC), datetime(2300, 1, 1, tzinfo=UTC)
_FURTHEST_WEST, _FURTHEST_EAST = timezone(timedelta(hours=-12)), timezone(timedelta(hours=14))
_MILLISECONDS_FROM = 1e11  # as seconds this is the year 5138; as milliseconds, March 1973
_LONGEST_LIFE_DAYS = 36_500
_NUMBER = re.compile(r"\d+(\.\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_FORMS = "RFC 3339 with an offset, such as 2026-03-02T08:00:00Z, or Unix seconds or milliseconds"


def to_ms(moment: datetime) -> int:
    return (moment - EPOCH) // MILLISECOND


def from_ms(ms: float) -> datetime:
    return EPOCH + MILLISECOND * ms


def _instant(value: Any, earliest: datetime = EPOCH) -> datetime:
    if isinstance(value, str):
        if ":" not in value and _NUMBER.fullmatch(value):
            value = float(value)
        else:
            try:
                value = datetime.fromisoformat(value.upper())
            except ValueError:
                raise ValueError(f"must be {_TIME_FORMS}") from None
    if isinstance(value, datetime):
        if value.tzinfo is None:
            raise ValueError("has no time zone; add Z or an offset such as +01:00")
        if earliest <= value < _LAST_DATE:
            return value
    elif isinstance(value, int | float) and not isinstance(value, bool):
        if 0 <= value < to_ms(_LAST_DATE):
            ms = value if value >= _MILLISECONDS_FROM else round(value * 1000)
            if ms < to_ms(_LAST_DATE):
                return from_ms(ms)
    else:
        raise ValueError(f"must be {_TIME_FORMS}")
    raise ValueError(f"must lie between the years {earliest.year} and 2300")


def is_date_alone(value: Any) -> bool:
    return type(value) is date or (isinstance(value, str) and _DATE.fullmatch(value) is not None)


def _since(value: Any) -> datetime:
    """A date alone is its noon in UTC, which is that same day almost everywhere."""
    return _instant(f"{value}T12:00:00Z" if is_date_alone(value) else value, _OLDEST_VEHICLE)


def _instant_or_day(value: Any) -> datetime | date:
    if isinstance(value, str) and _DATE.fullmatch(value):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"there is no such date as {value}") from None
    return _instant(start_of(value, UTC)).date() if type(value) is date else _instant(value)


def start_of(when: datetime | date, zone: tzinfo) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, time(), zone)


def end_of(when: datetime | date, zone: tzinfo) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, time(23, 59, 59), zone)


def is_before(first: datetime | date, second: datetime | date) -> bool:
    """In whatever zone a date alone may be meant."""
    if type(first) is date and type(second) is date:
        return first < second
    return end_of(first, _FURTHEST_WEST) < start_of(second, _FURTHEST_EAST)


def _text(value: Any) -> Any:
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    return str(value) if type(value) is float and value - value == 0 else value


def _not_boolean(value: Any) -> Any:
    if value is True or value is False:
        raise ValueError("must be a number, not true or false")
    return value


def split_names(text: str, separators: str = ",;|\n") -> list[str]:
    return [name.strip() for name in re.split(f"[{separators}]", text) if name.strip()]


def _names(value: Any) -> Any:
    if isinstance(value, str):
        return split_names(value)
    return [value] if type(value) is int else value


def in_km(amounts: Mapping[str, float]) -> dict[str, float]:
    """The same amounts with any distance under `odometer_km`. Of several, km come first, then miles."""
    converted = {name: amount for name, amount in amounts.items() if name not in KM_PER}
    for name, km in KM_PER.items():
        if name in amounts:
            return {ODOMETER: amounts[name] * km, **converted}
    return converted


def _meters(amounts: dict[str, float]) -> dict[str, float]:
    if CALENDAR in amounts:
        raise ValueError("'days' is the calendar, not a meter")
    return in_km(amounts)


def _old_meters(amounts: dict[str, float | None]) -> dict[str, float | None]:
    unknown = _meters({name: 0.0 for name, amount in amounts.items() if amount is None})
    return dict.fromkeys(unknown) | _meters(
        {n: amount for n, amount in amounts.items() if amount is not None}
    )


def _within_a_life(amounts: dict[str, float]) -> dict[str, float]:
    if abs(amounts.get(CALENDAR, 0)) > _LONGEST_LIFE_DAYS:
        raise ValueError(f"days: {amounts[CALENDAR]:,.0f} is over 100 years; check its unit")
    return in_km(amounts)


Instant = Annotated[
    datetime,
    PlainValidator(_instant),
    PlainSerializer(lambda moment: moment.astimezone(UTC).isoformat(), when_used="json"),
    WithJsonSchema({"type": ["string", "number"], "description": _TIME_FORMS}),
]
InstantOrDate = Annotated[
    datetime,
    PlainValidator(_since),
    PlainSerializer(lambda moment: moment.astimezone(UTC).isoformat(), when_used="json"),
    WithJsonSchema({"type": ["string", "number"], "description": f"A date alone, or {_TIME_FORMS}"}),
]
# A date alone is all of that day. It stays a date until it meets the catalogue, which knows the zone.
InstantOrDay = Annotated[
    datetime | date,
    PlainValidator(_instant_or_day),
    PlainSerializer(
        lambda when: (when.astimezone(UTC) if isinstance(when, datetime) else when).isoformat(),
        when_used="json",
    ),
    WithJsonSchema({"type": ["string", "number"], "description": f"A date alone, or {_TIME_FORMS}"}),
]
Name = Annotated[
    str,
    Field(min_length=1, max_length=256),
    BeforeValidator(_text),
    WithJsonSchema({"type": ["string", "number"], "minLength": 1, "maxLength": 256}),
]
Names = Annotated[list[Name], Field(max_length=500), BeforeValidator(_names)]
Amount = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False), BeforeValidator(_not_boolean)]
Version = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_not_boolean)]
Bays = Annotated[int, Field(ge=0, le=1000), BeforeValidator(_not_boolean)]
Bay = Annotated[int, Field(ge=1, le=1000), BeforeValidator(_not_boolean)]
Meters = Annotated[dict[Name, Amount], Field(max_length=32), AfterValidator(_meters)]


OldMeters = Annotated[dict[Name, Amount | None], Field(max_length=32), AfterValidator(_old_meters)]
Signed = Annotated[float, Field(ge=-1e12, le=1e12, allow_inf_nan=False), BeforeValidator(_not_boolean)]
Gauges = Annotated[dict[Name, Signed], Field(max_length=64)]
Use = Annotated[dict[Name, Amount], Field(max_length=32), AfterValidator(_within_a_life)]  # `days` too
Parts = Annotated[dict[Name, Amount], Field(max_length=64)]
Countdowns = Annotated[
    dict[Name, Annotated[dict[Name, Signed], Field(max_length=8), AfterValidator(_within_a_life)]],
    Field(max_length=64),
]


def describe(error: ValidationError, most: int = 3) -> str:
    """Each fault as `field: what is wrong`."""
    faults = []
    for fault in error.errors(include_url=False, include_input=False)[:most]:
        field = ".".join(str(step)[:80] for step in fault["loc"])
        message = "is required" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
        faults.append(f"{field}: {message}" if field else message)
    return "; ".join(faults)
