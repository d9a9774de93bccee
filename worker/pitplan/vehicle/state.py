"""All that is stored for one vehicle, and the settings that the whole fleet is planned with."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pitplan.engine.problem import Method
from pitplan.messages.catalogue import Catalogue
from pitplan.vehicle.asking.arrangement import Arrangement
from pitplan.vehicle.history.history import History
from pitplan.vehicle.planning.dated import DatedPlan, DatedUpdate

Clock = Literal["wall", "events"]


class Config(NamedTuple):
    """What the whole fleet is planned with."""

    catalogue: Catalogue
    method: Method = "best"
    clock: Clock = "wall"

    def now_for(self, history: History, wall_ms: int) -> int:
        return history.last_at_ms if self.clock == "events" else wall_ms // 1000 * 1000


@dataclass
class VehicleState:
    """A vehicle's history, and its last plan update."""

    history: History
    update: DatedUpdate | None = None
    planned_under: str = ""  # the profile, method and clock of the last replanning
    distrusted: tuple[int, ...] = ()  # the times of the bad readings that have been counted
    arrangement: Arrangement = field(default_factory=Arrangement)
    wake_at_ms: int | None = None

    def standing(self, revision: int) -> DatedPlan | None:
        """The plan that consumers hold. After a restore from an older backup, the one on file is not it."""
        return self.update.plan if self.update and self.update.revision == revision else None
