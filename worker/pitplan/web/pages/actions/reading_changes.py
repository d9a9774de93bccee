"""Change a stored reading, be it one on its own or the measurement that was entered with a record."""

from typing import NamedTuple

from pitplan.vehicle.history.facts import NamedReading, Record, id_by_time
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.to_events import Fields, event_of, reading_at, stamp
from pitplan.web.pages.actions.form import cancellations

TYPED_PREFIX = "board-"  # of the ids of the records and readings that were typed on a page
MEASURED_BEFORE_MS = 500  # Gauges are typed as found, so their reading must come before the renewal.
_REISSUED_SUFFIX = " corrected"


class Change(NamedTuple):
    """Holds the events that make a change, and those that would undo it."""

    events: list[Fields]
    undo: list[Fields]


def subject_of(reading: NamedReading) -> str:
    """Return the subject of any action on a reading. It stays the same when the reading's date changes."""
    return f"reading:{reading.id.removesuffix(_REISSUED_SUFFIX)}"


def measurement_of(record: Record, history: History) -> NamedReading | None:
    """Return the reading of gauges that was entered together with a record, if there is one."""
    is_typed = record.id.startswith(TYPED_PREFIX)
    measured_ms = record.at_ms - MEASURED_BEFORE_MS
    for reading in history.named.in_force():
        # Other senders may number their records and their readings alike, so the times must agree too.
        if reading.id == record.id and (is_typed or measured_ms <= reading.at_ms <= record.last_ms):
            return reading
    has_lost_its_id = is_typed and measured_ms <= history.unnamed_until_ms
    return reading_at(history, measured_ms) if has_lost_its_id else None


def records_by_measurement(history: History) -> dict[tuple[int, str], Record]:
    """Return the records that have a measurement, by that measurement's time and id."""
    reading_ids = {reading.id for reading in history.named.in_force()}
    found = {}
    for record in history.records.in_force():
        if record.id in reading_ids or record.id.startswith(TYPED_PREFIX):
            measurement = measurement_of(record, history)
            if measurement:
                found[measurement.at_ms, measurement.id] = record
    return found


def taking_out(reading: NamedReading, history: History) -> Change:
    """Return the change that takes a reading out."""
    old = event_of(reading)
    return Change(events=[*cancellations(old), *_clearing_its_time(reading, history)], undo=[old])


def replacing(old: NamedReading, new: NamedReading, history: History) -> Change:
    """Return the change that puts `new` in place of `old`, and leaves nothing of that behind."""
    old_names = {name for name, _ in old.readings + old.gauges}
    new_names = {name for name, _ in new.readings + new.gauges}
    if new.at_ms == old.at_ms and old_names <= new_names:
        return Change(events=[event_of(new)], undo=[event_of(old)])
    if old.id != id_by_time(old.at_ms):
        return Change(events=[event_of(new), *_clearing_its_time(old, history)], undo=[event_of(old)])

    # A correction covers only its own time and meters. So this id must stay behind, as a cancellation.
    reissued = event_of(new._replace(id=old.id + _REISSUED_SUFFIX))
    removal = taking_out(old, history)
    return Change(events=[*removal.events, reissued], undo=[*cancellations(reissued), *removal.undo])


def _clearing_its_time(reading: NamedReading, history: History) -> list[Fields]:
    """Return the event, if one is needed, that cancels the plain readings which were shown as part of it."""
    time_id = id_by_time(reading.at_ms)
    at_that_time = [other for other in history.named.in_force() if other.at_ms == reading.at_ms]
    if reading.id == time_id or len(at_that_time) > 1:
        return []
    return cancellations({"topic": "telemetry", "at": stamp(reading.at_ms), "record_id": time_id})
