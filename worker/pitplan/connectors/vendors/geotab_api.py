"""Geotab's JSON-RPC: logins, rate limits and errors."""

import re
from collections import deque
from datetime import datetime
from logging import INFO
from typing import Any
from urllib.parse import urlsplit

from pitplan.connectors.http_client import ERROR_BODY_BYTES, HttpClient
from pitplan.connectors.vendors.pace import Allowance, VendorResponse, now
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.shape import dig
from pitplan.runtime.logs import log
from pitplan.runtime.trouble import Trouble

LOGINS_A_MINUTE = 8  # of its ten
GETS_A_MINUTE = 200  # Its limits differ by the type that is asked for.


class _InvalidUser(Trouble):
    """Geotab does not know the user, or the session has ended."""


class GeotabApi:
    """Calls Geotab's methods, and logs in whenever that is needed."""

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._source = source
        self._login_url = http.url.rstrip("/").removesuffix("/apiv1") + "/apiv1"
        self._url = self._login_url  # A login may name another server.
        self._credentials: Any = None
        self._login_times = deque[float](maxlen=LOGINS_A_MINUTE)
        self._allowances = {
            "GetFeed": Allowance(calls=1, seconds=1),
            "Get": Allowance(calls=GETS_A_MINUTE, seconds=60),
        }
        self.wait_seconds = 0.0  # what the last answer asked for

    async def call(self, method: str, **params: Any) -> Any:
        """Return the result of `Get` or `GetFeed`. Raise Trouble if it fails."""
        if self._credentials:
            try:
                return await self._call_once(method, params)
            except _InvalidUser:
                log(INFO, "Geotab's session has ended, so it logs in again")
        await self._log_in()
        return await self._call_once(method, params)

    async def _call_once(self, method: str, params: dict[str, Any]) -> Any:
        async with self._allowances[method].one_call():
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
            wait = self._login_times[0] + 60 - now()
            if wait > 0:
                raise Trouble("denied", "it has been refused, and allows only so many logins a minute", wait)
        self._login_times.append(now())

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
        call = {"method": method, "params": params}
        response = VendorResponse(*await self._http.request("POST", url, json=call))
        self.wait_seconds = response.wait_seconds
        if b'"error"' in response.body[:ERROR_BODY_BYTES]:  # This spares a good page a second decoding.
            error = dig(response._replace(status=200).json(), "error")
            if error:
                raise _as_trouble(error, method, response)
        return response.json()["result"]


def _as_trouble(error: Any, method: str, response: VendorResponse) -> Trouble:
    """Classify one of Geotab's errors by the names of the exceptions that it holds, at any depth."""
    text = f"{method}: {dig(error, 'message') or error}"
    details = str(error)
    if "InvalidUserException" in details:
        return _InvalidUser("denied", text)
    if "OverLimitException" in details:
        return Trouble("limited", text, wait=response.wait_seconds or response.seconds_to_reset or 60)
    if "Unavailable" in details or response.status >= 500:
        return Trouble("failing", text, wait=response.wait_seconds)
    return Trouble("rejected", text, wait=response.wait_seconds)


def geotab_time(moment: datetime) -> str:
    """Write a time in UTC as Geotab does. Such texts sort as their times do."""
    return f"{moment:%Y-%m-%dT%H:%M:%S}.000Z"
