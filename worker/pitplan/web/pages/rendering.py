"""Turn a template into a page, with the headers and the values that every page has."""

from typing import Any
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import HTMLResponse

from pitplan.catalogue import Catalogue
from pitplan.exchange.pins import PIN_PREFIX
from pitplan.presenting.templates import environment
from pitplan.presenting.words import Words, counted
from pitplan.runtime.context import Context
from pitplan.store.actions import action_of
from pitplan.web.pages.actions import FORMS, may_undo
from pitplan.web.pages.actions.moves import GARAGE_PREFIX
from pitplan.web.pages.links import current_page, link
from pitplan.web.pages.posting import form_token, new_page

_CONTENT_POLICY = (
    "default-src 'none'",
    "style-src 'unsafe-inline'",
    "img-src data:",
    "script-src 'self'",
    "connect-src 'self'",
    "form-action 'self'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_POLICY),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # With none, a browser would not say where a form came from.
}

_templates = environment("pitplan.web.pages")
_templates.filters["path_segment"] = lambda text: quote(text, safe="")
_templates.filters["counted"] = counted
_templates.globals |= {"link": link, "forms": FORMS, "may_undo": may_undo, "garage_prefix": GARAGE_PREFIX}
_templates.globals["pin_prefix"] = PIN_PREFIX


def render(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """Render a page that needs neither a signed-in person nor Redis."""
    defaults = {"who": None, "words": None, "last_action": None, "root": ""}
    return HTMLResponse(_templates.get_template(template).render(defaults | values), status, _HEADERS)


async def render_page(
    context: Context,
    request: Request,
    template: str,
    *,
    words: Words,
    workshop: str | None,
    status: int = 200,
    **values: Any,
) -> HTMLResponse:
    """Render a page for the person who asked. Its menu leads to `workshop`, if the catalogue has that."""
    query = request.query_params
    last_action = None
    if "did" in query:
        last_action = await action_of(context.database, query["did"])
    shared = {
        "who": request.state.who,
        "words": words,
        "workshop": menu_workshop(words.catalogue, workshop),
        "here": current_page(request),
        "token": form_token(request, new_page(request)),
        "last_action": last_action,
        "is_planner_behind": "behind" in query,
    }
    return render(template, status, **(shared | values))


def menu_workshop(catalogue: Catalogue, wanted: str | None) -> str | None:
    """Return the wanted workshop, or else the default, or else the first."""
    for name in (wanted, catalogue.default_workshop, *catalogue.workshops):
        if name in catalogue.workshops:
            return name
    return None
