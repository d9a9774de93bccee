"""Give visits one shape for the pages, whether they are over, on the calendar, or only expected."""

from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum
from typing import Literal, NamedTuple

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import SLOT_DAYS, TROUBLES, Stint
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS, MINUTE_MS, from_ms
from pitplan.presenting.ring_by import ring_by_ms
from pitplan.presenting.words import Words
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse
from pitplan.store.workshops import WorkshopSnapshot, visits_on
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.breaches import (
    Rule,
    board_of_pins,
    breaches_of,
    breaches_text,
    is_deferred_by_its_pin,
)
from pitplan.workshop.floor.reasons import reasons_text
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.shown.view import book_by_ms

GRACE_MS = 15 * MINUTE_MS  # after its time, before a visit is said not to have started
_WEEKS_AWAY_MS = 14 * DAY_MS  # Beyond this, an hour that nobody has fixed is sure to change.

# The pages have these two statuses beside a visit's own.
NO_BAY = "no-bay"  # The workshop has been asked, and has found no room.
EXPECTED = "expected"  # It is too far ahead to be given a bay yet.

_STATUS_LABELS = {
    "started": "under way",
    "missed": "did not come",
    NO_BAY: "no bay",
    EXPECTED: "expected, no bay yet",
}
_LABELS_WITH_A_GARAGE = {
    "started": "out",
    "missed": "did not go",
    NO_BAY: "no garage",
    EXPECTED: "expected, no time yet",
}
_WHOLE_FLEET = 10**9

Urgency = Literal["past", "near", "later"]


class Alarm(StrEnum):
    """Names something that is wrong with a visit. The value is only for showing."""

    BROKEN_DOWN = "broken down"
    NOT_STARTED = "not started"
    OVERRUNNING = "overrunning"
    STILL_WAITING = "still waiting"
    BAY_CLASH = "bay clash"
    AFTER_LIMIT = "after its limit"
    NOT_GONE = "not gone"
    NOT_BACK = "not back"
    GARAGE_SHUT = "garage shut or full"
    WRONG_PLACE = "may not be done there"
    UNKNOWN_GARAGE = "unknown garage"
    SHUT = "shut then"
    WRONG_BAY = "wrong kind of bay"
    NO_MECHANIC = "no mechanic"
    NO_PART = "part out of stock"
    UNAVAILABLE = "vehicle unavailable"
    LAID_UP = "laid up"
    TOO_MANY_OUT = "too many off the road"
    TOO_EARLY = "too early"


_ALARM_OF_RULE: dict[Rule, Alarm] = {
    "shut": Alarm.SHUT,
    "wrong-bay": Alarm.WRONG_BAY,
    "bay-taken": Alarm.BAY_CLASH,
    "no-mechanic": Alarm.NO_MECHANIC,
    "no-part": Alarm.NO_PART,
    "unavailable": Alarm.UNAVAILABLE,
    "laid-up": Alarm.LAID_UP,
    "too-many-out": Alarm.TOO_MANY_OUT,
    "too-early": Alarm.TOO_EARLY,
    "late": Alarm.AFTER_LIMIT,
    "deferred": Alarm.AFTER_LIMIT,
    "wrong-place": Alarm.WRONG_PLACE,
    "unknown-garage": Alarm.UNKNOWN_GARAGE,
    "garage-shut": Alarm.GARAGE_SHUT,
}


class ToBook(NamedTuple):
    """Says by when a garage must be asked, and how pressing that is."""

    by: datetime
    urgency: Urgency


