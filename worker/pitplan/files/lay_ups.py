"""Turn what a register says of lay-ups into `opportunity` events, by comparing it with what is stored."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from typing import Any

from pydantic import Field, ValidationError

from pitplan.exchange.model import LAST_MS
from pitplan.files.columns import LAY_UP_FIELDS
from pitplan.files.items import Item, Note
from pitplan.files.stored_stops import StoredStops
from pitplan.messages.events import OpportunityEvent, VehicleEvent
from pitplan.messages.values import Instant, describe, from_ms, to_ms
from pitplan.vehicle.history.facts import DatedOpportunity

REGISTER = "register"  # the `by` of the lay-ups that a register makes


class RegisterRow(VehicleEvent):
    """A vehicle's settings, with what its row says of a lay-up. Those fields are not sent."""

    laid_up: bool | None = Field(None, exclude=True)
    laid_up_from: Instant | None = Field(None, exclude=True)
    laid_up_until: Instant | None = Field(None, exclude=True)
    has_lay_up_dates: bool = Field(False, exclude=True)  # whether the register has a column for them


def register_row(event: VehicleEvent, record: dict[str, Any]) -> VehicleEvent | ValueError:
    """Return a register's event with the lay-up in its record, if there is any word of one."""
    if record.keys().isdisjoint(LAY_UP_FIELDS):
        return event
    try:
        row = RegisterRow.model_validate(record)
    except ValidationError as error:
        return ValueError(describe(error))
    if row.laid_up_from and row.laid_up_until and row.laid_up_until <= row.laid_up_from:
        return ValueError("laid_up_until: must be after laid_up_from")
    return row


def with_lay_ups(items: Iterable[Item], stored: StoredStops, zone: tzinfo, note: Note) -> Iterator[Item]:
    """Pass the items on, each row of a register followed by the events that start or end its lay-up."""
    counts = Counter[str]()
    for place, item in items:
        yield place, item
        if not isinstance(item, RegisterRow) or item.retired:
            continue
        lay_ups = _LayUps(item, stored, zone)
        if item.laid_up and item.laid_up_until and item.laid_up_until <= lay_ups.now:
            note(f"{place}: {item.vehicle_id!r} is marked as laid up, but its dates say that it is back.")
        ended = lay_ups.ended_by_a_person()
        if ended:
            if not _has_same_end(item, ended):
                note(f"{place}: {_end_stands(item, ended, zone)}")
            continue
        events = lay_ups.events()
        if events:
            counts["laid up" if lay_ups.is_stated() else "back"] += 1
        for event in events:
            yield place, event
    if counts["laid up"]:
        note(f"{counts['laid up']:,} vehicle(s) have a lay-up in the register.")
    if counts["back"]:
        note(f"{counts['back']:,} vehicle(s) are active in the register, which ends their lay-ups.")


def _has_same_end(row: RegisterRow, held: DatedOpportunity) -> bool:
    return row.laid_up_until is not None and to_ms(row.laid_up_until) == held.end_ms


def _end_stands(row: RegisterRow, ended: DatedOpportunity, zone: tzinfo) -> str:
    """Say that a row has given way to a person's word, and how to lay the vehicle up again."""
    day = from_ms(ended.end_ms).astimezone(zone).date()
    return (
        f"{row.vehicle_id!r} is laid up in the register, but {ended.by or 'someone'} has said that it is "
        f"back in use on {day}, and that stands. To lay it up afresh, give it a `Laid up from` date after "
        "that day, or do it on its page."
    )


