"""Requests to a vendor or a webhook's receiver. No redirect is followed, and no answer is endless."""

import re
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from time import time
from typing import Any, NamedTuple

import aiohttp
from pydantic_core import from_json

from pitplan.connectors.transport import tls_context
from pitplan.messages.brokers import Endpoint
from pitplan.runtime.trouble import Cause, Trouble

MOST_BYTES = 48 * 2**20
LONGEST_WAIT = 86_400
TOO_LARGE = 413
_CAUSES: dict[int, Cause] = {
    401: "denied",
    403: "denied",
    404: "missing",
    405: "missing",
    410: "missing",
    429: "limited",
}


class Answer(NamedTuple):
    """Of any status."""

    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def wait(self) -> float:
        """For as long as the other side asks."""
        after, seconds = self.headers.get("Retry-After", ""), 0.0
        with suppress(ValueError):
            if after:
                seconds = (
                    float(after)
                    if re.fullmatch(r"[\d.]+", after)
                    else parsedate_to_datetime(after).timestamp() - time()
                )
            elif self.status == 429 or self.headers.get("X-Rate-Limit-Remaining") == "0":
                seconds = float(self.headers.get("X-Rate-Limit-Reset", "")) - time()
        return min(LONGEST_WAIT, max(0.0, seconds))

    def check(self) -> None:
        if not 200 <= self.status < 300:
            is_theirs = self.status >= 500 or self.status in (408, 425)
            cause = _CAUSES.get(
                self.status, "failing" if is_theirs else "missing" if self.status < 400 else "rejected"
            )
            text = (
                "a redirect, which is not followed"
                if self.status < 400
                else self.body[:4000].decode(errors="replace")
            )
            raise Trouble(cause, f"status {self.status}: {text}", self.wait, self.status)

    def json(self) -> Any:
        self.check()
        try:
            return from_json(self.body, cache_strings="keys")
        except ValueError as error:
            raise Trouble("failing", f"the answer is not JSON: {error}") from None


class Web:
    """`secrets` grows with those that a login gives."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint, self.url, self.secrets = endpoint, endpoint.web_url, endpoint.secrets
        self.login: dict[str, str] = {}
        if endpoint.token:
            self.login = {"Authorization": f"Bearer {endpoint.token.get_secret_value()}"}
        elif (address := endpoint.address).username:
            self.secrets.append(
                pair := b64encode(f"{address.username}:{address.password or ''}".encode()).decode()
            )
            self.login = {"Authorization": f"Basic {pair}"}

    async def open(self) -> None:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls_context(self._endpoint) or True),
            timeout=aiohttp.ClientTimeout(self._endpoint.timeout_seconds),
            headers={"User-Agent": f"pitplan/{version('pitplan')}"},
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def check(self) -> None:
        """Each request finds out for itself."""

    async def close(self) -> None:
        await self._session.close()

    async def ask(self, method: str, url: str, is_wanted: bool = True, **options: Any) -> Answer:
        """Without `is_wanted`, only the beginning of the body is read."""
        async with self._session.request(method, url, allow_redirects=False, **options) as answer:
            body = bytearray()
            async for chunk in answer.content.iter_chunked(2**18):
                body += chunk
                if not is_wanted and len(body) > 4000:
                    break
                if len(body) > MOST_BYTES:
                    raise Trouble(
                        "failing", f"the answer is over {MOST_BYTES // 2**20} MiB", status=TOO_LARGE
                    )
            return Answer(answer.status, answer.headers, bytes(body))
