"""Requests to an rFMS server: its address, its version, and OAuth2."""

from math import inf
from urllib.parse import urlsplit

from pitplan.connectors.http_client import HttpClient, Response
from pitplan.connectors.vendors.pace import now
from pitplan.messages.brokers import Source, revealed

_WRONG_VERSION_STATUSES = (404, 406, 415)
_REFUSED_LOGIN_STATUSES = (400, 401, 403)
_TOKEN_LIFE_USED = 0.9  # A token is renewed after this share of its life.


class RfmsApi:
    """Makes requests in whichever version the server takes, with an OAuth2 token if the source uses one."""

    def __init__(self, http: HttpClient, source: Source) -> None:
        self._http = http
        self._source = source
        self._base_url = http.url.rstrip("/").removesuffix("/vehiclestatuses")
        if "rfms" not in urlsplit(self._base_url).path.lower():
            self._base_url += "/rfms"
        self._version = 4  # the last that worked
        self._logs_in_by_basic = True  # likewise
        self._token_expires_at = -inf

    async def get(self, resource: str, query: str) -> Response:
        """Fetch a resource, with a query that is encoded already. Try the other version if one is refused."""
        response = await self._get_logged_in(resource, query, self._version)
        if response.status not in _WRONG_VERSION_STATUSES:
            return response
        other_version = 5 if self._version == 4 else 4
        response = await self._get_logged_in(resource, query, other_version)
        if response.status not in _WRONG_VERSION_STATUSES:
            self._version = other_version
        return response

    async def _get_logged_in(self, resource: str, query: str, version: int) -> Response:
        """Fetch a resource. If the token is refused, try once more with a new one."""
        response = await self._get_once(resource, query, version)
        if response.status == 401 and self._source.token_url:
            self._token_expires_at = -inf
            return await self._get_once(resource, query, version)
        return response

    async def _get_once(self, resource: str, query: str, version: int) -> Response:
        if self._source.token_url and now() > self._token_expires_at:
            await self._fetch_token(self._source.token_url)
        headers = self._http.auth_headers | {"Accept": f"application/json; rfms={resource}.v{version}.0"}
        url = f"{self._base_url}/{resource}?{query}".removesuffix("?")
        return await self._http.request("GET", url, headers=headers)

    async def _fetch_token(self, token_url: str) -> None:
        """Log in with OAuth2's client credentials. The standard's way is Basic, and some want a form."""
        response = await self._ask_for_token(token_url)
        if response.status in _REFUSED_LOGIN_STATUSES:
            self._logs_in_by_basic = not self._logs_in_by_basic
            response = await self._ask_for_token(token_url)
        if response.status == 400:  # This is how OAuth2 refuses a login.
            response = response._replace(status=401)
        answer = response.json()

        token = str(answer["access_token"])
        self._http.secrets.append(token)
        self._token_expires_at = now() + _TOKEN_LIFE_USED * float(answer.get("expires_in", 3600))
        self._http.auth_headers = {"Authorization": f"Bearer {token}"}

    async def _ask_for_token(self, token_url: str) -> Response:
        form = {"grant_type": "client_credentials"}
        if self._source.scope:
            form["scope"] = self._source.scope
        if not self._logs_in_by_basic:
            form["client_id"] = self._source.client_id or ""
            form["client_secret"] = revealed(self._source.client_secret)
            return await self._http.request("POST", token_url, data=form)

        headers = {"Authorization": f"Basic {self._source.client_login}"}
        return await self._http.request("POST", token_url, data=form, headers=headers)
