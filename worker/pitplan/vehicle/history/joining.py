"""Histories made from other histories: a part of one, several joined, and one with its meter named.

An alias shares a part of its history with its vehicle, and the vehicle joins that to its own.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pitplan.messages.ledger import Entry, Ledger
from pitplan.messages.values import KM_PER, ODOMETER, PLAIN_METER
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import NO_READINGS, Readings, TimeRanges, between, merge, pairs_of
from pitplan.vehicle.history.sightings import codes_between, joined_codes

Key = TypeVar("Key")
DatedValues = dict[Key, tuple[int, Any]]  # settings or countdowns: a time and a value for each key


def is_within(at_ms: int, ranges: TimeRanges) -> bool:
    return any(start_ms <= at_ms < end_ms for start_ms, end_ms in ranges)


def part_of(history: History, ranges: TimeRanges) -> History:
    """Return a history of only what was said within the ranges."""
    part = History(
        history.id,
        readings=_readings_within(history.readings, ranges),
        records=_entries_within(history.records, ranges),
        opportunities=_entries_within(history.opportunities, ranges),
        settings=_values_within(history.settings, ranges),
        gauges=_readings_within(history.gauges, ranges),
        countdowns=_values_within(history.countdowns, ranges),
        requests=_entries_within(history.requests, ranges),
        statuses=_entries_within(history.statuses, ranges),
        named=_entries_within(history.named, ranges),
        superseded=[record for record in history.superseded if is_within(record.at_ms, ranges)],
        faults=codes_between(history.faults, ranges),
    )
    _set_time_range(part)
    return part


def _readings_within(by_name: dict[str, Readings], ranges: TimeRanges) -> dict[str, Readings]:
    found = {}
    for name, readings in by_name.items():
        within = between(readings, ranges)
        if len(within.values):
            found[name] = within
    return found


def _entries_within(ledger: Ledger[Entry], ranges: TimeRanges) -> Ledger[Entry]:
    # A cancellation goes along, as it may be of something that was sent under another id.
    cancellations = [entry for entry in ledger.all() if entry.cancelled]
    return Ledger(entry for entry in [*ledger.in_force(), *cancellations] if is_within(entry.at_ms, ranges))


def _values_within(values: DatedValues[Key], ranges: TimeRanges) -> DatedValues[Key]:
    return {key: (at_ms, value) for key, (at_ms, value) in values.items() if is_within(at_ms, ranges)}


def _set_time_range(history: History) -> None:
    """Set the history's first time from its readings, and its last time from all that it holds."""
    times_ms = []
    for readings in [*history.readings.values(), *history.gauges.values()]:
        times_ms.append(int(readings.times_ms[0]))
        times_ms.append(int(readings.times_ms[-1]))
    history.first_at_ms = min(times_ms, default=None)

    for ledger in (history.records, history.opportunities, history.requests, history.statuses, history.named):
        times_ms.extend(entry.at_ms for entry in ledger.all())
    for code in history.faults.values():
        times_ms.extend(times.last_ms for times in code.times.values())
    history.last_at_ms = max([0, *times_ms])


def joined(own: History, others: Sequence[History]) -> History:
    """Return a vehicle's history with the others added. It keeps its own name and its own aliases."""
    histories = [own, *others]
    settings = _latest_values(history.settings for history in histories)
    if own.name:
        settings["name"] = own.settings["name"]
    records = _joined_ledgers(history.records for history in histories)
    first_times_ms = [history.first_at_ms for history in histories if history.first_at_ms is not None]
    return replace(
        own,
        first_at_ms=min(first_times_ms, default=None),
        last_at_ms=max(history.last_at_ms for history in histories),
        readings=_joined_readings(history.readings for history in histories),
        records=records,
        opportunities=_joined_ledgers(history.opportunities for history in histories),
        settings=settings,
        gauges=_joined_readings(history.gauges for history in histories),
        countdowns=_latest_values(history.countdowns for history in histories),
        requests=_joined_ledgers(history.requests for history in histories),
        statuses=_joined_ledgers(history.statuses for history in histories),
        named=_joined_ledgers(history.named for history in histories),
        superseded=_superseded_records(histories, records),
        faults=joined_codes(history.faults for history in histories),
    )


def _latest_values(tables: Iterable[DatedValues[Key]]) -> DatedValues[Key]:
    """Return the latest value for each key. Of two with the same time, the later table's wins."""

    def time_of(item: tuple[Key, tuple[int, Any]]) -> int:
        _key, (at_ms, _value) = item
        return at_ms

    items: list[tuple[Key, tuple[int, Any]]] = []
    for table in tables:
        items.extend(table.items())
    return dict(sorted(items, key=time_of))


def _joined_readings(tables: Iterable[dict[str, Readings]]) -> dict[str, Readings]:
    found: dict[str, Readings] = {}
    for table in tables:
        for name, readings in table.items():
            if name in found:
                found[name] = merge(found[name], pairs_of(readings))
            else:
                found[name] = readings
    return found


def _joined_ledgers(ledgers: Iterable[Ledger[Entry]]) -> Ledger[Entry]:
    found = Ledger[Entry]()
    for ledger in ledgers:
        for entry in ledger.all():
            found.add(entry)
    return found


def _superseded_records(histories: Sequence[History], winners: Ledger[Record]) -> list[Record]:
    """Return the records that corrections have replaced, under one id or across two, each once."""
    superseded = []
    for history in histories:
        superseded.extend(history.superseded)
    for history in histories:
        superseded.extend(record for record in history.records.all() if winners.rival(record) != record)
    return list(dict.fromkeys(superseded))


def stored_meter(meter: str) -> tuple[str, float]:
    """Return the name under which a profile's meter is stored, and the factor that converts its values."""
    if meter in KM_PER:
        return ODOMETER, KM_PER[meter]
    return meter, 1.0


def with_plain_meter_as(history: History, meter: str) -> History:
    """Return the history with the readings that were sent with no unit taken as readings of `meter`."""
    stored_name, scale = stored_meter(meter)

    def converted(pairs: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
        found: list[tuple[str, Any]] = []
        for name, value in pairs:
            if name != PLAIN_METER:
                found.append((name, value))
            elif value:
                found.append((stored_name, value * scale))
            else:  # An old meter's last value may be None.
                found.append((stored_name, value))
        return tuple(found)

    readings = dict(history.readings)
    plain = readings.pop(PLAIN_METER, None)
    if plain is not None:
        scaled = Readings(plain.times_ms, plain.values * scale)
        readings[stored_name] = merge(readings.get(stored_name, NO_READINGS), pairs_of(scaled))
    records = (record._replace(readings=converted(record.readings)) for record in history.records.all())
    named = (reading._replace(old_meters=converted(reading.old_meters)) for reading in history.named.all())
    return replace(history, readings=readings, records=Ledger(records), named=Ledger(named))
