"""Vendor payloads as our own records. Each adapter is a pure function of one parsed JSON document."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any

from pitplan.messages.events import Event, Topic
from pitplan.messages.feeds import cloudevents, geotab, rfms, samsara, traccar
from pitplan.messages.feeds.shape import Adapted, Skipped, listed
from pitplan.messages.wire import Refused, read_record


def _native(document: Any) -> Iterator[Adapted]:
    yield from listed(document)


FEEDS: dict[str, Callable[[Any], Iterator[Adapted]]] = {
    "pitplan": _native,
    "traccar": traccar.records,
    "rfms": rfms.records,
    "samsara": samsara.records,
    "geotab": geotab.records,
    "cloudevents": cloudevents.records,
}
_WANTED = {
    "traccar": "the attributes obdOdometer, odometer and hours",
    "rfms": "hrTotalVehicleDistance and totalEngineHours",
    "samsara": "obdOdometerMeters, gpsOdometerMeters and obdEngineSeconds",
    "geotab": "the diagnostics DiagnosticOdometerId and DiagnosticEngineHoursId",
}


Item = tuple[str, Event | Refused | Skipped]


def judged(records: Iterable[Adapted], topic: Topic | None, now: datetime) -> Iterator[Item]:
    """Yield where each item is in its document, with its event or the reason why it has none."""
    for where, record in records:
        try:
            yield where, record if isinstance(record, Refused | Skipped) else read_record(record, topic, now)
        except Refused as refusal:
            yield where, refusal


def no_reading(feed: str, count: int | None = None) -> str:
    """What a sender is told when all its items were skipped."""
    wanted = _WANTED.get(feed, "a value for one of the meters that its mapping names")
    what = "Nothing that has come" if count is None else f"None of the {count:,} item(s)"
    return f"{what} has a reading. If that goes on, the feed lacks {wanted}."
