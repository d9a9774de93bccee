"""Stored entries turned back into the events that said them, so that they can be corrected or restored."""

from datetime import UTC, datetime, tzinfo
from typing import Any

from pitplan.exchange.model import LAST_MS
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import ENGINE_HOURS, ODOMETER, from_ms
from pitplan.vehicle.history.facts import DatedOpportunity, NamedReading, Pairs, Record, Request, id_by_time
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.history.sightings import as_fault

Fields = dict[str, Any]  # of an event, as in its JSON

# For each kind of entry: its event's topic, and the field that holds its id.
_TOPIC_AND_ID_FIELD = {
    Record: ("maintenance-done", "record_id"),
    NamedReading: ("telemetry", "record_id"),
    DatedOpportunity: ("opportunity", "opportunity_id"),
    Request: ("work-request", "request_id"),
}
_TIME_FIELDS = ("started_at", "until", "not_before", "start", "end", "due")  # stored with `_ms` after them
_MAPPING_FIELDS = ("used", "parts", "gauges", "old_meters")  # stored as pairs
_NOT_COPIED = ("id", "version", "by", "readings", "countdowns", "faults")
_GAUGE_READINGS_SHOWN = 2


def event_of(entry: Record | NamedReading | DatedOpportunity | Request, zone: tzinfo = UTC) -> Fields:
    """Return the event that would say the entry again, without its vehicle, its version or who said it."""
    topic, id_field = _TOPIC_AND_ID_FIELD[type(entry)]
    stored = entry._asdict()
    fields: Fields = {"topic": topic, id_field: entry.id, "at": stamp(entry.at_ms)}
    fields |= _time_fields(stored)
    fields |= _copied_fields(stored)
    if isinstance(entry, Record) and entry.day_ends_ms:
        fields["at"] = datetime.fromtimestamp(entry.day_ends_ms / 1000, zone).date().isoformat()
    if isinstance(entry, DatedOpportunity) and entry.laid_up and entry.end_ms == LAST_MS:
        del fields["end"]
    if isinstance(entry, NamedReading) and entry.countdowns:
        fields["remaining"] = entry.countdowns_by_name
    if isinstance(entry, NamedReading) and entry.faults:
        fields["faults"] = list(map(as_fault, entry.faults))
    return fields | meter_fields(dict(stored.get("readings", ())))


def _time_fields(stored: dict[str, Any]) -> Fields:
    return {name: stamp(stored[f"{name}_ms"]) for name in _TIME_FIELDS if stored.get(f"{name}_ms")}


def _copied_fields(stored: dict[str, Any]) -> Fields:
    """Return the fields that are set, of those that an event and its entry have under the same name."""
    fields: Fields = {}
    for name, value in stored.items():
        if name.endswith("_ms") or name in _NOT_COPIED or value in (None, ()):
            continue
        fields[name] = dict(value) if name in _MAPPING_FIELDS else value
    return fields


def meter_fields(readings: dict[str, float]) -> Fields:
    """Return readings as an event gives them: the two built-in meters by name, and others under `meters`."""
    fields: Fields = {}
    other_meters = {}
    for name, value in readings.items():
        meter = _without_odometer_source(name)
        if meter in (ODOMETER, ENGINE_HOURS):
            fields[meter] = value
        else:
            other_meters[meter] = value
    if other_meters:
        fields["meters"] = other_meters
    return fields


def _without_odometer_source(meter: str) -> str:
    """Return the odometer's plain name for one of those in `ODOMETER_FROM`, and any other name as it is."""
    if not meter.startswith(ODOMETER):
        return meter
    plain_name, _, _source = meter.partition(" of the ")
    return plain_name


def stamp(at_ms: int) -> str:
    """Return a time as an event gives it, in ISO 8601."""
    return from_ms(at_ms).isoformat()


def latest_version(history: History, fields: Fields, at_ms: int) -> int:
    """Return the highest version of whatever an event with these fields would replace, or 0."""
    ledger_and_id_by_topic: dict[str, tuple[Ledger[Any], str | None]] = {
        "maintenance-done": (history.records, fields.get("record_id")),
        "telemetry": (history.named, fields.get("record_id") or id_by_time(at_ms)),
        "opportunity": (history.opportunities, fields.get("opportunity_id")),
        "work-request": (history.requests, fields.get("request_id")),
        "visit": (history.statuses, str(at_ms)),
    }
    if fields["topic"] not in ledger_and_id_by_topic:
        return 0
    ledger, entry_id = ledger_and_id_by_topic[fields["topic"]]
    return max((entry.version or 0 for entry in ledger.all() if entry.id == entry_id), default=0)


def reading_at(history: History, at_ms: int) -> NamedReading | None:
    """Return all that was read at that time, with its id if it has one. Return None if nothing was."""
    readings = _values_at(history.by_meter, at_ms)
    gauges = _values_at(history.gauges, at_ms)
    if not readings and not gauges:
        return None
    for named in history.named.in_force():
        if named.at_ms == at_ms:
            return named._replace(readings=readings, gauges=gauges)
    return empty_reading(at_ms)._replace(readings=readings, gauges=gauges)


def readings_at(history: History, at_ms: int) -> list[NamedReading]:
    """Return what was read at that time: as one reading, unless several with ids of their own share it."""
    named = [reading for reading in history.named.in_force() if reading.at_ms == at_ms]
    if len(named) > 1:
        return named
    reading = reading_at(history, at_ms)
    return [reading] if reading else []


def empty_reading(at_ms: int) -> NamedReading:
    """Return a reading at that time, with no values yet."""
    return NamedReading(
        at_ms=at_ms,
        id=id_by_time(at_ms),
        version=None,
        cancelled=False,
        readings=(),
        gauges=(),
        countdowns=(),
        old_meters=(),
        by=None,
    )


def _values_at(by_name: dict[str, Readings], at_ms: int) -> Pairs:
    """Return the value of each meter or gauge that was read at that time: the highest, if it had several."""
    found = []
    for name, readings in by_name.items():
        values = readings.values[readings.times_ms == at_ms]
        if len(values):
            found.append((name, float(values[-1])))
    return tuple(found)


def latest_reading_times(history: History, most: int | None) -> set[int]:
    """Return the times of the last `most` meter readings and the last two of each gauge, or else of all."""
    if most is None:
        every_series = [*history.by_meter.values(), *history.gauges.values()]
        return {at_ms for readings in every_series for at_ms in readings.times_ms.tolist()}
    times_ms = set(sorted(_last_times_ms(history.by_meter, most))[-most:])
    return times_ms | _last_times_ms(history.gauges, _GAUGE_READINGS_SHOWN)


def _last_times_ms(by_name: dict[str, Readings], count: int) -> set[int]:
    """Return the times of the last `count` readings of each meter or gauge."""
    times_ms: set[int] = set()
    for readings in by_name.values():
        times_ms.update(readings.times_ms[-count:].tolist())
    return times_ms
