"""Traccar's latest positions. Meters only rise, so the latest are all that is needed.

Traccar has no cursor. Ours holds each device's last position, so that one which stands still is not news
at every poll.
"""

import json
from time import monotonic
from typing import Any

from pitplan.connectors.http_client import HttpClient
from pitplan.connectors.vendors import Cursor, Page, name_or_none
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.shape import dig

DEVICES_A_PAGE = 1000
DEVICES_SECONDS = 600  # between readings of the list of devices
_METER_ATTRIBUTES = {"obdOdometer", "odometer", "hours"}


class Traccar:
    """Reads the latest positions, and joins each to its device, as Traccar's own forwarding does.

    A position by itself names only its device's number.
    """

    MIN_PAUSE_SECONDS = 0.0

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._base_url = http.url.rstrip("/").removesuffix("/api") + "/api"
        self._devices: dict[Any, Any] = {}  # by number
        self._devices_read_at = 0.0

    async def page(self, cursor: Cursor) -> Page:
        positions = await self._get("positions")
        latest = {
            _cursor_key(position): f"{position.get('id')} {position.get('deviceTime')}"
            for position in positions
        }
        moved = {key for key in latest if cursor.get(key) != latest[key]}
        new_positions = [position for position in positions if _cursor_key(position) in moved]
        if new_positions:
            await self._refresh_devices(new_positions)

        items = [
            {"position": position, "device": self._devices.get(position["deviceId"])}
            for position in new_positions
        ]
        return Page(
            body=json.dumps(items).encode(),
            cursor=latest,
            has_more=False,
            names=_names_of_those_with_readings(items),
        )

    async def _refresh_devices(self, positions: list[dict[str, Any]]) -> None:
        """Read the list of devices again if it is old, or lacks the device of one of these positions."""
        is_old = monotonic() > self._devices_read_at + DEVICES_SECONDS
        if is_old or any(position["deviceId"] not in self._devices for position in positions):
            self._devices = await self._all_devices()
            self._devices_read_at = monotonic()

    async def _all_devices(self) -> dict[Any, Any]:
        """Fetch pages until one has nothing new. An older server ignores the offset and gives all at once."""
        devices: dict[Any, Any] = {}
        while True:
            listed = await self._get("devices", limit=DEVICES_A_PAGE, offset=len(devices))
            page = {device["id"]: device for device in listed}
            if page.keys() <= devices.keys():
                return devices
            devices |= page

    async def _get(self, resource: str, **query: int) -> list[dict[str, Any]]:
        headers = self._http.auth_headers | {"Accept": "application/json"}
        url = f"{self._base_url}/{resource}"
        response = await self._http.request("GET", url, params=query, headers=headers)
        return list(response.json())


def _cursor_key(position: dict[str, Any]) -> str:
    """Return the number of a position's device as text, which is how JSON will store it."""
    return str(position["deviceId"])


def _names_of_those_with_readings(items: list[dict[str, Any]]) -> dict[str, str | None]:
    names = {}
    for item in items:
        attributes = dig(item, "position", "attributes") or ()
        if _METER_ATTRIBUTES.intersection(attributes):
            names[str(dig(item, "device", "uniqueId"))] = name_or_none(dig(item, "device", "name"))
    return names
