"""Asking a vendor for its readings, page after page. A cursor moves only once its page is in Redis."""

import asyncio
from collections import deque
from collections.abc import Callable
from logging import WARNING
from random import uniform
from time import time
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pitplan.connectors.http_client import TOO_LARGE, HttpClient
from pitplan.connectors.transport import SourceSetup
from pitplan.connectors.vendors import Cursor, CursorExpired, Page, Vendor
from pitplan.connectors.vendors.geotab import Geotab
from pitplan.connectors.vendors.rfms import Rfms
from pitplan.connectors.vendors.samsara import Samsara
from pitplan.connectors.vendors.traccar import Traccar
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble, described

VENDORS: dict[str, Callable[[HttpClient, Source], Vendor]] = {  # by a source's `format`
    "geotab": Geotab,
    "rfms": Rfms,
    "samsara": Samsara,
    "traccar": Traccar,
}
LONGEST_BACKOFF_SECONDS = 300
MAX_REFUSALS = 5  # in a row, of one cursor, before it is given up
LOOP_PAGES = 1000  # whose cursors are remembered, to notice a loop
_REFUSAL_STATUSES = (400, 410, 422, TOO_LARGE)  # those that may be the cursor's doing
_LONGEST_NAME = 256


class _Pause(NamedTuple):
    """The seconds to wait before the next request. The longer of the two counts."""

    required: float  # by the vendor; it is stored, so that it holds after a restart too
    chosen: float  # by us


class Poller(HttpClient):
    """Polls one source, at the worker whose turn it is."""

    def __init__(self, setup: SourceSetup) -> None:
        super().__init__(setup.source)
        self._setup = setup
        self._flow = setup.flow
        self._account = _account_of(setup.source)
        self._vendor = VENDORS[setup.source.format](self, setup.source)

        self._cursor = Cursor()
        self._cursors_of_this_poll = deque[Cursor](maxlen=LOOP_PAGES)
        self._stored_names: dict[str, str] = {}  # by vehicle id
        self._failures = 0  # in a row
        self._refusals = 0  # in a row
        self._flow.trouble = "empty: it has not answered yet"

    async def read(self) -> None:
        """Go on from the stored cursor, and poll for ever. Only a trial stops at an error."""
        bookmark = await self._setup.read_bookmark()
        if bookmark.get("of") == self._account:
            self._cursor = bookmark["cursor"]
            await asyncio.sleep(bookmark["not_before"] - time())
        while True:
            try:
                pause = await self._read_page()
            except Exception as error:  # Whatever a vendor sends, the next try may be better.
                if self._setup.is_trial:
                    raise
                pause = self._handle_failure(error)
            await self._setup.write_bookmark(
                {"of": self._account, "cursor": self._cursor, "not_before": time() + pause.required}
            )
            await asyncio.sleep(max(pause.required, pause.chosen))

    async def _read_page(self) -> _Pause:
        """Fetch and store one page, and move the cursor past it."""
        page = await self._vendor.page(self._cursor)
        await self._store(page)
        self._cursors_of_this_poll.append(self._cursor)
        self._cursor = page.cursor
        self._failures = 0
        self._refusals = 0
        self._flow.trouble = ""

        if page.has_more:
            if page.cursor not in self._cursors_of_this_poll:
                return _Pause(required=page.wait_seconds, chosen=0)
            self._cursor = page.cursor_after_loop or page.cursor
            self._report(Trouble("failing", "its pages go round in a loop, so this poll ends here"))

        self._cursors_of_this_poll.clear()
        return _Pause(
            required=max(page.wait_seconds, self._vendor.MIN_PAUSE_SECONDS),
            chosen=self._setup.source.every_seconds,
        )

    async def _store(self, page: Page) -> None:
        """Store a page's readings, with an event for each vehicle whose name is news."""
        new_names = {
            vehicle_id: name[:_LONGEST_NAME]
            for vehicle_id, name in page.names.items()
            if name and self._stored_names.get(vehicle_id) != name
        }
        events = [_naming_event(vehicle_id, name) for vehicle_id, name in new_names.items()]
        await self._setup.store([Received(topic="", body=page.body, place="a poll", extra=events)])
        self._stored_names |= new_names

    def _handle_failure(self, error: Exception) -> _Pause:
        """Report an error, and give the cursor up if that seems to be its cause."""
        self._report(error)
        self._failures += 1
        if isinstance(error, Trouble) and error.status in _REFUSAL_STATUSES:
            self._refusals += 1
        else:
            self._refusals = 0

        cursor_is_bad = isinstance(error, CursorExpired) or self._refusals >= MAX_REFUSALS
        if self._cursor and cursor_is_bad:
            message = "A cursor is no longer good, so the source starts afresh"
            log(WARNING, message, source=self._setup.identity)
            self._cursor = Cursor()
            self._refusals = 0

        required = error.wait if isinstance(error, Trouble) else 0.0
        return _Pause(required=required, chosen=self._backoff_seconds())

    def _backoff_seconds(self) -> float:
        """Return a pause that starts at half a second and doubles, up to about the time between polls."""
        doubling: float = 2 ** min(self._failures, 20) / 4
        between_polls = max(2, self._setup.source.every_seconds)
        return min(doubling, between_polls, LONGEST_BACKOFF_SECONDS) * uniform(1, 1.2)

    def _report(self, error: Exception) -> None:
        """Mark the source as down. Log the error, unless it is the same as the last."""
        trouble = described(error, self.secrets)
        if trouble != self._flow.trouble:
            log(WARNING, "A poll failed", source=self._setup.identity, error=trouble)
        self._flow.trouble = trouble


def _account_of(source: Source) -> str:
    """Return text that tells one account from another. It is stored with a cursor, which is good for one.

    A new password or token may be for the same account, so neither is in it.
    """
    path = urlsplit(source.web_url).path
    return repr((source.format, source.address, path, source.database, source.username, source.client_id))


def _naming_event(vehicle_id: str, name: str) -> dict[str, Any]:
    """Make the record that gives a vehicle its vendor's name.

    It is dated in 1970, so that any name which a person gives wins. Dividing the time keeps the vendor's own
    names in order.
    """
    return {"topic": "vehicle", "vehicle_id": vehicle_id, "at": time() / 1000, "name": name, "undated": True}
