"""How each vendor is asked. What its answer means is in `messages/feeds`."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from pitplan.runtime.trouble import Trouble

Cursor = dict[str, Any]  # Empty is the beginning.


class Page(NamedTuple):
    """One answer."""

    body: bytes  # as the vendor's feed adapter takes it
    cursor: Cursor  # for the next
    has_more: bool
    names: Mapping[str, str | None]  # of the vehicles that have readings in it, by id
    wait: float = 0
    resume: Cursor | None = None  # in place of a cursor that leads round in a loop


class Expired(Trouble):
    """The vendor no longer takes the cursor."""


class Vendor(Protocol):
    """It is made from a `Web` and a `Source`."""

    LEAST_PAUSE: float  # after the last page

    async def page(self, cursor: Cursor) -> Page: ...


def text_of(value: object) -> str | None:
    return str(value).strip() if isinstance(value, str | int) else None
