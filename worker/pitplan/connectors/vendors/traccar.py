"""Traccar's latest positions, and the faults that came between two polls.

Traccar has no cursor. Ours holds each device's last position, so that one which stands still is not news
at every poll.
"""

import json
from datetime import datetime, timedelta
from http.cookies import SimpleCookie
from math import inf
from typing import Any

from pitplan.connectors.http_client import HttpClient, Response
from pitplan.connectors.redaction import described
from pitplan.connectors.vendors import READINGS, Cursor, Fetch, Page, is_refusal, name_or_none, some_of
from pitplan.connectors.vendors.pace import now
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.shape import dig, id_of
from pitplan.messages.feeds.traccar import faults_in
from pitplan.runtime.trouble import Trouble

DEVICES_A_PAGE = 1000
DEVICES_SECONDS = 600  # between readings of the list of devices
POSITIONS_A_REQUEST = 100  # that are asked for by id
LONGEST_HISTORY = timedelta(days=1)  # A server caps the period that may be asked for.
_METER_ATTRIBUTES = ("obdOdometer", "odometer", "hours")


class Traccar:
    """Reads positions, and joins each to its device, as Traccar's own forwarding does.

    A position by itself names only its device's number.
    """

    MIN_PAUSE_SECONDS = 0.0
    PAGE_PAUSE_SECONDS = 0.0

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._api = _Api(http, source)
        self._secrets = http.secrets
        self._devices: dict[str, Any] = {}  # by number
        self._devices_read_at = -inf
        self._positions_with_no_fix: list[Any] = []
        self._no_fix_notice = ""

    def feeds(self) -> dict[str, Fetch]:
        return {READINGS: self._page}

    async def _page(self, cursor: Cursor) -> Page:
        positions = await self._api.get("positions")
        await self._refresh_devices(positions)
        latest = {_device_of(position): position for position in self._positions_with_no_fix + positions}
        moved = {key: position for key, position in latest.items() if cursor.get(key) != _mark_of(position)}

        history = _History(self._api, self._secrets)
        next_cursor = {key: _mark_of(position) for key, position in latest.items()}
        items = []
        for key, position in moved.items():
            missed = await history.between(cursor.get(key), position)
            if missed is None:
                next_cursor[key] = cursor[key]  # The next poll asks again.
            for found in [*(missed or []), position]:
                items.append({"position": found, "device": self._devices.get(key)})

        return Page(
            body=json.dumps(items).encode(),
            cursor=next_cursor,
            has_more=False,
            names=_names_of_those_heard(items),
            wait_seconds=history.wait_seconds,
            notice=f"{self._no_fix_notice} {history.notice}".strip(),
        )

    async def _refresh_devices(self, positions: list[Any]) -> None:
        """Read the list of devices again if it is old, or lacks the device of one of these positions."""
        numbers = {_device_of(position) for position in positions}
        if numbers <= self._devices.keys() and now() < self._devices_read_at + DEVICES_SECONDS:
            return
        devices = await self._all_devices()
        left_out = [
            device for key, device in devices.items() if key not in numbers and device.get("positionId")
        ]
        await self._read_positions_with_no_fix(left_out)
        self._devices = dict.fromkeys(numbers) | devices  # One that is not listed is not asked for again.
        self._devices_read_at = now()

    async def _all_devices(self) -> dict[str, Any]:
        """Fetch pages until one has nothing new. An older server ignores the offset and gives all at once."""
        devices: dict[str, Any] = {}
        offset = 0
        while True:
            listed = await self._api.get("devices", limit=DEVICES_A_PAGE, offset=offset)
            page = {str(device["id"]): device for device in listed if dig(device, "id") is not None}
            if page.keys() <= devices.keys():
                return devices
            devices |= page
            offset += len(listed)

    async def _read_positions_with_no_fix(self, devices: list[Any]) -> None:
        """Fetch by id the positions that the latest leave out, as their GPS has had no fix for 90 days."""
        positions = []
        for first in range(0, len(devices), POSITIONS_A_REQUEST):
            ids = [str(device["positionId"]) for device in devices[first : first + POSITIONS_A_REQUEST]]
            try:
                positions += await self._api.get("positions", id=ids)
            except Trouble as trouble:
                if not is_refusal(trouble):
                    raise
        self._positions_with_no_fix = positions

        found = {_device_of(position) for position in positions}
        lacking = [_label_of(device) for device in devices if str(device["id"]) not in found]
        self._no_fix_notice = f"Traccar gives no position for {some_of(lacking)}." if lacking else ""


