"""Keep events on disk until their whole file is checked, so that any size of file takes little memory."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import IO, Any

import msgpack

from pitplan.messages.events import Event
from pitplan.messages.wire import CLOCK_SLACK
from pitplan.store import streams
from pitplan.store.database import Database
from pitplan.store.publisher import outgoing


class Spool:
    """Writes events to a temporary file, and then reads them back to be published or printed."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._latest_accepted = datetime.now(UTC) + CLOCK_SLACK
        self.counts = Counter[str]()  # by topic
        self.future_events = 0  # how many a worker would refuse for their dates

    def add(self, event: Event) -> None:
        """Keep an event. Raise ValueError if it cannot be encoded."""
        self._file.write(msgpack.packb(outgoing(event)))
        self.counts[event.topic] += 1
        if event.at > self._latest_accepted:
            self.future_events += 1

    def records(self) -> Iterator[dict[str, Any]]:
        """Yield each event as JSON would have it, with its topic."""
        for topic, _addressee, payload in self._messages():
            yield {"topic": topic, **json.loads(payload)}

    async def publish(self, database: Database, advance: Callable[[int], None]) -> None:
        """Send the events in batches, and call `advance` with the size of each."""
        messages = self._messages()
        while batch := list(islice(messages, streams.BATCH)):
            await streams.send(database, batch)
            advance(len(batch))

    def _messages(self) -> Iterator[streams.Outgoing]:
        self._file.seek(0)
        return map(streams.Outgoing._make, msgpack.Unpacker(self._file))
