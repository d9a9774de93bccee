"""Stand-ins for the vendors that pitplan polls. Each is as strict as its vendor's documents.

Each counts in `too_soon` the requests that do not keep its pace.
"""

from base64 import b64decode
from collections import defaultdict, deque
from datetime import UTC, datetime, timedelta
from itertools import count
from time import time
from urllib.parse import unquote_plus

from aiohttp import web

from tests.support.events import when
from tests.support.standins import TOKEN, StandIn


class Vendor(StandIn):
    """`readings` are a vehicle, a day and its km, in the order in which they came.

    `codes` are a vehicle, a day and a fault in the vendor's form. `junk` is put into each page of readings.
    """

    page = 40
    name_format = "Truck {}"

    def __init__(self, seed=0):
        super().__init__(seed)
        self.readings, self.oldest, self.sessions, self._numbers = [], 0, set(), count()
        self.codes = []
        self.junk = []
        self.forbidden = set()  # what the login may not read
        self._calls = defaultdict(deque)

    def table(self, extra=""):
        return (
            f'[sources.in]\nurl = "{self.url}"\nformat = "{type(self).__name__.lower()}"\n{self.login}\n'
            f"every_seconds = 0.2\ntimeout_seconds = 2\n{extra}\n"
        )

    def latest(self):
        return sorted({each[0]: each for each in self.readings}.values())

    def name(self, vehicle):
        return self.name_format.format(vehicle)

    def names(self):
        return [(vehicle, self.name(vehicle)) for vehicle, *_ in self.latest()]

    def new_session(self):
        self.sessions.add(session := f"hunter2-session-{next(self._numbers)}")
        return session

    def expire(self):
        """Every session, and every cursor of readings that has been given."""
        self.sessions.clear()
        self.oldest = len(self.readings)

    def over_limit(self, kind, calls, seconds):
        """Count a call. Return the seconds until it would be allowed, or 0 if it is."""
        times = self._calls[kind]
        while times and times[0] <= self.clock() - seconds:
            times.popleft()
        if len(times) >= calls:
            self.too_soon += 1
            return times[0] + seconds - self.clock()
        times.append(self.clock())
        return 0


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


