"""Vendor payloads as our own records. Each adapter is a pure function of one parsed JSON document."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Any

from pitplan.messages.events import Event
from pitplan.messages.feeds import cloudevents, geotab, rfms, samsara, traccar
from pitplan.messages.feeds.shape import Located, Skipped, items_of, with_whole_characters
from pitplan.messages.topics import Topic
from pitplan.messages.wire import UTF8_BOM, Refused, read_record

# Each feed's adapter. It yields where each item is, with its record, a Refused or SKIPPED.
FEEDS: dict[str, Callable[[Any], Iterator[Located]]] = {
    "pitplan": items_of,  # Our own events are records already.
    "traccar": traccar.records,
    "rfms": rfms.records,
    "samsara": samsara.records,
    "geotab": geotab.records,
    "cloudevents": cloudevents.records,
}
# What each vendor calls the readings that we look for.
_VENDOR_READINGS = {
    "traccar": "the attributes obdOdometer, odometer and hours",
    "rfms": "hrTotalVehicleDistance and totalEngineHours",
    "samsara": "obdOdometerMeters, gpsOdometerMeters and obdEngineSeconds",
    "geotab": "the diagnostics DiagnosticOdometerId and DiagnosticEngineHoursId",
}
VENDOR_FEEDS = tuple(_VENDOR_READINGS)

# Where an item is in its document, with its event or the reason why it has none.
Outcome = tuple[str, Event | Refused | Skipped]


def judged(records: Iterable[Located], topic: Topic | None, now: datetime) -> Iterator[Outcome]:
    """Validate an adapter's records. A refusal is yielded and not raised, so that the rest are still read."""
    for where, record in records:
        if isinstance(record, Refused | Skipped):
            yield where, record
            continue
        try:
            yield where, read_record(record, topic, now)
        except Refused as refusal:
            yield where, refusal


def mended(feed: str, body: bytes) -> bytes:
    """Return a vendor's JSON without any half of a character. Return any other body as it is."""
    is_json = body[:100].removeprefix(UTF8_BOM).lstrip().startswith((b"{", b"["))
    if feed in VENDOR_FEEDS and is_json:
        return with_whole_characters(body)
    return body


def no_reading(feed: str, count: int | None = None) -> str:
    """Word the hint for a sender whose items were all skipped."""
    wanted = _VENDOR_READINGS.get(feed, "a value for one of the meters that its mapping names")
    subject = "Nothing that has come" if count is None else f"None of the {count:,} item(s)"
    return f"{subject} has a reading. If that goes on, the feed lacks {wanted}."
