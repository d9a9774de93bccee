"""Find the rules that a pinned or booked visit breaks, as things are now.

A pin stands whatever is wrong with it, so people must be told. Tiles, cards, warnings and trials all ask
`breaches_of`.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Slot
from pitplan.exchange.needs import Stop, Task
from pitplan.exchange.pins import DEFERRED_PAST_START_MS, PIN_PREFIX
from pitplan.exchange.spans import common
from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.floor.board import Board, held_until
from pitplan.workshop.floor.check import CLOSED, cause_of_ban, why_shut
from pitplan.workshop.floor.fit import bans_on
from pitplan.workshop.floor.job import Job, job_of
from pitplan.workshop.floor.outside import places_left
from pitplan.workshop.floor.reasons import Cause, cause_text, day_text
from pitplan.workshop.floor.rules import AT_A_GARAGE, BANS, OF_THE_VEHICLE, Ban
from pitplan.workshop.floor.visit import Visit, start_of

Rule = Literal[
    "shut",
    "wrong-bay",
    "bay-taken",
    "no-mechanic",
    "no-part",
    "unavailable",
    "laid-up",
    "too-many-out",
    "too-early",
    "late",
    "deferred",
    "wrong-place",
    "unknown-garage",
    "garage-shut",
]

# By the code of a `Ban`. Any other says that the vehicle is not to be had.
_RULE_OF_BAN: dict[str, Rule] = {
    "too-soon": "too-early",
    "out-of-stock": "no-part",
    "off-road": "too-many-out",
}

# Fields are named as in `reasons.py`, so that pages can show names in place of ids.
PIN_SENTENCES = {
    "pinned": "{vehicle} is pinned to {day}, but {cause}.",
    "booked": "{vehicle} is booked for {day}, but {cause}.",
    "also": "Also, {cause}.",
}
# These are the causes that only a pin can have.
PIN_CAUSES = {
    "deferred": "{task} is after its real limit, which the pin has deferred",
    "late": "{task} is after its limit",
    "unknown-garage": "the workshop has no garage called {garage}",
    "wrong-garage": "{garage} may not do {task}",
    "garage-shut": "{garage} is shut then",
    "overbooked": "{garage} has more bookings that day than it takes",
    "no-such-bay": "the workshop does not have the bay that was asked for",
    "laid-up": "the vehicle is laid up then",
    "clash": "its bay is held by other work then",
    "out-of-hours": "it is outside the opening hours",
    "no-skill": "no {skill} is free for {task}",
    "nobody": "no mechanic is free for it",
}


class Breach(NamedTuple):
    """Names one rule that a pin breaks."""

    rule: Rule
    text: str  # a clause, such as "the vehicle cannot come then"


def _breach(rule: Rule, code: str, **fields: str) -> Breach:
    """Return a breach of `rule`, in the words that `PIN_CAUSES` has for `code`."""
    return Breach(rule, PIN_CAUSES[code].format(**fields))


def board_of_pins(hours: Hours, now_ms: int, visits: Iterable[Visit]) -> Board:
    """Return a board with only the visits that would not give way to a pin."""
    return Board(hours, now_ms, [visit for visit in visits if visit.is_pinned])


def breaches_of(visit: Visit, pins: Board) -> list[Breach]:
    """List the rules that a visit breaks, if it is pinned or booked and its work has not begun."""
    slot = visit.slot
    stop = visit.stop
    if slot is None or stop is None or not visit.is_booked or visit.report:
        return []
    job = job_of(visit, lambda _, book_ms: book_ms)  # Rules go by the book's hours, not by learned ones.
    if slot.garage:
        found = [*_of_its_garage(pins, visit, slot), *_of_bans(pins, job, slot, AT_A_GARAGE)]
    elif slot.off_site:
        found = list(_of_bans(pins, job, slot, OF_THE_VEHICLE))
    else:
        found = [
            *_of_its_time(pins, job, slot, stop),
            *_of_its_bay(pins, job, slot),
            *_of_bans(pins, job, slot, BANS),
        ]
    if stop.is_laid_up:
        found.append(_breach("laid-up", "laid-up"))
    found += _of_its_limits(visit, slot)
    return list(dict.fromkeys(found))


def breaches_text(visit: Visit, breaches: Sequence[Breach], hours: Hours) -> str:
    """Write a pin's broken rules as sentences, the first of which names its vehicle and its day."""
    if not breaches:
        return ""
    first, *others = breaches
    day = day_text(hours.day_of(start_of(visit)))
    opening = PIN_SENTENCES["booked" if visit.is_outside else "pinned"]
    sentences = [opening.format(vehicle=visit.vehicle_id, day=day, cause=first.text)]
    sentences += [PIN_SENTENCES["also"].format(cause=breach.text) for breach in others]
    return " ".join(sentences)


def new_breaches(before: Board, after: Board) -> Iterator[tuple[Visit, list[Breach]]]:
    """Yield each pin that breaks a rule after a change which it did not break before, with those rules."""
    for visit in after.visits.values():
        old = before.visits.get(visit.id)
        known: set[Rule] = set()
        if old and old.booking == visit.booking:
            known = {breach.rule for breach in breaches_of(old, before)}
        new = [breach for breach in breaches_of(visit, after) if breach.rule not in known]
        if new:
            yield visit, new


