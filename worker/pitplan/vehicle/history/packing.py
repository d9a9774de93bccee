"""A history as plain data, for the store and for mail. It only gains keys, so every format reads alike."""

from itertools import starmap
from typing import Any

import numpy as np

from pitplan.messages.ledger import Ledger
from pitplan.vehicle.history.facts import DatedOpportunity, NamedReading, Record, Request, StatusReport
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings
from pitplan.vehicle.history.sightings import packed_codes, unpacked_codes

_NEVER_MS = -1  # until when entries have been forgotten, if none have
_NO_ENTRIES = ((), _NEVER_MS)
_RAW_BITS = 0  # the unit of readings that are not whole thousandths
_INT64_BYTES = 8


def packed(history: History) -> dict[str, Any]:
    """Return the history as data that msgpack can write. Most vehicles need none of the later keys."""
    body: dict[str, Any] = {
        "first_at": history.first_at_ms,
        "last_at": history.last_at_ms,
        "readings": _pack_all(history.readings),
        "records": history.records.all(),
        "windows": history.opportunities.all(),
        "forgotten": (history.records.forgotten_until_ms, history.opportunities.forgotten_until_ms),
        "overflowed": history.overflowed,
        "settings": dict(sorted(history.settings.items())),
    }
    if history.gauges:
        body["gauges"] = _pack_all(history.gauges)
    if history.countdowns:
        body["countdowns"] = list(history.countdowns.items())
    if history.requests or history.requests.forgotten_until_ms > _NEVER_MS:
        body["requests"] = history.requests.all(), history.requests.forgotten_until_ms
    if history.statuses:
        body["statuses"] = history.statuses.all(), history.statuses.forgotten_until_ms
    if history.named:
        body["named"] = history.named.all(), history.unnamed_until_ms
    if history.alias_lists:
        body["aliases"] = sorted(history.alias_lists.items())
    if history.superseded:
        body["superseded"] = history.superseded
    if history.faults:
        body["faults"] = packed_codes(history.faults)
    if history.promised_work:
        body["promised_work"] = history.promised_work
    return body


def unpacked(vehicle_id: str, body: dict[str, Any]) -> History:
    """Return the history that this release, or any earlier one, has packed."""
    records_forgotten_ms, opportunities_forgotten_ms = body.get("forgotten", (_NEVER_MS, _NEVER_MS))
    requests, requests_forgotten_ms = body.get("requests", _NO_ENTRIES)
    statuses, statuses_forgotten_ms = body.get("statuses", _NO_ENTRIES)
    named, unnamed_until_ms = body.get("named", _NO_ENTRIES)
    return History(
        id=vehicle_id,
        first_at_ms=body["first_at"],
        last_at_ms=body["last_at"],
        readings=_unpack_all(body["readings"]),
        records=Ledger(starmap(Record, body["records"]), records_forgotten_ms),
        opportunities=Ledger(starmap(DatedOpportunity, body["windows"]), opportunities_forgotten_ms),
        settings=body["settings"],
        overflowed=body.get("overflowed", {}),
        gauges=_unpack_all(body.get("gauges", {})),
        countdowns=dict(body.get("countdowns", ())),
        requests=Ledger(starmap(Request, requests), requests_forgotten_ms),
        statuses=Ledger(starmap(StatusReport, statuses), statuses_forgotten_ms),
        named=Ledger(starmap(NamedReading, named)),
        unnamed_until_ms=unnamed_until_ms,
        alias_lists=dict(body.get("aliases", ())),
        superseded=list(starmap(Record, body.get("superseded", ()))),
        faults=unpacked_codes(body.get("faults", {})),
        promised_work=body.get("promised_work", {}),
    )


def _pack_all(by_name: dict[str, Readings]) -> dict[str, tuple[int, bytes]]:
    return {name: _pack_readings(readings) for name, readings in by_name.items()}


def _unpack_all(by_name: dict[str, tuple[int, bytes]]) -> dict[str, Readings]:
    return {name: _unpack_readings(unit, steps) for name, (unit, steps) in by_name.items()}


def _pack_readings(readings: Readings) -> tuple[int, bytes]:
    """Return a unit, and the steps in time and in value from each reading to the next.

    Most meters count in tenths or metres, so values are counted in their common unit, in thousandths.
    Where that would lose a digit the unit is `_RAW_BITS`, and the steps are between the floats' own bits.
    """
    thousandths = (readings.values * 1000).round().astype(np.int64)
    is_exact = (thousandths / 1000 == readings.values).all()
    unit = int(np.gcd.reduce(thousandths)) if is_exact else _RAW_BITS
    counts = readings.values.view(np.int64) if unit == _RAW_BITS else thousandths // unit

    steps = np.array([readings.times_ms, counts], "<i8")
    steps[:, 1:] = steps[:, 1:] - steps[:, :-1]
    # All the first bytes, then all the second, and so on: zlib shrinks like bytes that are side by side.
    return unit, steps.view(np.uint8).reshape(-1, _INT64_BYTES).T.tobytes()


def _unpack_readings(unit: int, shuffled_steps: bytes) -> Readings:
    steps = np.frombuffer(shuffled_steps, np.uint8).reshape(_INT64_BYTES, -1).T.tobytes()
    times_ms, counts = np.frombuffer(steps, "<i8").reshape(2, -1).cumsum(axis=1)
    if unit == _RAW_BITS:
        return Readings(times_ms, counts.view(np.float64))
    return Readings(times_ms, counts * unit / 1000)
