"""Signing in and out."""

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
from pitplan.web.access import COOKIE, Access
from pitplan.web.pages.rendering import drawn, link, posted, way_back


def routes(context: Context, access: Access) -> APIRouter:
    router, hashing = APIRouter(), asyncio.Semaphore(2)  # Each check takes 64 MiB.

    @router.get("/login")
    async def form(back: str = "") -> Response:
        return drawn("login.html", back=way_back(back), name="", slip=None)

    @router.post("/login")
    async def sign_in(request: Request) -> Response:
        typed = {key: values[0] for key, values in (await posted(request)).items()}
        name, back = typed.get("name", "").strip(), way_back(typed.get("back", ""))
        logins, address = Logins(context.database), access.address_of(request)
        if not await logins.may_guess(name, address):
            slip = f"There have been too many wrong passwords. Try again in {GUESS_MS // 60_000} minutes."
            return drawn("login.html", 429, back=back, name=name, slip=slip)
        user = await logins.user(name)
        async with hashing:
            is_right = await asyncio.to_thread(_is_right, user, typed.get("password", ""))
        if not (user and is_right):
            log(WARNING, "A sign-in failed", address=address)
            return drawn("login.html", 401, back=back, name=name, slip="The name or the password is wrong.")
        await logins.forgive(name, address)
        workshop = context.config.catalogue.default_workshop
        answer = RedirectResponse(link("workshop", id=workshop) if back == "./" and workshop else back, 303)
        is_secure = request.headers.get("x-forwarded-proto") == "https"
        cookie, seconds = await logins.begin_session(user), SESSION_MS[user.role] // 1000
        answer.set_cookie(COOKIE, cookie, seconds, secure=is_secure, httponly=True, samesite="lax")
        return answer

    @router.post("/logout")
    async def sign_out(request: Request) -> Response:
        await posted(request)
        await Logins(context.database).end_session(request.cookies.get(COOKIE, ""))
        (answer := RedirectResponse("login", 303)).delete_cookie(COOKIE)
        return answer

    return router


def _is_right(user: User | None, password: str) -> bool:
    """It takes as long for a name that nobody has."""
    hashed = user and user.password_hash
    try:
        return PasswordHasher().verify(hashed or _stand_in(), password) and bool(hashed)
    except (VerificationError, InvalidHashError):
        return False


@cache
def _stand_in() -> str:
    return PasswordHasher().hash("")
