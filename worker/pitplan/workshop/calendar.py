"""A workshop's way from new bids and changes to a calendar and grants."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pitplan.messages.catalogue import WorkshopSpec
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import DAY_MS
from pitplan.workshop import reasons
from pitplan.workshop.board import Key
from pitplan.workshop.hours import Change, Hours, hours_of
from pitplan.workshop.mail import (
    BIDS,
    CHANGE,
    GRANT,
    RESYNC,
    Announced,
    Bid,
    Bids,
    Grant,
    Letter,
    Slot,
    read_bids,
)
from pitplan.workshop.packing import Packer

MAX_CHANGES = 500  # the nearest that have not ended
KEPT_DAYS = 30  # after a change has ended


@dataclass
class WorkshopState:
    """All that is stored for one workshop."""

    name: str
    announced: Ledger[Announced] = field(default_factory=Ledger)
    vehicles: dict[str, Bids] = field(default_factory=dict)
    slots: dict[Key, Slot] = field(default_factory=dict)
    unplaced: dict[Key, str] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()  # as the vehicles have been told
    spec: int = 0  # the fingerprint of what it was packed under
    now_ms: int = 0
    number: int = 0  # of its last grants
    update: bytes | None = None  # the last one published, as JSON

    @property
    def bids(self) -> dict[Key, Bid]:
        return {(name, bid.visit_id): bid for name, each in self.vehicles.items() for bid in each.bids or ()}


class Post(NamedTuple):
    """What a round's facts call for."""

    to_answer: dict[str, bool]  # vehicles, and whether each is waiting for it
    changed: set[Key]
    booked: bool


def arrange(
    state: WorkshopState,
    facts: Iterable[tuple[Any, ...]],
    spec: WorkshopSpec | None,
    wall_ms: int,
    by_events: bool,
) -> list[Letter]:
    """Bring `state` up to date, and return the grants. With no `spec`, the facts are only kept."""
    was_day = state.now_ms // DAY_MS
    state.now_ms = state.now_ms if by_events else wall_ms // 1000 * 1000
    post = _read(state, facts, by_events)
    if spec is None:
        state.slots, state.unplaced, state.spec = {}, {}, 0
        return []
    changes = changes_in_force(state)
    hours_changed = state.spec != spec.fingerprint or changes != _not_over(state.changes, state.now_ms)
    state.changes, state.spec = changes, spec.fingerprint
    before = state.slots, state.unplaced
    bids = state.bids
    roomier = hours_changed or state.now_ms // DAY_MS != was_day or bool(state.slots.keys() - bids.keys())
    if roomier or post.changed or state.unplaced.keys() - bids.keys():
        repack(state, hours_of(spec, changes), post, roomier, hours_changed)
    return _grants(state, post, before, hours_changed, wall_ms)


def _read(state: WorkshopState, facts: Iterable[tuple[Any, ...]], by_events: bool) -> Post:
    to_answer, changed, booked = dict[str, bool](), set[Key](), False
    for kind, *fields in facts:
        if kind == CHANGE:
            state.announced.add(Announced(*fields))
        elif kind == RESYNC:
            to_answer |= dict.fromkeys(state.vehicles.keys() - to_answer.keys(), False)
        elif kind == BIDS:
            new = read_bids(fields)
            state.now_ms = max(state.now_ms, new.now_ms) if by_events else state.now_ms
            old = state.vehicles.get(new.vehicle_id)
            if new.bids is None or (old and new.number < old.number):
                continue
            state.vehicles[new.vehicle_id], known = new, old.bids or () if old else ()
            fresh = [bid for bid in new.bids if bid not in known]
            changed.update((new.vehicle_id, bid.visit_id) for bid in fresh)
            booked = booked or any(bid.booking for bid in fresh)
            to_answer[new.vehicle_id] = True
    # One that has left is remembered for a while, so that a late copy of its bids cannot bring it back.
    for name in [
        name
        for name, each in state.vehicles.items()
        if each.leaving and each.now_ms < state.now_ms - KEPT_DAYS * DAY_MS
    ]:
        del state.vehicles[name]
    return Post(to_answer, changed, booked)


def changes_in_force(state: WorkshopState) -> tuple[Change, ...]:
    """In the order in which they were announced."""
    kept = [each for each in state.announced.in_force() if each.end_ms > state.now_ms - KEPT_DAYS * DAY_MS]
    state.announced.keep(kept)
    coming = [each for each in kept if each.end_ms > state.now_ms - DAY_MS]
    nearest = set(sorted(coming, key=lambda each: each.start_ms)[:MAX_CHANGES])
    return tuple(Change(each.start_ms, each.end_ms, each.bays) for each in coming if each in nearest)


def _not_over(changes: tuple[Change, ...], now_ms: int) -> tuple[Change, ...]:
    return tuple(each for each in changes if each.end_ms > now_ms - DAY_MS)


def repack(state: WorkshopState, hours: Hours, post: Post, roomier: bool, closed: bool) -> None:
    bids, before = state.bids, state.slots
    packer = Packer(hours, state.now_ms, bids, before)
    state.slots = {}
    for key, slot in packer.pack(post.changed & bids.keys(), roomier).items():
        old = before.get(key)
        if old and (old[:8], old.trouble) == (slot[:8], slot.trouble):
            slot = old
        else:
            prices = packer.prices(key)
            slot = slot._replace(moved_by=reasons.moved_by(prices, hours, slot, closed, post.booked))
            slot = slot._replace(why=reasons.why(prices, hours, slot))
        state.slots[key] = slot
    state.unplaced = {
        key: reasons.why_unplaced(bid, hours, state.now_ms)
        for key, bid in bids.items()
        if key not in state.slots
    }


def _grants(
    state: WorkshopState,
    post: Post,
    before: tuple[dict[Key, Slot], dict[Key, str]],
    to_all: bool,
    wall_ms: int,
) -> list[Letter]:
    slots, unplaced = defaultdict(list), defaultdict(list)
    for (name, _), slot in sorted(state.slots.items()):
        slots[name].append(slot)
    for (name, visit_id), reason in sorted(state.unplaced.items()):
        unplaced[name].append((visit_id, reason))
    differing = (state.slots.items() ^ before[0].items()) | (state.unplaced.items() ^ before[1].items())
    # New hours go to all. Those that have moved hear first, so that their answers are packed in few rounds.
    moved = {key[0] for key, _ in differing}
    addressees = dict.fromkeys(state.vehicles if to_all else moved, False) | post.to_answer
    # By the clock as well, so that numbers still rise after a restore from a backup.
    state.number = max(state.number + 1, wall_ms)
    return [
        Letter(
            False,
            name,
            (
                GRANT,
                *Grant(
                    state.name,
                    state.number,
                    each.number,
                    tuple(slots[name]),
                    tuple(unplaced[name]),
                    state.changes,
                ),
            ),
            waiting,
            to_all and name in moved,
        )
        for name, waiting in addressees.items()
        if (each := state.vehicles.get(name)) and not each.leaving
    ]
