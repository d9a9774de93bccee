"""A stand-in for a Traccar server."""

from base64 import b64decode
from datetime import datetime, timedelta

from aiohttp import web

from tests.support.events import when
from tests.support.standins import TOKEN
from tests.support.vendors.base import Vendor


class Traccar(Vendor):
    """The latest positions leave out the vehicles in `no_fix`. A position's id is its place in `readings`."""

    login = 'username = "me"\npassword = "${SECRET}"'
    password = TOKEN

    def __init__(self, seed=0):
        super().__init__(seed)
        self.no_fix = set()

    def is_logged_in(self, request):
        basic = b64decode(request.headers.get("Authorization", "").removeprefix("Basic "))
        if basic.decode("ascii", errors="replace") == f"me:{self.password}":
            return True
        return request.cookies.get("JSESSIONID") in self.sessions

    def stack_trace(self, error):
        return web.Response(status=400, text=f"java.lang.{error}\n\tat org.traccar.api.BaseResource")

    async def answer(self, request):
        if request.path == "/api/session" and dict(await request.post()) == {
            "email": "me",
            "password": self.password,
        }:
            return web.json_response({}, headers={"Set-Cookie": f"JSESSIONID={self.new_session()}; Path=/"})
        if not self.is_logged_in(request):
            return web.Response(status=401, text="HTTP 401 Unauthorized - WebApplicationException")

        last_ids = {vehicle: number for number, (vehicle, *_) in enumerate(self.readings, 1)}
        numbers = {vehicle: number for number, vehicle in enumerate(last_ids, 1)}
        if request.path == "/api/devices":
            devices = [
                {"id": number, "uniqueId": v, "name": self.name(v), "positionId": last_ids[v]}
                for v, number in numbers.items()
            ]
            return web.json_response((self.junk + devices)[int(request.query["offset"]) :][: self.page])
        assert request.path == "/api/positions"
        if self.forbidden.intersection(request.query):
            return self.stack_trace("SecurityException: Reports are disabled")
        if not request.query:
            ids = [number for vehicle, number in last_ids.items() if vehicle not in self.no_fix]
            return web.json_response([self.position(number, numbers) for number in ids] + self.junk)
        if "id" in request.query:
            return web.json_response([self.position(int(n), numbers) for n in request.query.getall("id")])
        return self.history(request.query, numbers)

    def history(self, query, numbers):
        start, end = datetime.fromisoformat(query["from"]), datetime.fromisoformat(query["to"])
        if end - start > timedelta(days=31):
            return self.stack_trace("IllegalArgumentException: Time period exceeds the limit")
        ids = [
            number
            for number, (vehicle, day, _) in enumerate(self.readings, 1)
            if numbers[vehicle] == int(query["deviceId"])
            and start <= datetime.fromisoformat(when(day)) <= end
        ]
        return web.json_response([self.position(number, numbers) for number in ids])

    def position(self, number, numbers):
        vehicle, day, km = self.readings[number - 1]
        attributes = {} if km is None else {"odometer": 1000 * km}
        for *reading, dtcs in self.codes:
            if reading == [vehicle, day]:
                attributes["dtcs"] = dtcs
        return {"id": number, "deviceId": numbers[vehicle], "deviceTime": when(day), "attributes": attributes}
