"""Reading a catalogue, and saying what is wrong with it."""

import re
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pitplan.catalogue.components import ComponentSpec, Gauge, Weibull
from pitplan.catalogue.contradictions import contradictions
from pitplan.catalogue.periods import UNITS
from pitplan.catalogue.staffing import shortages
from pitplan.catalogue.tables import AccessSpec, Catalogue, Profile
from pitplan.catalogue.workshops import BAYS_AS, BaySpec, MechanicSpec, OffRoadSpec, WorkshopSpec
from pitplan.messages.values import CALENDAR, ENGINE_HOURS, KM_PER, ODOMETER

_BUILT_IN = [*KM_PER, ENGINE_HOURS, CALENDAR]
_MEANT = {
    **dict.fromkeys(["km", "kms", "kilometers", "kilometres", "odometer", "distance"], ODOMETER),
    **dict.fromkeys(["mi", "miles", "mileage"], "odometer_mi"),
    **dict.fromkeys(["h", "hrs", "hours"], ENGINE_HOURS),
    **{spelling: unit for unit in UNITS for spelling in (unit, unit[:-1])},
}


class CatalogueError(ValueError):
    """One line a fault, each naming the key and the mend."""


def parse_catalogue(text: str) -> Catalogue:
    try:
        catalogue = Catalogue.model_validate(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CatalogueError(f"not valid TOML: {error}") from None
    except ValidationError as error:
        raise CatalogueError("\n".join(_explain(fault) for fault in error.errors())) from None
    faults = []
    if catalogue.default_profile is not None and catalogue.default_profile not in catalogue.profiles:
        names = ", ".join(catalogue.profiles)
        faults.append(
            f"default_profile: there is no profile {catalogue.default_profile!r}; use one of {names}"
        )
    named = {"default_workshop": catalogue.default_workshop}
    named |= {_key("profiles", name, "workshop"): each.workshop for name, each in catalogue.profiles.items()}
    faults += [
        f"{key}: there is no workshop {name!r}; add [{_key('workshops', name)}]"
        for key, name in named.items()
        if name is not None and name not in catalogue.workshops
    ]
    for name, profile in catalogue.profiles.items():
        found = [*contradictions(profile)] or [*_meter_faults(profile)]
        faults += [f"{_key('profiles', name, *where)}: {message}" for where, message in found]
    faults += [f"{_key(*where)}: {message}" for where, message in shortages(catalogue)]
    if faults:
        raise CatalogueError("\n".join(faults))
    return catalogue


def _key(*steps: str | int) -> str:
    return ".".join(str(step) if re.fullmatch(r"[\w-]+", str(step)) else f'"{step}"' for step in steps)


def _table_at(where: tuple[str | int, ...]) -> type[BaseModel]:
    tables: dict[object, type[BaseModel]] = {
        "workshops": WorkshopSpec, "profiles": Profile, "access": AccessSpec, "components": ComponentSpec,
        "weibull": Weibull, "gauge": Gauge, "mechanics": MechanicSpec, "bays": BaySpec,
        "off_road": OffRoadSpec,
    }  # fmt: skip
    return tables[where[::2][-1]] if where else Catalogue


def _explain(fault: ErrorDetails) -> str:
    where, message = fault["loc"], fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    where = tuple(step for step in where if step not in BAYS_AS)
    if fault["type"] == "extra_forbidden":
        known = list(_table_at(where[:-1]).model_fields)
        close = get_close_matches(str(where[-1]).lower(), known, 1)
        message = (
            f"unknown key; did you mean {close[0]}?" if close else f"unknown key; use {', '.join(known)}"
        )
    elif fault["type"] == "missing":
        message = "is missing; add it"
    elif fault["type"] == "greater_than" and where[-1] == "shape":
        message += "; for a part that does not wear out, remove `weibull` and use `every`"
    elif fault["type"] == "greater_than_equal" and fault["ctx"]["ge"] < 1e-4:
        message = "must be above 0" if fault["ctx"]["ge"] else "must not be negative"
    elif fault["type"] == "float_type":
        message = "must be a number, with no quotes or unit"
    elif fault["type"] in ("dict_type", "model_type"):
        message = "must be a table of keys and values, in the form { key = value }"
    elif fault["type"] in ("too_short", "too_long", "list_type") and where[-1] == "season":
        message = 'must be its first and last day, as in ["10-15", "11-15"]'
    elif fault["type"] == "too_short":
        message = "is empty; add at least one"
    return f"{_key(*where)}: {message}"


def _meter_faults(profile: Profile) -> Iterator[tuple[tuple[str, ...], str]]:
    by_meter: dict[tuple[str, ...], list[str]] = {
        (key,): list(getattr(profile, key)) for key in ("usage_per_day", "max_per_day", "jitter")
    }
    for where, meters in by_meter.items():
        if CALENDAR in meters:
            yield where, "`days` is the calendar, not a meter; remove it"
    for name, spec in profile.components.items():
        for key in ("every", "first", "not_before"):
            by_meter["components", name, key] = [meter for meter in getattr(spec, key) if meter not in UNITS]
        for key, law in (("weibull", spec.weibull), ("gauge", spec.gauge)):
            by_meter["components", name, key, "meter"] = [law.meter] if law else []
    for where, meters in by_meter.items():
        if len(KM_PER.keys() & meters) > 1:
            yield where, "gives distance twice; keep one unit"
        for meter in meters:
            if meant := _slip_for(meter, profile):
                meant = CALENDAR if meant in UNITS and len(where) != 3 else meant
                advice = "If it is a custom meter, add it to the profile's `meters`"
                yield where, f"unknown meter {meter!r}; did you mean {meant}? {advice}"


def _slip_for(meter: str, profile: Profile) -> str | None:
    if meter in _BUILT_IN or meter in profile.meters:
        return None
    known = _BUILT_IN if meter in profile.usage_per_day else [*_BUILT_IN, *profile.usage_per_day]
    close = get_close_matches(meter.lower(), known, 1, cutoff=0.74 if len(meter) <= 5 else 0.82)
    return _MEANT.get(meter.lower()) or (close[0] if close else None)
