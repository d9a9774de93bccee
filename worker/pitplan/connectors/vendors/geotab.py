"""Geotab's data feed of StatusData."""

import json
import re
from collections import deque
from datetime import UTC, datetime, timedelta
from logging import INFO
from time import monotonic
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pitplan.connectors.http_client import ERROR_BODY_BYTES, TOO_LARGE, HttpClient, Response
from pitplan.connectors.vendors import Cursor, CursorExpired, Page, name_or_none
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.geotab import ENGINE_HOURS, ODOMETERS, id_of
from pitplan.messages.feeds.shape import dig
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble

PAGE_ROWS = 10_000  # of the 50,000 that it allows, to keep a page small
MIN_PAGE_ROWS = 100
LOGINS_A_MINUTE = 8  # of its ten
FIRST_POLL_DAYS = 7  # how far back a poll with no cursor reaches
NAMES_SECONDS = 3600  # between readings of the devices' names

# For each diagnostic that is a meter, the one that has the vehicle's own value of that meter.
_OWN_DIAGNOSTIC = dict.fromkeys(ODOMETERS, ODOMETERS.own) | dict.fromkeys(ENGINE_HOURS, ENGINE_HOURS.own)


class _InvalidUser(Trouble):
    """Geotab does not know the user, or the session has ended."""


class _MeterRow(NamedTuple):
    """A row of StatusData that is a meter's reading."""

    device: Any
    diagnostic: str
    row: Any


