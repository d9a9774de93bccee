"""Asking a vendor for readings and faults, page after page. A cursor moves once its page is in Redis."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from logging import WARNING
from random import uniform
from time import time
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pitplan.connectors.http_client import TOO_LARGE, HttpClient, Response
from pitplan.connectors.redaction import described, redacted
from pitplan.connectors.transport import SourceSetup
from pitplan.connectors.vendors import READINGS, Cursor, CursorExpired, Fetch, Page, Vendor
from pitplan.connectors.vendors.geotab import Geotab
from pitplan.connectors.vendors.pace import VendorResponse, now, sleep_until
from pitplan.connectors.vendors.rfms import Rfms
from pitplan.connectors.vendors.samsara import Samsara
from pitplan.connectors.vendors.traccar import Traccar
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.shape import with_whole_characters
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble

VENDORS: dict[str, Callable[[HttpClient, Source], Vendor]] = {  # by a source's `format`
    "geotab": Geotab,
    "rfms": Rfms,
    "samsara": Samsara,
    "traccar": Traccar,
}
LONGEST_BACKOFF_SECONDS = 300
MAX_REFUSALS = 5  # in a row, of one cursor, before it is given up
LOOP_PAGES = 1000  # whose cursors are remembered, to notice a loop
EMPTY_PAGE_SECONDS = 1.0  # after a page that has nothing, and says that there is more
LONGEST_SHARED_WAIT = 60  # seconds for which a limit on another feed holds up the readings
_REFUSAL_STATUSES = (400, 410, 422, TOO_LARGE)  # those that may be the cursor's doing
_LONGEST_NAME = 256


class _Pause(NamedTuple):
    """The seconds to wait before a feed's next request. The longest counts."""

    asked: float  # in the vendor's answer; it holds for the other feeds too
    required: float = 0  # by the vendor's rules; like `asked`, it holds after a restart
    chosen: float = 0  # by us


@dataclass
class _Feed:
    """How far one of a vendor's feeds has been read, and how that is going."""

    name: str
    fetch: Fetch
    cursor: Cursor = field(default_factory=Cursor)
    cursors_of_this_poll: deque[Cursor] = field(default_factory=lambda: deque(maxlen=LOOP_PAGES))
    due_at: float = 0
    failures: int = 0  # in a row
    refusals: int = 0  # in a row
    trouble: str = ""
    notice: str = ""  # the last that was logged


