"""The fields and checks that the hours of workshops, garages and vehicles share."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from pitplan.catalogue.opening import holidays_of, open_spans, zone_named
from pitplan.messages.opening_hours import checked_hours


def _checked_region(region: str) -> str:
    holidays_of(region)  # raises ValueError for one that is unknown
    return region


# The days, as ordinals, on which to look for an opening. Hours may name dates, so this covers some years.
_FIRST_SAMPLE_DAY = date(2024, 1, 1).toordinal()
_SAMPLE_DAYS = range(_FIRST_SAMPLE_DAY, _FIRST_SAMPLE_DAY + 4000)

Zone = Annotated[str, AfterValidator(lambda name: zone_named(name).key)]
OpeningHours = Annotated[str, Field(max_length=1000), AfterValidator(checked_hours)]
Region = Annotated[str, AfterValidator(_checked_region)]


def check_holidays_are_named(all_hours: Iterable[str | None], region: str | None) -> None:
    """Raise ValueError if any of these hours depend on public holidays, and no region says whose."""
    if not region and any(re.search(r"\bPH\b", hours) for hours in all_hours if hours):
        raise ValueError('hours has `PH`, so say whose public holidays they are, as in holidays = "DE-BY"')


def ever_overlap(hours: str, other_hours: str, zone: ZoneInfo) -> bool:
    """Say whether two sets of opening hours are ever open at once."""
    for day in _SAMPLE_DAYS:
        for start_ms, end_ms in open_spans(hours, zone, None, day):
            for opens_ms, closes_ms in open_spans(other_hours, zone, None, day):
                if start_ms < closes_ms and opens_ms < end_ms:
                    return True
    return False
