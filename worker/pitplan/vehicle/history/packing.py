"""A history as plain data, for the store and for mail. It only gains keys, so every format reads alike."""

from itertools import starmap
from typing import Any

import numpy as np

from pitplan.messages.ledger import Ledger
from pitplan.vehicle.history.facts import DatedOpportunity, NamedReading, Record, Request, StatusReport
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.readings import Readings


def packed(history: History) -> dict[str, Any]:
    body: dict[str, Any] = {
        "first_at": history.first_at_ms,
        "last_at": history.last_at_ms,
        "readings": {meter: _pack_readings(readings) for meter, readings in history.readings.items()},
        "records": history.records.all(),
        "windows": history.opportunities.all(),
        "forgotten": (history.records.forgotten_until_ms, history.opportunities.forgotten_until_ms),
        "overflowed": history.overflowed,
        "settings": dict(sorted(history.settings.items())),
    }
    if history.gauges:
        body["gauges"] = {name: _pack_readings(readings) for name, readings in history.gauges.items()}
    if history.countdowns:
        body["countdowns"] = list(history.countdowns.items())
    if history.requests or history.requests.forgotten_until_ms >= 0:
        body["requests"] = history.requests.all(), history.requests.forgotten_until_ms
    if history.statuses:
        body["statuses"] = history.statuses.all(), history.statuses.forgotten_until_ms
    if history.named:
        body["named"] = history.named.all(), history.unnamed_until_ms
    if history.alias_lists:
        body["aliases"] = sorted(history.alias_lists.items())
    if history.superseded:
        body["superseded"] = history.superseded
    return body


def unpacked(vehicle_id: str, body: dict[str, Any]) -> History:
    forgotten = body.get("forgotten", (-1, -1))
    requests, statuses, named = (body.get(key, ((), -1)) for key in ("requests", "statuses", "named"))
    return History(
        vehicle_id,
        body["first_at"],
        body["last_at"],
        {meter: _unpack_readings(*each) for meter, each in body["readings"].items()},
        Ledger(starmap(Record, body["records"]), forgotten[0]),
        Ledger(starmap(DatedOpportunity, body["windows"]), forgotten[1]),
        body["settings"],
        body.get("overflowed", {}),
        {name: _unpack_readings(*each) for name, each in body.get("gauges", {}).items()},
        dict(body.get("countdowns", ())),
        Ledger(starmap(Request, requests[0]), requests[1]),
        Ledger(starmap(StatusReport, statuses[0]), statuses[1]),
        Ledger(starmap(NamedReading, named[0])),
        named[1],
        dict(body.get("aliases", ())),
        [*starmap(Record, body.get("superseded", ()))],
    )


def _pack_readings(readings: Readings) -> tuple[int, bytes]:
    """A unit, and the steps in time and in value, with like bytes side by side so that zlib shrinks them.

    Most meters count in tenths or metres, so values are counted in their common unit, in thousandths.
    Where that would lose a digit the unit is 0, and the steps are between the floats' own bits.
    """
    thousandths = (readings.values * 1000).round().astype(np.int64)
    exact = (thousandths / 1000 == readings.values).all()
    unit = int(np.gcd.reduce(thousandths)) if exact else 0
    steps = np.array(
        [readings.times_ms, thousandths // unit if unit else readings.values.view(np.int64)], "<i8"
    )
    steps[:, 1:] = steps[:, 1:] - steps[:, :-1]
    return unit, steps.view(np.uint8).reshape(-1, 8).T.tobytes()


def _unpack_readings(unit: int, packed: bytes) -> Readings:
    raw = np.frombuffer(packed, np.uint8).reshape(8, -1).T.tobytes()
    times, counts = np.frombuffer(raw, "<i8").reshape(2, -1).cumsum(axis=1)
    return Readings(times, counts * unit / 1000 if unit else counts.view(np.float64))
