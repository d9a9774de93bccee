"""Traccar's latest positions. It has no cursor, and meters only rise, so the latest are all that is
needed."""

import json
from time import monotonic
from typing import Any

from pitplan.connectors.vendors import Cursor, Page, text_of
from pitplan.connectors.web import Web
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.shape import dig

DEVICES_A_PAGE, DEVICES_SECONDS = 1000, 600


class Vendor:
    """A position names only its device's number, so each is joined to its device, as forwarding would do."""

    LEAST_PAUSE = 0.0

    def __init__(self, web: Web, _: Source) -> None:
        self._web, self._base = web, web.url.rstrip("/").removesuffix("/api") + "/api"
        self._devices, self._listed = dict[Any, Any](), 0.0

    async def _get(self, what: str, **query: int) -> list[dict[str, Any]]:
        headers = self._web.login | {"Accept": "application/json"}
        return [*(await self._web.ask("GET", f"{self._base}/{what}", params=query, headers=headers)).json()]

    async def page(self, cursor: Cursor) -> Page:
        """The cursor has each device's last position, so that one which stands still is not news again."""
        positions = await self._get("positions")
        latest = {str(each["deviceId"]): f"{each.get('id')} {each.get('deviceTime')}" for each in positions}
        new = [each for each in positions if cursor.get(key := str(each["deviceId"])) != latest[key]]
        if new and (
            monotonic() > self._listed + DEVICES_SECONDS
            or any(each["deviceId"] not in self._devices for each in new)
        ):
            self._devices, self._listed = await self._all_devices(), monotonic()
        items = [{"position": each, "device": self._devices.get(each["deviceId"])} for each in new]
        read = (
            each
            for each in items
            if {"obdOdometer", "odometer", "hours"} & {*(dig(each, "position", "attributes") or ())}
        )
        names = {str(dig(each, "device", "uniqueId")): text_of(dig(each, "device", "name")) for each in read}
        return Page(json.dumps(items).encode(), latest, False, names)

    async def _all_devices(self) -> dict[Any, Any]:
        """An older server ignores the offset, and gives all at once."""
        found: dict[Any, Any] = {}
        while True:
            page = {
                each["id"]: each
                for each in await self._get("devices", limit=DEVICES_A_PAGE, offset=len(found))
            }
            if page.keys() <= found.keys():
                return found
            found |= page
