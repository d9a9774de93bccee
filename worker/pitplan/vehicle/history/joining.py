"""Part of a history, and several as one: what an alias lends, and what its vehicle makes of that."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pitplan.messages.ledger import Entry, Ledger
from pitplan.messages.values import KM_PER, ODOMETER, PLAIN_METER
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import NO_READINGS, Readings, between, merge, pairs_of

Spans = list[tuple[float, float]]
Key = TypeVar("Key")


def part_of(history: History, spans: Spans) -> History:
    """What was said within the spans."""

    def within(at_ms: int) -> bool:
        return any(start_ms <= at_ms < end_ms for start_ms, end_ms in spans)

    def series(by_name: dict[str, Readings]) -> dict[str, Readings]:
        return {name: some for name, each in by_name.items() if len((some := between(each, spans)).values)}

    def entries(ledger: Ledger[Entry]) -> Ledger[Entry]:
        # A cancellation goes along, as it may be of something that was sent under another id.
        said = [*ledger.in_force(), *(each for each in ledger.all() if each.cancelled)]
        return Ledger(each for each in said if within(each.at_ms))

    part = History(
        history.id,
        readings=series(history.readings),
        records=entries(history.records),
        opportunities=entries(history.opportunities),
        settings={name: each for name, each in history.settings.items() if within(each[0])},
        gauges=series(history.gauges),
        countdowns={key: each for key, each in history.countdowns.items() if within(each[0])},
        requests=entries(history.requests),
        statuses=entries(history.statuses),
        named=entries(history.named),
        superseded=[each for each in history.superseded if within(each.at_ms)],
    )
    read_ms = [
        int(each.times_ms[n]) for each in [*part.readings.values(), *part.gauges.values()] for n in (0, -1)
    ]
    ledgers = part.records, part.opportunities, part.requests, part.statuses, part.named
    part.first_at_ms = min(read_ms, default=None)
    part.last_at_ms = max([0, *read_ms, *(each.at_ms for ledger in ledgers for each in ledger.all())])
    return part


def joined(own: History, others: Sequence[History]) -> History:
    """A vehicle keeps its own name and its own aliases."""
    every = [own, *others]
    settings, records = _latest(each.settings for each in every), _entered(each.records for each in every)
    beaten = (record for each in every for record in each.records.all() if records.rival(record) != record)
    return replace(
        own,
        first_at_ms=min((each.first_at_ms for each in every if each.first_at_ms is not None), default=None),
        last_at_ms=max(each.last_at_ms for each in every),
        readings=_merged(each.readings for each in every),
        records=records,
        opportunities=_entered(each.opportunities for each in every),
        settings=settings | ({"name": own.settings["name"]} if own.name else {}),
        gauges=_merged(each.gauges for each in every),
        countdowns=_latest(each.countdowns for each in every),
        requests=_entered(each.requests for each in every),
        statuses=_entered(each.statuses for each in every),
        named=_entered(each.named for each in every),
        superseded=[*dict.fromkeys([*(r for each in every for r in each.superseded), *beaten])],
    )


def _latest(tables: Iterable[dict[Key, tuple[int, Any]]]) -> dict[Key, tuple[int, Any]]:
    return dict(sorted((item for each in tables for item in each.items()), key=lambda item: item[1][0]))


def _merged(tables: Iterable[dict[str, Readings]]) -> dict[str, Readings]:
    found: dict[str, Readings] = {}
    for name, readings in (item for each in tables for item in each.items()):
        found[name] = merge(found[name], pairs_of(readings)) if name in found else readings
    return found


def _entered(ledgers: Iterable[Ledger[Entry]]) -> Ledger[Entry]:
    found = Ledger[Entry]()
    for entry in (each for ledger in ledgers for each in ledger.all()):
        found.add(entry)
    return found


def with_plain_meter_as(history: History, meter: str) -> History:
    """Readings that were sent with no unit, as those of the meter that the vehicle's profile names."""
    name, scale = ODOMETER if meter in KM_PER else meter, KM_PER.get(meter, 1.0)

    def renamed(pairs: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
        return tuple(
            (name, each and each * scale) if key == PLAIN_METER else (key, each) for key, each in pairs
        )

    readings = dict(history.readings)
    if plain := readings.pop(PLAIN_METER, None):
        scaled = pairs_of(plain._replace(values=plain.values * scale))
        readings[name] = merge(readings.get(name, NO_READINGS), scaled)
    return replace(
        history,
        readings=readings,
        records=Ledger(each._replace(readings=renamed(each.readings)) for each in history.records.all()),
        named=Ledger(each._replace(old_meters=renamed(each.old_meters)) for each in history.named.all()),
    )