class Geotab(Vendor):
    """`gps_km` has the odometer of each device with none on its bus. `gets` lists the types asked for."""

    login = 'database = "fleet"\nusername = "me"\npassword = "${SECRET}"'
    path, logins = "ThisServer", 0
    quota = None  # GetFeeds that are left before a wait of half a minute, which only its headers tell of
    ENTITIES = {
        "Diagnostic": [
            {"id": "aCoolant", "name": "Coolant level", "code": 111, "diagnosticType": "SuspectParameter"},
            {"id": "aEgr", "name": "EGR flow", "code": 0x401, "diagnosticType": "ObdFault"},
            {"id": "aUnplugged", "name": "Unplugged", "code": 136, "diagnosticType": "GoFault"},
        ],
        "Controller": [
            {"id": "aEngine", "name": "Engine #1"},
            {"id": "ControllerObdPowertrainId", "name": "Powertrain (P)"},
        ],
        "FailureMode": [{"id": "aLow", "name": "Somewhat low", "code": 18}],
    }
    LIMITS = {"Authenticate": (10, 60), "GetFeed": (1, 1), "Get": (500, 60)}  # calls, in so many seconds

    def __init__(self, seed=0):
        super().__init__(seed)
        self.gps_km = {}
        self.archived = set()
        self.gets = []

    def failure(self, name, message, **options):
        error = {"message": message, "code": -32000, "data": {"type": name}, "errors": [{"name": name}]}
        return web.json_response({"error": error, "jsonrpc": "2.0"}, **options)

    def limited(self, seconds):
        headers = {"Retry-After": str(int(seconds) + 1), **self.reset_in(seconds)}
        return self.failure("OverLimitException", "API calls quota exceeded", headers=headers)

    def reset_in(self, seconds):
        reset = datetime.now(UTC) + timedelta(seconds=self.skipped + seconds)
        return {"X-Rate-Limit-Remaining": "0", "X-Rate-Limit-Reset": f"{reset:%Y-%m-%dT%H:%M:%S.%f}0Z"}

    async def answer(self, request):
        assert (request.method, request.path) == ("POST", "/apiv1")
        method, given = map((await request.json()).get, ("method", "params"))
        wait = self.over_limit(method, *self.LIMITS[method])
        if wait:
            return self.limited(wait)
        if method == "Authenticate":
            return self.authenticate(given)
        session = given["credentials"]["sessionId"]
        if session not in self.sessions:
            return self.failure("InvalidUserException", f"Invalid session {session}")
        if given["typeName"] in self.forbidden:
            return self.failure("SecurityException", f"You lack the clearance for {given['typeName']}")
        return self.get(given) if method == "Get" else self.get_feed(given)

    def result(self, result, **options):
        return web.json_response({"result": result, "jsonrpc": "2.0"}, **options)

    def authenticate(self, given):
        self.logins += 1
        if given != {"database": "fleet", "userName": "me", "password": TOKEN}:
            return self.failure("InvalidUserException", "Incorrect login credentials")
        credentials = {"sessionId": self.new_session(), "userName": "me"}
        return self.result({"credentials": credentials, "path": self.path})

    def get(self, given):
        kind, search = given["typeName"], given.get("search", {})
        self.gets.append(kind)
        if kind == "Device":
            devices = {row[0] for row in self.readings + self.codes} | self.gps_km.keys()
            return self.result([self.device(device) for device in devices])
        if kind != "StatusData":
            return self.result([entity for entity in self.ENTITIES[kind] if entity["id"] == search["id"]])
        if search["diagnosticSearch"] != {"id": "DiagnosticOdometerAdjustmentId"}:
            return self.result([])
        device = search["deviceSearch"]["id"]
        if self.gps_km.get(device) is None:
            return self.result([])
        row = self.status(device, search["toDate"], self.gps_km[device], "DiagnosticOdometerAdjustmentId")
        return self.result([row])

    def device(self, device):
        year = 2020 if device in self.archived else 2050
        return {"id": device, "name": self.name(device), "activeTo": f"{year}-01-01T00:00:00.000Z"}

    def status(self, device, at, km, diagnostic="DiagnosticOdometerId"):
        return {"device": {"id": device}, "diagnostic": {"id": diagnostic}, "dateTime": at, "data": 1000 * km}

    def get_feed(self, given):
        if given["resultsLimit"] > 50_000:
            return self.failure("ArgumentException", "resultsLimit is over 50000")
        is_faults = given["typeName"] == "FaultData"
        stored = self.codes if is_faults else self.readings
        # With neither a version nor a date, a feed begins at its end.
        first = 0 if "fromDate" in given.get("search", {}) else len(stored)
        if "fromVersion" in given:
            first = int(given["fromVersion"], 16)
        rows = stored[first : first + given["resultsLimit"]]
        if is_faults:
            data = [{"device": {"id": v}, "dateTime": when(day), **fault} for v, day, fault in rows]
        else:
            data = [self.status(v, when(day), km) for v, day, km in rows] + self.junk

        headers = {}
        if self.quota is not None:
            self.quota -= 1
        if self.quota == 0:
            self._not_before = self.clock() + 30
            headers = self.reset_in(30)
        return self.result({"data": data, "toVersion": f"{first + len(rows):016x}"}, headers=headers)


