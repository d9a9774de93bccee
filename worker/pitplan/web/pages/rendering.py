"""From a template to a page, with what every page has."""

import re
import secrets
from datetime import date
from typing import Any
from urllib.parse import parse_qs, quote, urlencode

from fastapi import HTTPException, Request
from fastapi.responses import HTMLResponse
from itsdangerous import BadData, URLSafeSerializer

from pitplan.presenting.templates import environment
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.actions import action_of
from pitplan.web.access import check_same_site
from pitplan.web.intake import read_body
from pitplan.web.pages.actions import FORMS, may_undo

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'self'; connect-src "
        "'self'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # With none, a browser would not say where a form came from.
}
MOST_FORM_BYTES = 65_536


def link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value is not None and value != ""}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


_templates = environment("pitplan.web.pages")
_templates.filters["segment"] = lambda text: quote(text, safe="")
_templates.globals |= {"link": link, "forms": FORMS, "may_undo": may_undo}


def drawn(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    bare = {"who": None, "w": None, "did": None, "root": ""}
    return HTMLResponse(_templates.get_template(template).render(bare | values), status, _HEADERS)


async def page(
    context: Context,
    request: Request,
    template: str,
    words: Words,
    workshop: str | None,
    status: int = 200,
    **values: Any,
) -> HTMLResponse:
    """`workshop` is the one to which its links lead."""
    who, catalogue, query = request.state.who, words.catalogue, request.query_params
    known = [workshop, catalogue.default_workshop, *catalogue.workshops]
    shared = {
        "who": who,
        "w": words,
        "workshop": next((name for name in known if name in catalogue.workshops), None),
        "here": here(request),
        "token": _signer(request).dumps([who.name, secrets.token_hex(8)]),
        "did": await action_of(context.database, query["did"]) if "did" in query else None,
        "is_behind": "behind" in query,
    }
    return drawn(template, status, **shared | values)


def here(request: Request) -> str:
    """Relative, as a proxy may have put the pages under a path."""
    query = [each for each in request.query_params.multi_items() if each[0] not in ("did", "behind")]
    return (request.url.path.lstrip("/") or "./") + f"?{urlencode(query)}" * bool(query)


def way_back(text: str, otherwise: str = "./") -> str:
    """Only to one of these pages."""
    return text if re.fullmatch(r"(\./|[a-z]+)(\?[!-~]*)?", text) else otherwise


def day_given(text: str, otherwise: date) -> date:
    try:
        if 1971 < (day := date.fromisoformat(text) if text else otherwise).year < 2299:
            return day
    except ValueError:
        pass
    raise HTTPException(422, f"{text[:40]!r} is not a date. Give one like 2026-03-02.")


async def posted(request: Request) -> dict[str, list[str]]:
    check_same_site(request)
    return parse_qs((await read_body(request, MOST_FORM_BYTES)).decode(errors="replace"), True)


def drawing_of(request: Request, token: str) -> str:
    """What is unique to the page that a form was on. Only a page drawn for this person will do."""
    try:
        name, drawing = _signer(request).loads(token)
    except BadData:
        name = drawing = None
    if name != request.state.who.name:
        raise HTTPException(
            403, "This form was not drawn for you, so nothing was done. Go back and reload it."
        )
    return str(drawing)


def _signer(request: Request) -> URLSafeSerializer:
    return URLSafeSerializer(request.state.secret, salt="form")
