"""Samsara's feed of vehicle stats."""

import re
from functools import partial
from typing import Any

from pitplan.connectors.http_client import HttpClient, Response
from pitplan.connectors.vendors import READINGS, Cursor, CursorExpired, Fetch, Page, name_or_none
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.samsara import FAULT_STAT, METER_STATS
from pitplan.messages.feeds.shape import dig, id_of, listed
from pitplan.runtime.trouble import Trouble

_PATH = "/fleet/vehicles/stats/feed"


class Samsara:
    """Reads the feed. With no cursor, that gives each vehicle's latest values."""

    MIN_PAUSE_SECONDS = 5.0
    PAGE_PAUSE_SECONDS = 0.1

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._url = http.url.rstrip("/").removesuffix(_PATH) + _PATH

    def feeds(self) -> dict[str, Fetch]:
        # A request may name three stats at most, and a cursor is good only for the stats that it came with.
        return {READINGS: partial(self._page, METER_STATS), "faults": self._faults_page}

    async def _faults_page(self, cursor: Cursor) -> Page:
        page = await self._page((FAULT_STAT,), cursor)
        return page._replace(body=b"") if page.is_empty else page

    async def _page(self, stats: tuple[str, ...], cursor: Cursor) -> Page:
        query = {"types": ",".join(stats), **cursor}
        response = await self._http.request("GET", self._url, params=query, headers=self._http.auth_headers)
        if cursor and _blames_the_cursor(response):
            raise CursorExpired("rejected", f"the cursor is refused: {response.excerpt}")

        document = response.json()
        pagination = dig(document, "pagination")
        if not isinstance(pagination, dict):
            raise Trouble("failing", "the answer has no `pagination`, so this is not Samsara's feed")
        vehicles = listed(document.get("data"))
        return Page(
            body=response.body,
            cursor={"after": pagination["endCursor"]} if pagination.get("endCursor") else cursor,
            has_more=bool(pagination.get("hasNextPage")),
            names=_names_of_those_with(stats, vehicles),
            is_empty=not vehicles,
            wait_seconds=response.wait_seconds,
        )


def _blames_the_cursor(response: Response) -> bool:
    """Guess whether a response refuses an expired cursor. What Samsara says to one is not documented."""
    if response.status not in (400, 404, 410):
        return False
    return re.search(rb"cursor|after|expired|paginat", response.body, re.IGNORECASE) is not None


def _names_of_those_with(stats: tuple[str, ...], vehicles: list[Any]) -> dict[str, str | None]:
    names = {}
    for vehicle in vehicles:
        vehicle_id = id_of(vehicle)
        if vehicle_id and any(dig(vehicle, stat) for stat in stats):
            names[vehicle_id] = name_or_none(vehicle.get("name"))
    return names
