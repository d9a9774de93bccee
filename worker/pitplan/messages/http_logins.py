"""The forms that a login takes over HTTP: in a header, or in a URL."""

import re
from base64 import b64encode

# `urlsplit` is not used, as it refuses some URLs with an error that quotes their password.
_WEB_URL = re.compile(
    r"https?://([^/?#:]*:(?P<password>[^/?#]*)@)?[^/?#]*(?P<path>[^?#]*)\??(?P<query>[^#]*)"
)


def as_basic(username: str, password: str) -> str:
    """Encode a login as HTTP's Basic scheme sends it."""
    return b64encode(f"{username}:{password}".encode()).decode()


def secrets_in_url(url: str, is_webhook: bool) -> list[str]:
    """Return the parts of an HTTP URL that may be secret. Some may be empty."""
    parts = _WEB_URL.match(url)
    if parts is None:
        return []
    secrets = [parts["password"] or "", parts["query"]]
    if is_webhook:
        secrets.append(parts["path"].rstrip("/"))  # A webhook's path is often a token.
    return secrets
