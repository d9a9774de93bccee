"""What every kind of broker does for pitplan. One suite of tests holds each of them to it."""

import ssl
from collections.abc import Awaitable, Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, Protocol

from pitplan.messages.brokers import Brokers, BrokersError, Endpoint, Sink, Source
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.trouble import Flow

Store = Callable[[Sequence[Received]], Awaitable[None]]
"""Returns once the messages are in Redis, however long that takes."""
_CLIENTS = {"kafka": "aiokafka", "mqtt": "zmqtt", "http": "aiohttp"}


class Update(NamedTuple):
    """One message for a sink."""

    key: str
    payload: bytes


class Connection(Protocol):
    """One attempt at being connected. After any error it is closed, and another is made."""

    async def open(self) -> None:
        """Raise if it cannot be had, or if its topic is missing."""

    async def check(self) -> None:
        """Raise if the broker is gone."""

    async def close(self) -> None:
        """The broker must go on keeping what comes, and all that has not been acknowledged."""


class Inlet(Connection, Protocol):
    """A source's connection."""

    async def read(self) -> None:
        """For ever. A message is acknowledged after it is stored, and never before."""


class Outlet(Connection, Protocol):
    """A sink's connection."""

    at_once: int  # updates that `publish` takes

    async def publish(self, updates: Sequence[Update]) -> None:
        """Return once the broker has confirmed them all. No two have the same key."""


class Reading(NamedTuple):
    """What a source's connection is given."""

    source: Source
    identity: str  # the same at every worker, and after every restart
    session: int | None  # None only looks: it takes nothing from the workers, and leaves nothing behind
    store: Store
    remembered: Callable[[], Awaitable[dict[str, Any]]]
    remember: Callable[[dict[str, Any]], Awaitable[object]]
    flow: Flow


class Transport(Protocol):
    """The module for one kind of broker."""

    SHARES_ITSELF: bool  # the broker shares a source out between workers, so they need not take turns

    def reading(self, given: Reading) -> Inlet: ...

    def writing(self, sink: Sink, identity: str) -> Outlet: ...


def transport_for(endpoint: Endpoint) -> Transport:
    module: Transport = import_module(f"pitplan.connectors.{endpoint.address.transport}")
    return module


def tls_context(endpoint: Endpoint) -> ssl.SSLContext | None:
    if not endpoint.address.tls:
        return None
    context = ssl.create_default_context(cafile=endpoint.ca_file)
    if endpoint.cert_file:
        context.load_cert_chain(endpoint.cert_file, endpoint.key_file, password="")
    return context


def check_can_connect(brokers: Brokers) -> None:
    """What waiting would not mend stops the worker at its start."""
    tables: dict[str, Endpoint] = {
        f"sources.{name}": each for name, each in brokers.sources.items() if each.url
    }
    for where, endpoint in (tables | {f"sinks.{name}": each for name, each in brokers.sinks.items()}).items():
        if not find_spec(_CLIENTS[extra := endpoint.address.transport]):
            raise BrokersError(f"{where}: this needs the extra `{extra}`: pip install 'pitplan[{extra}]'")
        try:
            tls_context(endpoint)
        except OSError as error:
            raise BrokersError(f"{where}: ca_file, cert_file or key_file cannot be used: {error}") from None
