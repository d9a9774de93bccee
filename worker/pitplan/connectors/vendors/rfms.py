"""rFMS vehicle statuses, versions 4 and 5.

The first poll takes each vehicle's latest status. Each later one takes all since the one before began.

A cursor always has the `query` for its page. In the middle of a poll it also has the server's time when that
poll `began`, and the server's `link` to the page, if there is one, whose query is tried first.
"""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlencode, urlsplit

from pitplan.connectors.http_client import TOO_LARGE, HttpClient, Response
from pitplan.connectors.redaction import described
from pitplan.connectors.vendors import READINGS, Cursor, CursorExpired, Fetch, Page, is_refusal, name_or_none
from pitplan.connectors.vendors.pace import now
from pitplan.connectors.vendors.rfms_api import RfmsApi
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.rfms import with_lower_keys
from pitplan.messages.feeds.shape import id_of, listed
from pitplan.runtime.trouble import Trouble

MAX_VEHICLE_PAGES = 200
NAMES_SECONDS = 3600  # before asking again for a list of vehicles that was refused
LONGEST_WAIT_FOR_NAMES = 60  # seconds for which a limit on that list holds up the statuses too

_Query = dict[str, str]


class Rfms:
    """Reads vehicle statuses, page after page."""

    MIN_PAUSE_SECONDS = 0.0
    PAGE_PAUSE_SECONDS = 0.0  # Each maker has its own limits, and says so in its answers.

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._api = RfmsApi(http, source)
        self._names = _Names(self._api, http.secrets)

    def feeds(self) -> dict[str, Fetch]:
        return {READINGS: self._page}  # The statuses have the tell-tales too.

    async def _page(self, cursor: Cursor) -> Page:
        query = cursor.get("query", {"latestOnly": "true"})
        response = await self._get_statuses(cursor, query)
        document = with_lower_keys(response.json())
        statuses = _items_in(document["vehiclestatusresponse"], "vehiclestatuses")
        began = cursor.get("began") or document["requestserverdatetime"]
        next_poll = {"query": {"starttime": began}}
        wait_for_names = await self._names.look_up(_vins_of(statuses))

        last_page = Page(
            body=response.body,
            cursor=next_poll,
            has_more=False,
            names=self._names.of_those_heard(),
            wait_seconds=max(response.wait_seconds, wait_for_names),
            cursor_after_loop=next_poll,
            is_empty=not statuses,
            notice=self._names.notice,
        )
        if not document.get("moredataavailable"):
            return last_page

        by_query = {"query": _next_query(query, statuses), "began": began}
        link = document.get("moredataavailablelink")
        return last_page._replace(
            cursor=by_query | {"link": link},
            has_more=True,
            # Should its links go round, what they would have led to is asked for by the query.
            cursor_after_loop=by_query if link else next_poll,
        )

    async def _get_statuses(self, cursor: Cursor, query: _Query) -> Response:
        """Fetch a page of statuses. Raise for the two refusals that a fresh start can mend."""
        response = await self._api.get("vehiclestatuses", _query_in(cursor.get("link")) or urlencode(query))
        if cursor.get("link") and response.status in (400, 404, 410):
            response = await self._api.get("vehiclestatuses", urlencode(query))
        if cursor and response.status == 400 and b"starttime" in response.body.lower():
            raise CursorExpired("rejected", f"its history does not reach so far back: {response.excerpt}")
        if response.status == 403 and b"large" in response.body.lower():
            raise Trouble("failing", "it says that the answer would be too large", status=TOO_LARGE)
        return response


class _Names:
    """Vehicles' names, by VIN. Their list is read only while a VIN has not been looked for in it."""

    def __init__(self, api: RfmsApi, secrets: list[str]) -> None:
        self._api = api
        self._secrets = secrets
        self._heard: set[str] = set()
        self._names: dict[str, str | None] = {}
        self._query: _Query = {}  # for the next page of the list, so that a limit does not send it back
        self._not_before = 0.0
        self.notice = ""

    def of_those_heard(self) -> dict[str, str | None]:
        return {vin: self._names.get(vin) for vin in self._heard}

    async def look_up(self, vins: list[str]) -> float:
        """Look for the names that are lacking, and return the seconds that the vendor asks us to wait.

        A failure holds up no readings. The names are looked for again with a later page.
        """
        self._heard.update(vins)
        if self._heard <= self._names.keys() or now() < self._not_before:
            return 0.0
        try:
            await self._read_list()
        except Exception as error:  # Whatever it is, the statuses are good.
            wait = error.wait if isinstance(error, Trouble) else 0.0
            self._not_before = now() + wait
            if is_refusal(error) or isinstance(error, LookupError):  # Not every account may list vehicles.
                self._not_before += NAMES_SECONDS
                self._query = {}
            self.notice = f"Vehicles' names cannot be read yet: {described(error, self._secrets)}"
            return min(wait, LONGEST_WAIT_FOR_NAMES)
        self._names = dict.fromkeys(self._heard) | self._names
        self._query = {}
        self.notice = ""
        return 0.0

    async def _read_list(self) -> None:
        for _ in range(MAX_VEHICLE_PAGES):
            response = await self._api.get("vehicles", urlencode(self._query))
            document = with_lower_keys(response.json())
            vehicles = _items_in(document["vehicleresponse"], "vehicles")
            for vehicle in vehicles:
                vin = id_of(vehicle.get("vin"))
                if vin:
                    self._names[vin] = name_or_none(vehicle.get("customervehiclename"))

            vins = _vins_of(vehicles)
            if not vins or not document.get("moredataavailable"):
                return
            next_query = {"lastVin": vins[-1]}
            if next_query == self._query:  # It has given the same page again.
                return
            self._query = next_query
            if response.wait_seconds:
                raise Trouble("limited", "its rate limit is used up", wait=response.wait_seconds)


def _items_in(wrapper: Any, key: str) -> list[dict[str, Any]]:
    return [with_lower_keys(item) for item in listed(with_lower_keys(wrapper).get(key))]


def _vins_of(items: list[dict[str, Any]]) -> list[str]:
    vins = [id_of(item.get("vin")) for item in items]
    return [vin for vin in vins if vin]


def _query_in(link: Any) -> str:
    """Return the query of a link to the next page.

    The rest of a link is not used. Its path lacks any prefix that the server is behind, and another host
    must not get the login.
    """
    try:
        return urlsplit(str(link or "")).query
    except ValueError:
        return ""


def _next_query(query: _Query, statuses: list[dict[str, Any]]) -> _Query:
    """Return the query for the page after these statuses. The latest go by VIN, and history by time."""
    if "latestOnly" in query:
        vins = _vins_of(statuses)
        return query | {"lastVin": vins[-1]} if vins else query
    for status in reversed(statuses):
        with suppress(ValueError, OverflowError):  # A status with a bad time is passed over.
            after = datetime.fromisoformat(str(status.get("receiveddatetime"))) + timedelta(seconds=1)
            return {"starttime": after.isoformat().replace("+00:00", "Z")}
    return query
