"""The way for a Python program to send events."""

from datetime import datetime
from types import TracebackType
from typing import Self

from pitplan.messages.events import Event, Telemetry
from pitplan.messages.wire import PAYLOAD, encode_event, read_entry
from pitplan.store.database import Database, open_database
from pitplan.store.streams import Outgoing, send


class Publisher:
    """Sends each event to its vehicle's shard.

    >>> async with Publisher("redis://127.0.0.1:6379") as publisher:
    ...     await publisher.send(Telemetry(vehicle_id="bus-7", at=now, odometer_km=123456))
    """

    def __init__(self, redis_url: str, *, namespace: str = "pitplan") -> None:
        self._url = redis_url
        self._namespace = namespace
        self._database: Database | None = None

    async def __aenter__(self) -> Self:
        self._database = await open_database(self._url, self._namespace)
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._database:
            await self._database.redis.aclose()
        self._database = None

    async def send(self, *events: Event) -> None:
        """Send the events, and return once they are in Redis.

        After an error it is safe to send them all again.
        """
        if self._database is None:
            raise RuntimeError("Use the Publisher in an `async with` block.")
        await send(self._database, [outgoing(event) for event in events])


def checked(event: Event, now: datetime) -> Outgoing:
    """Encode an event, and raise `Refused` if it would become a dead letter.

    A valid event can become one through a change of unit.
    """
    message = outgoing(event)
    is_plain_reading = isinstance(event, Telemetry) and not (event.meters or event.gauges or event.remaining)
    if not is_plain_reading:
        read_entry(event.topic, {PAYLOAD: message.payload}, now)
    return message


def outgoing(event: Event) -> Outgoing:
    """Encode an event, and address it."""
    return Outgoing(event.topic, event.addressee, encode_event(event))
