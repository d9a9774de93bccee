"""Requests to a vendor or a webhook's receiver. No redirect is followed, and no response is endless."""

import re
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from time import time
from typing import Any, NamedTuple

import aiohttp
from pydantic_core import from_json

from pitplan.connectors.proxies import Proxy, proxy_for
from pitplan.connectors.redaction import redacted
from pitplan.connectors.transport import tls_context
from pitplan.messages.brokers import Endpoint
from pitplan.runtime.trouble import Cause, Trouble, diagnose

MAX_BODY_BYTES = 48 * 2**20
ERROR_BODY_BYTES = 4000  # the start of a body, which is enough to explain an error
LONGEST_WAIT_SECONDS = 86_400
TOO_LARGE = 413  # the status that we also give to a response that is too large
_PROXY_WANTS_LOGIN = 407
_CHUNK_BYTES = 2**18
_CAUSE_OF_STATUS: dict[int, Cause] = {
    401: "denied",
    403: "denied",
    404: "missing",
    405: "missing",
    408: "failing",
    410: "missing",
    425: "failing",
    429: "limited",
}


class Response(NamedTuple):
    """An HTTP response of any status."""

    status: int
    headers: Mapping[str, str]
    body: bytes
    proxy: str = ""  # the name of the one that it came through, which may have made it

    @property
    def excerpt(self) -> str:
        """Return the start of the body. Put it last in an error: only there is a cut secret found."""
        return self.body[:ERROR_BODY_BYTES].decode(errors="replace")

    @property
    def wait_seconds(self) -> float:
        """Return how long the other side asks us to wait, up to a day. An unreadable header counts as 0."""
        try:
            seconds = self._wait_in_headers()
        except ValueError:
            return 0.0
        return min(LONGEST_WAIT_SECONDS, max(0.0, seconds))

    def _wait_in_headers(self) -> float:
        retry_after = self.headers.get("Retry-After", "")  # seconds, or a date
        if re.fullmatch(r"[\d.]+", retry_after):
            return float(retry_after)
        if retry_after:
            return parsedate_to_datetime(retry_after).timestamp() - time()
        is_at_rate_limit = self.status == 429 or self.headers.get("X-Rate-Limit-Remaining") == "0"
        if is_at_rate_limit:
            return float(self.headers.get("X-Rate-Limit-Reset", "")) - time()
        return 0.0

    def raise_for_status(self) -> None:
        """Raise Trouble unless the status is a success."""
        if 200 <= self.status < 300:
            return
        text = "a redirect, which is not followed" if self.status < 400 else self.excerpt
        route = f" through the proxy {self.proxy}" if self.proxy else ""
        raise Trouble(
            _cause_of(self.status),
            f"status {self.status}{route}: {text}",
            wait=self.wait_seconds,
            status=self.status,
        )

    def json(self) -> Any:
        """Decode the body. Raise Trouble if the status is no success, or the body is not JSON."""
        self.raise_for_status()
        try:
            return from_json(self.body, cache_strings="keys")
        except ValueError as error:
            raise Trouble("failing", f"the answer is not JSON: {error}") from None


def _cause_of(status: int) -> Cause:
    """Return the cause of trouble that an unsuccessful status stands for."""
    if status in _CAUSE_OF_STATUS:
        return _CAUSE_OF_STATUS[status]
    if status >= 500:
        return "failing"
    if status >= 400:
        return "rejected"
    return "missing"  # A redirect says that it is somewhere else.


def _refusal_by(proxy: Proxy, status: int) -> Trouble:
    """Return the trouble for a proxy's own answer. It has no status, as that would pass for the vendor's."""
    cause: Cause = "denied" if status in (403, _PROXY_WANTS_LOGIN) else "unreachable"
    return Trouble(cause, f"the proxy {proxy.name} answered with status {status}")


def _failure_through(proxy: Proxy, error: Exception) -> Trouble:
    cause, text = diagnose(error)
    return Trouble(cause, f"through the proxy {proxy.name}: {redacted(text, proxy.secrets)}")


class HttpClient:
    """A connection to one endpoint over HTTP."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self.url = endpoint.web_url
        self.secrets = endpoint.secrets  # to keep out of messages; a login adds those that it is given
        self.auth_headers: dict[str, str] = {}  # Each caller adds these to the requests that need them.

        if endpoint.token:
            self.auth_headers = {"Authorization": f"Bearer {endpoint.token.get_secret_value()}"}
        elif endpoint.basic_login:
            self.auth_headers = {"Authorization": f"Basic {endpoint.basic_login}"}

    async def open(self) -> None:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls_context(self._endpoint) or True),
            timeout=aiohttp.ClientTimeout(self._endpoint.timeout_seconds),
            headers={"User-Agent": f"pitplan/{version('pitplan')}"},
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def check(self) -> None:
        """Do nothing, as each request finds out for itself whether the other side is there."""

    async def close(self) -> None:
        await self._session.close()

    async def request(self, method: str, url: str, whole_body: bool = True, **options: Any) -> Response:
        """Make one request, with aiohttp's `options`. Without `whole_body`, read only the body's start."""
        proxy = proxy_for(url)
        if proxy is None:
            return await self._exchange(method, url, whole_body, options)

        self.secrets.extend(secret for secret in proxy.secrets if secret not in self.secrets)
        try:
            response = await self._exchange(method, url, whole_body, options | {"proxy": proxy.url})
        except aiohttp.ClientHttpProxyError as error:
            raise _refusal_by(proxy, error.status) from None
        except (aiohttp.ClientError, TimeoutError) as error:
            raise _failure_through(proxy, error) from None
        if response.status == _PROXY_WANTS_LOGIN:
            raise _refusal_by(proxy, response.status)
        return response._replace(proxy=proxy.name)

    async def _exchange(self, method: str, url: str, whole_body: bool, options: dict[str, Any]) -> Response:
        async with self._session.request(method, url, allow_redirects=False, **options) as response:
            body = bytearray()
            async for chunk in response.content.iter_chunked(_CHUNK_BYTES):
                body += chunk
                if not whole_body and len(body) > ERROR_BODY_BYTES:
                    break
                if len(body) > MAX_BODY_BYTES:
                    text = f"the answer is over {MAX_BODY_BYTES // 2**20} MiB"
                    raise Trouble("failing", text, status=TOO_LARGE)
            return Response(response.status, response.headers, bytes(body))
