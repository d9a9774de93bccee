"""Hold what the user, and the catalogue, have said about how to read a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import Names
from pitplan.files.columns import ColumnMap
from pitplan.files.dates import time_zone
from pitplan.files.statuses import VehicleStatus


@dataclass(frozen=True)
class Dialect:
    """Says how to read a file. Most fields are options of `pitplan send`."""

    encoding: str | None = None
    columns: ColumnMap = field(default_factory=dict)  # --column
    constants: Mapping[str, str] = field(default_factory=dict)  # --set: field → its value in every row
    only: Mapping[str, str] = field(default_factory=dict)  # --only: `plain` header → the wanted values
    statuses: Mapping[str, VehicleStatus] = field(default_factory=dict)  # --status, by `plain` word
    zone: tzinfo | None = None
    date_order: str | None = None
    fold: int | None = None  # --clock-change, as `datetime.fold`
    decimal: str | None = None
    table: str | None = None
    names: Names | None = None  # the catalogue's, by which a name with a comma stays whole
    catalogue: Catalogue | None = None
    is_for_init: bool = False  # A catalogue is to be made from the file, so more is guessed.
    is_one_of_several: bool = False  # An option may name a column that only another file has.
    profiles_name_meters: bool = False  # Each vehicle's profile says what a meter with no unit is.

    def with_catalogue(self, catalogue: Catalogue | None) -> "Dialect":
        """Add what a catalogue says: its components' names, its meters, and its zone if none is given."""
        if catalogue is None:
            return self
        zone = self.zone
        if zone is None and catalogue.timezone:
            zone = time_zone(catalogue.timezone)
        return replace(
            self,
            zone=zone,
            names=_component_names(catalogue),
            catalogue=catalogue,
            profiles_name_meters=any(profile.meter for profile in catalogue.profiles.values()),
        )


def _component_names(catalogue: Catalogue) -> Names:
    """Return the names in every profile, as a file may hold any kind of vehicle."""
    spellings: list[tuple[str, str]] = []
    for profile in catalogue.profiles.values():
        spellings += profile.spellings
        spellings += profile.labels
    return Names(spellings)
