"""Keeping to a vendor's pace. Waits go by a clock that nobody can put back."""

import re
from asyncio import sleep
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import monotonic, time

from pitplan.connectors.http_client import LONGEST_WAIT_SECONDS, Response

_FIRST_UNIX_TIME = 1e9  # A smaller number in a header is a count of seconds from now.


def now() -> float:
    """Return the time in seconds, from no fixed start."""
    return monotonic()


async def sleep_until(moment: float) -> None:
    """Wait until `now` has reached a moment."""
    await sleep(max(0.0, moment - now()))


class Allowance:
    """So many calls in any so many seconds."""

    def __init__(self, calls: int, seconds: float) -> None:
        self._seconds = seconds
        self._ended_at = deque[float](maxlen=calls)

    @asynccontextmanager
    async def one_call(self) -> AsyncIterator[None]:
        """Wait until a call is allowed. It counts from its end, by when the vendor has surely counted it."""
        if len(self._ended_at) == self._ended_at.maxlen:
            await sleep_until(self._ended_at[0] + self._seconds)
        try:
            yield
        finally:
            self._ended_at.append(now())


class VendorResponse(Response):
    """A response whose waits are read in every vendor's form, and by the vendor's own clock."""

    @property
    def wait_seconds(self) -> float:
        """Return how long the vendor asks us to wait, up to a day."""
        seconds = self._seconds_until("Retry-After")
        is_at_limit = self.status == 429 or self.headers.get("X-Rate-Limit-Remaining") == "0"
        if is_at_limit and not seconds:
            return self.seconds_to_reset
        return seconds

    @property
    def seconds_to_reset(self) -> float:
        """Return how long it is until the vendor's rate limit starts afresh, or 0 if it does not say."""
        return self._seconds_until("X-Rate-Limit-Reset")

    def _seconds_until(self, header: str) -> float:
        value = _as_seconds(self.headers.get(header, ""))
        if value >= _FIRST_UNIX_TIME:
            value -= _as_seconds(self.headers.get("Date", "")) or time()
        return min(LONGEST_WAIT_SECONDS, max(0.0, value))


def _as_seconds(text: str) -> float:
    """Read a number as it is, and an ISO or HTTP date as Unix time. Anything else is 0."""
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
        return float(text)
    for parse in (datetime.fromisoformat, parsedate_to_datetime):
        try:
            moment = parse(text)
        except ValueError:
            continue
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return 0.0