class _LayUps:
    """Brings one vehicle's stored lay-ups into line with its row."""

    def __init__(self, row: RegisterRow, stored: StoredStops, zone: tzinfo) -> None:
        self._row = row
        self._stored = stored
        self._zone = zone
        self.now = stored.now if row.undated else row.at
        self._now_ms = to_ms(self.now)
        self._held = [held for held in stored.in_force(row.vehicle_id) if held.laid_up]
        self._current = [held for held in self._held if held.start_ms <= self._now_ms < held.end_ms]

    def is_stated(self) -> bool:
        """Tell whether the row has a lay-up. One that has begun, with no end, gives way to `Active`."""
        row = self._row
        if row.laid_up or row.laid_up_until:
            return True
        if row.laid_up_from is None:
            return False
        return row.laid_up is None or row.laid_up_from > self.now

    def ended_by_a_person(self) -> DatedOpportunity | None:
        """Return the lay-up that the row speaks of, if its end was given by anyone but a register."""
        if not self.is_stated():
            return None
        meant = [held for held in self._held if self._may_be_meant(held)]
        last = max(meant, key=lambda held: held.end_ms, default=None)
        if last and last.by != REGISTER and last.end_ms < LAST_MS:
            return last
        return None

    def _may_be_meant(self, held: DatedOpportunity) -> bool:
        """Tell whether the row may speak of a stored lay-up. With no start, it may mean any that began."""
        start = self._row.laid_up_from
        has_begun = held.start_ms <= self._now_ms
        if start is None:
            return has_begun
        if held.id == self._id_for(start):
            return True
        return has_begun and start <= self.now and _overlaps(held, start, self._row.laid_up_until)

    def events(self) -> list[OpportunityEvent]:
        if self.is_stated():
            return self._start_or_change()
        events = [self._ended(held, self.now) for held in self._current]
        if self._row.has_lay_up_dates:
            events += map(self._cancelled, self._coming_from_a_register())
        return events

    def _start_or_change(self) -> list[OpportunityEvent]:
        """Return the row's lay-up, and the cancellations of those that it corrects."""
        row = self._row
        end = row.laid_up_until
        if row.laid_up_from is None and self._current:  # It goes on from when it began.
            if end is None:
                return []
            return [self._ended(held, end) for held in self._current]
        start = row.laid_up_from or self.now
        if end and end <= start:
            return []

        lay_up = self._event(self._id_for(start), start, end)
        others = [held for held in self._held if held.id != lay_up.opportunity_id]
        corrections = [self._correction(held, start, end) for held in others]
        return [lay_up, *filter(None, corrections)]

    def _correction(
        self, held: DatedOpportunity, start: datetime, end: datetime | None
    ) -> OpportunityEvent | None:
        """Return the event that makes another lay-up give way to the row's, or None if it stays."""
        is_current = held in self._current
        is_from_a_register = held.by == REGISTER
        if is_current and start > self.now:  # By the register, the vehicle is in use until then.
            return self._ended(held, self.now) if is_from_a_register else None
        if held in self._coming_from_a_register():  # Its dates have been changed.
            return self._cancelled(held)
        if _overlaps(held, start, end) and (is_current or is_from_a_register):
            return self._cancelled(held)
        return None

    def _id_for(self, start: datetime) -> str:
        return f"lay-up {start.astimezone(self._zone):%Y-%m-%d}"

    def _coming_from_a_register(self) -> list[DatedOpportunity]:
        return [held for held in self._held if held.start_ms > self._now_ms and held.by == REGISTER]

    def _ended(self, held: DatedOpportunity, end: datetime) -> OpportunityEvent:
        if to_ms(end) <= held.start_ms:
            return self._cancelled(held)
        return self._event(held.id, from_ms(held.start_ms), end)

    def _cancelled(self, held: DatedOpportunity) -> OpportunityEvent:
        return self._stored.cancellation(self._row.vehicle_id, held, self.now)

    def _event(self, lay_up_id: str, start: datetime, end: datetime | None) -> OpportunityEvent:
        event = OpportunityEvent(
            vehicle_id=self._row.vehicle_id,
            at=self.now,
            by=REGISTER,
            opportunity_id=lay_up_id,
            start=start,
            end=end,
            laid_up=True,
        )
        return self._stored.overriding(event)


def _overlaps(held: DatedOpportunity, start: datetime, end: datetime | None) -> bool:
    return to_ms(start) < held.end_ms and (end is None or held.start_ms < to_ms(end))
