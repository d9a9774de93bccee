"""A workshop's days, as the pages show them: the visits on each, and why it is shut."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from pitplan.catalogue.opening import holidays_of
from pitplan.exchange.hours import ANY_BAY, Hours, Resource
from pitplan.exchange.model import SLOT_DAYS, Change, Stint, Visit
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import MINUTE_MS, from_ms, to_ms
from pitplan.presenting.words import Words
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse
from pitplan.store.workshops import WorkshopSnapshot, visits_on
from pitplan.web.calendar_files import is_on

GRACE_MS = 15 * MINUTE_MS  # after its time, before a visit is said not to have started
_STATUSES = {"started": "under way", "missed": "did not come", "expected": "expected, no bay yet"}


class Entry(NamedTuple):
    """A visit that is over, on the calendar, or only expected."""

    visit_id: str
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
    alarms: tuple[str, ...] = ()
    is_pinned: bool = False
    is_moved: bool = False

    @property
    def label(self) -> str:
        return _STATUSES.get(self.status, self.status)

    @property
    def is_live(self) -> bool:
        return self.status not in ("done", "missed", "withdrawn", "expected")

    @property
    def mechanics(self) -> list[str]:
        return [*dict.fromkeys(each.mechanic for each in self.work)]


def entry_of(visit: Visit, now_ms: int) -> Entry:
    slot, request = visit.slot, visit.request
    start_ms, end_ms = (slot.start_ms, slot.end_ms) if slot else (request.wanted_ms,) * 2
    troubles, wait_ms = slot.troubles if slot else (), request.report and request.report.until_ms
    alarms = {
        "broken down": request.broken_ms,
        "not started": slot and not request.report and start_ms + GRACE_MS < now_ms,
        "overrunning": "overrun" in troubles,
        "still waiting": visit.status == "waiting" and wait_ms and wait_ms < now_ms,
        "bay clash": "clash" in troubles,
        "after its limit": visit.is_late and not request.broken_ms and not request.report,
    }
    return Entry(
        visit.id,
        visit.vehicle_id,
        visit.status if slot or request.report else "no bay",
        from_ms(start_ms),
        from_ms(end_ms),
        slot.bay if slot else None,
        tuple(task.component for task in visit.tasks),
        visit.descriptions,
        visit.why,
        visit.revision,
        slot.work if slot and visit.status != "planned" else (),
        tuple(text for text, holds in alarms.items() if holds),
        bool(request.booking),
        bool(visit.moved_by),
    )


def past_entry(update: VisitUpdate) -> Entry:
    where = update.status, update.start, update.end, update.bay
    return Entry(
        update.visit_id,
        update.vehicle_id,
        *where,
        tuple(update.components),
        update.descriptions,
        update.reason,
    )


async def entries_of(database: Database, found: WorkshopSnapshot, first: date, last: date) -> list[Entry]:
    """Of those days, by start."""
    hours, visits = found.hours, found.state.visits
    from_ms_, until_ms = hours.midnight_ms(first.toordinal()), hours.midnight_ms(last.toordinal() + 1)
    near = (v for v in visits.values() if v.slot and v.slot.start_ms < until_ms and v.slot.end_ms >= from_ms_)
    entries, today = [entry_of(visit, found.now_ms) for visit in near], hours.day_of(found.now_ms)
    if first.toordinal() <= today:
        logged = (await visits_on(database, found, first.toordinal(), min(today, last.toordinal()))).visits
        entries += [past_entry(v) for v in logged if v.status in ("done", "missed")]
    if last.toordinal() > today + SLOT_DAYS:
        fleet = await browse(database, lambda _, each: each.workshop == found.state.name, None, 10**9)
        entries += [
            Entry(
                "",
                key,
                "expected",
                from_ms(start_ms),
                from_ms(start_ms),
                None,
                names,
                dict(each.descriptions),
            )
            for key, each in fleet.rows
            for start_ms, names in each.expected
            if max(from_ms_, hours.midnight_ms(today + SLOT_DAYS + 1)) <= start_ms < until_ms
        ]
    return sorted(entries, key=lambda each: (each.start, each.vehicle_id))


class Day(NamedTuple):
    """One day of one workshop."""

    date: date
    hours: Hours
    words: Words
    entries: list[Entry]

    def opening(self, resource: Resource = ANY_BAY) -> str:
        spans = self.hours.spans(self.date.toordinal(), resource)
        return ", ".join(self.words.span(a, b, self.date) for a, b in spans)

    @property
    def changes(self) -> list[Change]:
        return [change for change, _ in self.hours.changes_on(self.date.toordinal())]

    @property
    def notes(self) -> list[str]:
        region = self.hours.spec.holidays
        holiday = region and holidays_of(region).get(self.date)
        return [
            *[f"Holiday: {holiday}"] * bool(holiday),
            *(change_text(c, self.words, self.date) for c in self.changes),
        ]

    @property
    def bays(self) -> dict[int | None, list[Entry]]:
        """Visits that have no bay come last, under None."""
        regular, day = len(self.hours.spec.bay_list), self.date.toordinal()
        found: dict[int | None, list[Entry]] = {
            b: [] for b in self.hours.bays if b <= regular or self.hours.spans(day, b)
        }
        for entry in sorted(self.entries, key=lambda each: not each.bay):
            found.setdefault(entry.bay, []).append(entry)
        return found


def day_of(day: date, hours: Hours, words: Words, entries: Iterable[Entry]) -> Day:
    """Work that is under way is on today, even if the workshop is shut."""
    own = (
        each
        for each in entries
        if is_on(hours, day, each.start, each.end, each.bay)
        or (each.status == "started" and day == words.today)
    )
    return Day(day, hours, words, [*own])


def change_text(change: Change, words: Words, on: date | None = None) -> str:
    if change.bays is not None:
        what = f"{change.bays} bay(s) open" if change.bays else "Closed"
    elif change.part:
        what = f"{change.part} {'in' if change.available else 'out of'} stock"
    elif change.mechanic:
        what = f"{change.mechanic} {'on overtime' if change.available else 'away'}"
    else:
        what = f"{words.bay(change.bay)} {'open' if change.available else 'shut'}"
    start, end = words.local(change.start_ms), words.local(min(change.end_ms, to_ms(words.now) + 10**12))
    if f"{start:%H%M}{end:%H%M}" == "00000000":
        first, last = words.day(start), words.day(to_ms(end) - 1)
        when = f"{first} to {last}" if first != last else "all day" if on else first
    else:
        when = words.span(start, end, on)
    return f"{what} {when} ({words.text(change.id)})"
