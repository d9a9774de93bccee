"""Geotab's data feed of StatusData."""

import json
import re
from collections import deque
from datetime import UTC, datetime, timedelta
from logging import INFO
from time import monotonic
from typing import Any
from urllib.parse import urlsplit

from pitplan.connectors.vendors import Cursor, Expired, Page, text_of
from pitplan.connectors.web import TOO_LARGE, Web
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.geotab import ENGINE_HOURS, ODOMETERS, id_of
from pitplan.messages.feeds.shape import dig
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble

ROWS = 10_000  # of the 50,000 that it allows, to keep a page small
LOGINS_A_MINUTE = 8  # of its ten
FIRST_DAYS, NAMES_SECONDS = 7, 3600
_OWN = {each: pair[0] for pair in (ODOMETERS, ENGINE_HOURS) for each in pair}


class _Unknown(Trouble):
    """The user, or the session."""


class Vendor:
    """A vehicle that reports a meter itself has that one alone read, and not the adjusted one as well."""

    LEAST_PAUSE = 1.0

    def __init__(self, web: Web, source: Source) -> None:
        self._web, self._source, self._rows = web, source, ROWS
        self._home = self._url = web.url.rstrip("/").removesuffix("/apiv1") + "/apiv1"
        self._credentials: Any = None
        self._logins, self._reporting = deque[float](maxlen=LOGINS_A_MINUTE), set[tuple[Any, Any]]()
        self._names, self._named = dict[str, str | None](), 0.0

    async def page(self, cursor: Cursor) -> Page:
        start = {
            "search": {"fromDate": f"{datetime.now(UTC) - timedelta(FIRST_DAYS):%Y-%m-%dT%H:%M:%S}.000Z"}
        }
        try:
            found = await self._call(
                "GetFeed", typeName="StatusData", resultsLimit=self._rows, **cursor or start
            )
        except Trouble as trouble:
            self._rows = max(100, self._rows // 4) if trouble.status == TOO_LARGE else self._rows
            if cursor and trouble.cause == "rejected" and "version" in str(trouble).lower():
                raise Expired("rejected", str(trouble)) from None
            raise
        keyed = [((id_of(dig(row, "device")), id_of(dig(row, "diagnostic"))), row) for row in found["data"]]
        meters = [(key, row) for key, row in keyed if key[1] in _OWN]
        self._reporting.update(key for key, _ in meters)
        rows = [
            row
            for (device, kind), row in meters
            if kind == _OWN[kind] or (device, _OWN[kind]) not in self._reporting
        ]
        devices = {str(device) for (device, _), _ in meters}
        if devices - self._names.keys() or (devices and monotonic() > self._named + NAMES_SECONDS):
            await self._read_names(devices)
        after = {"fromVersion": found["toVersion"]} if found.get("toVersion") else cursor
        return Page(
            json.dumps(rows).encode(),
            after,
            len(keyed) >= self._rows,
            {key: self._names[key] for key in devices},
        )

    async def _read_names(self, wanted: set[str]) -> None:
        """A user may be allowed the readings and not the devices."""
        self._names, self._named = dict.fromkeys(wanted) | self._names, monotonic()
        try:
            devices = await self._call(
                "Get", typeName="Device", propertySelector={"fields": ["id", "name"], "isIncluded": True}
            )
            self._names |= {str(each["id"]): text_of(each.get("name")) for each in devices}
        except Trouble as trouble:
            if trouble.cause not in ("rejected", "denied", "missing"):
                self._names = {key: name for key, name in self._names.items() if name}
                raise

    async def _call(self, method: str, **params: Any) -> Any:
        if self._credentials:
            try:
                return await self._post(self._url, method, credentials=self._credentials, **params)
            except _Unknown:
                log(INFO, "Geotab's session has ended, so it logs in again")
        await self._log_in()
        return await self._post(self._url, method, credentials=self._credentials, **params)

    async def _log_in(self) -> None:
        self._credentials, address = None, self._source.address
        if len(self._logins) == LOGINS_A_MINUTE and (wait := self._logins[0] + 60 - monotonic()) > 0:
            raise Trouble("denied", "it has been refused, and allows only so many logins a minute", wait)
        self._logins.append(monotonic())
        login = {
            "database": self._source.database,
            "userName": address.username,
            "password": address.password,
        }
        found = await self._post(self._home, "Authenticate", **login)
        self._web.secrets.append(str(found["credentials"]["sessionId"]))
        host = str(found.get("path") or "ThisServer").rpartition("://")[2].partition("/")[0]
        if not re.fullmatch(r"[\w.-]+(:\d+)?", host):
            raise Trouble("failing", f"its login names the server {host!r}, which is no host")
        self._url = (
            self._home if host == "ThisServer" else urlsplit(self._home)._replace(netloc=host).geturl()
        )
        self._credentials = found["credentials"]

    async def _post(self, url: str, method: str, **params: Any) -> Any:
        """A failure is in the body, whatever the status."""
        answer = await self._web.ask("POST", url, json={"method": method, "params": params})
        if b'"error"' in answer.body[:4000] and (error := dig(answer._replace(status=200).json(), "error")):
            text = f"{method}: {dig(error, 'message') or error}"
            if "InvalidUserException" in (whole := str(error)):
                raise _Unknown("denied", text)
            if "OverLimitException" in whole:
                raise Trouble("limited", text, answer.wait or 60)
            raise Trouble(
                "failing" if "Unavailable" in whole or answer.status >= 500 else "rejected", text, answer.wait
            )
        return answer.json()["result"]
