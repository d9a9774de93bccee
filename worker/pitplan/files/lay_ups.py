"""Turn what a register says of lay-ups into `opportunity` events, by comparing it with what is stored."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from typing import Any

from pydantic import Field, ValidationError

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
        events = lay_ups.events()
        if events:
            counts["laid up" if lay_ups.is_stated() else "back"] += 1
        for event in events:
            yield place, event
    if counts["laid up"]:
        note(f"{counts['laid up']:,} vehicle(s) have a lay-up in the register.")
    if counts["back"]:
        note(f"{counts['back']:,} vehicle(s) are active in the register, which ends their lay-ups.")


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
            return [self._ended(held, end) for held in self._current if end]
        start = row.laid_up_from or self.now
        if end and end <= start:
            return []

        lay_up = self._event(f"lay-up {start.astimezone(self._zone):%Y-%m-%d}", start, end)
        events = [lay_up]
        for held in self._held:
            if held.id == lay_up.opportunity_id:
                continue
            is_current = held in self._current
            is_from_a_register = held.by == REGISTER
            is_corrected = _overlaps(held, start, end) and (is_current or is_from_a_register)
            if is_current and start > self.now:
                if is_from_a_register:
                    events.append(self._ended(held, self.now))
            elif is_corrected or held in self._coming_from_a_register():
                events.append(self._cancelled(held))
        return events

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
