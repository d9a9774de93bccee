"""Servers on loopback that answer as the vendors' documents say, and a webhook's receiver.

They share no code with the product. `faults` meet the next requests, and `chance` is that of a random one.
"""

import asyncio
import json
import random
import threading
from base64 import b64encode
from collections import deque
from datetime import UTC, datetime, timedelta
from itertools import count
from time import monotonic

from aiohttp import web
from standardwebhooks import Webhook

from tests.support.events import when

TOKEN = "hunter2-token"
SECRET = "whsec_" + b64encode(b"a secret of thirty-two bytes, so").decode()


class StandIn:
    def __init__(self, seed=0):
        self.faults, self.chance, self.random = deque(), 0, random.Random(seed)
        self.asked, self.too_soon, self._not_before, self.elsewhere = [], 0, 0, ""
        self._loop = asyncio.new_event_loop()
        self._runner = web.ServerRunner(web.Server(self._handle, loop=self._loop), shutdown_timeout=0.1)
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.TCPSite(self._runner, "127.0.0.1", 0).start())
        self.host = f"127.0.0.1:{self._runner.addresses[0][1]}"
        self.url = f"http://{self.host}"
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def kill(self):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(10)
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _handle(self, request):
        self.asked.append(request.path_qs)
        self.too_soon += monotonic() < self._not_before
        at_random = self.random.random() < self.chance and self.random.choice(
            ["fail", "drop", "stall", "limit"]
        )
        match self.faults.popleft() if self.faults else at_random:
            case "fail":
                return web.Response(status=503, text=f"no luck with {TOKEN}")
            case "drop":
                request.transport.abort()
            case "stall":
                await asyncio.sleep(5)
            case "limit":
                self._not_before = monotonic() + 0.7
                return self.limited(0.7)
            case "html":
                return web.Response(text="<html>Sign in to the guest network</html>")
            case "redirect":
                return web.Response(status=307, headers={"Location": self.elsewhere})
            case "endless":
                await (answer := web.StreamResponse()).prepare(request)
                while True:
                    await answer.write(b" " * 2**20)
            case _:
                return await self.answer(request)
        return web.Response(status=500)

    def limited(self, seconds):
        return web.json_response({"message": "slow down"}, status=429, headers={"Retry-After": str(seconds)})


class Vendor(StandIn):
    """`readings` are a vehicle, a day and its km, in the order in which they came."""

    page = 40

    def __init__(self, seed=0):
        super().__init__(seed)
        self.readings, self.oldest, self.sessions, self._numbers = [], 0, set(), count()

    def table(self, extra=""):
        return (
            f'[sources.in]\nurl = "{self.url}"\nformat = "{type(self).__name__.lower()}"\n{self.login}\n'
            f"every_seconds = 0.2\ntimeout_seconds = 2\n{extra}\n"
        )

    def latest(self):
        return sorted({each[0]: each for each in self.readings}.values())

    def names(self):
        return [(vehicle, f"Truck {vehicle}") for vehicle, *_ in self.latest()]

    def new_session(self):
        self.sessions.add(session := f"hunter2-session-{next(self._numbers)}")
        return session

    def expire(self):
        """Every session, and every cursor that has been given."""
        self.sessions.clear()
        self.oldest = len(self.readings)


class Samsara(Vendor):
    login = 'token = "${SECRET}"'
    loops = False

    async def answer(self, request):
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return web.json_response({"message": "Invalid token", "requestId": "1"}, status=401)
        assert request.path == "/fleet/vehicles/stats/feed"
        assert len(request.query["types"].split(",")) <= 3
        if "after" not in request.query:
            rows, end = self.latest(), len(self.readings)
        elif (first := int(request.query["after"])) < self.oldest:
            return web.json_response({"message": "Invalid pagination cursor"}, status=400)
        else:
            rows = self.readings[first : first + self.page]
            end = first + len(rows)
        data = [
            {"id": v, "name": f"Truck {v}", "obdOdometerMeters": [{"time": when(day), "value": 1000 * km}]}
            for v, day, km in rows
        ]
        more = end < len(self.readings) or self.loops
        return web.json_response({"data": data, "pagination": {"endCursor": str(end), "hasNextPage": more}})


class Geotab(Vendor):
    login = 'database = "fleet"\nusername = "me"\npassword = "${SECRET}"'
    path, logins = "ThisServer", 0

    def failure(self, name, message, **options):
        error = {"message": message, "code": -32000, "data": {"type": name}, "errors": [{"name": name}]}
        return web.json_response({"error": error, "jsonrpc": "2.0"}, **options)

    def limited(self, seconds):
        return self.failure("OverLimitException", "API calls quota exceeded", headers={"Retry-After": "1"})

    async def answer(self, request):
        assert (request.method, request.path) == ("POST", "/apiv1")
        method, given = map((await request.json()).get, ("method", "params"))
        if method == "Authenticate":
            self.logins += 1
            if given != {"database": "fleet", "userName": "me", "password": TOKEN}:
                return self.failure("InvalidUserException", "Incorrect login credentials")
            result = {"credentials": {"sessionId": self.new_session(), "userName": "me"}, "path": self.path}
        elif given["credentials"]["sessionId"] not in self.sessions:
            return self.failure(
                "InvalidUserException", f"Invalid session {given['credentials']['sessionId']}"
            )
        elif method == "Get":
            result = [{"id": vehicle, "name": name} for vehicle, name in self.names()]
        else:
            assert given["resultsLimit"] <= 50_000
            first = int(given.get("fromVersion", "0"), 16)
            rows = self.readings[first : first + given["resultsLimit"]]
            data = [
                {
                    "device": {"id": v},
                    "diagnostic": {"id": "DiagnosticOdometerId"},
                    "dateTime": when(day),
                    "data": 1000 * km,
                }
                for v, day, km in rows
            ]
            result = {"data": data, "toVersion": f"{first + len(rows):016x}"}
        return web.json_response({"result": result, "jsonrpc": "2.0"})


