"""A stand-in for Samsara's feed of vehicle stats."""

from aiohttp import web

from tests.support.events import when
from tests.support.standins import TOKEN
from tests.support.vendors.base import Vendor


class Samsara(Vendor):
    """A cursor is good only for the types that it was given with."""

    login = 'token = "${SECRET}"'
    loops = False
    empty_pages = 0  # that come next among the readings, each with a new cursor and `hasNextPage`

    def __init__(self, seed=0):
        super().__init__(seed)
        self._ended_at = {}  # by types

    def error(self, status, message, **options):
        return web.json_response({"message": message, "requestId": "1"}, status=status, **options)

    def limited(self, seconds):
        return self.error(429, "Exceeded rate limit.", headers={"Retry-After": f"{seconds:.5f}"})

    def refusal(self, request):
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return self.error(401, "Invalid token")
        if request.path != "/fleet/vehicles/stats/feed":
            return self.error(404, "Not found")
        types = request.query.get("types", "")
        if not types or types.count(",") > 2:
            return self.error(400, "Give one to three types")
        if self.forbidden.intersection(types.split(",")):
            return self.error(403, "Token requires more permissions")
        wait = self.over_limit("any", 150, 1)
        return self.limited(wait) if wait else None

    async def answer(self, request):
        refusal = self.refusal(request)
        if refusal is not None:
            return refusal
        types = request.query["types"]
        is_faults = types == "faultCodes"
        self.too_soon += self.clock() < self._ended_at.pop(types, -5) + 5

        stored = self.codes if is_faults else self.readings
        if "after" in request.query:
            cursor_types, first, _ = request.query["after"].split("~")
            if cursor_types != types or (int(first) < self.oldest and not is_faults):
                return self.error(400, "Invalid pagination cursor")
            if self.empty_pages and not is_faults:
                self.empty_pages -= 1
                return self.feed([], f"{types}~{first}~{self.empty_pages}", more=True)
            rows = stored[int(first) :][: self.page]
            end = int(first) + len(rows)
        else:
            rows = list({row[0]: row for row in stored}.values())
            end = len(stored)

        more = end < len(stored) or self.loops
        if not more:
            self._ended_at[types] = self.clock()
        data = [self.vehicle(is_faults, *row) for row in rows]
        return self.feed(data if is_faults else data + self.junk, f"{types}~{end}~", more)

    def vehicle(self, is_faults, vehicle, day, value):
        row = {"id": vehicle, "name": self.name(vehicle)}
        if is_faults:
            return row | {"faultCodes": [{"time": when(day), **value}]}
        return row | {"obdOdometerMeters": [{"time": when(day), "value": 1000 * value}]}

    def feed(self, data, cursor, more):
        return web.json_response({"data": data, "pagination": {"endCursor": cursor, "hasNextPage": more}})
