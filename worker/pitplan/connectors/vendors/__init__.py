"""How each vendor is asked. What its answer means is in `messages/feeds`."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from pitplan.runtime.trouble import Trouble

Cursor = dict[str, Any]  # How far a source has been read. It is stored as JSON, and empty at the beginning.


class Page(NamedTuple):
    """One answer from a vendor."""

    body: bytes  # as the vendor's feed adapter takes it
    cursor: Cursor  # for the next page
    has_more: bool
    names: Mapping[str, str | None]  # of the vehicles that have readings in it, by id
    wait_seconds: float = 0  # what the vendor asks for, before the next request
    cursor_after_loop: Cursor | None = None  # in place of `cursor`, should that lead round in a loop


class CursorExpired(Trouble):
    """The vendor no longer takes the cursor."""


class Vendor(Protocol):
    """One vendor's API. It is made from an `HttpClient` and a `Source`, and listed in `polling.VENDORS`."""

    MIN_PAUSE_SECONDS: float  # after the last page of a poll

    async def page(self, cursor: Cursor) -> Page:
        """Fetch the page that follows a cursor."""


def name_or_none(value: object) -> str | None:
    """Return a vehicle's name as text, or None if what the vendor gave is no name."""
    if isinstance(value, str | int):
        return str(value).strip()
    return None
