"""Give visits one shape for the pages, whether they are over, on the calendar, or only expected."""

from datetime import date, datetime
from enum import StrEnum
from typing import NamedTuple

from pitplan.exchange.model import SLOT_DAYS, Stint
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import MINUTE_MS, from_ms
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse
from pitplan.store.workshops import WorkshopSnapshot, visits_on
from pitplan.workshop.floor.visit import Visit

GRACE_MS = 15 * MINUTE_MS  # after its time, before a visit is said not to have started

# The pages have these two statuses beside a visit's own.
NO_BAY = "no-bay"  # The workshop has been asked, and has found no room.
EXPECTED = "expected"  # It is too far ahead to be given a bay yet.

_STATUS_LABELS = {
    "started": "under way",
    "missed": "did not come",
    NO_BAY: "no bay",
    EXPECTED: "expected, no bay yet",
}
_WHOLE_FLEET = 10**9


class Alarm(StrEnum):
    """Names something that is wrong with a visit. The value is only for showing."""

    BROKEN_DOWN = "broken down"
    NOT_STARTED = "not started"
    OVERRUNNING = "overrunning"
    STILL_WAITING = "still waiting"
    BAY_CLASH = "bay clash"
    AFTER_LIMIT = "after its limit"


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

    @property
    def label(self) -> str:
        return _STATUS_LABELS.get(self.status, self.status)

    @property
    def is_live(self) -> bool:
        """Say whether the workshop has the visit in hand, so that a person can act on it."""
        return self.status not in ("done", "missed", "withdrawn", EXPECTED)

    @property
    def is_broken_down(self) -> bool:
        return Alarm.BROKEN_DOWN in self.alarms

    @property
    def mechanics(self) -> list[str]:
        return list(dict.fromkeys(stint.mechanic for stint in self.work))


def entry_of(visit: Visit, now_ms: int) -> Entry:
    """Return the entry for a visit that the workshop has in hand."""
    slot = visit.slot
    entry = Entry(
        visit_id=visit.id,
        vehicle_id=visit.vehicle_id,
        status=visit.status if slot or visit.report else NO_BAY,
        start=from_ms(slot.start_ms if slot else visit.wanted_ms),
        end=from_ms(slot.end_ms if slot else visit.wanted_ms),
        bay=slot.bay if slot else None,
        components=tuple(task.component for task in visit.tasks),
        descriptions=visit.descriptions,
        why=visit.why,
        revision=visit.revision,
        alarms=_alarms_of(visit, now_ms),
        is_pinned=bool(visit.booking),
        is_moved=bool(visit.moved_by),
    )
    if slot and visit.status != "planned":  # Mechanics are not named until the visit is promised.
        return entry._replace(work=slot.work)
    return entry


def _alarms_of(visit: Visit, now_ms: int) -> tuple[Alarm, ...]:
    slot = visit.slot
    report = visit.report
    is_broken_down = bool(visit.broken_ms)
    troubles = slot.troubles if slot else ()
    is_start_overdue = slot is not None and slot.start_ms + GRACE_MS < now_ms
    is_wait_over = bool(report and report.until_ms and report.until_ms < now_ms)
    applies = {
        Alarm.BROKEN_DOWN: is_broken_down,
        Alarm.NOT_STARTED: is_start_overdue and not report,
        Alarm.OVERRUNNING: "overrun" in troubles,
        Alarm.STILL_WAITING: visit.status == "waiting" and is_wait_over,
        Alarm.BAY_CLASH: "clash" in troubles,
        Alarm.AFTER_LIMIT: visit.is_late and not (is_broken_down or report),
    }
    return tuple(alarm for alarm in applies if applies[alarm])


def past_entry(update: VisitUpdate) -> Entry:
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
    )


async def load_entries(database: Database, found: WorkshopSnapshot, first: date, last: date) -> list[Entry]:
    """Return a workshop's visits from the first day to the last, in order of their starts."""
    hours = found.hours
    first_day = first.toordinal()
    last_day = last.toordinal()
    today = hours.day_of(found.now_ms)
    since_ms = hours.begins_ms(first_day)
    until_ms = hours.begins_ms(last_day + 1)

    entries = _entries_with_a_bay(found, since_ms, until_ms)
    if first_day <= today:
        log = await visits_on(database, found, first_day, min(today, last_day))
        entries += [past_entry(update) for update in log.visits if update.status in ("done", "missed")]
    last_day_with_bays = today + SLOT_DAYS
    if last_day > last_day_with_bays:
        expected_since_ms = max(since_ms, hours.begins_ms(last_day_with_bays + 1))
        entries += await _expected_entries(database, found.state.name, expected_since_ms, until_ms)
    return sorted(entries, key=lambda entry: (entry.start, entry.vehicle_id))


def _entries_with_a_bay(found: WorkshopSnapshot, since_ms: int, until_ms: int) -> list[Entry]:
    return [
        entry_of(visit, found.now_ms)
        for visit in found.state.visits().values()
        if visit.slot and visit.slot.start_ms < until_ms and visit.slot.end_ms >= since_ms
    ]


async def _expected_entries(database: Database, workshop: str, since_ms: int, until_ms: int) -> list[Entry]:
    """Return the visits that are beyond the workshop's calendar, from its vehicles' summaries."""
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
                )
                entries.append(entry)
    return entries
