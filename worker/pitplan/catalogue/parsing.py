"""Reading a catalogue, and saying what is wrong with it."""

import tomllib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pitplan.catalogue.components import ComponentSpec, Gauge, Weibull
from pitplan.catalogue.contradictions import contradictions
from pitplan.catalogue.fault_checks import mistakes_in_faults
from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.garages import GarageSpec
from pitplan.catalogue.meter_names import meter_mistakes
from pitplan.catalogue.mistakes import Mistake, dotted_key
from pitplan.catalogue.places import mistakes_in_places
from pitplan.catalogue.staffing import shortages
from pitplan.catalogue.tables import AccessSpec, Catalogue, Profile
from pitplan.catalogue.workshops import BAYS_TAGS, BaySpec, MechanicSpec, OffRoadSpec, WorkshopSpec

_TABLE_UNDER_KEY: dict[str | int, type[BaseModel]] = {
    "workshops": WorkshopSpec,
    "garages": GarageSpec,
    "faults": FaultRule,
    "mechanics": MechanicSpec,
    "bays": BaySpec,
    "off_road": OffRoadSpec,
    "profiles": Profile,
    "access": AccessSpec,
    "components": ComponentSpec,
    "weibull": Weibull,
    "gauge": Gauge,
}
_NEARLY_ZERO = 1e-4  # A lower bound that is smaller than this is only there to rule out zero.


class CatalogueError(ValueError):
    """A catalogue cannot be used. The message has a line for each mistake, with its key and what to do."""


def parse_catalogue(text: str) -> Catalogue:
    """Read a catalogue from TOML, and check it. Raise CatalogueError if it has mistakes."""
    try:
        catalogue = Catalogue.model_validate(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CatalogueError(f"not valid TOML: {error}") from None
    except ValidationError as error:
        raise _error_listing(_as_mistake(details) for details in error.errors()) from None

    mistakes = [
        *_unknown_default_profile(catalogue),
        *_unknown_workshops(catalogue),
        *_mistakes_in_profiles(catalogue),
        *mistakes_in_faults(catalogue),
        *mistakes_in_places(catalogue),
        *shortages(catalogue),
    ]
    if mistakes:
        raise _error_listing(mistakes)
    return catalogue


def _error_listing(mistakes: Iterable[Mistake]) -> CatalogueError:
    return CatalogueError("\n".join(str(mistake) for mistake in mistakes))


def _unknown_default_profile(catalogue: Catalogue) -> Iterator[Mistake]:
    default = catalogue.default_profile
    if default is not None and default not in catalogue.profiles:
        names = ", ".join(catalogue.profiles)
        yield Mistake(("default_profile",), f"there is no profile {default!r}; use one of {names}")


def _unknown_workshops(catalogue: Catalogue) -> Iterator[Mistake]:
    """Yield a mistake for each key that names a workshop which the catalogue lacks."""
    references: dict[tuple[str, ...], str | None] = {("default_workshop",): catalogue.default_workshop}
    for name, profile in catalogue.profiles.items():
        references["profiles", name, "workshop"] = profile.workshop

    for keys, workshop in references.items():
        if workshop is not None and workshop not in catalogue.workshops:
            table = dotted_key("workshops", workshop)
            yield Mistake(keys, f"there is no workshop {workshop!r}; add [{table}]")


def _mistakes_in_profiles(catalogue: Catalogue) -> Iterator[Mistake]:
    """Yield each profile's contradictions or, if it has none, the mistakes in its meters' names."""
    for name, profile in catalogue.profiles.items():
        mistakes = list(contradictions(profile))
        if not mistakes:
            mistakes = list(meter_mistakes(profile))
        for mistake in mistakes:
            yield mistake.under("profiles", name)


def _as_mistake(error: ErrorDetails) -> Mistake:
    """Turn one of pydantic's errors into the terms of the TOML file."""
    keys = tuple(key for key in error["loc"] if key not in BAYS_TAGS)
    return Mistake(keys, _message_for(error, keys))


def _message_for(error: ErrorDetails, keys: tuple[str | int, ...]) -> str:
    """Return our own words for the common errors, and pydantic's for the rest."""
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    match error["type"]:
        case "extra_forbidden":
            return _unknown_key_message(keys)
        case "missing":
            return "is missing; add it"
        case "greater_than" if keys[-1] == "shape":
            return f"{message}; for a part that does not wear out, remove `weibull` and use `every`"
        case "greater_than_equal" if error["ctx"]["ge"] == 0:
            return "must not be negative"
        case "greater_than_equal" if error["ctx"]["ge"] < _NEARLY_ZERO:
            return "must be above 0"
        case "float_type":
            return "must be a number, with no quotes or unit"
        case "dict_type" | "model_type":
            return "must be a table of keys and values, in the form { key = value }"
        case "too_short" | "too_long" | "list_type" if keys[-1] == "season":
            return 'must be its first and last day, as in ["10-15", "11-15"]'
        case "too_short":
            return "is empty; add at least one"
    return message


def _unknown_key_message(keys: tuple[str | int, ...]) -> str:
    """Suggest the key that was probably meant, or else list all that the table has."""
    known = list(_table_at(keys[:-1]).model_fields)
    close = get_close_matches(str(keys[-1]).lower(), known, n=1)
    if close:
        return f"unknown key; did you mean {close[0]}?"
    return f"unknown key; use {', '.join(known)}"


def _table_at(keys: tuple[str | int, ...]) -> type[BaseModel]:
    """Return the model of the table that these keys lead to."""
    if not keys:
        return Catalogue
    # Our keys alternate with the user's names, as in profiles.NAME.components.NAME.gauge.
    our_keys = keys[::2]
    return _TABLE_UNDER_KEY[our_keys[-1]]
