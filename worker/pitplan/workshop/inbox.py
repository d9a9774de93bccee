"""Reading a workshop's inbox: the time, changes to its hours, and its vehicles' needs."""

import zlib
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from pitplan.exchange import mail
from pitplan.exchange.mail import Fact, Time, decode_message
from pitplan.exchange.model import LAST_MS, Change
from pitplan.exchange.needs import Needs
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.state import (
    BREAKDOWN_RANK,
    ORDINARY_RANK,
    STATUTORY_RANK,
    VehicleFile,
    WorkshopState,
)

MOST_CHANGES = 500  # the nearest that have not ended, which are planned with
MOST_ENDED_CHANGES = 500  # These are dropped by count and not by age, so that a wrong clock loses none.
_RECENT_MS = 2 * DAY_MS  # A change that ended this lately may bear on work that is still under way.


class Heard(NamedTuple):
    """A vehicle's newest needs, and what its file held before."""

    needs: Needs
    packed_before: bytes | None
    checksum_before: int
    is_corrected: bool

    def is_said_again(self) -> bool:
        """Say whether these are the needs that the file held, sent again for want of an answer."""
        needs = self.needs
        if self.packed_before is None or not needs.waits or needs.checksum() != self.checksum_before:
            return False
        before = msgspec.msgpack.decode(self.packed_before, type=Needs)
        same = replace(needs, number=before.number, waits=before.waits, corrections=before.corrections)
        return replace(same, far_ids=before.far_ids) == before


class Inbox:
    """Folds the facts of one round into a workshop's state."""

    def __init__(self, state: WorkshopState, facts: list[Fact], wall_ms: int, by_events: bool) -> None:
        self._state = state
        self.heard: dict[str, Heard] = {}
        self.to_answer: set[str] = set()
        self.unreadable: dict[str, str] = {}  # by vehicle: what is wrong with its message

        messages = self._decoded([fact[1] for fact in facts if fact[0] == mail.NEEDS])
        changes = [decode_message(fact, Change) for fact in facts if fact[0] == mail.CHANGE]
        if by_events:
            times_ms = [decode_message(fact, Time).now_ms for fact in facts if fact[0] == mail.TIME]
            times_ms += [needs.now_ms for needs, _ in messages] + [change.at_ms for change in changes]
            state.now_ms = max([state.now_ms, *times_ms])
        else:
            state.now_ms = wall_ms // 1000 * 1000

        self._take_in_changes(changes)
        for needs, packed in sorted(messages, key=lambda message: message[0].number):
            self._take_in_needs(needs, packed)
        if any(fact[0] == mail.RESYNC for fact in facts):
            self.to_answer.update(state.vehicles)

    def _decoded(self, bodies: list[bytes]) -> list[tuple[Needs, bytes]]:
        """Decode each message of needs, and return it with its bytes.

        An invalid message is noted in `unreadable` and skipped, so that it holds up no other.
        """
        messages = []
        for packed in bodies:
            try:
                messages.append((msgspec.msgpack.decode(packed, type=Needs), packed))
            except msgspec.ValidationError as error:
                fields = msgspec.msgpack.decode(packed)
                self.unreadable[str(fields.get("vehicle_id"))] = str(error)
        return messages

    def _take_in_changes(self, changes: list[Change]) -> None:
        """Store new changes, drop the oldest ended ones, and choose those that are planned with."""
        state = self._state
        announced = Ledger(state.announced, state.forgotten_until_ms)
        for change in changes:
            announced.add(change)
        in_force = announced.in_force()
        coming = [change for change in in_force if change.end_ms > state.now_ms - _RECENT_MS]
        if changes:
            ended = sorted(set(in_force) - set(coming), key=lambda change: (change.end_ms, change.id))
            announced.keep([*coming, *ended[-MOST_ENDED_CHANGES:]])
            state.announced = announced.all()
            state.forgotten_until_ms = announced.forgotten_until_ms
        nearest = set(sorted(coming, key=lambda change: change.start_ms)[:MOST_CHANGES])
        state.changes = tuple(change for change in coming if change in nearest)

    def _take_in_needs(self, needs: Needs, packed: bytes) -> None:
        """Store a vehicle's needs in its file, unless they are a duplicate or older than those it has."""
        name = needs.vehicle_id
        file = self._state.vehicles.setdefault(name, VehicleFile())
        if needs.waits or needs.number < file.number:
            self.to_answer.add(name)
            file.is_waiting = file.is_waiting or needs.waits
        if (needs.number, needs.leaving) <= (file.number, file.left_ms is not None):
            return

        checksum = needs.checksum()
        if file.packed_needs and checksum != file.checksum:
            # Leave expired stops and records out of the old checksum, or an undo could never match it.
            file.checksum = msgspec.msgpack.decode(file.packed_needs, type=Needs).aged_to(needs).checksum()
        first = self.heard.get(name, Heard(needs, file.packed_needs, file.checksum, is_corrected=False))
        is_corrected = first.is_corrected or needs.corrections > file.corrections
        self.heard[name] = first._replace(needs=needs, is_corrected=is_corrected)
        file.number = needs.number
        file.packed_needs = None if needs.leaving else packed
        file.left_ms = self._state.now_ms if needs.leaving else None
        file.checksum = checksum
        file.corrections = needs.corrections
        file.unit = 0.0 if needs.leaving else needs.unit
        file.urgency = _urgency(needs)
        file.unreadable = ""


def _urgency(needs: Needs) -> tuple[int, int]:
    """Return a vehicle's sort key: breakdowns first, then near statutory work, then by first limit."""
    tasks = [need.task for need in needs.needs if need.costs]
    breakdowns_ms = [task.broken_ms for task in tasks if task.broken_ms]
    if breakdowns_ms:
        return BREAKDOWN_RANK, min(breakdowns_ms)
    statutory_ms = [task.latest_ms for task in tasks if task.statutory and task.latest_ms]
    if statutory_ms:
        return STATUTORY_RANK, min(statutory_ms)
    return ORDINARY_RANK, min([task.latest_ms or LAST_MS for task in tasks], default=LAST_MS)


def checksum_of_changes(state: WorkshopState, spec: int) -> int:
    """Return a checksum of the changes in force and of `spec`, the fingerprint of the workshop's settings."""
    in_force = Ledger(state.announced).in_force()
    said = sorted(msgspec.msgpack.encode(replace(change, at_ms=0, version=None)) for change in in_force)
    return zlib.crc32(b"".join([str(spec).encode(), *said]))
