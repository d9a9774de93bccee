"""Read a posted form, and check that it came from a page that was rendered for this person."""

import secrets
from urllib.parse import parse_qs

from fastapi import HTTPException, Request
from itsdangerous import BadData, URLSafeSerializer

from pitplan.web.access import check_same_site
from pitplan.web.intake import read_body

MOST_FORM_BYTES = 65_536


async def read_form(request: Request) -> dict[str, list[str]]:
    """Return all the values of each field. Refuse a form that was posted from another site."""
    check_same_site(request)
    body = await read_body(request, MOST_FORM_BYTES)
    return parse_qs(body.decode(errors="replace"), keep_blank_values=True)


async def read_simple_form(request: Request) -> dict[str, str]:
    """Return the first value of each field."""
    form = await read_form(request)
    return {name: values[0] for name, values in form.items()}


def new_form_token(request: Request) -> str:
    """Return the token for one page's forms. It signs the person's name and a nonce."""
    return _signer(request).dumps([request.state.who.name, secrets.token_hex(8)])


def check_form_token(request: Request, token: str) -> str:
    """Return the nonce of the page that a form was on. Raise a 403 unless that page was this person's."""
    try:
        name, nonce = _signer(request).loads(token)
    except BadData:
        name = nonce = None
    if name != request.state.who.name:
        raise HTTPException(
            403, "This form was not drawn for you, so nothing was done. Go back and reload it."
        )
    return str(nonce)


def _signer(request: Request) -> URLSafeSerializer:
    return URLSafeSerializer(request.state.secret, salt="form")
