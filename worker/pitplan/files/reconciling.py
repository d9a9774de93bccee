"""A file's records against those that have been sent before, so that none is erased or doubled in silence."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import tzinfo
from itertools import count

from pitplan.catalogue.names import name_key
from pitplan.messages.events import MaintenanceDone, Telemetry, readings_of
from pitplan.messages.values import DAY_MS, from_ms, to_ms
from pitplan.vehicle.history.facts import NamedReading, Record, fact_of
from pitplan.vehicle.history.retelling import reading_at
from pitplan.vehicle.state import VehicleState

Named = MaintenanceDone | Telemetry
MOST_NOTES = 20


class Reconciler:
    """Show it each stored vehicle, and then take `events`. `command` makes one that sends a line of JSON."""

    def __init__(self, given: list[tuple[str, Named]], zone: tzinfo, command: Callable[[str], str]) -> None:
        self._given, self._zone, self._command = given, zone, command
        self._in_file = {(event.vehicle_id, event.record_id) for _, event in given}
        self._ids = {event.record_id for _, event in given}
        self._records: dict[str, dict[str, Record]] = defaultdict(dict)  # by id, and then by vehicle
        self._readings: dict[tuple[str, str | None], NamedReading] = {}
        self._times_ms: dict[str, set[int]] = {}  # of the readings that have no id
        for event in (event for _, event in given if not event.record_id):
            self._times_ms.setdefault(event.vehicle_id, set()).add(to_ms(event.at))
        self._owners: dict[str, str] = {}
        self.notes: list[str] = []

    def add(self, state: VehicleState) -> None:
        name = state.history.id
        self._owners[name] = state.ties.owner(name) or name
        for record in state.history.records.in_force():
            if record.id in self._ids or record.id.rpartition("/")[0] in self._ids:
                self._records[record.id][name] = record
        named = (each for each in state.history.named.in_force() if (name, each.id) in self._in_file)
        self._readings |= {(name, each.id): each for each in named}
        history = state.history.corrected() if name in self._times_ms else state.history
        found = (reading_at(history, at_ms) for at_ms in self._times_ms.get(name, ()))
        self._readings |= {(name, f"@{each.at_ms}"): each for each in found if each}

    def events(self) -> Iterator[tuple[str, Named]]:
        """The records. Readings are only checked."""
        for place, event in self._given:
            if isinstance(event, Telemetry):
                self._check(event)
            else:
                yield from ((place, each) for each in self._record(event))
        if len(self.notes) > MOST_NOTES:
            self.notes[MOST_NOTES:] = [f"And {len(self.notes) - MOST_NOTES:,} more like these."]

    def _check(self, event: Telemetry) -> None:
        if (
            old := self._readings.get((event.vehicle_id, f"@{to_ms(event.at)}"))
            if not event.record_id
            else None
        ):
            had, is_newer = dict(old.readings), event.cancelled or (event.version or 0) > (old.version or 0)
            if not is_newer and any(
                had.get(name, value) != value for name, value in readings_of(event).items()
            ):
                self._differs(event, old.version)
        old, new = self._readings.get((event.vehicle_id, event.record_id)), self._fields(event)
        is_same = old and (old.at_ms, old.readings, old.gauges) == (new[0], *new[4:6])
        if old and not (is_same or event.cancelled or (event.version or 0) > (old.version or 0)):
            self._differs(event, old.version)

    def _fields(self, event: Named) -> tuple[object, ...]:
        return fact_of(event, self._zone)[1:]

    def _differs(self, event: Named, version: int | None) -> None:
        what = repr(event.record_id) if event.record_id else f"The reading at {event.at:%Y-%m-%d %H:%M}"
        self.notes.append(
            f"{what} of {event.vehicle_id!r} was sent before with other values, which may stand. "
            f"To be sure that this replaces them, pass --set version={(version or 0) + 1}."
        )

    def _parts(self, event: MaintenanceDone) -> Iterator[tuple[str, Record | None]]:
        """The ids that a work order's further rows have, or would have, and that the file does not use."""
        for name in (f"{event.record_id}/{n}" for n in count(2)):
            if (event.vehicle_id, name) not in self._in_file:
                yield name, (held := self._records[name].get(event.vehicle_id))
                if not held:
                    return

    def _record(self, event: MaintenanceDone) -> Iterator[Named]:
        name, new = event.record_id or "", Record._make(self._fields(event))
        old = self._records[name].get(event.vehicle_id)
        if event.cancelled:
            yield from (
                event.model_copy(update={"record_id": key}) for key, held in self._parts(event) if held
            )
        elif old is None:
            yield from self._moved(event, new)
        elif not event.version and _tasks(old).isdisjoint(_tasks(new)):
            name = next(key for key, held in self._parts(event) if not held or _tasks(held) == _tasks(new))
            self._in_file.add((event.vehicle_id, name))
            self.notes.append(
                f"{old.id!r} of {event.vehicle_id!r} has {', '.join(old.components)} already. Both count, "
                f"and this part is kept as {name!r}. To replace it instead, pass --set "
                f"version={(old.version or 0) + 1}."
            )
        elif (event.version or 0, new.at_ms) > (old.version or 0, old.at_ms):
            if lost := [each for each in old.components if name_key(each) not in _tasks(new)]:
                self.notes.append(
                    f"{old.id!r} of {event.vehicle_id!r} is corrected, and loses {', '.join(lost)}."
                )
        elif (old.at_ms, old.kind, _tasks(old), old.readings) != (
            new.at_ms,
            new.kind,
            _tasks(new),
            new.readings,
        ):
            self._differs(event, old.version)
        yield event.model_copy(update={"record_id": name})

    def _moved(self, event: MaintenanceDone, new: Record) -> Iterator[Named]:
        """Ids need only be one vehicle's own, so another's record is the same work only if it looks so."""
        owner = self._owners.get(event.vehicle_id, event.vehicle_id)
        others = [
            (name, old)
            for name, old in self._records[new.id].items()
            if (name, new.id) not in self._in_file and self._owners[name] != owner
        ]
        for name, old in others:
            is_alike = abs(old.at_ms - new.at_ms) < DAY_MS and _tasks(old) == _tasks(new)
            is_newer = (event.version or 0) > (old.version or 0)
            cancellation = MaintenanceDone.model_validate(
                {"vehicle_id": name, "at": from_ms(old.at_ms), "record_id": old.id, "cancelled": True}
                | {"version": (old.version or 0) + 1}
            )
            if is_alike and is_newer and len(others) == 1:
                self.notes.append(f"{old.id!r} has moved to {event.vehicle_id!r}, and is taken off {name!r}.")
                yield cancellation
            elif is_alike or (is_newer and len(others) == 1):
                fields = {"topic": event.topic, **cancellation.model_dump(mode="json", exclude_defaults=True)}
                self.notes.append(
                    f"{old.id!r} is on {name!r} too, and counts for both. If it is only "
                    f"{event.vehicle_id!r}'s: " + self._command(json.dumps(fields))
                )


def _tasks(record: Record) -> set[str]:
    return {*map(name_key, record.components)}
