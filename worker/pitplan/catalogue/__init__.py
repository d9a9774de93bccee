"""The catalogue: for each kind of vehicle, its components and their costs and rules."""

from pitplan.catalogue.components import ComponentSpec, Gauge
from pitplan.catalogue.garages import GarageSpec
from pitplan.catalogue.parsing import CatalogueError, parse_catalogue
from pitplan.catalogue.tables import Catalogue, Profile
from pitplan.catalogue.workshops import MechanicSpec, WorkshopSpec

__all__ = [
    "Catalogue",
    "CatalogueError",
    "ComponentSpec",
    "GarageSpec",
    "Gauge",
    "MechanicSpec",
    "Profile",
    "WorkshopSpec",
    "parse_catalogue",
]