class Poller(HttpClient):
    """Polls one source, at the worker whose turn it is.

    The vendor's feeds take turns, a page at a time, so that neither a backlog nor a failure in one holds up
    another.
    """

    def __init__(self, setup: SourceSetup) -> None:
        super().__init__(setup.source)
        self._setup = setup
        self._flow = setup.flow
        self._account = _account_of(setup.source)
        self._vendor = VENDORS[setup.source.format](self, setup.source)
        self._feeds = {name: _Feed(name, fetch) for name, fetch in self._vendor.feeds().items()}

        self._stored_names: dict[str, str] = {}  # by vehicle id
        self._not_before = 0.0  # for any request
        self._restart_not_before = 0.0  # for the first request of whoever polls next
        self._set_trouble(self._feeds[READINGS], "empty: it has not answered yet")

    async def request(self, method: str, url: str, whole_body: bool = True, **options: Any) -> Response:
        """Make one request, and mend any half of a character in the answer."""
        response = await super().request(method, url, whole_body, **options)
        return VendorResponse(*response._replace(body=with_whole_characters(response.body)))

    async def read(self) -> None:
        """Go on from the stored cursors, and poll for ever. Only a trial stops at an error."""
        self._resume(await self._setup.read_bookmark())
        while True:
            feed = min(self._feeds.values(), key=lambda feed: feed.due_at)
            await sleep_until(max(feed.due_at, self._not_before))
            try:
                pause = await self._read_page(feed)
            except Exception as error:  # Whatever a vendor sends, the next try may be better.
                if self._setup.is_trial:
                    raise
                pause = self._handle_failure(feed, error)
            self._schedule(feed, pause)
            await self._setup.write_bookmark(self._bookmark())

    def _bookmark(self) -> dict[str, Any]:
        wait = max(0.0, self._restart_not_before - now())
        return {
            "of": self._account,
            "cursor": self._feeds[READINGS].cursor,
            "other_cursors": {name: feed.cursor for name, feed in self._feeds.items() if name != READINGS},
            "not_before": time() + wait,
            "wait": wait,
        }

    def _resume(self, bookmark: dict[str, Any]) -> None:
        """Take up a bookmark. One from release 3 has neither `other_cursors` nor `wait`."""
        if bookmark.get("of") != self._account:
            return
        cursors = bookmark.get("other_cursors", {}) | {READINGS: bookmark["cursor"]}
        for name, feed in self._feeds.items():
            feed.cursor = cursors.get(name, {})
        # The clock may have been put back since, so the wait is never longer than it was then.
        whole_wait = bookmark.get("wait", self._vendor.MIN_PAUSE_SECONDS)
        self._not_before = now() + min(bookmark["not_before"] - time(), whole_wait)

    def _schedule(self, feed: _Feed, pause: _Pause) -> None:
        """Set when a feed is next read, and how long the others must wait."""
        feed.due_at = now() + max(pause)
        shared_wait = pause.asked
        if feed.name != READINGS:
            shared_wait = min(shared_wait, LONGEST_SHARED_WAIT)
        self._not_before = now() + shared_wait
        self._restart_not_before = max(self._restart_not_before, self._not_before, now() + pause.required)

    async def _read_page(self, feed: _Feed) -> _Pause:
        """Fetch and store one page, and move the cursor past it."""
        page = await feed.fetch(feed.cursor)
        if page.body:
            await self._store(page)
        feed.cursors_of_this_poll.append(feed.cursor)
        feed.cursor = page.cursor
        feed.failures = 0
        feed.refusals = 0
        self._set_trouble(feed, "")
        if page.notice and page.notice != feed.notice:
            reason = redacted(page.notice, self.secrets)
            log(WARNING, "A poll left something out", source=self._setup.identity, reason=reason)
        feed.notice = page.notice

        if page.has_more:
            if page.cursor not in feed.cursors_of_this_poll:
                chosen = EMPTY_PAGE_SECONDS if page.is_empty else 0
                return _Pause(page.wait_seconds, required=self._vendor.PAGE_PAUSE_SECONDS, chosen=chosen)
            feed.cursor = page.cursor_after_loop or page.cursor
            self._report(feed, Trouble("failing", "its pages go round in a loop, so this poll ends here"))

        feed.cursors_of_this_poll.clear()
        return _Pause(
            asked=page.wait_seconds,
            required=self._vendor.MIN_PAUSE_SECONDS,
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

    def _handle_failure(self, feed: _Feed, error: Exception) -> _Pause:
        """Report an error, and give the cursor up if that seems to be its cause."""
        self._report(feed, error)
        feed.failures += 1
        if isinstance(error, Trouble) and error.status in _REFUSAL_STATUSES:
            feed.refusals += 1
        else:
            feed.refusals = 0

        cursor_is_bad = isinstance(error, CursorExpired) or feed.refusals >= MAX_REFUSALS
        if feed.cursor and cursor_is_bad:
            message = "A cursor is no longer good, so the source starts afresh"
            log(WARNING, message, source=self._setup.identity, feed=feed.name)
            feed.cursor = Cursor()
            feed.cursors_of_this_poll.clear()
            feed.refusals = 0

        asked = error.wait if isinstance(error, Trouble) else 0.0
        return _Pause(asked=asked, chosen=self._backoff_seconds(feed.failures))

    def _backoff_seconds(self, failures: int) -> float:
        """Return a pause that starts at half a second and doubles, up to about the time between polls."""
        doubling: float = 2 ** min(failures, 20) / 4
        between_polls = max(2, self._setup.source.every_seconds)
        return min(doubling, between_polls, LONGEST_BACKOFF_SECONDS) * uniform(1, 1.2)

    def _report(self, feed: _Feed, error: Exception) -> None:
        """Mark the source as down. Log the error, unless it is the same as the feed's last."""
        trouble = described(error, self.secrets)
        if feed.name != READINGS:
            cause, _, text = trouble.partition(": ")
            trouble = f"{cause}: its {feed.name} cannot be read, which does not stop its readings: {text}"
        if trouble != feed.trouble:
            log(WARNING, "A poll failed", source=self._setup.identity, error=trouble)
        self._set_trouble(feed, trouble)

    def _set_trouble(self, feed: _Feed, trouble: str) -> None:
        """Note how a feed is. The source shows the first trouble that any of its feeds has."""
        feed.trouble = trouble
        troubles = [other.trouble for other in self._feeds.values() if other.trouble]
        self._flow.trouble = troubles[0] if troubles else ""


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
