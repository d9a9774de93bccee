"""All that is stored for one vehicle, and the settings that the whole fleet is planned with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.engine.problem import Method
from pitplan.exchange.mail import CLAIM, LOAN
from pitplan.messages.plans import Reason
from pitplan.vehicle.asking.arrangement import Arrangement
from pitplan.vehicle.history.aliases import Ties
from pitplan.vehicle.history.facts import RECORD, Fact, Record
from pitplan.vehicle.history.history import MAX_SUPERSEDED, History
from pitplan.vehicle.planning.dated import DatedPlan, DatedUpdate

Clock = Literal["wall", "events"]


class Config(NamedTuple):
    """What the whole fleet is planned with."""

    catalogue: Catalogue
    method: Method = "best"
    clock: Clock = "wall"

    def now_for(self, history: History, wall_ms: int) -> int:
        return history.now_ms if self.clock == "events" else wall_ms // 1000 * 1000


def amendment(record: Record) -> str:
    return f"{record.id} {record.version} {record.at_ms} {record.cancelled}"


@dataclass
class VehicleState:
    """A vehicle's history, and its last plan update."""

    history: History  # what was sent under its own id
    update: DatedUpdate | None = None
    planned_under: str = ""  # the profile, method and clock of the last replanning
    distrusted: tuple[int, ...] = ()  # the times of the bad readings that have been counted
    arrangement: Arrangement = field(default_factory=Arrangement)
    wake_at_ms: int | None = None
    ties: Ties = field(default_factory=Ties)
    amended: dict[str, int] = field(default_factory=dict)  # when each correction came, by `amendment`

    def note_amendments(self, facts: Sequence[Fact], wall_ms: int) -> None:
        """An event's own time is that of the work, and an auditor asks when it was changed."""
        for record in (Record(*fact[1:]) for fact in facts if fact[0] == RECORD):
            if (
                record.version
                or record.cancelled
                or any(each.id == record.id for each in self.history.superseded)
            ):
                self.amended.setdefault(amendment(record), wall_ms)
        for key in [*self.amended][:-MAX_SUPERSEDED]:
            del self.amended[key]

    def learn(self, facts: Sequence[Fact]) -> set[Reason]:
        """Fold in facts, and mail about aliases. Return the topics that brought news."""
        before = self.whole().in_force() if any(fact[0] in (CLAIM, LOAN) for fact in facts) else None
        self.ties.read(facts)
        news = self.history.learn(facts)
        if before is None:
            return news
        return {
            "telemetry",
            *news,
            *(key for key, held in self.whole().in_force().items() if held != before[key]),
        }

    def whole(self) -> History:
        """All that counts for the vehicle, under any of its ids."""
        return self.ties.whole(self.history)

    def standing(self, revision: int) -> DatedPlan | None:
        """The plan that consumers hold. After a restore from an older backup, the one on file is not it."""
        return self.update.plan if self.update and self.update.revision == revision else None
