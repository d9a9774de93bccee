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
_LONGEST_NAME = 100
_IN_OPENAPI = HTTPBearer(auto_error=False)  # It checks nothing, and only has the schema tell of the token.


class Who(NamedTuple):
    """A person at the pages."""

    name: str
    role: Role
    has_session: bool = False

    def may(self, role: Role) -> bool:
        """Return whether this person has the role, or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)


class SignInFirst(Exception):
    """Raised for a page when there are users, and the request is from none of them."""


class Access:
    """The two guards: one for programs, and one for pages."""

    def __init__(self, context: Context, on_loopback: bool) -> None:
        self._context = context
        self._settings = context.settings
        self._on_loopback = on_loopback

    async def for_programs(self, request: Request, _: Annotated[object, Depends(_IN_OPENAPI)]) -> None:
        """Guard a route for programs. A person who has signed in may read it too."""
        if self._has_token(request):
            return
        if not await self._person(request):
            self._check_anonymous(request)
        elif request.method != "GET":
            raise HTTPException(403, "A login only reads here. Programs send the token.")

    async def for_pages(self, request: Request) -> None:
        """Guard a page, and leave `who` and the forms' `secret` in the request's state."""
        has_users, request.state.secret = await Logins(self._context.database).has_users_and_form_secret()
        request.state.who = await self._visitor(request, has_users)

    def address_of(self, request: Request) -> str:
        """Return the client's address: as a trusted proxy gives it, or else that of the connection."""
        if self._is_from_proxy(request):
            # The proxy adds the last one. Those before it are the client's own word.
            _, _, last = _last_line(request, "x-forwarded-for").rpartition(",")
            if last.strip():
                return last.strip()
        return request.client.host if request.client else ""

    async def _visitor(self, request: Request, has_users: bool) -> Who:
        """Return who is asking for a page, or raise if they may not have it."""
        person = await self._person(request)
        if person:
            return person
        if self._has_token(request):
            is_saved_password = request.headers["authorization"].lower().startswith("basic")
            return Who("token", "viewer" if is_saved_password else "foreman")
        if has_users:
            raise SignInFirst
        if self._settings.proxy_header:
            raise HTTPException(403, "Open these pages through the sign-on proxy.")
        self._check_anonymous(request)
        return Who("local", "foreman")

    async def _person(self, request: Request) -> Who | None:
        """Return the person whom the proxy names, or else the one whose session the cookie belongs to."""
        name = self._name_from_proxy(request)
        if name:
            user = await Logins(self._context.database).user(name)
            return Who(name, user.role if user else "viewer")

        cookie = request.cookies.get(COOKIE)
        if not cookie:
            return None
        user = await Logins(self._context.database).user_of(cookie)
        return Who(user.name, user.role, has_session=True) if user else None

    def _name_from_proxy(self, request: Request) -> str | None:
        header = self._settings.proxy_header
        if not header or not self._is_from_proxy(request):
            return None
        # Starlette reads headers as Latin-1, and proxies write names in UTF-8.
        raw = _last_line(request, header).strip().encode("latin-1")
        return raw.decode(errors="replace")[:_LONGEST_NAME]

    def _is_from_proxy(self, request: Request) -> bool:
        peer = ip_address(request.client.host) if request.client else None
        return any(peer in network for network in self._settings.proxies)

    def _has_token(self, request: Request) -> bool:
        token = self._settings.token
        return bool(token and secrets.compare_digest(_offered_token(request), token.encode()))

    def _check_anonymous(self, request: Request) -> None:
        """Refuse a request with no credentials, unless no token is set and it is wholly local."""
        if self._settings.token:
            basic = 'Basic realm="pitplan: any name, and the token as password"'
            challenge = {"WWW-Authenticate": basic if request.method == "GET" else "Bearer"}
            raise HTTPException(401, "Send the token as `Authorization: Bearer TOKEN`.", challenge)
        if not self._on_loopback:
            raise HTTPException(
                403, "This route is closed: the worker listens off loopback, and has no PITPLAN_TOKEN."
            )
        # A web page elsewhere can make a local browser call us, under our name or under its own.
        host = request.headers.get("host", "localhost")
        origin = request.headers.get("origin")
        is_from_local_page = origin is None or _is_local(origin)
        if not (_is_local(f"//{host}") and is_from_local_page):
            raise HTTPException(
                403, "With no PITPLAN_TOKEN set, only requests to and from localhost are served."
            )


def _last_line(request: Request, header: str) -> str:
    """Return the last line of a header. A proxy may add its own after those that the client sent."""
    lines = request.headers.getlist(header)
    return lines[-1] if lines else ""


def came_over_tls(request: Request) -> bool:
    """Say whether any proxy on the way took the request over TLS. A client that lies harms only itself."""
    schemes = ",".join(request.headers.getlist("x-forwarded-proto")).split(",")
    return any(scheme.strip().lower() == "https" for scheme in schemes)


def check_same_site(request: Request) -> None:
    """Refuse a form that came from another site."""
    if _is_cross_site(request):
        raise HTTPException(403, "This form came from another site, so nothing was done.")


def _is_cross_site(request: Request) -> bool:
    # Browsers say where a form came from: by `Sec-Fetch-Site`, or over plain HTTP by `Origin`.
    site = request.headers.get("sec-fetch-site")
    if site:
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    if not origin:
        return False
    _, _, origin_host = origin.partition("://")
    return origin_host not in (request.headers.get("host"), request.headers.get("x-forwarded-host"))


def _offered_token(request: Request) -> bytes:
    """Return what the request offers as the token, which is empty if it offers nothing."""
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")
    # A browser sends a saved password along with any page's request, so it may only read.
    if scheme.lower() == "basic" and request.method == "GET":
        with suppress(ValueError):
            _name, _, password = b64decode(value).partition(b":")
            return password
    return b""


def _is_local(url: str) -> bool:
    try:
        host = urlsplit(url).hostname or ""
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
