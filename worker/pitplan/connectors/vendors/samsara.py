"""Samsara's feed of vehicle stats."""

import re

from pitplan.connectors.vendors import Cursor, Expired, Page, text_of
from pitplan.connectors.web import Web
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.shape import dig
from pitplan.runtime.trouble import Trouble

_PATH = "/fleet/vehicles/stats/feed"
_TYPES = ("obdOdometerMeters", "gpsOdometerMeters", "obdEngineSeconds")  # It allows three at most.


class Vendor:
    """With no cursor, it gives each vehicle's latest values."""

    LEAST_PAUSE = 5.0

    def __init__(self, web: Web, _: Source) -> None:
        self._web, self._url = web, web.url.rstrip("/").removesuffix(_PATH) + _PATH

    async def page(self, cursor: Cursor) -> Page:
        answer = await self._web.ask(
            "GET", self._url, params={"types": ",".join(_TYPES), **cursor}, headers=self._web.login
        )
        # What it says to an expired cursor is not documented.
        if (
            cursor
            and answer.status in (400, 404, 410)
            and re.search(rb"(?i)cursor|after|expired|paginat", answer.body)
        ):
            raise Expired("rejected", f"the cursor is refused: {answer.body[:300].decode(errors='replace')}")
        if not isinstance(paging := dig(document := answer.json(), "pagination"), dict):
            raise Trouble("failing", "the answer has no `pagination`, so this is not Samsara's feed")
        read = (each for each in document.get("data") or () if any(dig(each, kind) for kind in _TYPES))
        names = {str(each.get("id")): text_of(each.get("name")) for each in read}
        after = {"after": paging["endCursor"]} if paging.get("endCursor") else cursor
        return Page(answer.body, after, bool(paging.get("hasNextPage")), names, answer.wait)
