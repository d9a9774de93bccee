"""The field types that events share, and plain words for what is wrong with one.

The validators here run for every event, so the usual case comes first and calls no other function of ours.
"""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from math import isfinite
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

ODOMETER = "odometer_km"
ENGINE_HOURS = "engine_hours"
CALENDAR = "days"  # stands in for a meter, where something ages with time
PLAIN_METER = "meter"  # a reading with no unit, which the vehicle's profile gives
KM_PER_MILE = 1.609344
KM_PER = {ODOMETER: 1.0, "odometer_mi": KM_PER_MILE, "odometer_m": 0.001}

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)
MINUTE_MS = 60_000
HOUR_MS = 3_600_000
DAY_MS = 86_400_000

_OLDEST_VEHICLE = datetime(1900, 1, 1, tzinfo=UTC)
_LAST_DATE = datetime(2300, 1, 1, tzinfo=UTC)
_LAST_DATE_MS = (_LAST_DATE - EPOCH) // MILLISECOND
_FURTHEST_WEST = timezone(timedelta(hours=-12))
_FURTHEST_EAST = timezone(timedelta(hours=14))
# A Unix time from here on is in milliseconds. As seconds this is the year 5138; as milliseconds, March 1973.
_MILLISECONDS_FROM = 1e11
_LONGEST_LIFE_DAYS = 36_500
_LONGEST_QUOTED_KEY = 80
_NUMBER = re.compile(r"\d+(\.\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_FORMS = "RFC 3339 with an offset, such as 2026-03-02T08:00:00Z, or Unix seconds or milliseconds"


def to_ms(moment: datetime) -> int:
    """Convert a time to Unix milliseconds."""
    return (moment - EPOCH) // MILLISECOND


def from_ms(ms: float) -> datetime:
    """Convert Unix milliseconds to a time in UTC."""
    return EPOCH + MILLISECOND * ms


def _parse_instant(value: Any, earliest: datetime = EPOCH) -> datetime:
    """Read a time in any of `_TIME_FORMS`, or a datetime. It must have a zone, and be within our years."""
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
        if not earliest <= value < _LAST_DATE:
            raise _out_of_range(earliest)
        return value
    return _parse_unix_time(value, earliest)


def _parse_unix_time(value: Any, earliest: datetime) -> datetime:
    """Read Unix seconds or milliseconds, telling them apart by size."""
    if not isinstance(value, int | float) or isinstance(value, bool):
        raise ValueError(f"must be {_TIME_FORMS}")
    if not 0 <= value < _LAST_DATE_MS:  # This also keeps NaN and infinity from `round`.
        raise _out_of_range(earliest)
    ms = value if value >= _MILLISECONDS_FROM else round(value * 1000)
    if ms >= _LAST_DATE_MS:
        raise _out_of_range(earliest)
    return from_ms(ms)


def _out_of_range(earliest: datetime) -> ValueError:
    return ValueError(f"must lie between the years {earliest.year} and {_LAST_DATE.year}")


def is_date_alone(value: Any) -> bool:
    """Tell whether a value is a date with no time, as an object or as text."""
    return type(value) is date or (isinstance(value, str) and _DATE.fullmatch(value) is not None)


def _parse_instant_or_noon(value: Any) -> datetime:
    """Read a time from 1900 on. A date alone is its noon in UTC, which is that same day almost everywhere."""
    if is_date_alone(value):
        value = f"{value}T12:00:00Z"
    return _parse_instant(value, earliest=_OLDEST_VEHICLE)


def _parse_instant_or_day(value: Any) -> datetime | date:
    """Read a time, or a date alone, which stays a date."""
    if isinstance(value, str) and _DATE.fullmatch(value):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"there is no such date as {value}") from None
    if type(value) is date:
        _parse_instant(start_of(value, UTC))  # checks the year
        return value
    return _parse_instant(value)


def _utc_text(when: datetime | date) -> str:
    """Write a time in UTC, or a date as it is, in ISO form."""
    if isinstance(when, datetime):
        return when.astimezone(UTC).isoformat()
    return when.isoformat()


def start_of(when: datetime | date, zone: tzinfo) -> datetime:
    """Return the first moment of a date in this zone, or a time as it is."""
    if isinstance(when, datetime):
        return when
    return datetime.combine(when, time(), zone)


def end_of(when: datetime | date, zone: tzinfo) -> datetime:
    """Return the last second of a date in this zone, or a time as it is."""
    if isinstance(when, datetime):
        return when
    return datetime.combine(when, time(23, 59, 59), zone)


def is_before(first: datetime | date, second: datetime | date) -> bool:
    """Tell whether `first` is certainly before `second`, in whatever zone a date alone may be meant."""
    if type(first) is date and type(second) is date:
        return first < second
    return end_of(first, _FURTHEST_WEST) < start_of(second, _FURTHEST_EAST)


def _blank_as_absent(value: Any) -> Any:
    return None if value == "" else value


def _number_as_text(value: Any) -> Any:
    """Turn an id that was sent as a number into text. 17 and 17.0 are both "17"."""
    if type(value) is int:
        return str(value)
    if type(value) is float and isfinite(value):
        return str(int(value)) if value.is_integer() else str(value)
    return value


def _refuse_boolean(value: Any) -> Any:
    """Refuse true and false, which pydantic would take for 1 and 0."""
    if value is True or value is False:
        raise ValueError("must be a number, not true or false")
    return value


