"""A stand-in for Geotab's JSON-RPC API."""

from datetime import UTC, datetime, timedelta

from aiohttp import web

from tests.support.events import when
from tests.support.standins import TOKEN
from tests.support.vendors.base import Vendor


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
