"""The time for which a webhook's receiver may refuse an update before that is set aside."""

from time import time

from pitplan.store.brokers import Bookmark
from pitplan.store.database import Database

RETRY_HOURS = 76  # The schedule of Standard Webhooks ends after 75 hours and 35 minutes.


class RefusalClock:
    """Keeps the time since which each key's updates have been refused. It outlasts a restart."""

    def __init__(self, database: Database, sink: str) -> None:
        self._bookmark = Bookmark(database, f"sinks.{sink}")
        self._refused_since: dict[str, float] = {}  # in Unix seconds
        self._is_saved = True

    async def load(self) -> None:
        self._refused_since = await self._bookmark.read()

    async def save(self) -> None:
        """Store the times, if they have changed."""
        if self._is_saved:
            return
        refused_since = dict(self._refused_since)  # The lanes may change them meanwhile.
        await self._bookmark.write(refused_since)
        self._is_saved = refused_since == self._refused_since

    def start(self, key: str) -> bool:
        """Note a refusal, and return whether it is the first since the key's last success."""
        if key in self._refused_since:
            return False
        self._refused_since[key] = time()
        self._is_saved = False
        return True

    def clear(self, key: str) -> None:
        if key in self._refused_since:
            del self._refused_since[key]
            self._is_saved = False

    def has_run_out(self, key: str, queued_at: float) -> bool:
        """Say whether a refused update has had its time.

        The time spent behind a refused update counts. Otherwise ten of them would outlast their stream.
        """
        waiting_since = max(self._refused_since[key], queued_at)
        return time() > waiting_since + RETRY_HOURS * 3600
