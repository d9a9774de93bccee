"""Sign people in and out."""

import asyncio
from functools import cache
from logging import WARNING

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.store.logins import GUESS_MS, SESSION_MS, Logins, User
from pitplan.web.access import COOKIE, Access, came_over_tls
from pitplan.web.pages.fields import Typed, first_text
from pitplan.web.pages.links import HOME, link, safe_back
from pitplan.web.pages.posting import address_to_resume, read_simple_form
from pitplan.web.pages.rendering import render

_MOST_CHECKS_AT_ONCE = 2  # Each check of a password takes 64 MiB.
_TOO_MANY_GUESSES = f"There have been too many wrong passwords. Try again in {GUESS_MS // 60_000} minutes."


def routes(context: Context, access: Access) -> APIRouter:
    router = APIRouter()
    hashing = asyncio.Semaphore(_MOST_CHECKS_AT_ONCE)

    @router.get("/login")
    async def form(back: str = "") -> Response:
        return render("login.html", back=safe_back(back), name="", error=None)

    @router.post("/login")
    async def sign_in(request: Request) -> Response:
        typed = await read_simple_form(request)
        name = typed.get("name", "").strip()
        back = safe_back(typed.get("back", ""))
        logins = Logins(context.database)
        address = access.address_of(request)
        if not await logins.may_guess(name, address):
            return render("login.html", 429, back=back, name=name, error=_TOO_MANY_GUESSES)

        user = await logins.user(name)
        async with hashing:
            is_right = await asyncio.to_thread(_is_right_password, user, typed.get("password", ""))
        if not (user and is_right):
            log(WARNING, "A sign-in failed", address=address)
            return render("login.html", 401, back=back, name=name, error="The name or the password is wrong.")

        await logins.forgive(name, address)
        response = RedirectResponse(_first_page(context, back), 303)
        response.set_cookie(
            COOKIE,
            await logins.begin_session(user),
            max_age=SESSION_MS[user.role] // 1000,
            secure=came_over_tls(request),
            httponly=True,
            samesite="lax",
        )
        return response

    @router.post("/logout")
    async def sign_out(request: Request) -> Response:
        await Logins(context.database).end_session(request.cookies.get(COOKIE, ""))
        response = RedirectResponse("login", 303)
        response.delete_cookie(COOKIE)
        return response

    return router


def sign_in_and_resume(typed: Typed) -> Response:
    """Ask someone whose session ended under a form to sign in, and then return them to it, filled in."""
    if "do" in typed:
        back = address_to_resume(typed)
        error = "You were signed out, so nothing was saved. Sign in, and what you typed will still be there."
    else:
        back = safe_back(first_text(typed, "back"))
        error = "You were signed out, so nothing was done. Sign in, and try again."
    return render("login.html", 401, back=back, name="", error=error)


def _first_page(context: Context, back: str) -> str:
    """Return the page to show after signing in: the one that was wanted, or else the default workshop's."""
    workshop = context.config.catalogue.default_workshop
    if back == HOME and workshop:
        return link("workshop", id=workshop)
    return back


def _is_right_password(user: User | None, password: str) -> bool:
    """Check a password. It takes as long for a name that nobody has, so that timing gives no names away."""
    password_hash = user.password_hash if user else None
    try:
        PasswordHasher().verify(password_hash or _dummy_hash(), password)
    except (VerificationError, InvalidHashError):
        return False
    return bool(password_hash)


@cache
def _dummy_hash() -> str:
    return PasswordHasher().hash("")
