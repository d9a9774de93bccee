"""Who may send or see vehicle data."""

import secrets
from base64 import b64decode
from collections.abc import Awaitable, Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

_IN_OPENAPI = HTTPBearer(auto_error=False)


def guard(token: str | None, on_loopback: bool) -> Callable[..., Awaitable[None]]:
    async def check(request: Request, _: Annotated[object, Depends(_IN_OPENAPI)]) -> None:
        if token:
            if not secrets.compare_digest(_offered(request), token.encode()):
                challenge = (
                    'Basic realm="pitplan: any name, and the token as password"'
                    if request.method == "GET"
                    else "Bearer"
                )
                raise HTTPException(
                    401, "Send the token as `Authorization: Bearer TOKEN`.", {"WWW-Authenticate": challenge}
                )
        elif not on_loopback:
            raise HTTPException(
                403, "This route is closed: the worker listens off loopback, and has no PITPLAN_TOKEN."
            )
        # A web page elsewhere can make a local browser call us, under our name or under its own.
        elif not all(
            _is_local(url)
            for url in (f"//{request.headers.get('host', 'localhost')}", request.headers.get("origin"))
        ):
            raise HTTPException(
                403, "With no PITPLAN_TOKEN set, only requests to and from localhost are served."
            )

    return check


def _offered(request: Request) -> bytes:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")
    # A browser sends a saved password along with any page's request, so it may only read.
    if scheme.lower() == "basic" and request.method == "GET":
        with suppress(ValueError):
            return b64decode(value).partition(b":")[2]
    return b""


def _is_local(url: str | None) -> bool:
    try:
        return (
            url is None
            or (host := urlsplit(url).hostname) == "localhost"
            or ip_address(host or "").is_loopback
        )
    except ValueError:
        return False
