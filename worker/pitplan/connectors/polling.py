"""Asking a vendor for its readings, page after page. A cursor moves only once its page is in Redis."""

import asyncio
from collections import deque
from importlib import import_module
from logging import WARNING
from random import uniform
from time import time
from typing import Any
from urllib.parse import urlsplit

from pitplan.connectors.transport import Reading
from pitplan.connectors.vendors import Cursor, Expired, Page, Vendor
from pitplan.connectors.web import TOO_LARGE, Web
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble, described

LONGEST_PAUSE = 300
MOST_REFUSALS = 5  # in a row, of one cursor, before it is given up
LOOP_PAGES = 1000  # that are remembered, to tell a loop


class Poller(Web):
    """For one source, at the worker whose turn it is."""

    def __init__(self, given: Reading) -> None:
        super().__init__(given.source)
        source, self._given, self._flow = given.source, given, given.flow
        # A cursor is of one account. A new password or token may be of the same, so neither is in this.
        account = source.format, source.address, urlsplit(self.url).path, source.database
        self._of = repr((*account, source.username, source.client_id))
        self._vendor: Vendor = import_module(f"pitplan.connectors.vendors.{given.source.format}").Vendor(
            self, given.source
        )
        self._cursor, self._passed = Cursor(), deque[Cursor](maxlen=LOOP_PAGES)
        self._names: dict[str, str] = {}  # as they have been sent
        self._failures = self._refusals = 0
        self._flow.trouble = "empty: it has not answered yet"

    async def read(self) -> None:
        kept = await self._given.remembered()
        if kept.get("of") == self._of:
            self._cursor = kept["cursor"]
            await asyncio.sleep(kept["not_before"] - time())
        while True:
            try:
                asked, pause = await self._poll()
            except Exception as error:  # Whatever a vendor sends, the next try may be better.
                if self._given.session is None:
                    raise
                asked, pause = self._failed(error)
            await self._given.remember({"of": self._of, "cursor": self._cursor, "not_before": time() + asked})
            await asyncio.sleep(max(asked, pause))

    async def _poll(self) -> tuple[float, float]:
        """One page. Return the wait that the vendor asks for, and our own."""
        page = await self._vendor.page(self._cursor)
        await self._store(page)
        self._passed.append(self._cursor)
        self._cursor, self._failures, self._refusals, self._flow.trouble = page.cursor, 0, 0, ""
        if page.has_more and page.cursor not in self._passed:
            return page.wait, 0
        if page.has_more:
            self._cursor = page.resume or page.cursor
            self._say(Trouble("failing", "its pages go round in a loop, so this poll ends here"))
        self._passed.clear()
        return max(page.wait, self._vendor.LEAST_PAUSE), self._given.source.every_seconds

    async def _store(self, page: Page) -> None:
        """A name is dated in 1970, so that any which a person gives comes first. Later ones are later."""
        names = {key: name[:256] for key, name in page.names.items() if name and self._names.get(key) != name}
        events: list[dict[str, Any]] = [
            {"topic": "vehicle", "vehicle_id": key, "at": time() / 1000, "name": name, "undated": True}
            for key, name in names.items()
        ]
        await self._given.store([Received("", page.body, place="a poll", extra=events)])
        self._names |= names

    def _failed(self, error: Exception) -> tuple[float, float]:
        self._say(error)
        status, asked = (error.status, error.wait) if isinstance(error, Trouble) else (0, 0.0)
        self._failures, self._refusals = (
            self._failures + 1,
            (self._refusals + 1) * (status in (400, 410, 422, TOO_LARGE)),
        )
        if self._cursor and (isinstance(error, Expired) or self._refusals >= MOST_REFUSALS):
            log(
                WARNING,
                "A cursor is no longer good, so the source starts afresh",
                source=self._given.identity,
            )
            self._cursor, self._refusals = Cursor(), 0
        return asked, min(
            LONGEST_PAUSE, max(2, self._given.source.every_seconds), 2 ** min(self._failures, 20) / 4
        ) * uniform(1, 1.2)

    def _say(self, error: Exception) -> None:
        if (text := described(error, self.secrets)) != self._flow.trouble:
            log(WARNING, "A poll failed", source=self._given.identity, error=text)
        self._flow.trouble = text
