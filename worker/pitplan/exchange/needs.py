"""What a vehicle tells its workshop: the work that it needs, and what has been said about it.

All of it follows from the vehicle's own history. None of it depends on what the workshop has answered.
"""

import zlib
from collections.abc import Iterable
from math import ceil

import msgspec

from pitplan.catalogue import WorkshopSpec
from pitplan.catalogue.opening import Span
from pitplan.catalogue.periods import DueBy
from pitplan.exchange.model import LAST_MS, SLOT_DAYS, Datum, Ms, Report
from pitplan.messages.values import DAY_MS

SPARE_DAYS = 2  # A visit gets its slot this long before it must have one.
COST_STEPS = 100  # Costs are whole hundredths of the vehicle's `unit`, which keeps a message small.
SHORTEST_LIFE = 0.25  # of its interval, after which a task that recurs may be planned again


def calendar_days(spec: WorkshopSpec) -> int:
    """Return how many days ahead a workshop's calendar reaches.

    That is a week more than its notice, and than the time to ask a garage twice.
    """
    lead_hours = max([garage.lead_hours for garage in spec.garage_specs.values()], default=0)
    ahead_days = max(spec.notice_days, ceil(2 * lead_hours / 24))
    return max(SLOT_DAYS, ahead_days + 7) + SPARE_DAYS


def worth_repeating_ms(done_ms: int, limit_ms: float) -> int:
    """Return the first time at which a task that recurs may be planned again."""
    life_ms = min(limit_ms - done_ms, SLOT_DAYS * DAY_MS)
    return round(done_ms + SHORTEST_LIFE * life_ms)


class Access(Datum, frozen=True):
    """Dismantling that some tasks need, and that a visit does once."""

    name: str
    work_ms: Ms
    cost: float = 0.0  # in money, with its downtime


class Task(Datum, frozen=True):
    """One component's work, and the dates between which it may start."""

    component: str
    work_ms: Ms  # by the book
    earliest_ms: Ms = 0
    latest_ms: Ms | None = None
    access: tuple[Access, ...] = ()
    includes: tuple[str, ...] = ()  # the other components that it renews
    skill: str | None = None
    bay: str | None = None
    parts: tuple[str, ...] = ()
    statutory: bool = False
    once: bool = False  # It is a work request, and not a component.
    description: str | None = None
    broken_ms: Ms | None = None  # since when the vehicle cannot run for want of it
    where: tuple[str, ...] = ()  # the only places that may do it, if anyone has said
    at_home: bool = True  # The workshop's own bays can do it.

    @property
    def places(self) -> tuple[bool, tuple[str, ...]]:
        """Return a key that is the same for tasks which can always share a place."""
        return self.at_home, self.where

    def is_late_at(self, start_ms: float) -> bool:
        return self.latest_ms is not None and start_ms > self.latest_ms


class LaterVisit(Datum, frozen=True):
    """A visit in the vehicle's own best plan that a task could be left for, and what that would cost."""

    start_ms: int
    cost: int


class Need(Datum, frozen=True):
    """One task that is to be done, and what each day would cost it."""

    task: Task
    wanted_ms: Ms = LAST_MS  # in the vehicle's own best plan
    costs: tuple[int, ...] = ()  # on each day from `Needs.first_day`. A need that is far off has none.
    later: tuple[LaterVisit, ...] = ()
    margin_ms: Ms = 0  # by which its limit may come sooner, if the vehicle is used more than forecast
    worth: int = 0  # what is saved if another task of its visit includes it
    booking: str | None = None  # the stop in which it is booked
    excused_until_ms: Ms = 0  # Someone has found that it can wait, so a promise before then need not be kept.
    # A task that repeats has one need for each time.
    follows: int | None = None  # the index of the need that comes before it
    follows_ms: Ms = 0  # when that one is taken to start, if this one's dates count from it
    moves_by: DueBy | None = None  # Its limit is the end of such a period, and so moves in whole ones.


class Stop(Datum, frozen=True):
    """An opportunity: a time in which the vehicle stands still anyway."""

    id: str
    start_ms: Ms
    end_ms: Ms
    setup_cost: float = 0.0
    off_site: bool = False
    booked: tuple[str, ...] = ()
    bay: int | None = None
    garage: str | None = None  # that has agreed to do what is booked
    is_laid_up: bool = False  # It is booked in a lay-up, before the last days, which are meant for work.

    @property
    def is_outside(self) -> bool:
        return self.off_site or self.garage is not None


