"""Vendor payloads as our own records. Each adapter is a pure function of one parsed JSON document."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from pitplan.messages.events import Event, Topic
from pitplan.messages.feeds import cloudevents, geotab, rfms, samsara, traccar
from pitplan.messages.feeds.shape import Adapted, listed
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


def read_feed(
    feed: str, document: Any, topic: Topic | None, now: datetime
) -> Iterator[tuple[str, Event | Refused]]:
    """Yield where each item is in the document, with its event or the reason why it has none."""
    for where, record in FEEDS[feed](document):
        try:
            yield where, record if isinstance(record, Refused) else read_record(record, topic, now)
        except Refused as refusal:
            yield where, refusal
