"""Render an error as a page that leads somewhere. It reads nothing from Redis, which may be what failed."""

from collections.abc import Mapping
from urllib.parse import urlsplit

from fastapi import Request, Response

from pitplan.catalogue import Catalogue
from pitplan.web.pages.clashes import AsDrawn
from pitplan.web.pages.fields import Typed, first_text
from pitplan.web.pages.links import HOME, current_page, link, safe_back
from pitplan.web.pages.posting import address_to_resume, posted
from pitplan.web.pages.rendering import menu_workshop, render

_TITLES = {401: "Sign in", 403: "Not allowed", 404: "Not found", 409: "Not done", 422: "That cannot be read"}
_NOT_TO_GO_BACK_TO = ("act", "undo", "login", "logout")  # A form may be about something that is gone.


def is_for_a_person(request: Request) -> bool:
    """Say whether an error should be answered with a page, and not with JSON."""
    return hasattr(request.state, "is_page") or "text/html" in request.headers.get("accept", "")


def trouble(
    request: Request, catalogue: Catalogue, status: int, detail: str, headers: Mapping[str, str]
) -> Response:
    """Render an error page, with a way to Today and whatever was typed."""
    typed = posted(request)
    today = _today(request, catalogue)
    could_succeed = status >= 500 or hasattr(request.state, "has_foreign_token")
    retry = None
    if could_succeed and "do" in typed:
        retry = address_to_resume(typed)
    elif could_succeed and request.method == "GET":
        retry = current_page(request)
    page = render(
        "trouble.html",
        status,
        title=_TITLES.get(status, "Something is wrong"),
        detail=detail,
        typed=_what_was_typed(typed),
        retry=retry and safe_back(retry, ""),
        back=_came_from(request) or today or HOME,
        today=today,
        root="../" * (request.scope["raw_path"].count(b"/") - 1),
    )
    page.headers.update(headers)
    return page


def _today(request: Request, catalogue: Catalogue) -> str | None:
    """Return the address of Today, at the workshop that the request was about if that is known."""
    query = request.query_params
    wanted = first_text(posted(request), "of_workshop") or query.get("of_workshop") or query.get("id")
    workshop = menu_workshop(catalogue, wanted)
    return link("workshop", id=workshop) if workshop else None


def _came_from(request: Request) -> str:
    """Return the page that led here, or "" if that is not known or is no use."""
    address = first_text(posted(request), "back") or request.query_params.get("back")
    if not address:
        _, _, address = request.headers.get("referer", "").rpartition("/")
    address = safe_back(address, "")
    if urlsplit(address).path in _NOT_TO_GO_BACK_TO or address == current_page(request):
        return ""
    return address


def _what_was_typed(typed: Typed) -> list[tuple[str, str]]:
    """Return the label and the text of each field that the person typed into."""
    drawn = AsDrawn.read(first_text(typed, "drawn")) or AsDrawn()
    answers = []
    for name, label in drawn.labels.items():
        text = first_text(typed, name)
        if text and [text] != drawn.defaults.get(name):
            answers.append((label, text))
    return answers
