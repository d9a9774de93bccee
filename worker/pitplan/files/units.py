"""Recognise the units that people write beside a meter's reading."""

import re

from pitplan.files.table import plain

METER_BY_UNIT = {
    **dict.fromkeys(["km", "kms", "kilometres", "kilometers"], "odometer_km"),
    **dict.fromkeys(["mi", "mile", "miles", "mls"], "odometer_mi"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "engine_hours", "engine_hrs"], "engine_hours"),
}
_NUMBER_AND_WORD = re.compile(r"(?P<number>.*\d)\s*(?P<word>[a-z]+)\.?", re.IGNORECASE)


def split_unit(text: str) -> tuple[str, str | None]:
    """Split a reading into its number and its meter: `1,200 hrs` is `1,200` and `engine_hours`."""
    match = _NUMBER_AND_WORD.fullmatch(text)
    if match and plain(match["word"]) in METER_BY_UNIT:
        return match["number"], METER_BY_UNIT[plain(match["word"])]
    return text, None
