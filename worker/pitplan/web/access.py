"""Who is asking, and what they may see or do."""

import secrets
from base64 import b64decode
from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from pitplan.runtime.context import Context
from pitplan.store.logins import ROLES, Logins, Role

COOKIE = "pitplan"
_IN_OPENAPI = HTTPBearer(auto_error=False)


class Who(NamedTuple):
    """A person at the pages."""

    name: str
    role: Role
    has_session: bool = False

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


class SignInFirst(Exception):
    """There are users, and this is none of them."""


class Access:
    """The two guards: one for programs, and one for pages."""

    def __init__(self, context: Context, on_loopback: bool) -> None:
        self._context, self._settings, self._on_loopback = context, context.settings, on_loopback

    async def for_programs(self, request: Request, _: Annotated[object, Depends(_IN_OPENAPI)]) -> None:
        """A person who has signed in may read these routes too."""
        if self._has_token(request):
            return
        if not await self._person(request):
            self._check_open(request)
        elif request.method != "GET":
            raise HTTPException(403, "A login only reads here. Programs send the token.")

    async def for_pages(self, request: Request) -> None:
        """It leaves `who` and the forms' `secret` in the request's state."""
        has_users, request.state.secret = await Logins(self._context.database).has_users_and_form_secret()
        if person := await self._person(request):
            request.state.who = person
        elif self._has_token(request):
            is_saved = request.headers["authorization"].lower().startswith("basic")
            request.state.who = Who("token", "viewer" if is_saved else "foreman")
        elif has_users:
            raise SignInFirst
        elif self._settings.proxy_header:
            raise HTTPException(403, "Open these pages through the sign-on proxy.")
        else:
            self._check_open(request)
            request.state.who = Who("local", "foreman")

    async def _person(self, request: Request) -> Who | None:
        header = self._settings.proxy_header
        if header and self._is_proxy(request) and (raw := request.headers.get(header, "").strip()):
            name = raw.encode("latin-1").decode(errors="replace")[:100]
            user = await Logins(self._context.database).user(name)
            return Who(name, user.role if user else "viewer")
        cookie = request.cookies.get(COOKIE)
        user = await Logins(self._context.database).user_of(cookie) if cookie else None
        return Who(user.name, user.role, has_session=True) if user else None

    def _is_proxy(self, request: Request) -> bool:
        peer = ip_address(request.client.host) if request.client else None
        return any(peer in network for network in self._settings.proxies)

    def address_of(self, request: Request) -> str:
        passed_on = request.headers.get("x-forwarded-for", "") * self._is_proxy(request)
        return passed_on.rpartition(",")[2].strip() or (request.client.host if request.client else "")

    def _has_token(self, request: Request) -> bool:
        token = self._settings.token
        return bool(token and secrets.compare_digest(_offered(request), token.encode()))

    def _check_open(self, request: Request) -> None:
        if self._settings.token:
            basic = 'Basic realm="pitplan: any name, and the token as password"'
            challenge = {"WWW-Authenticate": basic if request.method == "GET" else "Bearer"}
            raise HTTPException(401, "Send the token as `Authorization: Bearer TOKEN`.", challenge)
        if not self._on_loopback:
            raise HTTPException(
                403, "This route is closed: the worker listens off loopback, and has no PITPLAN_TOKEN."
            )
        # A web page elsewhere can make a local browser call us, under our name or under its own.
        urls = f"//{request.headers.get('host', 'localhost')}", request.headers.get("origin")
        if not all(map(_is_local, urls)):
            raise HTTPException(
                403, "With no PITPLAN_TOKEN set, only requests to and from localhost are served."
            )


def check_same_site(request: Request) -> None:
    """Browsers say where a form came from: by `Sec-Fetch-Site`, or over plain HTTP by `Origin`."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    hosts = request.headers.get("host"), request.headers.get("x-forwarded-host")
    if site not in ("same-origin", "none") and (site or (origin and origin.partition("://")[2] not in hosts)):
        raise HTTPException(403, "This form came from another site, so nothing was done.")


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
