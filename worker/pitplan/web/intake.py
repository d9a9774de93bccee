"""Events and vendor feeds by POST. Success means that they are in Redis."""

import asyncio
import codecs
import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from logging import WARNING
from typing import Any

import msgpack
from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import from_json

from pitplan.messages.brokers import Source
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.feeds import FEEDS, mended
from pitplan.messages.feeds.faults import BadCode
from pitplan.messages.feeds.rfms import is_handshake
from pitplan.messages.feeds.shape import Skipped
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.messages.topics import Topic
from pitplan.messages.wire import PAYLOAD, Refused, encode
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, HTTP_EVENTS
from pitplan.store.keys import DEAD_LETTER
from pitplan.store.publisher import checked
from pitplan.store.streams import Outgoing, send

MAX_BODY_BYTES = 4 * 2**20
MAX_ITEMS = 10_000
VENDOR_ROOM = 10  # times those, as a vendor sets the size of its pages: Geotab's are 50,000 rows
_MOST_DRAINED_BYTES = 32 * MAX_BODY_BYTES  # of a body that is too large
_MOST_LINES = 2 * VENDOR_ROOM * MAX_ITEMS  # into which a body is split
_OWN_FEED = "pitplan"


class Refusal(BaseModel):
    """An item that was not stored."""

    item: str = Field(description="Where it is in the body, such as [2] or data[0].obdOdometerMeters[1].")
    reason: str


class Receipt(BaseModel):
    """What became of the items in a request."""

    accepted: int = Field(description="Events that are now in Redis.")
    refused: list[Refusal]
    skipped: int = Field(0, description="Items with no reading in them.", exclude_if=lambda count: not count)
    warning: str | None = Field(None, description="When all were skipped.", exclude_if=lambda text: not text)


_ANSWERS: dict[int | str, dict[str, Any]] = {
    204: {"description": "To the empty push with which rFMS 5 tries an address."},
    400: {"description": "The body cannot be parsed."},
    413: {
        "description": f"Over {MAX_BODY_BYTES} bytes or {MAX_ITEMS} items, or ten times that from a vendor."
    },
    422: {"description": "Every item was refused.", "model": Receipt},
    503: {"description": "Redis is away. Send it all again."},
}
_ANY_JSON = {"requestBody": {"required": True, "content": {"application/json": {"schema": {}}}}}


def routes(context: Context) -> APIRouter:
    """Return the routes that take events in."""
    router = APIRouter(tags=["intake"], responses=_ANSWERS)

    # The counters of the brokers file's sources start at zero too.
    for name in context.settings.readers.keys() - FEEDS.keys():
        for outcome in HTTP_EVENTS.labels["outcome"]:
            context.metrics.count(HTTP_EVENTS, name, outcome, by=0)

    @router.post("/events", openapi_extra=_ANY_JSON, response_model=Receipt)
    async def post_events(
        request: Request, response: Response, topic: Topic | None = None
    ) -> Receipt | Response:
        """Our own events: one, an array, or JSON Lines. A `topic` key comes before the parameter."""
        return await post_feed(_OWN_FEED, request, response, topic)

    @router.post("/feeds/{feed}", openapi_extra=_ANY_JSON, response_model=Receipt)
    async def post_feed(
        feed: str, request: Request, response: Response, topic: Topic | None = None
    ) -> Receipt | Response:
        """A payload as it comes: from traccar, rfms, samsara, geotab, cloudevents, or a source in the
        brokers file."""
        reader = _reader_for(context, feed, topic)
        room = 1 if feed == _OWN_FEED else VENDOR_ROOM
        body = await read_body(request, room * MAX_BODY_BYTES)
        body = await asyncio.to_thread(mended, reader.source.feed, body)
        document = await asyncio.to_thread(_parse, body, request.headers)
        if reader.source.feed == "rfms" and is_handshake(document):
            return Response(status_code=204)

        events, letters, receipt = await asyncio.to_thread(
            _sort_items, reader, document, request.headers, room * MAX_ITEMS
        )
        await send(context.database, events + letters)
        if letters:
            context.metrics.count(DEAD_LETTERS, "invalid", by=len(letters))
        _record(context, feed, receipt)
        if not events:
            if receipt.refused:
                response.status_code = 422
            elif receipt.skipped:
                receipt.warning = reader.why_no_events(receipt.skipped)
        return receipt

    return router


