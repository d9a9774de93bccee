"""Geotab's data feeds of StatusData and FaultData, and the odometers that come in neither."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

from pitplan.connectors.http_client import TOO_LARGE, HttpClient
from pitplan.connectors.vendors import READINGS, Cursor, CursorExpired, Fetch, Page
from pitplan.connectors.vendors.geotab_api import GeotabApi, geotab_time
from pitplan.connectors.vendors.geotab_lookups import Devices, FaultEntities
from pitplan.connectors.vendors.geotab_odometers import GpsOdometers
from pitplan.messages.brokers import Source
from pitplan.messages.feeds.geotab import ENGINE_HOURS, ODOMETERS
from pitplan.messages.feeds.geotab_faults import is_fault, is_the_trackers_own
from pitplan.messages.feeds.shape import dig, id_of, listed
from pitplan.runtime.trouble import Trouble

PAGE_ROWS = 10_000  # of the 50,000 that it allows, to keep a page small
MIN_PAGE_ROWS = 100
FIRST_POLL_DAYS = 7  # how far back a poll with no cursor reaches

# For each diagnostic that is a meter, the one that has the vehicle's own value of that meter.
_OWN_DIAGNOSTIC = dict.fromkeys(ODOMETERS, ODOMETERS.own) | dict.fromkeys(ENGINE_HOURS, ENGINE_HOURS.own)


class Geotab:
    """Reads the feeds, and keeps the rows that are meters or a vehicle's faults."""

    MIN_PAUSE_SECONDS = 1.0
    PAGE_PAUSE_SECONDS = 1.0

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._api = GeotabApi(http, source)
        self._devices = Devices(self._api)
        self._fault_entities = FaultEntities(self._api)
        self._gps_odometers = GpsOdometers(self._api, self._devices)
        self._page_rows = PAGE_ROWS
        self._diagnostics_seen: set[tuple[str | None, str]] = set()  # each with its device first

    def feeds(self) -> dict[str, Fetch]:
        return {
            READINGS: self._readings_page,
            "faults": self._faults_page,
            "GPS odometers": self._gps_odometers.page,
        }

    async def _readings_page(self, cursor: Cursor) -> Page:
        all_rows, page = await self._get_feed("StatusData", cursor)
        rows = self._meter_rows(all_rows)
        self._gps_odometers.note_readings(rows, is_up_to_date=not page.has_more)
        names = await self._devices.names_in(rows)
        return page._replace(body=json.dumps(rows).encode(), names=names)

    async def _faults_page(self, cursor: Cursor) -> Page:
        all_rows, page = await self._get_feed("FaultData", cursor)
        rows = []
        for row in all_rows:
            if is_fault(row) and not is_the_trackers_own(row):
                row = await self._fault_entities.filled_in(row)
            if not (is_fault(row) and is_the_trackers_own(row)):  # Its diagnostic may be the first to say so.
                rows.append(row)
        if not rows:
            return page
        names = await self._devices.names_in(rows)
        return page._replace(body=json.dumps(rows).encode(), names=names, notice=self._fault_entities.notice)

    async def _get_feed(self, type_name: str, cursor: Cursor) -> tuple[list[Any], Page]:
        """Return the rows after a cursor, and a page that lacks only its body and names."""
        start = cursor or _start_of_first_poll()
        try:
            feed = await self._api.call("GetFeed", typeName=type_name, resultsLimit=self._page_rows, **start)
        except Trouble as trouble:
            if trouble.status == TOO_LARGE:
                self._page_rows = max(MIN_PAGE_ROWS, self._page_rows // 4)
            blames_the_version = trouble.cause == "rejected" and "version" in str(trouble).lower()
            if cursor and blames_the_version:
                raise CursorExpired("rejected", str(trouble)) from None
            raise
        rows = listed(feed["data"])
        return rows, Page(
            body=b"",
            cursor={"fromVersion": feed["toVersion"]} if feed.get("toVersion") else cursor,
            has_more=len(rows) >= self._page_rows,
            names={},
            wait_seconds=self._api.wait_seconds,
        )

    def _meter_rows(self, rows: list[Any]) -> list[Any]:
        """Return the rows that are meters, and those that are malformed, for the adapter to refuse.

        The adjusted values of a meter are left out once its vehicle has reported that meter itself.
        """
        malformed = []
        meters = []
        for row in rows:
            diagnostic = id_of(dig(row, "diagnostic"))
            if diagnostic is None:
                malformed.append(row)
            elif diagnostic in _OWN_DIAGNOSTIC:
                device = id_of(row.get("device"))
                self._diagnostics_seen.add((device, diagnostic))
                meters.append((device, diagnostic, row))

        kept = []
        for device, diagnostic, row in meters:
            own_diagnostic = _OWN_DIAGNOSTIC[diagnostic]
            if diagnostic == own_diagnostic or (device, own_diagnostic) not in self._diagnostics_seen:
                kept.append(row)
        return kept + malformed


def _start_of_first_poll() -> dict[str, Any]:
    since = datetime.now(UTC) - timedelta(days=FIRST_POLL_DAYS)
    return {"search": {"fromDate": geotab_time(since)}}
