"""One visit on a workshop's calendar. It is stored by field name."""

from collections.abc import Iterable

from msgspec.structs import replace

from pitplan.catalogue.opening import Span
from pitplan.exchange.model import Datum, Report, Slot
from pitplan.exchange.needs import Needs, Stop, Task, WorkDone
from pitplan.messages.plans import MovedBy, Status
from pitplan.workshop.floor.reasons import Cause, Reason, reasons_text


class Visit(Datum, frozen=True):
    """Some of a vehicle's tasks, to be done together."""

    id: str
    vehicle_id: str
    tasks: tuple[Task, ...] = ()  # by name
    slot: Slot | None = None
    wanted_ms: int = 0  # for one that has no slot
    opened_ms: int = 0  # when it came onto the calendar
    profile: str = ""
    away: tuple[Span, ...] = ()  # when its vehicle cannot come
    left_alone: tuple[Span, ...] = ()  # when its vehicle is laid up, and takes only booked work
    idle_hours: str = ""  # its vehicle's `stands`
    downtime_cost: float = 0.0  # of an hour outside those

    # What ties it to a time.
    stop: Stop | None = None  # in which it is
    is_booked: bool = False  # in that stop
    report: Report | None = None
    joined: tuple[str, ...] = ()  # the tasks of a repair or a booking that it could go without

    # What people have been told.
    status: Status = "planned"
    revision: int = 0  # of its last update
    reasons: tuple[Reason, ...] = ()
    promised_ms: int | None = None  # the first start that was promised
    moved_by: MovedBy | None = None
    last_moved_by: MovedBy | None = None  # This one lasts until it is done.

    # What has happened to it since it was last announced.
    lost: Slot | None = None  # the slot that it had, until its vehicle has been regrouped
    cause: Cause | None = None  # of its move
    released: tuple[str, ...] = ()  # tasks that were only promised because of a mistake

    # Its past.
    missed: Slot | None = None  # the last slot that it did not come for
    missed_ms: int = 0
    unstarted: Slot | None = None  # the slot that it had before a report, in case that is taken back
    recorded: WorkDone | None = None  # those of its tasks that are done, while the others go on
    # A visit inherited from an earlier release keeps its day, even if it was already late at the upgrade.
    is_from_upgrade: bool = False
    was_late_at_upgrade: bool = False

    @property
    def components(self) -> tuple[str, ...]:
        return tuple([task.component for task in self.tasks])

    @property
    def descriptions(self) -> dict[str, str]:
        return {task.component: task.description for task in self.tasks if task.description}

    @property
    def why(self) -> str:
        """Its reasons, in words."""
        return reasons_text([Reason("being-placed")] if self.lost and not self.slot else self.reasons)

    @property
    def booking(self) -> str | None:
        """The id of the stop in which it is booked."""
        return self.stop.id if self.stop and self.is_booked else None

    @property
    def told_slot(self) -> Slot | None:
        """The visit's slot or, if it has been lifted, the slot that it had."""
        return self.slot or self.lost

    @property
    def is_started(self) -> bool:
        return self.report is not None and self.report.status == "started"

    @property
    def is_outside(self) -> bool:
        """Whether its slot, or the one that it has only just lost, is away from the workshop's bays."""
        slot = self.told_slot
        return slot is not None and slot.is_outside

    @property
    def can_be_at_home(self) -> bool:
        """Whether the workshop's own bays can do all of its work."""
        return all(task.at_home for task in self.tasks)

    @property
    def broken_ms(self) -> int | None:
        """Since when the vehicle cannot run, if this is its repair."""
        since_ms = None
        for task in self.tasks:
            if task.broken_ms and (since_ms is None or task.broken_ms < since_ms):
                since_ms = task.broken_ms
        return since_ms

    @property
    def stands_since_ms(self) -> int | None:
        """When the vehicle went off the road, by a breakdown or a report. None if it is still in service."""
        return self.broken_ms or (self.report.since_ms if self.report else None)

    @property
    def is_pinned(self) -> bool:
        """Whether a booking, a report or a breakdown decides the visit's time, so that prices do not."""
        return self.is_booked or self.stands_since_ms is not None

    @property
    def is_late(self) -> bool:
        return self.slot is not None and self.is_late_at(self.slot.start_ms)

    def is_late_at(self, start_ms: float) -> bool:
        """Say whether a start at this time would be past the limit of any of its tasks."""
        return any(task.is_late_at(start_ms) for task in self.tasks)

    def for_vehicle(self, needs: Needs) -> "Visit":
        """Return the visit with what these needs say of its vehicle."""
        return replace(
            self,
            profile=needs.profile,
            away=needs.away,
            left_alone=needs.left_alone,
            idle_hours=needs.stands,
            downtime_cost=needs.downtime_cost,
        )

    def with_tasks(self, tasks: Iterable[Task]) -> "Visit":
        """Return a copy with these tasks, sorted by name, leaving out any that another of them includes."""
        by_name = {task.component: task for task in tasks}
        included = {name for task in by_name.values() for name in task.includes}
        listed = tuple(by_name[name] for name in sorted(by_name.keys() - included))
        joined = tuple(name for name in self.joined if name in by_name)
        return replace(self, tasks=listed, joined=joined)

    def without(self, names: Iterable[str]) -> "Visit":
        """Return the visit without these tasks."""
        gone = set(names)
        return self.with_tasks(task for task in self.tasks if task.component not in gone)

    def lifted(self, cause: Cause | None) -> "Visit":
        """Return a copy with no slot, to be placed again.

        It remembers the old slot, and the first cause given.
        """
        return replace(self, slot=None, lost=self.told_slot, cause=self.cause or cause)

    def placed(self, slot: Slot | None) -> "Visit":
        """Return a copy that has this slot and is no longer lifted.

        None means that no slot could be found.
        """
        return replace(self, slot=slot, lost=None)


def start_of(visit: Visit) -> int:
    """Return the start of a visit's slot, or else of the slot that it has lost, or else its wanted time."""
    slot = visit.told_slot
    return slot.start_ms if slot else visit.wanted_ms


def in_order(visits: Iterable[Visit]) -> list[Visit]:
    """Return a vehicle's visits as they will happen. One that is under way is first."""
    return sorted(
        visits, key=lambda visit: (not visit.report, not visit.broken_ms, start_of(visit), visit.id)
    )