def split_names(text: str, separators: str = ",;|\n") -> list[str]:
    """Split text at any of the separators, and drop the spaces around each name."""
    return [name.strip() for name in re.split(f"[{separators}]", text) if name.strip()]


def _as_list_of_names(value: Any) -> Any:
    """Accept text with separators, or one number, in place of a list."""
    if isinstance(value, str):
        return split_names(value)
    if type(value) is int:
        return [value]
    return value


def in_km(amounts: Mapping[str, float]) -> dict[str, float]:
    """Return the same amounts with any distance under `odometer_km`.

    If distance is given in several units, km count first, and then miles.
    """
    others = {name: amount for name, amount in amounts.items() if name not in KM_PER}
    for name, km_per_unit in KM_PER.items():
        if name in amounts:
            return {ODOMETER: amounts[name] * km_per_unit, **others}
    return others


def _checked_meters(amounts: dict[str, float]) -> dict[str, float]:
    """Refuse `days` as a meter, and put distance in km."""
    if CALENDAR in amounts:
        raise ValueError("'days' is the calendar, not a meter")
    return in_km(amounts)


def _checked_old_meters(amounts: dict[str, float | None]) -> dict[str, float | None]:
    """Check meters as `_checked_meters` does, where a value may be None because it is unknown."""
    unknown = _checked_meters({name: 0.0 for name, amount in amounts.items() if amount is None})
    known = _checked_meters({name: amount for name, amount in amounts.items() if amount is not None})
    return dict.fromkeys(unknown) | known


def _checked_use(amounts: dict[str, float]) -> dict[str, float]:
    """Refuse more days than any life has, and put distance in km."""
    if abs(amounts.get(CALENDAR, 0)) > _LONGEST_LIFE_DAYS:
        raise ValueError(f"days: {amounts[CALENDAR]:,.0f} is over 100 years; check its unit")
    return in_km(amounts)


_AS_UTC_TEXT = PlainSerializer(_utc_text, return_type=Any, when_used="json")
_TIME_SCHEMA = WithJsonSchema({"type": ["string", "number"], "description": _TIME_FORMS})
_TIME_OR_DATE_SCHEMA = WithJsonSchema(
    {"type": ["string", "number"], "description": f"A date alone, or {_TIME_FORMS}"}
)

Instant = Annotated[datetime, PlainValidator(_parse_instant), _AS_UTC_TEXT, _TIME_SCHEMA]
# A date alone becomes one instant in that day.
InstantOrDate = Annotated[
    datetime, PlainValidator(_parse_instant_or_noon), _AS_UTC_TEXT, _TIME_OR_DATE_SCHEMA
]
# A date alone is all of that day. It stays a date until it meets the catalogue, which knows the zone.
InstantOrDay = Annotated[
    datetime | date, PlainValidator(_parse_instant_or_day), _AS_UTC_TEXT, _TIME_OR_DATE_SCHEMA
]

Name = Annotated[
    str,
    Field(min_length=1, max_length=256),
    BeforeValidator(_number_as_text),
    WithJsonSchema({"type": ["string", "number"], "minLength": 1, "maxLength": 256}),
]
# Senders had fields of their own under some names before pitplan knew them, and may leave those blank.
NameOrBlank = Annotated[Name | None, BeforeValidator(_blank_as_absent)]
Names = Annotated[list[Name], Field(max_length=500), BeforeValidator(_as_list_of_names)]

Amount = Annotated[float, Field(ge=0, le=1e12, allow_inf_nan=False), BeforeValidator(_refuse_boolean)]
Signed = Annotated[float, Field(ge=-1e12, le=1e12, allow_inf_nan=False), BeforeValidator(_refuse_boolean)]
Version = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_refuse_boolean)]
BayCount = Annotated[int, Field(ge=0, le=1000), BeforeValidator(_refuse_boolean)]
BayNumber = Annotated[int, Field(ge=1, le=1000), BeforeValidator(_refuse_boolean)]

Meters = Annotated[dict[Name, Amount], Field(max_length=32), AfterValidator(_checked_meters)]
OldMeters = Annotated[dict[Name, Amount | None], Field(max_length=32), AfterValidator(_checked_old_meters)]
Use = Annotated[dict[Name, Amount], Field(max_length=32), AfterValidator(_checked_use)]  # meters and `days`
Gauges = Annotated[dict[Name, Signed], Field(max_length=64)]
Parts = Annotated[dict[Name, Amount], Field(max_length=64)]
_Countdown = Annotated[dict[Name, Signed], Field(max_length=8), AfterValidator(_checked_use)]  # by meter
Countdowns = Annotated[dict[Name, _Countdown], Field(max_length=64)]  # by component


def describe(error: ValidationError, most: int = 3) -> str:
    """Describe the first few errors of a validation on one line, each as `field: what is wrong`."""
    descriptions = []
    for details in error.errors(include_url=False, include_input=False)[:most]:
        field = ".".join(str(key)[:_LONGEST_QUOTED_KEY] for key in details["loc"])
        if details["type"] == "missing":
            message = "is required"
        else:
            message = details["msg"].removeprefix("Value error, ")
        descriptions.append(f"{field}: {message}" if field else message)
    return "; ".join(descriptions)
