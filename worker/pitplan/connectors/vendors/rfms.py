"""rFMS vehicle statuses, versions 4 and 5.

The first poll takes each vehicle's latest status. Each later one takes all since the one before began.

A cursor always has the `query` for its page. In the middle of a poll it also has the server's time when that
poll `began`, and the server's `link` to the page, if there is one, which is used in place of the query.
"""

from contextlib import suppress
from datetime import datetime, timedelta
from math import inf
from time import monotonic
from typing import Any
from urllib.parse import urljoin, urlsplit

from pitplan.connectors.http_client import TOO_LARGE, HttpClient, Response
from pitplan.connectors.vendors import Cursor, CursorExpired, Page, name_or_none
from pitplan.messages.brokers import Source, revealed
from pitplan.messages.feeds.rfms import with_lower_keys
from pitplan.runtime.trouble import Trouble

MAX_VEHICLE_PAGES = 200
_WRONG_VERSION_STATUSES = (406, 415)
_TOKEN_LIFE_USED = 0.9  # A token is renewed after this share of its life.

_Query = dict[str, str]


class Rfms:
    """Reads vehicle statuses, page after page."""

    MIN_PAUSE_SECONDS = 0.0

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._api = _Api(http, source)
        self._names: dict[str, str | None] = {}  # by VIN

    async def page(self, cursor: Cursor) -> Page:
        query = cursor.get("query", {"latestOnly": "true"})
        response = await self._get_statuses(cursor, query)
        document = with_lower_keys(response.json())
        statuses = _statuses_in(document)
        began = cursor.get("began") or document["requestserverdatetime"]
        next_poll = {"query": {"starttime": began}}

        last_page = Page(
            body=response.body,
            cursor=next_poll,
            has_more=False,
            names=await self._names_of({str(status.get("vin")) for status in statuses}),
            wait_seconds=response.wait_seconds,
            cursor_after_loop=next_poll,
        )
        if not document.get("moredataavailable"):
            return last_page

        by_query = {"query": _next_query(query, statuses), "began": began}
        link = self._api.safe_link(document.get("moredataavailablelink"))
        return last_page._replace(
            cursor=by_query | {"link": link},
            has_more=True,
            # Should its links go round, what they would have led to is asked for by the query.
            cursor_after_loop=by_query if link else next_poll,
        )

    async def _get_statuses(self, cursor: Cursor, query: _Query) -> Response:
        """Fetch a page of statuses. Raise for the two refusals that a fresh start can mend."""
        response = await self._api.get("vehiclestatuses", query, link=cursor.get("link"))
        if cursor and response.status == 400 and b"starttime" in response.body.lower():
            raise CursorExpired(
                "rejected", f"its history does not reach so far back: {response.body[:300]!r}"
            )
        if response.status == 403 and b"large" in response.body.lower():
            raise Trouble("failing", "it says that the answer would be too large", status=TOO_LARGE)
        return response

    async def _names_of(self, vins: set[str]) -> dict[str, str | None]:
        """Return these vehicles' names. The list of vehicles is read again only when one of them is new."""
        if vins - self._names.keys():
            self._names = dict.fromkeys(vins) | self._names
            with suppress(Trouble, LookupError, TimeoutError):  # Not every account may list its vehicles.
                await self._read_names()
        return {vin: self._names[vin] for vin in vins}

    async def _read_names(self) -> None:
        query: _Query = {}
        for _ in range(MAX_VEHICLE_PAGES):
            response = await self._api.get("vehicles", query)
            document = with_lower_keys(response.json())
            listed = with_lower_keys(document["vehicleresponse"])["vehicles"]
            vehicles = [with_lower_keys(vehicle) for vehicle in listed]
            self._names |= {
                str(vehicle["vin"]): name_or_none(vehicle.get("customervehiclename")) for vehicle in vehicles
            }
            if not document.get("moredataavailable"):
                return
            next_query = {"lastVin": vehicles[-1]["vin"]}
            if next_query == query:  # It has given the same page again.
                return
            query = next_query


def _statuses_in(document: dict[str, Any]) -> list[dict[str, Any]]:
    statuses = with_lower_keys(document["vehiclestatusresponse"]).get("vehiclestatuses") or ()
    return [with_lower_keys(status) for status in statuses]


def _next_query(query: _Query, statuses: list[dict[str, Any]]) -> _Query:
    """Return the query for the page after these statuses. The latest go by VIN, and history by time."""
    if not statuses:
        return query
    last = statuses[-1]
    if "latestOnly" in query:
        return query | {"lastVin": last["vin"]}
    after = datetime.fromisoformat(last["receiveddatetime"]) + timedelta(seconds=1)
    return {"starttime": after.isoformat().replace("+00:00", "Z")}


class _Api:
    """Makes requests in whichever version the server takes, with an OAuth2 token if the source uses one."""

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._source = source
        self._base_url = http.url.rstrip("/").removesuffix("/vehiclestatuses")
        if "rfms" not in urlsplit(self._base_url).path.lower():
            self._base_url += "/rfms"
        self._version = 4
        self._token_expires_at = -inf

    def safe_link(self, link: Any) -> str | None:
        """Return a link as a whole URL. Return None for one to another host, which would get the login."""
        if not link:
            return None
        url = urljoin(f"{self._base_url}/", str(link))
        target = urlsplit(url)
        home = urlsplit(self._base_url)
        if target.scheme == home.scheme and target.netloc == home.netloc:
            return url
        return None

    async def get(self, resource: str, query: _Query, link: str | None = None) -> Response:
        """Fetch a resource. If the token or the version is refused, try once more with another."""
        response = await self._get_once(resource, query, link)
        if response.status == 401 and self._source.token_url:
            self._token_expires_at = -inf
            return await self._get_once(resource, query, link)
        if response.status in _WRONG_VERSION_STATUSES and resource == "vehiclestatuses":
            self._version = 5 if self._version == 4 else 4
            return await self._get_once(resource, query, link)
        return response

    async def _get_once(self, resource: str, query: _Query, link: str | None) -> Response:
        if self._source.token_url and monotonic() > self._token_expires_at:
            await self._fetch_token(self._source.token_url)
        headers = self._http.auth_headers | {
            "Accept": f"application/json; rfms={resource}.v{self._version}.0"
        }
        if link:
            return await self._http.request("GET", link, headers=headers)
        return await self._http.request("GET", f"{self._base_url}/{resource}", params=query, headers=headers)

    async def _fetch_token(self, token_url: str) -> None:
        """Log in with OAuth2's client credentials."""
        fields = {
            "grant_type": "client_credentials",
            "client_id": self._source.client_id,
            "scope": self._source.scope,
            "client_secret": revealed(self._source.client_secret),
        }
        form = {name: value for name, value in fields.items() if value}
        response = await self._http.request("POST", token_url, data=form)
        if response.status == 400:  # This is how OAuth2 refuses a login.
            response = response._replace(status=401)
        answer = response.json()

        token = str(answer["access_token"])
        self._http.secrets.append(token)
        self._token_expires_at = monotonic() + _TOKEN_LIFE_USED * float(answer.get("expires_in", 3600))
        self._http.auth_headers = {"Authorization": f"Bearer {token}"}
