"""The odometers of Geotab vehicles that have none on their bus.

Geotab works these out from GPS when it is asked, one device at a time. They never come in a feed.
"""

import json
from datetime import UTC, datetime
from math import inf
from typing import Any

from pitplan.connectors.vendors import Cursor, Page, some_of
from pitplan.connectors.vendors.geotab_api import GeotabApi, geotab_time
from pitplan.connectors.vendors.geotab_lookups import Devices, get_if_allowed
from pitplan.connectors.vendors.pace import now
from pitplan.messages.feeds.geotab import ODOMETERS
from pitplan.messages.feeds.shape import dig, id_of

DEVICES_A_PAGE = 20
OWN_ODOMETER_SECONDS = 86_400  # for which a device that has reported its own odometer is not asked about
IDLE_POLLS = 12  # A device that has not moved is asked about once in so many polls.


class GpsOdometers:
    """Asks for the odometer of each device that the feed of StatusData has none for."""

    def __init__(self, api: GeotabApi, devices: Devices) -> None:
        self._api = api
        self._devices = devices
        self._feed_is_up_to_date = False
        self._own_odometer_heard_at: dict[str | None, float] = {}  # by device
        self._last_metres: dict[str, Any] = {}  # by device; None if Geotab had no answer
        self._next_poll: dict[str, int] = {}  # by device
        self._polls = 0

    def note_readings(self, rows: list[Any], is_up_to_date: bool) -> None:
        """Note which devices have their own odometer in a page of StatusData."""
        self._feed_is_up_to_date = is_up_to_date
        heard_at = now()
        for row in rows:
            if id_of(dig(row, "diagnostic")) == ODOMETERS.own:
                device = id_of(row.get("device"))
                self._own_odometer_heard_at[device] = heard_at
                self._last_metres.pop(device or "", None)

    async def page(self, cursor: Cursor) -> Page:
        """Fetch the next few devices' odometers, and keep those that have moved.

        One that has not is no news: Geotab gives the same for a tracker that is dead.
        """
        if not self._feed_is_up_to_date:  # Until it is, any device may yet turn out to have an odometer.
            return Page(body=b"", cursor=cursor, has_more=False, names={})
        names = await self._devices.in_use()
        waiting = sorted(
            device for device in names if device > cursor.get("after", "") and self._is_due(device)
        )
        answers = {device: await self._get_odometer(device) for device in waiting[:DEVICES_A_PAGE]}
        moved = {device: row for device, row in answers.items() if self._note_answer(device, row)}

        has_more = len(waiting) > DEVICES_A_PAGE
        if not has_more:
            self._polls += 1
        return Page(
            body=json.dumps(list(moved.values())).encode() if moved else b"",
            cursor={"after": max(answers)} if has_more else {},
            has_more=has_more,
            names={device: names[device] for device in moved},
            notice=self._notice(names),
        )

    def _is_due(self, device: str) -> bool:
        has_its_own = now() < self._own_odometer_heard_at.get(device, -inf) + OWN_ODOMETER_SECONDS
        return not has_its_own and self._polls >= self._next_poll.get(device, 0)

    async def _get_odometer(self, device: str) -> Any:
        """Return a row of StatusData with a device's odometer as it is now, or None if it has none."""
        moment = geotab_time(datetime.now(UTC))
        search = {
            "deviceSearch": {"id": device},
            "diagnosticSearch": {"id": ODOMETERS.adjusted},
            "fromDate": moment,
            "toDate": moment,
        }
        rows = await get_if_allowed(self._api, "StatusData", search=search)
        readings = [row for row in rows if dig(row, "data")]
        return readings[-1] if readings else None

    def _note_answer(self, device: str, row: Any) -> bool:
        """Remember a device's odometer, and return whether it has moved."""
        metres = dig(row, "data")
        has_moved = metres is not None and metres != self._last_metres.get(device)
        self._last_metres[device] = metres
        if not has_moved:
            self._next_poll[device] = self._polls + IDLE_POLLS
        return has_moved

    def _notice(self, names: dict[str, str | None]) -> str:
        lacking = []
        for device, name in names.items():
            if device in self._last_metres and self._last_metres[device] is None:
                lacking.append(f"{name} ({device})" if name else device)
        if not lacking:
            return ""
        return f"Geotab gives no odometer, from the vehicle or by GPS, for {some_of(lacking)}."
