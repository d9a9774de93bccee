"""The proxy for outgoing HTTP, from `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`.

aiohttp's own `trust_env` would also send the logins in `~/.netrc`, and quote the proxy's password in errors.
"""

from ipaddress import ip_address, ip_network
from typing import NamedTuple
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies_environment

from pitplan.runtime.trouble import Trouble

_DEFAULT_PORTS = {"http": 80, "https": 443}


class Proxy(NamedTuple):
    """A proxy that requests go through."""

    url: str  # with its login
    name: str  # without it, for messages
    secrets: list[str]


def proxy_for(url: str) -> Proxy | None:
    """Return the proxy that the environment gives for a URL, if any. Raise Trouble if it cannot be used."""
    settings = getproxies_environment()
    target = urlsplit(url)
    if target.scheme not in settings:
        return None
    port = target.port or _DEFAULT_PORTS[target.scheme]
    for exemption in settings.get("no", "").lower().replace(",", " ").split():
        if _is_exempt(target.hostname or "", port, exemption):
            return None
    try:
        return _parse_proxy(settings[target.scheme].strip())
    except ValueError:  # Its text may quote the password.
        variable = f"{target.scheme.upper()}_PROXY"
        text = f"{variable} must be like http://USER:PASSWORD@HOST:PORT, with the password percent-encoded"
        raise Trouble("unreachable", text) from None


def _parse_proxy(url: str) -> Proxy:
    if "://" not in url:
        url = f"http://{url}"
    parts = urlsplit(url)
    has_more_than_a_host = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.port == 0 or has_more_than_a_host:
        raise ValueError("not an HTTP proxy")
    _, _, host = parts.netloc.rpartition("@")
    secrets = [parts.password, unquote(parts.password)] if parts.password else []
    return Proxy(url, name=f"{parts.scheme}://{host}", secrets=secrets)


def _is_exempt(host: str, port: int, exemption: str) -> bool:
    """Say whether an item of `NO_PROXY` covers a host: `*`, a network, or a domain with or without a port."""
    if exemption == "*":
        return True
    try:
        return ip_address(host) in ip_network(exemption.strip("[]"), strict=False)
    except ValueError:
        domain = exemption.lstrip("*.").replace("[", "").replace("]", "")
        return any(f".{name}".endswith(f".{domain}") for name in (host, f"{host}:{port}"))