class Entry(NamedTuple):
    """Holds what the pages show of one visit."""

    visit_id: str  # empty if it is only expected
    vehicle_id: str
    status: str
    start: datetime
    end: datetime
    bay: int | None
    components: tuple[str, ...]
    descriptions: dict[str, str]
    why: str = ""
    revision: int = 0
    work: tuple[Stint, ...] = ()
    alarms: tuple[Alarm, ...] = ()
    is_pinned: bool = False
    is_moved: bool = False
    garage: str | None = None
    is_outside: bool = False  # It is at a garage, or off site.
    must_go_out: bool = False  # The workshop's own bays cannot do it.
    to_book: ToBook | None = None
    is_mobile: bool = False  # Its garage comes to the vehicle.
    broken_rules: str = ""  # by its pin, in sentences
    deferred: tuple[str, ...] = ()  # the components whose limits its pin has put off
    is_weeks_away: bool = False  # Its hour would tell nobody anything yet.
    is_start_known: bool = True  # Work may be recorded as done with nobody saying when it began.

    @property
    def label(self) -> str:
        if self.is_for_a_garage and not self.is_mobile and self.status in _LABELS_WITH_A_GARAGE:
            return _LABELS_WITH_A_GARAGE[self.status]
        return _STATUS_LABELS.get(self.status, self.status)

    @property
    def has_slot(self) -> bool:
        """Say whether it has a place and a time: in a bay, or outside."""
        return bool(self.bay) or self.is_outside

    @property
    def is_for_a_garage(self) -> bool:
        """Say whether it is at a garage, or has no place and can only go to one."""
        return bool(self.garage) or (self.must_go_out and not self.has_slot)

    def place(self, words: Words) -> str:
        """Name its bay or its garage, or say that it is off site or has neither."""
        if self.must_go_out and not self.has_slot:
            return "No garage"
        return words.place(self.bay, self.garage, self.is_outside)

    @property
    def is_live(self) -> bool:
        """Say whether the workshop has the visit in hand, so that a person can act on it."""
        return self.status not in ("done", "missed", "withdrawn", EXPECTED)

    @property
    def is_in_hand(self) -> bool:
        """Say whether its work is under way, or its vehicle waits outside for that to go on."""
        return self.status == "started" or (self.status == "waiting" and self.is_outside)

    @property
    def is_broken_down(self) -> bool:
        return Alarm.BROKEN_DOWN in self.alarms

    @property
    def is_after_a_limit(self) -> bool:
        return Alarm.AFTER_LIMIT in self.alarms

    @property
    def mechanics(self) -> list[str]:
        return list(dict.fromkeys(stint.mechanic for stint in self.work))


def entry_of(visit: Visit, hours: Hours, now_ms: int, pins: Board | None = None) -> Entry:
    """Return the entry for a visit that the workshop has in hand.

    `pins` is from `pins_of`. Without it, a clash of two pins is flagged only on the one that gave way.
    """
    breaches = []
    if visit.is_booked:
        breaches = breaches_of(visit, pins or board_of_pins(hours, now_ms, [visit]))
    rule_alarms = [_ALARM_OF_RULE[breach.rule] for breach in breaches]
    is_mobile = visit.slot is not None and _is_mobile(visit.slot.garage, hours)
    entry = Entry(
        visit_id=visit.id,
        vehicle_id=visit.vehicle_id,
        status=visit.status if visit.slot or visit.report else NO_BAY,
        start=from_ms(visit.wanted_ms),
        end=from_ms(visit.wanted_ms),
        bay=None,
        components=tuple(task.component for task in visit.tasks),
        descriptions=visit.descriptions,
        why=_why(visit),
        revision=visit.revision,
        alarms=tuple(dict.fromkeys([*_alarms_of(visit, now_ms, is_mobile), *rule_alarms])),
        is_pinned=bool(visit.booking),
        is_moved=bool(visit.moved_by),
        must_go_out=not visit.can_be_at_home,
        to_book=_to_book(visit, hours, now_ms),
        is_mobile=is_mobile,
        broken_rules=breaches_text(visit, breaches, hours),
        deferred=tuple(task.component for task in visit.tasks if is_deferred_by_its_pin(visit, task)),
        is_weeks_away=_is_weeks_away(visit, now_ms),
    )
    return _in_its_slot(entry, visit)


