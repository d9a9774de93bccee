"""All that is stored for one vehicle, and the settings that the whole fleet is planned with."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from pitplan.engine.problem import Method
from pitplan.fleet.schedule import Published
from pitplan.fleet.vehicle import Vehicle
from pitplan.messages.catalogue import Catalogue

Clock = Literal["wall", "events"]


class Rules(NamedTuple):
    catalogue: Catalogue
    method: Method = "best"
    clock: Clock = "wall"

    def now_for(self, vehicle: Vehicle, wall: int) -> int:
        return vehicle.last_at if self.clock == "events" else wall // 1000 * 1000


@dataclass
class Dossier:
    vehicle: Vehicle
    published: Published | None = None
    planned_under: str = ""  # the profile, method and clock of the last replanning
    distrusted: tuple[int, ...] = ()  # the times of the bad readings that have been counted
