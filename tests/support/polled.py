"""A real poller in this process, against a stand-in. Its sleeps only move both their clocks on."""

import asyncio
import json
import tomllib
from contextlib import suppress
from datetime import UTC, datetime
from unittest.mock import patch

from pitplan.connectors.polling import Poller
from pitplan.connectors.transport import SourceSetup
from pitplan.connectors.vendors import pace
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.sources import SourceReader
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import sort_messages
from pitplan.store.keys import DEAD_LETTER
from tests.support.standins import TOKEN


class _TimeIsUp(BaseException):
    pass


class Polled:
    """What a source has stored. Each `run` is a new worker, which has only the bookmark."""

    def __init__(self, vendor, secret=TOKEN, every_seconds=10):
        self.vendor = vendor
        table = tomllib.loads(vendor.table().replace("${SECRET}", secret))["sources"]["in"]
        self.source = Source(**table | {"every_seconds": every_seconds, "timeout_seconds": 30})
        self.flow = Flow()
        self.bookmark = {}
        self.events = []
        self.letters = []

    def run(self, seconds, changes=None):
        """Poll for so many seconds. `changes` has a function to call, by the second at which to call it."""
        began = self.vendor.clock()
        waiting = dict(changes or {})

        async def sleep(length):
            for second in sorted(waiting):
                if self.vendor.clock() + length >= began + second:
                    waiting.pop(second)()
            if self.vendor.clock() + length > began + seconds:
                raise _TimeIsUp
            self.vendor.skipped += length

        with patch.object(pace, "sleep", sleep), patch.object(pace, "monotonic", self.vendor.clock):
            asyncio.run(self._poll())
        return self

    async def _poll(self):
        setup = SourceSetup(
            source=self.source,
            identity="in",
            session=0,
            store=self._store,
            read_bookmark=self._read_bookmark,
            write_bookmark=self._write_bookmark,
            flow=self.flow,
        )
        poller = Poller(setup)
        await poller.open()
        with suppress(_TimeIsUp):
            await poller.read()
        await poller.close()

    async def _store(self, messages):
        batch = sort_messages(SourceReader("in", self.source), messages, datetime.now(UTC))
        self.events += [json.loads(entry.payload) for entry in batch.entries if entry.stream != DEAD_LETTER]
        self.letters += batch.letters

    async def _read_bookmark(self):
        return self.bookmark

    async def _write_bookmark(self, bookmark):
        self.bookmark = json.loads(json.dumps(bookmark))

    def _last(self, field):
        return {event["vehicle_id"]: event[field] for event in self.events if field in event}

    @property
    def km(self):
        return {vehicle: metres / 1000 for vehicle, metres in self._last("odometer_m").items()}

    @property
    def names(self):
        return self._last("name")

    @property
    def faults(self):
        """Each sighting of an active fault, as its vehicle, code and lamp."""
        return [
            (event["vehicle_id"], fault["code"], fault.get("lamp"))
            for event in self.events
            for fault in event.get("faults", [])
            if fault.get("active", True)
        ]