def _in_its_slot(entry: Entry, visit: Visit) -> Entry:
    """Give an entry its visit's times, place and mechanics, if that has a slot."""
    slot = visit.slot
    if slot is None:
        return entry
    if visit.status != "planned":  # Mechanics are not named until the visit is promised.
        entry = entry._replace(work=slot.work)
    return entry._replace(
        start=from_ms(slot.start_ms),
        end=from_ms(slot.end_ms),
        bay=None if slot.is_outside else slot.bay,
        garage=slot.garage,
        is_outside=slot.is_outside,
    )


def pins_of(found: WorkshopSnapshot) -> Board:
    """Return a workshop's pinned visits, for `entry_of`."""
    return board_of_pins(found.hours, found.now_ms, found.state.visits().values())


def _why(visit: Visit) -> str:
    """Return a visit's reasons, without those of a pin that its tags and its broken rules say better."""
    if not visit.is_booked or visit.report:
        return visit.why
    return reasons_text(reason for reason in visit.reasons if reason.code not in ("booked", *TROUBLES))


def _is_weeks_away(visit: Visit, now_ms: int) -> bool:
    """Say whether a visit is far off, with an hour that no promise, stop or garage depends on."""
    slot = visit.slot
    if slot is None or slot.is_outside or visit.stop or visit.status != "planned":
        return False
    return slot.start_ms > now_ms + _WEEKS_AWAY_MS


def _is_mobile(garage: str | None, hours: Hours) -> bool:
    spec = hours.spec.garage_specs.get(garage or "")
    return spec is not None and spec.is_mobile


def _to_book(visit: Visit, hours: Hours, now_ms: int) -> ToBook | None:
    """Return when to ring a visit's garage, if it is still to be booked.

    That is near if it comes before the next working day is over, so a Friday warns of the Monday.
    """
    by_ms = book_by_ms(visit, hours)
    if by_ms is None or visit.slot is None:
        return None
    by_ms = ring_by_ms(hours.spec, visit.slot.garage, by_ms, now_ms)
    if by_ms <= now_ms:
        return ToBook(from_ms(by_ms), "past")
    tomorrow_ms = hours.begins_ms(hours.day_of(now_ms) + 1)
    next_working_day = hours.day_of(hours.first_start(tomorrow_ms, 0) or tomorrow_ms)
    is_near = hours.day_of(by_ms) <= next_working_day
    return ToBook(from_ms(by_ms), "near" if is_near else "later")


def _alarms_of(visit: Visit, now_ms: int, is_mobile: bool) -> tuple[Alarm, ...]:
    slot = visit.slot
    report = visit.report
    is_broken_down = bool(visit.broken_ms)
    troubles = slot.troubles if slot else ()
    is_start_overdue = slot is not None and slot.start_ms + GRACE_MS < now_ms
    is_wait_over = bool(report and report.until_ms and report.until_ms < now_ms)
    is_at_a_garage = slot is not None and slot.garage is not None and not is_mobile
    not_started = Alarm.NOT_GONE if is_at_a_garage else Alarm.NOT_STARTED
    overrunning = Alarm.NOT_BACK if is_at_a_garage else Alarm.OVERRUNNING
    applies = {
        Alarm.BROKEN_DOWN: is_broken_down,
        not_started: is_start_overdue and not report,
        overrunning: "overrun" in troubles,
        Alarm.STILL_WAITING: visit.status == "waiting" and is_wait_over,
        Alarm.BAY_CLASH: "clash" in troubles,
        Alarm.GARAGE_SHUT: "garage-shut" in troubles,
        Alarm.WRONG_PLACE: "wrong-place" in troubles,
        Alarm.UNKNOWN_GARAGE: "no-such-garage" in troubles,
        Alarm.AFTER_LIMIT: visit.is_late and not (is_broken_down or report),
    }
    return tuple(alarm for alarm in applies if applies[alarm])


