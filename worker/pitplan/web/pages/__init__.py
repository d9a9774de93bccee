"""The pages. They are drawn on the server, work without scripts, and load nothing from another host."""

from collections.abc import Mapping
from importlib.resources import files

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import RedirectResponse

from pitplan.runtime.context import Context
from pitplan.web.access import Access, SignInFirst
from pitplan.web.pages import acting, calendars, fleet, reports, signing_in
from pitplan.web.pages.rendering import drawn, here, link, way_back

_TITLES = {401: "Sign in", 403: "Not allowed", 404: "Not found", 422: "That cannot be read"}


def add_to(app: FastAPI, context: Context, access: Access) -> None:
    script = (files(__name__) / "templates" / "board.js").read_bytes()

    async def mark(request: Request) -> None:
        request.state.is_page = True

    guards = [Depends(mark), Depends(access.for_pages)]
    app.include_router(signing_in.routes(context, access), dependencies=guards[:1], include_in_schema=False)
    for module in (fleet, calendars, acting, reports):
        app.include_router(module.routes(context), dependencies=guards, include_in_schema=False)

    @app.get("/board.js", include_in_schema=False)
    async def board_script() -> Response:
        return Response(script, media_type="text/javascript", headers={"Cache-Control": "no-cache"})

    @app.exception_handler(SignInFirst)
    async def sign_in_first(request: Request, _: SignInFirst) -> Response:
        if request.method != "GET":
            return trouble(
                request, 401, "You are not signed in, so nothing was done. Go back to sign in.", {}
            )
        return RedirectResponse(link("login", back=here(request)), 303)


def is_for_a_person(request: Request) -> bool:
    return hasattr(request.state, "is_page") or "text/html" in request.headers.get("accept", "")


def trouble(request: Request, status: int, detail: str, headers: Mapping[str, str]) -> Response:
    """It needs nothing from Redis, which may be the trouble."""
    back = way_back(request.headers.get("referer", "").rpartition("/")[2])
    root = "../" * (request.scope["raw_path"].count(b"/") - 1)
    title = _TITLES.get(status, "Something is wrong")
    page = drawn(
        "trouble.html", status, title=title, detail=detail, back=back, root=root, again=status == 503
    )
    page.headers.update(headers)
    return page
