"""Write and read the pages' addresses. All are relative, as a proxy may have put the pages under a path."""

import re
from datetime import date
from urllib.parse import urlencode

from fastapi import HTTPException, Request

HOME = "./"
_OWN_PAGE = re.compile(r"(\./|[a-z]+)(\?[!-~]*)?(#[a-z-]+)?")
_NOTICE_PARAMETERS = ("did", "behind")  # These report on the last action, so links do not carry them on.


def link(path: str, **query: object) -> str:
    """Return the address of a page, leaving out the parameters that are None or empty."""
    given = {name: value for name, value in query.items() if value is not None and value != ""}
    if not given:
        return path
    return f"{path}?{urlencode(given, doseq=True)}"


def current_page(request: Request) -> str:
    """Return the address of the page that was asked for, without its notice of the last action."""
    path = request.url.path.lstrip("/") or HOME
    query = [
        (name, value) for name, value in request.query_params.multi_items() if name not in _NOTICE_PARAMETERS
    ]
    if not query:
        return path
    return f"{path}?{urlencode(query)}"


def with_notice(address: str, action_id: str, is_planned: bool) -> str:
    """Return a page's address, with the parameters that make it report on an action."""
    address, hash_sign, anchor = address.partition("#")
    separator = "&" if "?" in address else "?"
    address += f"{separator}did={action_id}"
    if not is_planned:
        address += "&behind=1"
    return address + hash_sign + anchor


def safe_back(address: str, otherwise: str = HOME) -> str:
    """Return an address to go back to, if it is one of these pages, so that no link leads to another site."""
    return address if _OWN_PAGE.fullmatch(address) else otherwise


def parse_day(text: str, default: date) -> date:
    """Read a date from an address. Raise a 422 if it is not a date, or is absurdly far off."""
    refusal = HTTPException(422, f"{text[:40]!r} is not a date. Give one like 2026-03-02.")
    try:
        day = date.fromisoformat(text) if text else default
    except ValueError:
        raise refusal from None
    if not 1971 < day.year < 2299:
        raise refusal
    return day
