"""A stand-in for a truck maker's rFMS API."""

from base64 import b64decode
from datetime import UTC, datetime, timedelta
from time import time
from urllib.parse import unquote_plus

from aiohttp import web

from tests.support.events import when
from tests.support.standins import TOKEN
from tests.support.vendors.base import Vendor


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
