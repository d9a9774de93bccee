"""Samsara's feed of vehicle stats."""

import re
from typing import Any

from pitplan.connectors.http_client import HttpClient, Response
from pitplan.connectors.vendors import Cursor, CursorExpired, Page, name_or_none
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.samsara import METER_STATS
from pitplan.messages.feeds.shape import dig
from pitplan.runtime.trouble import Trouble

_PATH = "/fleet/vehicles/stats/feed"
_TYPES = ",".join(METER_STATS)  # It allows three at most.


class Samsara:
    """Reads the feed. With no cursor, that gives each vehicle's latest values."""

    MIN_PAUSE_SECONDS = 5.0

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._url = http.url.rstrip("/").removesuffix(_PATH) + _PATH

    async def page(self, cursor: Cursor) -> Page:
        query = {"types": _TYPES, **cursor}
        response = await self._http.request("GET", self._url, params=query, headers=self._http.auth_headers)
        if cursor and _blames_the_cursor(response):
            text = response.body[:300].decode(errors="replace")
            raise CursorExpired("rejected", f"the cursor is refused: {text}")

        document = response.json()
        pagination = dig(document, "pagination")
        if not isinstance(pagination, dict):
            raise Trouble("failing", "the answer has no `pagination`, so this is not Samsara's feed")
        return Page(
            body=response.body,
            cursor={"after": pagination["endCursor"]} if pagination.get("endCursor") else cursor,
            has_more=bool(pagination.get("hasNextPage")),
            names=_names_of_those_with_readings(document.get("data") or []),
            wait_seconds=response.wait_seconds,
        )


def _blames_the_cursor(response: Response) -> bool:
    """Guess whether a response refuses an expired cursor. What Samsara says to one is not documented."""
    if response.status not in (400, 404, 410):
        return False
    return re.search(rb"cursor|after|expired|paginat", response.body, re.IGNORECASE) is not None


def _names_of_those_with_readings(vehicles: list[Any]) -> dict[str, str | None]:
    names = {}
    for vehicle in vehicles:
        if any(dig(vehicle, stat) for stat in METER_STATS):
            names[str(vehicle.get("id"))] = name_or_none(vehicle.get("name"))
    return names
