"""All that is stored for one vehicle, and the settings that the whole fleet is planned with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pitplan.catalogue import Catalogue
from pitplan.engine.problem import Method
from pitplan.exchange.mail import CLAIM, LOAN
from pitplan.messages.plans import Reason
from pitplan.vehicle.history.aliases import Ties
from pitplan.vehicle.history.facts import RECORD, Fact, Record
from pitplan.vehicle.history.history import MAX_SUPERSEDED, History
from pitplan.vehicle.planning.dated import DatedPlan, DatedUpdate
from pitplan.vehicle.with_workshop.link import Link

Clock = Literal["wall", "events"]


class Config(NamedTuple):
    """What the whole fleet is planned with."""

    catalogue: Catalogue
    method: Method = "best"
    clock: Clock = "wall"

    def now_for(self, history: History, wall_ms: int) -> int:
        """Return the time at which to plan a vehicle: its own by its events, or the wall clock's second."""
        if self.clock == "events":
            return history.now_ms
        return wall_ms // 1000 * 1000


def amendment(record: Record) -> str:
    """Return the key of one version of a record in `VehicleState.amended`."""
    return f"{record.id} {record.version} {record.at_ms} {record.cancelled}"


@dataclass
class VehicleState:
    """A vehicle's history, and its last plan update."""

    history: History  # what was sent under its own id
    update: DatedUpdate | None = None
    planned_under: str = ""  # the `config_digest` of the last replanning
    distrusted: tuple[int, ...] = ()  # the times of the bad readings that have been counted
    link: Link = field(default_factory=Link)  # to its workshop
    planned_ms: int = 0  # by the wall clock
    wake_at_ms: int | None = None  # when to plan it again if no event comes
    ties: Ties = field(default_factory=Ties)  # to its aliases
    amended: dict[str, int] = field(default_factory=dict)  # when each correction came, by `amendment`
    # By rule: the task of the fault work that was open at the last replanning, and when it was raised.
    fault_work: dict[str, tuple[str, int]] = field(default_factory=dict)

    def learn(self, facts: Sequence[Fact]) -> set[Reason]:
        """Fold in facts, and mail about aliases. Return the topics that brought news."""
        has_alias_mail = any(fact[0] in (CLAIM, LOAN) for fact in facts)
        before = self.whole().in_force() if has_alias_mail else None
        self.ties.read(facts)
        topics = self.history.learn(facts)
        if before is None:
            return topics
        # An alias brings or takes away events of any topic. Readings are not compared, but taken as changed.
        after = self.whole().in_force()
        changed = [topic for topic in after if after[topic] != before[topic]]
        return {"telemetry", *topics, *changed}

    def note_amendments(self, facts: Sequence[Fact], wall_ms: int) -> None:
        """Note when each record among `facts` that corrects or cancels another came.

        An event's own time is that of the work, and an auditor asks when it was changed.
        """
        for fact in facts:
            if fact[0] != RECORD:
                continue
            record = Record(*fact[1:])
            if self._amends_another(record):
                self.amended.setdefault(amendment(record), wall_ms)
        too_old = list(self.amended)[:-MAX_SUPERSEDED]
        for key in too_old:
            del self.amended[key]

    def _amends_another(self, record: Record) -> bool:
        if record.version or record.cancelled:
            return True
        return any(older.id == record.id for older in self.history.superseded)

    def whole(self) -> History:
        """Return all the history that counts for the vehicle, under any of its ids."""
        return self.ties.whole(self.history)

    @property
    def is_only_an_alias(self) -> bool:
        """Say whether this id is just another name of some vehicle, and so is not counted as one."""
        return bool(self.ties.claims) and self.whole().is_blank

    def timer_is_due(self, wall_ms: int) -> bool:
        """Say whether the time has come to plan it again, even with no event."""
        return bool(self.wake_at_ms and self.wake_at_ms <= wall_ms)

    def published_plan(self, revision: int) -> DatedPlan | None:
        """Return the plan that consumers hold, whose revision is given.

        After a restore from an older backup, the plan on file is not that one, and None is returned.
        """
        if self.update and self.update.revision == revision:
            return self.update.plan
        return None