class _History:
    """Fetches, for one poll, what devices have reported since the poll before."""

    def __init__(self, api: "_Api", secrets: list[str]) -> None:
        self._api = api
        self._secrets = secrets
        self._has_failed = False
        self.notice = ""
        self.wait_seconds = 0.0

    async def between(self, last_mark: str | None, latest: Any) -> list[Any] | None:
        """Return the positions that matter between two of a device's, or None if it is worth asking later."""
        period = _period_since(last_mark, latest)
        if period is None:
            return []
        if self._has_failed:
            return None
        try:
            positions = await self._api.get("positions", deviceId=_device_of(latest), **period)
        except Exception as error:  # Whatever it is, the latest positions are good.
            self.notice = f"Faults between two polls cannot be read: {described(error, self._secrets)}"
            if is_refusal(error):
                return []
            self._has_failed = True
            self.wait_seconds = error.wait if isinstance(error, Trouble) else 0.0
            return None
        missed = [
            position for position in positions if _mark_of(position) not in (last_mark, _mark_of(latest))
        ]
        return _those_that_matter(missed, latest)


def _period_since(last_mark: str | None, latest: Any) -> dict[str, str] | None:
    """Return the query for the time from a device's last position to its latest, if both have times."""
    _, _, last_time = (last_mark or "").partition(" ")
    try:
        end = datetime.fromisoformat(str(dig(latest, "deviceTime")))
        start = max(datetime.fromisoformat(last_time), end - LONGEST_HISTORY)
        if start >= end:
            return None
    except (ValueError, TypeError, OverflowError):
        return None
    return {"from": start.isoformat().replace("+00:00", "Z"), "to": end.isoformat().replace("+00:00", "Z")}


def _those_that_matter(positions: list[Any], latest: Any) -> list[Any]:
    """Return the positions that have faults, and the last with each meter that the latest lacks."""
    kept = [position for position in positions if faults_in(position)]
    for meter in _METER_ATTRIBUTES:
        with_meter = [position for position in positions if dig(position, "attributes", meter)]
        if with_meter and not dig(latest, "attributes", meter) and with_meter[-1] not in kept:
            kept.append(with_meter[-1])
    return kept


def _device_of(position: Any) -> str:
    """Return the number of a position's device as text, which is how JSON will store it."""
    return str(dig(position, "deviceId"))


def _mark_of(position: Any) -> str:
    """Return what the cursor holds of a position."""
    return f"{dig(position, 'id')} {dig(position, 'deviceTime')}"


def _label_of(device: dict[str, Any]) -> str:
    return f"{device.get('name')} ({device.get('uniqueId')})"


def _names_of_those_heard(items: list[dict[str, Any]]) -> dict[str, str | None]:
    names = {}
    for item in items:
        position = item["position"]
        has_a_meter = any(dig(position, "attributes", meter) is not None for meter in _METER_ATTRIBUTES)
        vehicle_id = id_of(dig(item, "device", "uniqueId"))
        if vehicle_id and (has_a_meter or faults_in(position)):
            names[vehicle_id] = name_or_none(dig(item, "device", "name"))
    return names


class _Api:
    """Makes requests with a token, by Basic or, where Basic cannot carry the login, in a session."""

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._base_url = http.url.rstrip("/").removesuffix("/api") + "/api"
        self._headers = http.auth_headers
        self._login = {"email": source.address.username or "", "password": source.address.password or ""}
        # Traccar decodes a Basic login as ASCII.
        self._needs_session = not source.token and not "".join(self._login.values()).isascii()

    async def get(self, resource: str, **query: Any) -> list[Any]:
        """Fetch a list. Raise Trouble if that fails."""
        response = await self._get_once(resource, query)
        if response.status == 401 and self._needs_session:
            await self._open_session()
            response = await self._get_once(resource, query)
        items = response.json()
        if not isinstance(items, list):
            raise Trouble("failing", f"its {resource} are not a list, so this is not Traccar's API")
        return items

    async def _get_once(self, resource: str, query: dict[str, Any]) -> Response:
        headers = self._headers | {"Accept": "application/json"}
        return await self._http.request("GET", f"{self._base_url}/{resource}", params=query, headers=headers)

    async def _open_session(self) -> None:
        response = await self._http.request("POST", f"{self._base_url}/session", data=self._login)
        if response.status == 429 or response.status >= 502:
            response.raise_for_status()
        cookies = SimpleCookie()
        for name, value in response.headers.items():
            if name.lower() == "set-cookie":
                cookies.load(value)
        if response.status != 200 or not cookies:
            advice = "check it, or use a token, as Basic cannot carry a login that is not ASCII"
            raise Trouble("denied", f"status {response.status}: the login opened no session; {advice}")
        self._http.secrets.extend(cookie.value for cookie in cookies.values() if cookie.value)
        self._headers = {"Cookie": "; ".join(f"{name}={cookie.value}" for name, cookie in cookies.items())}