class Geotab:
    """Reads the feed of StatusData, and keeps the rows that are meters."""

    MIN_PAUSE_SECONDS = 1.0

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._api = _Api(http, source)
        self._page_rows = PAGE_ROWS
        self._diagnostics_seen: set[tuple[Any, str]] = set()  # each with its device first
        self._names: dict[str, str | None] = {}  # by device
        self._names_read_at = 0.0

    async def page(self, cursor: Cursor) -> Page:
        feed = await self._get_feed(cursor)
        meter_rows = _meter_rows(feed["data"])
        rows = self._preferring_own_meters(meter_rows)

        devices = {str(meter.device) for meter in meter_rows}
        names_are_old = monotonic() > self._names_read_at + NAMES_SECONDS
        if devices - self._names.keys() or (devices and names_are_old):
            await self._read_names(devices)

        return Page(
            body=json.dumps(rows).encode(),
            cursor={"fromVersion": feed["toVersion"]} if feed.get("toVersion") else cursor,
            has_more=len(feed["data"]) >= self._page_rows,
            names={device: self._names[device] for device in devices},
        )

    async def _get_feed(self, cursor: Cursor) -> Any:
        """Fetch the rows after a cursor. If the answer is too large, ask for fewer the next time."""
        start = cursor or _start_of_first_poll()
        try:
            return await self._api.call(
                "GetFeed", typeName="StatusData", resultsLimit=self._page_rows, **start
            )
        except Trouble as trouble:
            if trouble.status == TOO_LARGE:
                self._page_rows = max(MIN_PAGE_ROWS, self._page_rows // 4)
            blames_the_version = trouble.cause == "rejected" and "version" in str(trouble).lower()
            if cursor and blames_the_version:
                raise CursorExpired("rejected", str(trouble)) from None
            raise

    def _preferring_own_meters(self, meter_rows: list[_MeterRow]) -> list[Any]:
        """Return the rows, without the adjusted values of any meter that its vehicle has reported itself."""
        self._diagnostics_seen.update((meter.device, meter.diagnostic) for meter in meter_rows)
        rows = []
        for device, diagnostic, row in meter_rows:
            own_diagnostic = _OWN_DIAGNOSTIC[diagnostic]
            if diagnostic == own_diagnostic or (device, own_diagnostic) not in self._diagnostics_seen:
                rows.append(row)
        return rows

    async def _read_names(self, wanted: set[str]) -> None:
        """Fetch all devices' names. A wanted device that gets none is noted too, so as not to ask again."""
        self._names = dict.fromkeys(wanted) | self._names
        self._names_read_at = monotonic()
        selector = {"fields": ["id", "name"], "isIncluded": True}
        try:
            devices = await self._api.call("Get", typeName="Device", propertySelector=selector)
        except Trouble as trouble:
            if trouble.cause in ("rejected", "denied", "missing"):
                return  # A user may be allowed the readings and not the devices.
            # This trouble may pass, so the next try asks again for the names that are lacking.
            self._names = {device: name for device, name in self._names.items() if name}
            raise
        self._names |= {str(device["id"]): name_or_none(device.get("name")) for device in devices}


def _start_of_first_poll() -> dict[str, Any]:
    since = datetime.now(UTC) - timedelta(days=FIRST_POLL_DAYS)
    return {"search": {"fromDate": f"{since:%Y-%m-%dT%H:%M:%S}.000Z"}}


def _meter_rows(rows: list[Any]) -> list[_MeterRow]:
    meter_rows = []
    for row in rows:
        diagnostic = id_of(dig(row, "diagnostic"))
        if diagnostic in _OWN_DIAGNOSTIC:
            meter_rows.append(_MeterRow(id_of(dig(row, "device")), diagnostic, row))
    return meter_rows


class _Api:
    """Calls Geotab's methods, and logs in whenever that is needed."""

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._source = source
        self._login_url = http.url.rstrip("/").removesuffix("/apiv1") + "/apiv1"
        self._url = self._login_url  # A login may name another server.
        self._credentials: Any = None
        self._login_times = deque[float](maxlen=LOGINS_A_MINUTE)

    async def call(self, method: str, **params: Any) -> Any:
        """Return a method's result. Raise Trouble if it fails."""
        if self._credentials:
            try:
                return await self._post(self._url, method, credentials=self._credentials, **params)
            except _InvalidUser:
                log(INFO, "Geotab's session has ended, so it logs in again")
        await self._log_in()
        return await self._post(self._url, method, credentials=self._credentials, **params)

    async def _log_in(self) -> None:
        self._credentials = None
        self._count_login()
        address = self._source.address
        login = await self._post(
            self._login_url,
            "Authenticate",
            database=self._source.database,
            userName=address.username,
            password=address.password,
        )
        self._http.secrets.append(str(login["credentials"]["sessionId"]))
        self._url = self._url_of_server(str(login.get("path") or "ThisServer"))
        self._credentials = login["credentials"]

    def _count_login(self) -> None:
        """Note that a login is about to be tried. Raise Trouble if that would be too many in a minute."""
        if len(self._login_times) == LOGINS_A_MINUTE:
            wait = self._login_times[0] + 60 - monotonic()
            if wait > 0:
                raise Trouble("denied", "it has been refused, and allows only so many logins a minute", wait)
        self._login_times.append(monotonic())

    def _url_of_server(self, path: str) -> str:
        """Return the URL for the server that a login names. Only its host is taken, and not its scheme."""
        _, _, without_scheme = path.rpartition("://")
        host, _, _ = without_scheme.partition("/")
        if not re.fullmatch(r"[\w.-]+(:\d+)?", host):
            raise Trouble("failing", f"its login names the server {host!r}, which is no host")
        if host == "ThisServer":
            return self._login_url
        return urlsplit(self._login_url)._replace(netloc=host).geturl()

    async def _post(self, url: str, method: str, **params: Any) -> Any:
        """Make one call. Geotab puts a failure in the body, whatever the status."""
        response = await self._http.request("POST", url, json={"method": method, "params": params})
        if b'"error"' in response.body[:ERROR_BODY_BYTES]:  # This spares a good page a second decoding.
            error = dig(response._replace(status=200).json(), "error")
            if error:
                raise _as_trouble(error, method, response)
        return response.json()["result"]


def _as_trouble(error: Any, method: str, response: Response) -> Trouble:
    """Classify one of Geotab's errors by the names of the exceptions that it holds, at any depth."""
    text = f"{method}: {dig(error, 'message') or error}"
    details = str(error)
    if "InvalidUserException" in details:
        return _InvalidUser("denied", text)
    if "OverLimitException" in details:
        return Trouble("limited", text, wait=response.wait_seconds or 60)
    if "Unavailable" in details or response.status >= 500:
        return Trouble("failing", text, wait=response.wait_seconds)
    return Trouble("rejected", text, wait=response.wait_seconds)
