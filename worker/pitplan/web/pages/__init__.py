"""Serve the pages. They are rendered on the server, work without scripts, and load nothing from another host.

    fleet, vehicle                 the fleet's list, and one vehicle (with timeline and wear_chart)
    today, week, months, printouts a workshop's pages (which share workshop_page, days and entries)
    reports                        the manager's reports
    acting, undoing                the routes that change something (with form_request and trials)
    actions/                       each form: its fields, and the events that it sends
    signing_in                     signing in and out
    rendering, links, posting      what all of these use

To add a page, write a module with a `routes(context)`, and list it in `_GUARDED_MODULES`.
"""

from collections.abc import Mapping
from importlib.resources import files

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import RedirectResponse

from pitplan.runtime.context import Context
from pitplan.web.access import Access, SignInFirst
from pitplan.web.pages import (
    acting,
    fleet,
    months,
    printouts,
    reports,
    signing_in,
    today,
    undoing,
    vehicle,
    week,
)
from pitplan.web.pages.links import current_page, link, safe_back
from pitplan.web.pages.rendering import render

_GUARDED_MODULES = (fleet, vehicle, today, week, months, printouts, acting, undoing, reports)
_ERROR_TITLES = {401: "Sign in", 403: "Not allowed", 404: "Not found", 422: "That cannot be read"}


def add_to(app: FastAPI, context: Context, access: Access) -> None:
    """Add every page to the app. All but the sign-in page and the script are behind the pages' guard."""
    as_page = Depends(_mark_as_page)
    guard = Depends(access.for_pages)
    app.include_router(signing_in.routes(context, access), dependencies=[as_page], include_in_schema=False)
    for module in _GUARDED_MODULES:
        app.include_router(module.routes(context), dependencies=[as_page, guard], include_in_schema=False)

    script = (files(__name__) / "templates" / "board.js").read_bytes()

    @app.get("/board.js", include_in_schema=False)
    async def board_script() -> Response:
        return Response(script, media_type="text/javascript", headers={"Cache-Control": "no-cache"})

    @app.exception_handler(SignInFirst)
    async def sign_in_first(request: Request, _: SignInFirst) -> Response:
        if request.method == "GET":
            return RedirectResponse(link("login", back=current_page(request)), 303)
        return trouble(request, 401, "You are not signed in, so nothing was done. Go back to sign in.", {})


async def _mark_as_page(request: Request) -> None:
    request.state.is_page = True


def is_for_a_person(request: Request) -> bool:
    """Say whether an error should be answered with a page, and not with JSON."""
    return hasattr(request.state, "is_page") or "text/html" in request.headers.get("accept", "")


def trouble(request: Request, status: int, detail: str, headers: Mapping[str, str]) -> Response:
    """Render an error page. It reads nothing from Redis, which may be what has failed."""
    came_from = request.headers.get("referer", "").rpartition("/")[2]
    depth = request.scope["raw_path"].count(b"/") - 1
    page = render(
        "trouble.html",
        status,
        title=_ERROR_TITLES.get(status, "Something is wrong"),
        detail=detail,
        back=safe_back(came_from),
        root="../" * depth,
        may_retry=status == 503,
    )
    page.headers.update(headers)
    return page
