"""How each vendor is asked. What its answer means is in `messages/feeds`."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol

from pitplan.runtime.trouble import Trouble

Cursor = dict[str, Any]  # How far a feed has been read. It is stored as JSON, and empty at the beginning.
READINGS = "readings"  # the feed that every vendor has
_MOST_NAMED = 10  # vehicles, in one notice


class Page(NamedTuple):
    """One answer from a vendor."""

    body: bytes  # as the vendor's feed adapter takes it; empty if there is nothing to store
    cursor: Cursor  # for the next page
    has_more: bool
    names: Mapping[str, str | None]  # of vehicles that have had readings or faults, by id
    wait_seconds: float = 0  # what the vendor asks for, before the next request
    cursor_after_loop: Cursor | None = None  # in place of `cursor`, should that lead round in a loop
    is_empty: bool = False  # The vendor gave no rows, though it may say that it has more.
    notice: str = ""  # what could not be read, for the log


Fetch = Callable[[Cursor], Awaitable[Page]]  # It fetches the page that follows a cursor.


class CursorExpired(Trouble):
    """The vendor no longer takes the cursor."""


class Vendor(Protocol):
    """One vendor's API. It is made from an `HttpClient` and a `Source`, and listed in `polling.VENDORS`."""

    MIN_PAUSE_SECONDS: float  # after the last page of a feed's poll
    PAGE_PAUSE_SECONDS: float  # after any other page

    def feeds(self) -> Mapping[str, Fetch]:
        """Return what can be read, by name, with READINGS first. Each feed has a cursor of its own."""


def name_or_none(value: object) -> str | None:
    """Return a vehicle's name as text, or None if what the vendor gave is no name."""
    if isinstance(value, str | int):
        return str(value).strip()
    return None


def is_refusal(error: Exception) -> bool:
    """Tell whether a vendor has said no to a request, so that asking again at once would not help."""
    return isinstance(error, Trouble) and error.cause in ("rejected", "denied", "missing")


def some_of(names: Iterable[str]) -> str:
    """List the first few of some vehicles' names, and count the rest."""
    in_order = sorted(names)
    text = ", ".join(in_order[:_MOST_NAMED])
    if len(in_order) > _MOST_NAMED:
        text += f" and {len(in_order) - _MOST_NAMED:,} more"
    return text
