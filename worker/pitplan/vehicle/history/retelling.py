"""A stored entry as the event that would say it again, for correcting it or for putting it back."""

from datetime import UTC, datetime, tzinfo
from typing import Any

from pitplan.messages.ledger import Ledger
from pitplan.messages.values import ENGINE_HOURS, ODOMETER, from_ms
from pitplan.vehicle.history.facts import DatedOpportunity, NamedReading, Pairs, Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings

Fields = dict[str, Any]
_TIMES = ("started_at", "until", "not_before", "start", "end", "due")
_KINDS = {
    Record: ("maintenance-done", "record_id"),
    NamedReading: ("telemetry", "record_id"),
    DatedOpportunity: ("opportunity", "opportunity_id"),
    Request: ("work-request", "request_id"),
}


def retold(entry: Record | NamedReading | DatedOpportunity | Request, zone: tzinfo = UTC) -> Fields:
    """Without its vehicle, its version or who said it."""
    (topic, key), given = _KINDS[type(entry)], entry._asdict()
    fields: Fields = {"topic": topic, key: entry.id, "at": stamp(entry.at_ms)}
    fields |= {name: stamp(given[f"{name}_ms"]) for name in _TIMES if given.get(f"{name}_ms")}
    for name, value in given.items():
        if name in ("used", "parts", "gauges", "old_meters"):
            fields |= {name: dict(value)} if value else {}
        elif not (name.endswith("_ms") or name in ("id", "version", "by", "readings", "countdowns")):
            fields |= {name: value} if value not in (None, ()) else {}
    if isinstance(entry, Record) and entry.day_ends_ms:
        fields["at"] = datetime.fromtimestamp(entry.day_ends_ms / 1000, zone).date().isoformat()
    if isinstance(entry, NamedReading) and entry.countdowns:
        fields["remaining"] = entry.as_plain[4]
    return fields | meter_fields(dict(given.get("readings", ())))


def meter_fields(readings: dict[str, float]) -> Fields:
    known = {
        name.partition(" of the ")[0] if name.startswith(ODOMETER) else name: v
        for name, v in readings.items()
    }
    others = {name: known.pop(name) for name in [*known] if name not in (ODOMETER, ENGINE_HOURS)}
    return {**known, **({"meters": others} if others else {})}


def stamp(at_ms: int) -> str:
    return from_ms(at_ms).isoformat()


def latest_version(history: History, fields: Fields, at_ms: int) -> int:
    """Of whatever the event with these fields would replace."""
    ledgers: dict[str, tuple[Ledger[Any], str | None]] = {
        "maintenance-done": (history.records, fields.get("record_id")),
        "telemetry": (history.named, fields.get("record_id") or f"@{at_ms}"),
        "opportunity": (history.opportunities, fields.get("opportunity_id")),
        "work-request": (history.requests, fields.get("request_id")),
        "visit": (history.statuses, str(at_ms)),
    }
    ledger, key = ledgers.get(fields["topic"], (Ledger(), None))
    return max((each.version or 0 for each in ledger.all() if each.id == key), default=0)


def reading_at(history: History, at_ms: int) -> NamedReading | None:
    """All that was read at that time, with its id if it has one."""

    def then(series: dict[str, Readings]) -> Pairs:
        return tuple(
            (name, float(v))
            for name, each in series.items()
            for v in each.values[each.times_ms == at_ms][-1:]
        )

    named = next((each for each in history.named.in_force() if each.at_ms == at_ms), None)
    found = named or NamedReading(at_ms, f"@{at_ms}", None, False, (), (), (), (), None)
    found = found._replace(readings=then(history.by_meter), gauges=then(history.gauges))
    return found if found.readings or found.gauges else None


def latest_readings(history: History, most: int) -> list[NamedReading]:
    """The latest first, and the last of each gauge too."""
    times_ms = sorted({int(at_ms) for each in history.by_meter.values() for at_ms in each.times_ms[-most:]})
    measured_ms = (int(at_ms) for each in history.gauges.values() for at_ms in each.times_ms[-2:])
    found = (reading_at(history, at_ms) for at_ms in sorted({*times_ms[-most:], *measured_ms}, reverse=True))
    return [*filter(None, found)]