class Rfms(Vendor):
    """Its clock goes on by a second with each reading. Its links leave out its `prefix`, as the spec's do."""

    version, link, _EPOCH = 4, "/rfms/vehiclestatuses?", datetime(2024, 6, 1, tzinfo=UTC)
    prefix = ""
    secret = TOKEN
    secret_by = "basic"  # or "form"
    limits_on_vehicles = 0  # the next so many requests for the list get a 429

    @property
    def login(self):
        return f'token_url = "{self.url}/token"\nclient_id = "me"\nclient_secret = "${{SECRET}}"'

    def table(self, extra=""):
        return super().table(extra).replace(f'"{self.url}"', f'"{self.url}{self.prefix}"')

    def _time(self, number):
        return f"{self._EPOCH + timedelta(seconds=number):%Y-%m-%dT%H:%M:%SZ}"

    def error(self, status, name, description="", **options):
        return web.json_response({"error": name, "error_description": description}, status=status, **options)

    def limited(self, seconds):
        reset = int(time() + self.skipped + seconds) + 1
        return self.error(429, "too_many_requests", headers={"X-Rate-Limit-Reset": str(reset)})

    async def answer(self, request):
        if request.path == "/token":
            return self.token(request.headers.get("Authorization"), dict(await request.post()))
        what = request.path.removeprefix(f"{self.prefix}/rfms/")
        if request.headers.get("Accept") != f"application/json; rfms={what}.v{self.version}.0":
            return self.error(404, "not_found", "No such resource or version")
        if request.headers.get("Authorization", "").removeprefix("Bearer ") not in self.sessions:
            return self.error(401, "invalid_token")
        if what in self.forbidden:
            return self.error(403, "forbidden")
        return self.vehicles(request.query) if what == "vehicles" else self.statuses(request)

    def token(self, basic, form):
        if basic and "client_secret" in form:
            return self.error(400, "invalid_request", "Use one way to log in")
        client = [form.get("client_id"), form.get("client_secret")]
        if self.secret_by == "basic":
            pair = b64decode((basic or "").removeprefix("Basic ")).decode()
            client = [unquote_plus(part) for part in pair.split(":")]
        if form.get("grant_type") != "client_credentials" or client != ["me", self.secret]:
            return self.error(401 if basic else 400, "invalid_client")
        return web.json_response({"access_token": self.new_session(), "expires_in": 3600})

    def vehicles(self, query):
        if self.limits_on_vehicles:
            self.limits_on_vehicles -= 1
            self._not_before = self.clock() + 20
            return self.limited(20)
        names = [(vin, name) for vin, name in self.names() if vin > query.get("lastVin", "")]
        vehicles = self.junk + [{"vin": vin, "customerVehicleName": name} for vin, name in names[: self.page]]
        more = len(names) > self.page
        return web.json_response({"vehicleResponse": {"vehicles": vehicles}, "moreDataAvailable": more})

    def statuses(self, request):
        query = request.query
        if ("latestOnly" in query) == ("starttime" in query):
            return self.error(400, "invalid", "Give one of the two ways to choose statuses")
        if "latestOnly" in query:
            rows = [(0, each) for each in self.latest() if each[0] > query.get("lastVin", "")]
        else:
            first = int((datetime.fromisoformat(query["starttime"]) - self._EPOCH).total_seconds())
            if first < self.oldest:
                return self.error(400, "invalid", "starttime is too early")
            rows = [*enumerate(self.readings[first : first + self.page + 1], first)]

        statuses = [self.status(number, *reading) for number, reading in rows[: self.page]]
        document = {
            "vehicleStatusResponse": {"vehicleStatuses": statuses + self.junk},
            "moreDataAvailable": len(rows) > self.page,
            "requestServerDateTime": self._time(len(self.readings)),
        }
        if len(rows) > self.page and "starttime" in query:
            onward = f"{self.link}starttime={self._time(rows[self.page][0])}"
            document["moreDataAvailableLink"] = request.path_qs if self.link == "loop" else onward
        return web.json_response(document)

    def status(self, number, vin, day, km):
        tell_tales = [fault for *reading, fault in self.codes if reading == [vin, day]]
        return {
            "vin": vin,
            "createdDateTime": when(day),
            "receivedDateTime": self._time(number),
            "hrTotalVehicleDistance": 1000 * km,
            "uptimeData": {"tellTaleInfo": tell_tales},
        }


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


VENDORS = {each.__name__.lower(): each for each in (Samsara, Geotab, Rfms, Traccar)}
