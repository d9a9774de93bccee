"""The units that people write beside a meter's reading."""

import re

from pitplan.files.table import plain

METER_IN = {
    **dict.fromkeys(["km", "kms", "kilometres", "kilometers"], "odometer_km"),
    **dict.fromkeys(["mi", "mile", "miles", "mls"], "odometer_mi"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "engine_hours", "engine_hrs"], "engine_hours"),
}


def split_unit(text: str) -> tuple[str, str | None]:
    """`1,200 hrs` is 1,200 and `engine_hours`."""
    found = re.fullmatch(r"(.*\d)\s*([a-z]+)\.?", text, re.IGNORECASE)
    meter = METER_IN.get(plain(found[2])) if found else None
    return (found[1], meter) if found and meter else (text, None)
