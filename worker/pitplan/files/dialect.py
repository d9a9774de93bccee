"""What the user, and the catalogue, have said about a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import Names
from pitplan.files.columns import ColumnMap


@dataclass(frozen=True)
class Dialect:
    """How to read one."""

    encoding: str | None = None
    columns: ColumnMap = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)  # field → its value in every row
    only: Mapping[str, str] = field(default_factory=dict)  # `plain` header → the values that are wanted
    zone: tzinfo | None = None
    date_order: str | None = None
    fold: int | None = None
    decimal: str | None = None
    table: str | None = None
    names: Names | None = None  # the catalogue's, by which a name with a comma stays whole
    catalogue: Catalogue | None = None
    is_first_look: bool = False  # A catalogue is to be made from it, so more is guessed.
    is_one_of_several: bool = False  # so that an option may name a column which it lacks
    is_mixed: bool = False  # Profiles say what a meter with no unit is.