class Rfms(Vendor):
    """Its clock goes on by a second with each reading."""

    version, link, _EPOCH = 4, "/rfms/vehiclestatuses?", datetime(2024, 6, 1, tzinfo=UTC)

    @property
    def login(self):
        return f'token_url = "{self.url}/token"\nclient_id = "me"\nclient_secret = "${{SECRET}}"'

    def _time(self, number):
        return f"{self._EPOCH + timedelta(seconds=number):%Y-%m-%dT%H:%M:%SZ}"

    async def answer(self, request):
        if request.path == "/token":
            if dict(await request.post()) != {
                "grant_type": "client_credentials",
                "client_id": "me",
                "client_secret": TOKEN,
            }:
                return web.json_response({"error": "invalid_client"}, status=400)
            return web.json_response({"access_token": self.new_session(), "expires_in": 3600})
        if request.headers.get("Authorization", "").removeprefix("Bearer ") not in self.sessions:
            return web.json_response({"error": "invalid_token"}, status=401)
        what, query = request.path.removeprefix("/rfms/"), request.query
        if request.headers["Accept"] != f"application/json; rfms={what}.v{self.version}.0":
            return web.json_response({"error": "not_acceptable"}, status=406)
        if what == "vehicles":
            vehicles = [{"vin": vehicle, "customerVehicleName": name} for vehicle, name in self.names()]
            return web.json_response({"vehicleResponse": {"vehicles": vehicles}, "moreDataAvailable": False})
        assert ("latestOnly" in query) != ("starttime" in query)
        if "latestOnly" in query:
            rows = [(0, each) for each in self.latest() if each[0] > query.get("lastVin", "")]
        elif (
            first := int((datetime.fromisoformat(query["starttime"]) - self._EPOCH).total_seconds())
        ) < self.oldest:
            return web.json_response(
                {"error": "invalid", "error_description": "starttime is too early"}, status=400
            )
        else:
            rows = [*enumerate(self.readings[first : first + self.page + 1], first)]
        statuses = [
            {
                "vin": v,
                "createdDateTime": when(day),
                "receivedDateTime": self._time(n),
                "hrTotalVehicleDistance": 1000 * km,
            }
            for n, (v, day, km) in rows[: self.page]
        ]
        document = {
            "vehicleStatusResponse": {"vehicleStatuses": statuses},
            "moreDataAvailable": len(rows) > self.page,
            "requestServerDateTime": self._time(len(self.readings)),
        }
        if len(rows) > self.page and "starttime" in query:
            onward = f"{self.link}starttime={self._time(rows[self.page][0])}"
            document["moreDataAvailableLink"] = request.path_qs if self.link == "loop" else onward
        return web.json_response(document)


class Traccar(Vendor):
    login = 'username = "me"\npassword = "${SECRET}"'

    async def answer(self, request):
        if request.headers.get("Authorization") != "Basic " + b64encode(f"me:{TOKEN}".encode()).decode():
            return web.Response(status=401, text="HTTP 401 Unauthorized - WebApplicationException")
        numbers = {vehicle: n for n, vehicle in enumerate(dict.fromkeys(each[0] for each in self.readings))}
        if request.path == "/api/devices":
            devices = [{"id": n, "uniqueId": v, "name": f"Truck {v}"} for v, n in numbers.items()]
            return web.json_response(devices[int(request.query["offset"]) :][: self.page])
        assert request.path_qs == "/api/positions"
        return web.json_response(
            [
                {
                    "id": km,
                    "deviceId": numbers[v],
                    "deviceTime": when(day),
                    "attributes": {"odometer": 1000 * km},
                }
                for v, day, km in self.latest()
            ]
        )


VENDORS = {each.__name__.lower(): each for each in (Samsara, Geotab, Rfms, Traccar)}


class Receiver(StandIn):
    """`taken` has the id and the body of each webhook that has verified. `refuses` judges an update."""

    def __init__(self, seed=0):
        super().__init__(seed)
        self.taken, self.seconds, self.refuses, self.secret = [], 0, lambda update: False, SECRET

    def table(self, name, stream, secret=SECRET):
        return (
            f'[sinks.{name}]\nurl = "{self.url}/hook"\nstream = "{stream}"\nsecret = '
            f'"{secret}"\ntimeout_seconds = 2\n'
        )

    def updates(self, stream):
        return [body["data"] for _, body in self.taken[:] if body["type"] == stream]

    async def answer(self, request):
        text = await request.read()
        try:
            Webhook(self.secret).verify(text, dict(request.headers))
        except Exception:
            return web.Response(status=401, text="bad signature")
        await asyncio.sleep(self.seconds)
        if self.refuses((body := json.loads(text))["data"]):
            return web.Response(status=422, text="no such asset")
        self.taken.append((request.headers["webhook-id"], body))
        return web.Response(status=204)
