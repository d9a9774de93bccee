"""The base class and the field types that the catalogue's tables share."""

import zlib
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def as_list(value: Any) -> Any:
    """Wrap a lone name or number in a list, so that a catalogue may leave the brackets out."""
    return [value] if isinstance(value, str | float) else value


Name = Annotated[str, Field(min_length=1, max_length=256)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Positive = Annotated[float, Field(ge=1e-6, le=1e12)]
OneOrMore = Annotated[list[Name], BeforeValidator(as_list, list[Name] | Name)]


class Table(BaseModel):
    """A table of the catalogue, which refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def checksum_of(table: Table) -> int:
    """Return a number that changes with the table's settings. A new key with a default leaves it as it is."""
    return zlib.crc32(table.model_dump_json(exclude_defaults=True).encode())
