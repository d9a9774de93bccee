"""Read a posted form, and check that it came from a page that was rendered for this person."""

import re
import secrets
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode

from fastapi import HTTPException, Request
from itsdangerous import BadData, Signer

from pitplan.store.action_order import Mark
from pitplan.web.access import check_same_site
from pitplan.web.intake import read_body
from pitplan.web.pages.fields import Typed, first_text

MOST_FORM_BYTES = 65_536
_PAGE = re.compile(r"[0-9a-f]{16}_[0-9]{1,15}(_[a-z0-9-]+)*")


class Page(NamedTuple):
    """Identifies one drawing of a page, and the actions that it showed."""

    nonce: str
    mark: Mark

    @classmethod
    def read(cls, text: str) -> "Page | None":
        if not _PAGE.fullmatch(text):
            return None
        nonce, serial, *unplanned = text.split("_")
        return cls(nonce, Mark(int(serial), frozenset(unplanned)))

    def as_text(self) -> str:
        return "_".join([self.nonce, str(self.mark.serial), *sorted(self.mark.unplanned)])


async def read_form(request: Request) -> Typed:
    """Return all the values of each field. Refuse a form that was posted from another site."""
    if not hasattr(request.state, "typed"):
        check_same_site(request)
        body = await read_body(request, MOST_FORM_BYTES)
        request.state.typed = parse_qs(body.decode(errors="replace"), keep_blank_values=True)
    return posted(request)


def posted(request: Request) -> Typed:
    """Return the form that has been read from this request, or an empty one."""
    return getattr(request.state, "typed", {})


def address_to_resume(typed: Typed) -> str:
    """Return the address of a posted form, filled in as it was. It leaves out the token's signature."""
    page, _, _signature = first_text(typed, "token").rpartition(".")
    fields = {name: texts for name, texts in typed.items() if name not in ("token", "page")}
    return f"act?{urlencode(fields | {'page': [page]}, doseq=True)}"


async def read_simple_form(request: Request) -> dict[str, str]:
    """Return the first value of each field."""
    form = await read_form(request)
    return {name: values[0] for name, values in form.items()}


def new_page(request: Request) -> Page:
    """Return the identity of the page that is being drawn. It shows the action that it reports on."""
    mark: Mark = request.state.mark
    unplanned = mark.unplanned - {request.query_params.get("did")}
    return Page(secrets.token_hex(8), Mark(mark.serial, unplanned))


def form_token(request: Request, page: Page) -> str:
    """Return the token for one page's forms, which only this person can use."""
    return _signer(request).sign(page.as_text()).decode()


def check_form_token(request: Request, token: str) -> Page:
    """Return the page that a form was on. Raise a 403 unless that page was this person's."""
    try:
        page = Page.read(_signer(request).unsign(token).decode())
    except BadData:
        page = None
    if not page:
        request.state.has_foreign_token = True
        raise HTTPException(403, "This form was not drawn for you, so nothing was done.")
    return page


def _signer(request: Request) -> Signer:
    return Signer(request.state.secret, salt=f"form of {request.state.who.name}", key_derivation="hmac")
