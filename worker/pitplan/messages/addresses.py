"""The URL of a source or a sink, taken apart."""

import re
from typing import Literal, NamedTuple
from urllib.parse import unquote, urlsplit

TransportName = Literal["kafka", "mqtt", "http"]  # Each is a module in `pitplan.connectors`.


class _Scheme(NamedTuple):
    transport: TransportName
    tls: bool
    default_port: int


_SCHEMES = {
    "kafka": _Scheme("kafka", tls=False, default_port=9092),
    "kafkas": _Scheme("kafka", tls=True, default_port=9093),
    "mqtt": _Scheme("mqtt", tls=False, default_port=1883),
    "mqtts": _Scheme("mqtt", tls=True, default_port=8883),
    "http": _Scheme("http", tls=False, default_port=80),
    "https": _Scheme("http", tls=True, default_port=443),
}
# It never quotes the URL, which may hold a password.
_BAD_URL = "url must be kafka://HOST:PORT, mqtt://HOST:PORT or http://HOST/PATH; for TLS, add an s to any"


class Address(NamedTuple):
    """Where to connect, and as whom."""

    transport: TransportName
    tls: bool
    hosts: list[tuple[str, int]]  # each with its port; only Kafka may have several
    username: str | None
    password: str | None

    def __repr__(self) -> str:
        """Show the address without its login, for logs. A polled source's stored cursor holds this text."""
        scheme = f"{self.transport}s" if self.tls else self.transport
        hosts = ",".join(f"{host}:{port}" for host, port in self.hosts)
        return f"{scheme}://{hosts}"


def parse_address(url: str) -> Address:
    """Take apart `SCHEME://USER:PASSWORD@HOST:PORT,HOST:PORT`. Raise ValueError if the URL is not that."""
    scheme_name, _, authority = url.partition("://")
    scheme = _SCHEMES.get(scheme_name)
    if scheme is None:
        raise ValueError(_BAD_URL)
    if scheme.transport == "http":
        authority = re.split("[/?#]", authority)[0]  # Only an HTTP URL may go on after its host.

    login, _, host_list = authority.rstrip("/").rpartition("@")
    hosts = [_parse_host(host, scheme.default_port) for host in host_list.split(",")]
    if len(hosts) > 1 and scheme.transport != "kafka":
        raise ValueError(_BAD_URL)

    username, _, password = login.partition(":")
    return Address(
        transport=scheme.transport,
        tls=scheme.tls,
        hosts=hosts,
        username=unquote(username) or None,
        password=unquote(password) or None,
    )


def _parse_host(text: str, default_port: int) -> tuple[str, int]:
    """Return the host and the port of `HOST` or `HOST:PORT`."""
    try:
        parts = urlsplit(f"//{text}")
        port = parts.port or default_port
    except ValueError:
        raise ValueError(_BAD_URL) from None
    if not parts.hostname or parts.path or parts.query:
        raise ValueError(_BAD_URL)
    return parts.hostname, port
