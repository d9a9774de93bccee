"""What a vehicle has asked of its workshop, and what it has been given."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pitplan.messages.plans import Reason
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.workshop.hours import Change, Hours
from pitplan.workshop.mail import BIDS, Bid, Bids, Grant, Letter, Slot

ANSWER_MS = 30_000  # with no answer by then, the plan is published without bays and the bids are sent again
DRIFT_MS = 6 * HOUR_MS  # of a limit, after which the days are priced again
ASK_AGAIN_DAYS = 2
MOST_ROUNDS = 12  # of bids that only a grant has caused


class Asked(NamedTuple):
    """The gist of a bid that has been sent. A bid with the same gist is not sent again."""

    work: int  # a checksum of all but its dates and costs
    wanted_ms: int
    earliest_ms: int
    latest_ms: int | None


@dataclass
class Arrangement:
    """Field order is part of the stored format."""

    workshop: str | None = None
    number: int = 0  # of the last bids sent
    granted: int = 0  # the number of the last grant read
    near: list[DatedVisit] = field(default_factory=list)  # as the vehicle wants them
    renewals: Mapping[str, int] | None = None  # when those were worked out
    asked: dict[str, Asked] = field(default_factory=dict)  # these five by visit
    slots: dict[str, Slot] = field(default_factory=dict)
    unplaced: dict[str, str] = field(default_factory=dict)
    attempts: dict[str, int] = field(default_factory=dict)
    left_out: dict[str, tuple[str, ...]] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    waiting_since_ms: int | None = None  # by the wall clock, while bids that matter are unanswered
    held: tuple[Reason, ...] = ()  # what caused the plan that is held back meanwhile
    rounds: int = 0
    told_ms: int = 0  # the last "now" that the workshop was sent
    booked: dict[str, str] = field(default_factory=dict)  # by opportunity, the visit that is booked in it
    plans_made: int = 0  # so that each makes its own ids

    def read(self, grants: Iterable[Grant]) -> bool:
        """Return whether any slot has changed, or an answer that was waited for has come."""
        changed = False
        for grant in grants:
            if grant.workshop != self.workshop or grant.number <= self.granted:
                continue
            self.granted, self.changes = grant.number, grant.changes
            if grant.answers > self.number:  # This vehicle's state has gone back to an earlier moment.
                self.number, self.asked, changed = grant.answers, {}, True
            elif grant.answers == self.number:  # The answer to later bids will replace any other.
                slots, unplaced = {slot.visit_id: slot for slot in grant.slots}, dict(grant.unplaced)
                changed |= self.waiting_since_ms is not None or (slots, unplaced) != (
                    self.slots,
                    self.unplaced,
                )
                self.slots, self.unplaced, self.waiting_since_ms = slots, unplaced, None
                self._note_what_is_left_out()
        return changed

    def _note_what_is_left_out(self) -> None:
        for visit in self.near:
            if (slot := self.slots.get(visit.id or "")) and not set(slot.components).isdisjoint(
                visit.components
            ):
                left_out = {*self.left_out.get(slot.visit_id, ()), *visit.components} - {*slot.components}
                self.left_out[slot.visit_id] = tuple(sorted(left_out))

    def ask_again(self, hours: Hours, now_ms: int) -> None:
        """Room may have come for tasks that were left out. Ask once a day, just before the promise."""
        if now_ms - self.told_ms < DAY_MS - HOUR_MS:
            return
        for visit_id, slot in self.slots.items():
            soon = 0 < hours.promised_from_ms(slot.start_ms) - now_ms <= ASK_AGAIN_DAYS * DAY_MS
            if soon and self.left_out.get(visit_id):
                del self.left_out[visit_id]
                self.asked.pop(visit_id, None)  # The plan must wait for a slot that is long enough.

    def leave(self, vehicle_id: str, workshop: str, now_ms: int, wall_ms: int) -> Letter:
        self.number = max(self.number + 1, wall_ms)
        return Letter(True, workshop, (BIDS, *Bids(vehicle_id, self.number, now_ms, (), leaving=True)), True)

    def send(
        self,
        vehicle_id: str,
        bids: list[Bid],
        asked: dict[str, Asked],
        now_ms: int,
        wall_ms: int,
        again: bool,
    ) -> Letter | None:
        """The bids, if they are news. The plan waits for the answer only if a slot may no longer do."""
        assert self.workshop is not None
        for by_visit in (self.attempts, self.left_out):
            for visit_id in by_visit.keys() - asked.keys():
                del by_visit[visit_id]
        urgent = (
            again or asked.keys() != self.asked.keys() or (not self.granted and self.waiting_since_ms is None)
        )
        drifted = False
        for visit_id, new in asked.items():
            old, slot = self.asked.get(visit_id, new), self.slots.get(visit_id)
            urgent |= new.work != old.work or (slot is not None and _allows(old, slot) != _allows(new, slot))
            drifted |= (
                abs(new.wanted_ms - old.wanted_ms) >= DAY_MS
                or abs((new.latest_ms or 0) - (old.latest_ms or 0)) > DRIFT_MS
            )
        if not (urgent or drifted) or (self.rounds >= MOST_ROUNDS and not again):
            return None
        self.number, self.asked, self.told_ms = max(self.number + 1, wall_ms), asked, now_ms
        self.rounds += 1
        if urgent and self.waiting_since_ms is None:
            self.waiting_since_ms = wall_ms
        fact = (BIDS, *Bids(vehicle_id, self.number, now_ms, tuple(bids)))
        return Letter(True, self.workshop, fact, self.waiting_since_ms is not None)

    def tell_the_time(self, vehicle_id: str, now_ms: int) -> list[Letter]:
        """Under the events clock, a workshop's now is the latest of its vehicles'."""
        if self.workshop is None or now_ms <= self.told_ms:
            return []
        self.told_ms = now_ms
        return [Letter(True, self.workshop, (BIDS, *Bids(vehicle_id, self.number, now_ms, None)), False)]

    def is_overdue(self, wall_ms: int) -> bool:
        return self.waiting_since_ms is not None and wall_ms >= self.waiting_since_ms + ANSWER_MS


def _allows(asked: Asked, slot: Slot) -> tuple[bool, bool]:
    return asked.earliest_ms <= slot.start_ms, asked.latest_ms is None or slot.start_ms <= asked.latest_ms
