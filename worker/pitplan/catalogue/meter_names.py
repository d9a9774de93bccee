"""Mistakes in the names of a profile's meters.

A custom meter may have any name, so a misspelt one would be a meter that never rises.
"""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

from pitplan.catalogue.components import INTERVAL_KEYS
from pitplan.catalogue.mistakes import Mistake
from pitplan.catalogue.periods import UNITS
from pitplan.catalogue.tables import Profile
from pitplan.messages.values import CALENDAR, ENGINE_HOURS, KM_PER, ODOMETER

_BUILT_IN = [*KM_PER, ENGINE_HOURS, CALENDAR]
_USUALLY_MEANS = {
    **dict.fromkeys(["km", "kms", "kilometers", "kilometres", "odometer", "distance"], ODOMETER),
    **dict.fromkeys(["mi", "miles", "mileage"], "odometer_mi"),
    **dict.fromkeys(["h", "hrs", "hours"], ENGINE_HOURS),
    **{unit: unit for unit in UNITS},
    **{unit.removesuffix("s"): unit for unit in UNITS},
}
_KEYS_BY_METER = ("usage_per_day", "max_per_day", "jitter")  # in a profile

# How like a known name a misspelling is, by difflib's ratio. One wrong letter costs a short name more.
_SHORT_NAME_LETTERS = 5
_SHORT_NAME_CUTOFF = 0.74
_LONG_NAME_CUTOFF = 0.82


class _Mention(NamedTuple):
    """A key of a profile whose value names meters."""

    keys: tuple[str, ...]
    meters: list[str]
    takes_calendar_units: bool = False  # weeks, months and years, as well as days


def meter_mistakes(profile: Profile) -> Iterator[Mistake]:
    """Yield each meter of a profile that is misspelt, given twice, or no meter at all."""
    for key in _KEYS_BY_METER:
        if CALENDAR in getattr(profile, key):
            yield Mistake((key,), "`days` is the calendar, not a meter; remove it")

    for mention in _mentions(profile):
        if len(KM_PER.keys() & mention.meters) > 1:
            yield Mistake(mention.keys, "gives distance twice; keep one unit")
        for meter in mention.meters:
            meant = _probably_meant(meter, profile)
            if not meant:
                continue
            if meant in UNITS and not mention.takes_calendar_units:
                meant = CALENDAR
            advice = "If it is a custom meter, add it to the profile's `meters`"
            yield Mistake(mention.keys, f"unknown meter {meter!r}; did you mean {meant}? {advice}")


def _mentions(profile: Profile) -> Iterator[_Mention]:
    """Yield every place in a profile that names meters."""
    for key in _KEYS_BY_METER:
        yield _Mention((key,), list(getattr(profile, key)))

    for name, spec in profile.components.items():
        for key in INTERVAL_KEYS:
            meters = [meter for meter in getattr(spec, key) if meter not in UNITS]
            yield _Mention(("components", name, key), meters, takes_calendar_units=True)
        if spec.weibull:
            yield _Mention(("components", name, "weibull", "meter"), [spec.weibull.meter])
        if spec.gauge:
            yield _Mention(("components", name, "gauge", "meter"), [spec.gauge.meter])


def _probably_meant(meter: str, profile: Profile) -> str | None:
    """Return the meter or unit of which this name looks like a misspelling, if there is one."""
    if meter in _BUILT_IN or meter in profile.meters:
        return None
    if meter.lower() in _USUALLY_MEANS:
        return _USUALLY_MEANS[meter.lower()]

    known = list(_BUILT_IN)
    if meter not in profile.usage_per_day:
        known.extend(profile.usage_per_day)
    cutoff = _SHORT_NAME_CUTOFF if len(meter) <= _SHORT_NAME_LETTERS else _LONG_NAME_CUTOFF
    close = get_close_matches(meter.lower(), known, n=1, cutoff=cutoff)
    return close[0] if close else None