def is_deferred_by_its_pin(visit: Visit, task: Task) -> bool:
    """Say whether a task's limit is only the one that its pin gave it, so that its real limit is sooner.

    A workshop is not sent deferrals. It knows a pin's by its date, which `deferral_event` in
    `web/pages/actions/pins.py` sets to `DEFERRED_PAST_START_MS` after the pin's start.
    """
    if not (visit.stop and visit.stop.id.startswith(PIN_PREFIX) and task.latest_ms):
        return False
    deferred_until_ms = visit.stop.start_ms + DEFERRED_PAST_START_MS
    return abs(task.latest_ms - deferred_until_ms) < MINUTE_MS


def _of_its_limits(visit: Visit, slot: Slot) -> Iterator[Breach]:
    for task in visit.tasks:
        if is_deferred_by_its_pin(visit, task):
            yield _breach("deferred", "deferred", task=task.component)
        elif task.is_late_at(slot.start_ms) and not task.broken_ms:
            yield _breach("late", "late", task=task.component)


def _of_bans(pins: Board, job: Job, slot: Slot, bans: Sequence[Ban]) -> Iterator[Breach]:
    for ban, banned in bans_on(pins, job, slot.start_ms, slot.end_ms, bans):
        if ban.code != "missed":  # Whoever pins a visit after a no-show knows where its vehicle is.
            rule = _RULE_OF_BAN.get(ban.code, "unavailable")
            yield Breach(rule, cause_text(cause_of_ban(pins, ban, banned)))


def _of_its_garage(pins: Board, visit: Visit, slot: Slot) -> Iterator[Breach]:
    name = slot.garage or ""
    garage = pins.garages.get(name)
    if garage is None:
        yield _breach("unknown-garage", "unknown-garage", garage=name)
        return
    for task in visit.tasks:
        if not garage.can_do(task):
            yield _breach("wrong-place", "wrong-garage", garage=name, task=task.component)
    if not garage.has_room(slot.start_ms, slot.end_ms):
        yield Breach("garage-shut", cause_text(Cause("no-room", subject=name)))
    elif not garage.is_open(slot.start_ms):
        yield _breach("garage-shut", "garage-shut", garage=name)
    elif (places_left(pins, garage, slot.start_ms) or 0) < 0:
        yield _breach("garage-shut", "overbooked", garage=name)


def _of_its_bay(pins: Board, job: Job, slot: Slot) -> Iterator[Breach]:
    """Yield what is wrong with the bay itself: its kind, or that other work has it."""
    if not job.visit.can_be_at_home:
        yield Breach("wrong-place", cause_text(Cause("must-go-out")))
    if "no-such-bay" in slot.troubles:
        yield _breach("wrong-bay", "no-such-bay")
    for lacking in sorted(job.equipment.difference(pins.hours.has(slot.bay))):
        yield Breach("wrong-bay", cause_text(Cause("wrong-bay", bay=slot.bay, subject=lacking)))

    in_the_way = pins.in_the_way(slot.bay, slot.start_ms, slot.end_ms)
    others = [pins.visits[visit_id] for visit_id in in_the_way if visit_id != job.visit.id]
    for other in others:
        code = "under-way" if other.report else "booking"
        yield Breach("bay-taken", cause_text(Cause(code, bay=slot.bay, vehicle=other.vehicle_id)))
    if "clash" in slot.troubles and not others:
        yield _breach("bay-taken", "clash")


def _of_its_time(pins: Board, job: Job, slot: Slot, stop: Stop) -> Iterator[Breach]:
    """Yield why the work cannot go on in the time that was pinned: a closure, or else a lack of mechanics.

    The slot itself is no guide, as it stretches until the work can be finished.
    """
    hours = pins.hours
    until_ms = held_until(slot.start_ms, min(slot.end_ms, stop.end_ms))
    cause = why_shut(hours, slot.bay, slot.start_ms, until_ms)
    needed_ms = min(job.book_ms, until_ms - slot.start_ms)
    is_cut_short = hours.open_ms(slot.start_ms, until_ms, slot.bay) < needed_ms
    is_shut_at_start = not hours.is_open(slot.start_ms, slot.bay)
    if cause.code in CLOSED and (is_shut_at_start or is_cut_short):
        yield Breach("shut", cause_text(cause))
    elif is_shut_at_start:
        yield _breach("shut", "out-of-hours")
    elif hours.spec.mechanics:
        yield from _of_its_crew(pins, job, slot, until_ms)


def _of_its_crew(pins: Board, job: Job, slot: Slot, until_ms: int) -> Iterator[Breach]:
    hours = pins.hours
    available = [name for name in hours.spec.mechanics if _has_time(pins, name, slot, until_ms)]
    for step in job.steps:
        if not step.work_ms:
            continue
        if step.skill and not any(step.skill in hours.has(name) for name in available):
            yield _breach("no-mechanic", "no-skill", skill=step.skill, task=step.component)
        elif not available:
            yield _breach("no-mechanic", "nobody")


def _has_time(pins: Board, mechanic: str, slot: Slot, until_ms: int) -> bool:
    """Say whether a mechanic is at work before `until_ms`, and either has this visit then or is free."""
    spans = [(stint.start_ms, stint.end_ms) for stint in slot.work if stint.mechanic == mechanic]
    for day in pins.hours.days_of(slot.start_ms, until_ms):
        spans += pins.free(day, mechanic)
    in_time = common(sorted(spans), [(slot.start_ms, until_ms)])
    return any(pins.hours.open_ms(start_ms, end_ms, mechanic) for start_ms, end_ms in in_time)