def past_entry(update: VisitUpdate, hours: Hours) -> Entry:
    """Return the entry for a visit that is over, from its last update in the workshop's log."""
    return Entry(
        visit_id=update.visit_id,
        vehicle_id=update.vehicle_id,
        status=update.status,
        start=update.start,
        end=update.end,
        bay=update.bay,
        components=tuple(update.components),
        descriptions=update.descriptions,
        why=update.reason,
        garage=update.garage,
        is_outside=update.garage is not None or update.off_site,
        is_mobile=_is_mobile(update.garage, hours),
        # Its hours of waiting are known just when its time in a bay, or at a garage, is.
        is_start_known=update.took is None or update.took.waited_hours is not None,
    )


async def load_entries(database: Database, found: WorkshopSnapshot, first: date, last: date) -> list[Entry]:
    """Return a workshop's visits from the first day to the last, in order of their starts."""
    hours = found.hours
    first_day = first.toordinal()
    last_day = last.toordinal()
    today = hours.day_of(found.now_ms)
    since_ms = hours.begins_ms(first_day)
    until_ms = hours.begins_ms(last_day + 1)

    entries = _entries_with_a_slot(found, since_ms, until_ms)
    if first_day <= today:
        log = await visits_on(database, found, first_day, min(today, last_day))
        entries += [past_entry(update, hours) for update in log.visits if update.status in ("done", "missed")]
    last_day_with_bays = today + SLOT_DAYS
    if last_day > last_day_with_bays:
        expected_since_ms = max(since_ms, hours.begins_ms(last_day_with_bays + 1))
        entries += await _expected_entries(database, found, expected_since_ms, until_ms)
    return sorted(entries, key=lambda entry: (entry.start, entry.vehicle_id))


def _entries_with_a_slot(found: WorkshopSnapshot, since_ms: int, until_ms: int) -> list[Entry]:
    pins = pins_of(found)
    entries = []
    for visit in found.state.visits().values():
        slot = visit.slot
        if slot is None:
            continue
        # The slot of one that waits is when its work goes on, but it has been out since it was reported.
        from_when_ms = visit.report.since_ms if visit.report and slot.is_outside else slot.start_ms
        if from_when_ms < until_ms and slot.end_ms >= since_ms:
            entries.append(entry_of(visit, found.hours, found.now_ms, pins))
    return entries


def outside_entries(found: WorkshopSnapshot) -> list[Entry]:
    """Return the visits at garages and off site that are not over, in order of their starts."""
    pins = pins_of(found)
    entries = [
        entry_of(visit, found.hours, found.now_ms, pins)
        for visit in found.state.visits().values()
        if visit.slot and visit.slot.is_outside
    ]
    return sorted(entries, key=lambda entry: (entry.start, entry.vehicle_id))


def still_to_book(entries: Iterable[Entry]) -> list[Entry]:
    """Return the entries whose garage has not agreed yet, with the first to ring first."""
    dated = [(entry.to_book.by, entry) for entry in entries if entry.to_book]
    return [entry for _, entry in sorted(dated, key=lambda pair: pair[0])]


async def _expected_entries(
    database: Database, found: WorkshopSnapshot, since_ms: int, until_ms: int
) -> list[Entry]:
    """Return the visits that are beyond the workshop's calendar, from its vehicles' summaries."""
    workshop = found.state.name
    fleet = await browse(
        database, lambda _, summary: summary.workshop == workshop, after=None, limit=_WHOLE_FLEET
    )
    entries = []
    for vehicle_id, summary in fleet.rows:
        for start_ms, components in summary.expected:
            if since_ms <= start_ms < until_ms:
                entry = Entry(
                    visit_id="",
                    vehicle_id=vehicle_id,
                    status=EXPECTED,
                    start=from_ms(start_ms),
                    end=from_ms(start_ms),
                    bay=None,
                    components=components,
                    descriptions=dict(summary.descriptions),
                    must_go_out=start_ms in summary.expected_outside_ms,
                )
                entries.append(entry)
    return entries
