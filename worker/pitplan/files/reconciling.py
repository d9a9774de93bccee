"""Compare a file's records with those that were sent before, so that none is erased or doubled in silence."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import tzinfo
from itertools import count

from pitplan.catalogue.names import name_key
from pitplan.messages.events import MaintenanceDone, Telemetry, readings_of
from pitplan.messages.values import DAY_MS, from_ms, to_ms
from pitplan.vehicle.history.facts import NamedReading, Record, fact_of
from pitplan.vehicle.history.to_events import reading_at
from pitplan.vehicle.state import VehicleState

Correctable = MaintenanceDone | Telemetry  # the events that replace an earlier one with the same id or time
SendCommand = Callable[[str], str]  # writes the shell command that would send one line of JSON
MOST_NOTES = 20


class Reconciler:
    """Compares events with stored vehicles. Call `add` with each vehicle, then `events`, and then `notes`."""

    def __init__(self, given: list[tuple[str, Correctable]], zone: tzinfo, send_command: SendCommand) -> None:
        self._given = given
        self._zone = zone
        self._send_command = send_command
        self._notes: list[str] = []

        # What the file has.
        self._in_file = {(event.vehicle_id, event.record_id) for _, event in given}
        self._record_ids = {event.record_id for _, event in given}
        self._times_ms: dict[str, set[int]] = defaultdict(set)  # of the readings with no id, by vehicle
        for _, event in given:
            if not event.record_id:
                self._times_ms[event.vehicle_id].add(to_ms(event.at))

        # What is stored that bears on it.
        self._records: dict[str, dict[str, Record]] = defaultdict(dict)  # by id, and then by vehicle
        self._readings_by_id: dict[tuple[str, str], NamedReading] = {}
        self._readings_by_time: dict[tuple[str, int], NamedReading] = {}
        self._owners: dict[str, str] = {}  # from an id to its vehicle, which is another if the id is an alias

    def add(self, state: VehicleState) -> None:
        """Keep a stored vehicle's records and readings that share an id or a time with the file's."""
        vehicle_id = state.history.id
        self._owners[vehicle_id] = state.ties.owner(vehicle_id) or vehicle_id
        for record in state.history.records.in_force():
            work_order_id, _, _ = record.id.rpartition("/")
            if record.id in self._record_ids or work_order_id in self._record_ids:
                self._records[record.id][vehicle_id] = record
        for reading in state.history.named.in_force():
            if (vehicle_id, reading.id) in self._in_file:
                self._readings_by_id[vehicle_id, reading.id] = reading
        if vehicle_id in self._times_ms:
            self._add_readings_by_time(state)

    def _add_readings_by_time(self, state: VehicleState) -> None:
        vehicle_id = state.history.id
        history = state.history.corrected()
        for at_ms in self._times_ms[vehicle_id]:
            reading = reading_at(history, at_ms)
            if reading:
                self._readings_by_time[vehicle_id, reading.at_ms] = reading

    def events(self) -> Iterator[tuple[str, MaintenanceDone]]:
        """Yield the service records to send, with their places. Readings are only checked."""
        for place, event in self._given:
            if isinstance(event, MaintenanceDone):
                for record in self._reconcile_record(event):
                    yield place, record
            elif event.record_id:
                self._check_reading_by_id(event, event.record_id)
            else:
                self._check_reading_by_time(event)

    def notes(self) -> list[str]:
        """Return what the user should know about the events."""
        if len(self._notes) <= MOST_NOTES:
            return self._notes
        return [*self._notes[:MOST_NOTES], f"And {len(self._notes) - MOST_NOTES:,} more like these."]

    def _check_reading_by_time(self, event: Telemetry) -> None:
        old = self._readings_by_time.get((event.vehicle_id, to_ms(event.at)))
        if old is None or event.cancelled or _has_higher_version(event, old):
            return
        stored = dict(old.readings)
        if any(meter in stored and stored[meter] != value for meter, value in readings_of(event).items()):
            self._note_difference(event, old)

    def _check_reading_by_id(self, event: Telemetry, record_id: str) -> None:
        old = self._readings_by_id.get((event.vehicle_id, record_id))
        if old is None or event.cancelled or _has_higher_version(event, old):
            return
        new = NamedReading._make(self._as_stored(event))
        if (old.at_ms, old.readings, old.gauges) != (new.at_ms, new.readings, new.gauges):
            self._note_difference(event, old)

    def _as_stored(self, event: Correctable) -> list[object]:
        """Return the fields that a vehicle would store for an event."""
        _kind, *fields = fact_of(event, self._zone)
        return fields

    def _note_difference(self, event: Correctable, old: Record | NamedReading) -> None:
        what = repr(event.record_id) if event.record_id else f"The reading at {event.at:%Y-%m-%d %H:%M}"
        self._notes.append(
            f"{what} of {event.vehicle_id!r} was sent before with other values, which may stand. "
            f"To be sure that this replaces them, pass --set version={_next_version(old)}."
        )

    def _reconcile_record(self, event: MaintenanceDone) -> Iterator[MaintenanceDone]:
        """Yield any cancellations that a record implies, and then the record, perhaps under another id."""
        new = Record._make(self._as_stored(event))
        old = self._records[event.record_id or ""].get(event.vehicle_id)
        if event.cancelled:
            for part_id, stored in self._further_parts(event):
                if stored:
                    yield event.model_copy(update={"record_id": part_id})
        elif old is None:
            yield from self._take_off_other_vehicle(event, new)
        elif not event.version and tasks_of(old).isdisjoint(tasks_of(new)):
            event = self._as_further_part(event, old, new)
        else:
            self._note_replacement(event, old, new)
        yield event

    def _further_parts(self, event: MaintenanceDone) -> Iterator[tuple[str, Record | None]]:
        """Yield a work order's ids `/2`, `/3` and so on, with their stored records, up to the first free one.

        Ids that the file itself uses are passed over.
        """
        for number in count(2):
            part_id = f"{event.record_id}/{number}"
            if (event.vehicle_id, part_id) in self._in_file:
                continue
            stored = self._records[part_id].get(event.vehicle_id)
            yield part_id, stored
            if stored is None:
                return

    def _as_further_part(self, event: MaintenanceDone, old: Record, new: Record) -> MaintenanceDone:
        """Give a record an id of its own, as it has other tasks than the stored one and would erase them."""
        part_id = next(
            part_id
            for part_id, stored in self._further_parts(event)
            if stored is None or tasks_of(stored) == tasks_of(new)
        )
        self._in_file.add((event.vehicle_id, part_id))
        self._notes.append(
            f"{old.id!r} of {event.vehicle_id!r} has {', '.join(old.components)} already. Both count, "
            f"and this part is kept as {part_id!r}. "
            f"To replace it instead, pass --set version={_next_version(old)}."
        )
        return event.model_copy(update={"record_id": part_id})

    def _note_replacement(self, event: MaintenanceDone, old: Record, new: Record) -> None:
        """Say what a correction takes away, or that a record which differs may not replace the stored one."""
        is_correction = (event.version or 0, new.at_ms) > (old.version or 0, old.at_ms)
        if is_correction:
            lost = [name for name in old.components if name_key(name) not in tasks_of(new)]
            if lost:
                self._notes.append(
                    f"{old.id!r} of {event.vehicle_id!r} is corrected, and loses {', '.join(lost)}."
                )
        elif _contents(old) != _contents(new):
            self._note_difference(event, old)

    def _take_off_other_vehicle(self, event: MaintenanceDone, new: Record) -> Iterator[MaintenanceDone]:
        """Yield the cancellation of a record that has surely moved to this vehicle. Note one that may have.

        Ids need only be one vehicle's own, so another's record is the same work only if it looks so.
        """
        others = self._on_other_vehicles(new.id, event.vehicle_id)
        for other_id, old in others.items():
            is_alike = abs(old.at_ms - new.at_ms) < DAY_MS and tasks_of(old) == tasks_of(new)
            supersedes = len(others) == 1 and _has_higher_version(event, old)
            if is_alike and supersedes:
                self._notes.append(
                    f"{old.id!r} has moved to {event.vehicle_id!r}, and is taken off {other_id!r}."
                )
                yield cancellation_of(other_id, old)
            elif is_alike or supersedes:
                fields = cancellation_of(other_id, old).model_dump(mode="json", exclude_defaults=True)
                command = self._send_command(json.dumps({"topic": event.topic, **fields}))
                self._notes.append(
                    f"{old.id!r} is on {other_id!r} too, and counts for both. "
                    f"If it is only {event.vehicle_id!r}'s: {command}"
                )

    def _on_other_vehicles(self, record_id: str, vehicle_id: str) -> dict[str, Record]:
        """Return, by vehicle, the other vehicles' stored records with this id that the file does not have."""
        owner = self._owners.get(vehicle_id, vehicle_id)
        return {
            other_id: record
            for other_id, record in self._records[record_id].items()
            if (other_id, record_id) not in self._in_file and self._owners[other_id] != owner
        }


def tasks_of(record: Record) -> set[str]:
    """Return a record's components, in the form in which names are compared."""
    return {name_key(name) for name in record.components}


def _contents(record: Record) -> tuple[object, ...]:
    """Return the parts of a record in which a difference is worth a note."""
    return record.at_ms, record.kind, tasks_of(record), record.readings


def _has_higher_version(event: Correctable, old: Record | NamedReading) -> bool:
    return (event.version or 0) > (old.version or 0)


def _next_version(old: Record | NamedReading) -> int:
    return (old.version or 0) + 1


def cancellation_of(vehicle_id: str, record: Record) -> MaintenanceDone:
    """Return the event that cancels a stored record."""
    return MaintenanceDone.model_validate(
        {
            "vehicle_id": vehicle_id,
            "at": from_ms(record.at_ms),
            "record_id": record.id,
            "cancelled": True,
            "version": _next_version(record),
        }
    )
