"""The catalogue: for each kind of vehicle, its components and their costs and rules."""

from pitplan.messages.catalogue.components import ComponentSpec, Gauge
from pitplan.messages.catalogue.faults import CatalogueError, parse_catalogue
from pitplan.messages.catalogue.tables import Catalogue, Profile
from pitplan.messages.catalogue.workshops import MechanicSpec, WorkshopSpec

__all__ = [
    "Catalogue",
    "CatalogueError",
    "ComponentSpec",
    "Gauge",
    "MechanicSpec",
    "Profile",
    "WorkshopSpec",
    "parse_catalogue",
]
