"""Serve the pages. They are rendered on the server, work without scripts, and load nothing from another host.

    fleet, vehicle                 the fleet's list, and one vehicle (with timeline and wear_chart)
    today, week, months, printouts a workshop's pages (which share workshop_page, days and entries)
    reports                        the manager's reports
    acting, undoing                the routes that change something (with form_request, filled_form, trials)
    clashes, statements            what others have changed since a page was drawn, or an action taken
    actions/                       each form: its fields, and the events that it sends
    signing_in                     signing in and out
    trouble                        the error page
    rendering, links, posting      what all of these use

To add a page, write a module with a `routes(context)`, and list it in `_GUARDED_MODULES`.
"""

from importlib.resources import files

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import RedirectResponse

from pitplan.runtime.context import Context
from pitplan.store.action_order import current_mark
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
from pitplan.web.pages.links import current_page, link
from pitplan.web.pages.posting import posted, read_form

_GUARDED_MODULES = (fleet, vehicle, today, week, months, printouts, acting, undoing, reports)


def add_to(app: FastAPI, context: Context, access: Access) -> None:
    """Add every page to the app. All but the sign-in page and the script are behind the pages' guard."""

    async def take_mark(request: Request) -> None:
        """Note which actions there are before anything is read, so that the page shows at least those."""
        request.state.mark = await current_mark(context.database)

    as_page = Depends(_begin_page)
    guarded = [as_page, Depends(access.for_pages), Depends(take_mark)]
    app.include_router(signing_in.routes(context, access), dependencies=[as_page], include_in_schema=False)
    for module in _GUARDED_MODULES:
        app.include_router(module.routes(context), dependencies=guarded, include_in_schema=False)

    script = (files(__name__) / "templates" / "board.js").read_bytes()

    @app.get("/board.js", include_in_schema=False)
    async def board_script() -> Response:
        return Response(script, media_type="text/javascript", headers={"Cache-Control": "no-cache"})

    @app.exception_handler(SignInFirst)
    async def sign_in_first(request: Request, _: SignInFirst) -> Response:
        if request.method == "GET":
            return RedirectResponse(link("login", back=current_page(request)), 303)
        return signing_in.sign_in_and_resume(posted(request))


async def _begin_page(request: Request) -> None:
    """Note that a person is asking, and read their form at once so that no error can lose it."""
    request.state.is_page = True
    if request.method == "POST":
        await read_form(request)
