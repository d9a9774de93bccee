"""rFMS vehicle statuses, versions 4 and 5."""

from contextlib import suppress
from datetime import datetime, timedelta
from math import inf
from time import monotonic
from typing import Any
from urllib.parse import urljoin, urlsplit

from pitplan.connectors.vendors import Cursor, Expired, Page, text_of
from pitplan.connectors.web import TOO_LARGE, Answer, Web
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.rfms import with_lower_keys as lower
from pitplan.runtime.trouble import Trouble

MOST_VEHICLE_PAGES = 200


class Vendor:
    """The first poll takes each vehicle's latest status, and each later one all since the one before began.

    A cursor has the `query` or the `link` for its page, and when its poll `began`.
    """

    LEAST_PAUSE = 0.0

    def __init__(self, web: Web, source: Source) -> None:
        self._web, self._source, self._version, self._expires = web, source, 4, -inf
        base = web.url.rstrip("/").removesuffix("/vehiclestatuses")
        self._base = base if "rfms" in urlsplit(base).path.lower() else f"{base}/rfms"
        self._names: dict[str, str | None] = {}

    async def page(self, cursor: Cursor) -> Page:
        query = cursor.get("query", {"latestOnly": "true"})
        answer = await self._get("vehiclestatuses", cursor.get("link"), query)
        if cursor and answer.status == 400 and b"starttime" in answer.body.lower():
            raise Expired("rejected", f"its history does not reach so far back: {answer.body[:300]!r}")
        if answer.status == 403 and b"large" in answer.body.lower():
            raise Trouble("failing", "it says that the answer would be too large", status=TOO_LARGE)
        document = lower(answer.json())
        statuses = [*map(lower, lower(document["vehiclestatusresponse"]).get("vehiclestatuses") or ())]
        began = cursor.get("began") or document["requestserverdatetime"]
        vins, resume = {str(each.get("vin")) for each in statuses}, {"query": {"starttime": began}}
        if vins - self._names.keys():
            await self._read_names(vins)
        page = Page(answer.body, resume, False, {vin: self._names[vin] for vin in vins}, answer.wait, resume)
        if not document.get("moredataavailable"):
            return page
        if statuses and "latestOnly" in query:
            query = query | {"lastVin": statuses[-1]["vin"]}
        elif statuses:
            after = datetime.fromisoformat(statuses[-1]["receiveddatetime"]) + timedelta(seconds=1)
            query = {"starttime": after.isoformat().replace("+00:00", "Z")}
        link = self._link(document)
        # Should its links go round, what they would have led to is asked for by the query.
        onward = {"query": query, "began": began}
        return page._replace(cursor=onward | {"link": link}, has_more=True, resume=onward if link else resume)

    def _link(self, document: dict[str, Any]) -> str | None:
        """One to another host is not followed, as the credentials would go with it."""
        link = (given := document.get("moredataavailablelink")) and urljoin(f"{self._base}/", str(given))
        return link if link and urlsplit(link)[:2] == urlsplit(self._base)[:2] else None

    async def _read_names(self, wanted: set[str]) -> None:
        """Not every account may list its vehicles."""
        self._names, query = dict.fromkeys(wanted) | self._names, dict[str, str]()
        with suppress(Trouble, LookupError, TimeoutError):
            for _ in range(MOST_VEHICLE_PAGES):
                document = lower((await self._get("vehicles", None, query)).json())
                vehicles = [*map(lower, lower(document["vehicleresponse"])["vehicles"])]
                self._names |= {
                    str(each["vin"]): text_of(each.get("customervehiclename")) for each in vehicles
                }
                if not document.get("moredataavailable") or query == (
                    query := {"lastVin": vehicles[-1]["vin"]}
                ):
                    return

    async def _get(self, what: str, link: str | None, query: dict[str, str]) -> Answer:
        async def get() -> Answer:
            if self._source.token_url and monotonic() > self._expires:
                await self._log_in(self._source.token_url)
            headers = self._web.login | {"Accept": f"application/json; rfms={what}.v{self._version}.0"}
            return await self._web.ask(
                "GET", link or f"{self._base}/{what}", params=None if link else query, headers=headers
            )

        answer = await get()
        if answer.status == 401 and self._source.token_url:
            self._expires = -inf
        elif answer.status in (406, 415) and what == "vehiclestatuses":
            self._version = 5 if self._version == 4 else 4
        else:
            return answer
        return await get()

    async def _log_in(self, url: str) -> None:
        source = self._source
        form = {"grant_type": "client_credentials", "client_id": source.client_id, "scope": source.scope}
        form["client_secret"] = source.client_secret.get_secret_value() if source.client_secret else None
        answer = await self._web.ask("POST", url, data={name: value for name, value in form.items() if value})
        found = answer._replace(status=401 if answer.status == 400 else answer.status).json()
        self._web.secrets.append(token := str(found["access_token"]))
        self._web.login, self._expires = (
            {"Authorization": f"Bearer {token}"},
            monotonic() + 0.9 * float(found.get("expires_in", 3600)),
        )