class Stay(Datum, frozen=True):
    """What has been said of a vehicle's visit since its last record."""

    report: Report | None = None  # while it is at the workshop
    components: tuple[str, ...] = ()
    first_ms: int = 0  # when it came
    missed_ms: int = 0  # when it last failed to come
    said_ms: int = 0  # when the last of this was said


class WorkDone(Datum, frozen=True):
    """A recent record of work."""

    id: str
    end_ms: int
    components: tuple[str, ...]  # as it names them
    renews: tuple[str, ...] = ()  # the tasks that it has done, with those that they include
    visit_id: str | None = None
    start_ms: int | None = None
    labour_ms: int | None = None
    supplier: str | None = None
    was_reported: bool = False  # Someone had said that the work was under way.
    is_from_upgrade: bool = False  # An earlier release has matched it to its visit already.


class Needs(Datum, frozen=True):
    """A vehicle's whole message to its workshop. Each one replaces the one before."""

    vehicle_id: str
    number: int = 0
    now_ms: Ms = 0  # by the vehicle's clock
    waits: bool = False  # for an answer, before it publishes its plan
    leaving: bool = False
    profile: str = ""
    unit: float = 1.0  # about one set-up, in money
    setup_cost: float = 0.0
    downtime_cost: float = 0.0  # of an hour off the road
    stands: str = ""  # the opening hours in which that costs nothing, as it is idle anyway
    first_day: int = 0
    needs: tuple[Need, ...] = ()  # The next time of every task is among them.
    stops: tuple[Stop, ...] = ()
    away: tuple[Span, ...] = ()  # when it cannot come
    left_alone: tuple[Span, ...] = ()  # when it is laid up, and takes only booked work
    stay: Stay = Stay()
    entry_count: int = 0  # of its events in force, so that even one which changes nothing can be taken back
    records: tuple[WorkDone, ...] = ()  # the oldest first
    records_from_ms: int = 0  # Older records than this are not listed.
    renewals: dict[str, int] = {}  # when each component was last renewed
    corrections: int = 0  # goes up when an earlier event is corrected or taken back
    far_ids: dict[str, str] = {}  # by task: the id under which its visit has been published with no bay

    def next_needs(self) -> dict[str, Need]:
        """Return each component's first need."""
        return {need.task.component: need for need in reversed(self.needs)}

    def checksum(self) -> int:
        """Return a checksum of what people have entered about the vehicle, by which an undo is recognised.

        Forecast dates are left out, so no reading changes it.
        """
        if self.leaving:
            return 1  # With 0, leaving would be taken for an undo of the vehicle's first message.
        tasks = [_as_said(need) for _, need in sorted(self.next_needs().items())]
        settings = (self.profile, self.stands, self.entry_count)
        spans = self.away + self.left_alone
        said = (settings, self.stops, spans, self.stay, self.records, self.renewals, tasks)
        return zlib.crc32(msgspec.msgpack.encode(said, order="deterministic"))

    def aged_to(self, later: "Needs") -> "Needs":
        """Return these needs without the stops, absences and records that had expired by `later`."""
        return msgspec.structs.replace(
            self,
            stops=tuple(stop for stop in self.stops if stop.end_ms > later.now_ms),
            away=tuple(span for span in self.away if span[1] > later.now_ms),
            left_alone=tuple(span for span in self.left_alone if span[1] > later.now_ms),
            records=tuple(record for record in self.records if record.end_ms >= later.records_from_ms),
        )

    def outgrows(self, starts_ms: dict[str, int], until_ms: int) -> bool:
        """Say whether the next occurrence of any task would start after its limit.

        `starts_ms` has each task's start. A task that is not in it is taken to start at `until_ms`.
        """
        return any(
            need.task.is_late_at(starts_ms.get(name, until_ms))
            for name, need in self.next_needs().items()
            if need.follows is None and need.wanted_ms < LAST_MS
        )


def _as_said(need: Need) -> tuple[Task, int]:
    """Return a need without the dates that a forecast moves, or that lapse with time."""
    task = need.task
    latest_ms = task.latest_ms if task.once else None
    return msgspec.structs.replace(task, earliest_ms=0, latest_ms=latest_ms), need.excused_until_ms


def latest_of(tasks: Iterable[Task]) -> int | None:
    """Return the earliest of these tasks' limits, which is the latest that they can all start.

    None if none.
    """
    return min((task.latest_ms for task in tasks if task.latest_ms is not None), default=None)