async def read_body(request: Request, most: int = MAX_BODY_BYTES) -> bytes:
    """Return the request's body, or refuse it if it has over `most` bytes."""
    body = bytearray()
    size = 0
    # Read on past the limit for a while: a client that is cut off mid-send never sees the answer.
    async for chunk in request.stream():
        size += len(chunk)
        if size <= most:
            body += chunk
        elif size > _MOST_DRAINED_BYTES:
            break
    if size > most:
        raise HTTPException(413, f"The body is over {most} bytes. Send it in parts.")
    return bytes(body)


def _reader_for(context: Context, feed: str, topic: Topic | None) -> SourceReader:
    """Return the reader of a built-in feed, or else of a source in the brokers file."""
    if feed in FEEDS:
        return SourceReader(feed, Source(format=feed, into=topic))
    readers = context.settings.readers
    if feed in readers:
        return readers[feed]
    names = dict.fromkeys([*FEEDS, *readers])
    raise HTTPException(404, f"There is no such feed. Use one of {', '.join(names)}.")


def _parse(body: bytes, headers: Mapping[str, str]) -> Any:
    """Parse a body as msgpack or JSON, by its content type, and failing that as JSON Lines."""
    if headers.get("content-encoding", "identity") != "identity":
        raise HTTPException(415, "Compressed bodies are not read. Send it plain.")
    body = body.removeprefix(codecs.BOM_UTF8)
    try:
        if "msgpack" in headers.get("content-type", ""):
            return msgpack.unpackb(body, timestamp=3)  # as `datetime`
        return from_json(body)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        items = list(_json_lines(body))
        is_json_lines = len(items) > 1 and isinstance(items[0], dict)
        if not is_json_lines:
            raise HTTPException(400, f"The body is not JSON, JSON Lines or msgpack: {error!s:.200}") from None
        return items


def _json_lines(body: bytes) -> Iterator[Any]:
    """Yield the value on each line that is not blank, or a refusal if it is not JSON."""
    for line in body.split(b"\n", _MOST_LINES):
        if not line.strip():
            continue
        try:
            yield from_json(line)
        except ValueError as error:
            yield Refused("undecodable", f"data: is not JSON: {error}")


def _sort_items(
    reader: SourceReader, document: Any, headers: Mapping[str, str], most: int
) -> tuple[list[Outgoing], list[Outgoing], Receipt]:
    """Return the events in a document, dead letters for its bad fault codes, and a receipt for all items."""
    now = datetime.now(UTC)
    events = []
    letters = []
    receipt = Receipt(accepted=0, refused=[])
    items = reader.read_parsed(document, Received("", b"", headers=headers), now)
    for count, (where, item) in enumerate(items, start=1):
        if count > most:
            raise HTTPException(413, f"The body has over {most} items. Send it in parts.")
        try:
            if isinstance(item, Refused):
                raise item
            if isinstance(item, Skipped):
                receipt.skipped += 1
            else:
                events.append(checked(item, now))
        except Refused as refusal:
            receipt.refused.append(Refusal(item=where or "[0]", reason=str(refusal)))
            if isinstance(refusal, BadCode):
                letters.append(_dead_letter(refusal, f"a post to /feeds/{reader.name}", now))
    receipt.accepted = len(events)
    return events, letters, receipt


def _dead_letter(bad_code: BadCode, place: str, now: datetime) -> Outgoing:
    """Keep a vendor's fault that cannot be read, as no person sees the answer that refuses it."""
    try:
        payload = json.dumps(bad_code.record, default=str)
    except TypeError:  # msgpack allows keys that JSON does not.
        payload = repr(bad_code.record)
    letter = DeadLetter.of("telemetry", place, {PAYLOAD: payload.encode()}, bad_code, now)
    return Outgoing(DEAD_LETTER, letter.vehicle_id or "", encode(letter))


def _record(context: Context, feed: str, receipt: Receipt) -> None:
    """Count a request's items. Log the refusals too, as forwarders seldom read the answer."""
    refused = receipt.refused
    context.metrics.count(HTTP_EVENTS, feed, "accepted", by=receipt.accepted)
    context.metrics.count(HTTP_EVENTS, feed, "refused", by=len(refused))
    context.metrics.count(HTTP_EVENTS, feed, "skipped", by=receipt.skipped)
    if refused:
        log(WARNING, "Posted items refused", feed=feed, count=len(refused), reason=refused[0].reason)
