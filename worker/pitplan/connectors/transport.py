"""What every kind of broker does for pitplan. One suite of tests holds each of them to it."""

import ssl
from collections.abc import Awaitable, Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from logging import getLogger
from typing import Any, NamedTuple, Protocol

from pitplan.messages.brokers import Brokers, BrokersError, Endpoint, Sink, Source
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.trouble import Flow

_CLIENT_LIBRARIES = {"kafka": "aiokafka", "mqtt": "zmqtt", "http": "aiohttp"}  # by transport


class Update(NamedTuple):
    """One message for a sink."""

    key: str
    payload: bytes


class Connection(Protocol):
    """One attempt at being connected. After any error it is closed, and another is made."""

    async def open(self) -> None:
        """Connect. Raise if that fails, or if the topic is missing."""

    async def check(self) -> None:
        """Raise if the broker is gone."""

    async def close(self) -> None:
        """Disconnect. The broker must go on keeping what comes, and all that has not been acknowledged."""


class SourceConnection(Connection, Protocol):
    """A connection that brings messages in."""

    async def read(self) -> None:
        """Store messages for ever. Acknowledge each one after it is stored, and never before."""


class SinkConnection(Connection, Protocol):
    """A connection that takes updates out."""

    max_in_flight: int  # updates that may be sent and not yet confirmed

    async def publish(self, updates: Sequence[Update]) -> None:
        """Send updates, and return once the broker has confirmed them all. No two have the same key."""


class SourceSetup(NamedTuple):
    """What a source's connection is given."""

    source: Source
    identity: str  # the same at every worker, and after every restart
    session: int | None  # which of the source's connections this is, or None for a trial
    # Returns once the messages are in Redis, however long that takes.
    store: Callable[[Sequence[Received]], Awaitable[None]]
    # The bookmark is what the connection must know after a restart, or at another worker.
    read_bookmark: Callable[[], Awaitable[dict[str, Any]]]
    write_bookmark: Callable[[dict[str, Any]], Awaitable[None]]
    flow: Flow

    @property
    def is_trial(self) -> bool:
        """Tell whether it may only look: take nothing from the workers, and leave nothing behind."""
        return self.session is None


class Transport(Protocol):
    """The module for one kind of broker."""

    BROKER_SHARES_SOURCES: bool  # The broker shares a source out between workers, who need not take turns.

    def source_connection(self, setup: SourceSetup) -> SourceConnection: ...

    def sink_connection(self, sink: Sink, identity: str) -> SinkConnection: ...


def transport_for(endpoint: Endpoint) -> Transport:
    """Import the module for an endpoint's kind of broker. Not sooner, as its client may not be installed."""
    module: Transport = import_module(f"pitplan.connectors.{endpoint.address.transport}")
    return module


def silence_client_logs() -> None:
    """Stop the client libraries from logging a broker's trouble at every try. A supervisor logs it once."""
    for name in ("aiokafka", "zmqtt"):
        getLogger(name).setLevel("CRITICAL")


def tls_context(endpoint: Endpoint) -> ssl.SSLContext | None:
    """Return an endpoint's TLS settings, or None if it does not use TLS."""
    if not endpoint.address.tls:
        return None
    context = ssl.create_default_context(cafile=endpoint.ca_file)
    if endpoint.cert_file:
        # With no password at all, OpenSSL would prompt for that of an encrypted key.
        context.load_cert_chain(endpoint.cert_file, endpoint.key_file, password="")
    return context


def check_can_connect(brokers: Brokers) -> None:
    """Raise BrokersError for what no retry would mend, so that the worker stops at its start."""
    for name, source in brokers.sources.items():
        if source.url:
            _check_endpoint(source, where=f"sources.{name}")
    for name, sink in brokers.sinks.items():
        _check_endpoint(sink, where=f"sinks.{name}")


def _check_endpoint(endpoint: Endpoint, where: str) -> None:
    """Raise BrokersError if the client library is missing, or a certificate cannot be loaded."""
    extra = endpoint.address.transport
    if not find_spec(_CLIENT_LIBRARIES[extra]):
        raise BrokersError(f"{where}: this needs the extra `{extra}`: pip install 'pitplan[{extra}]'")
    try:
        tls_context(endpoint)
    except OSError as error:
        raise BrokersError(f"{where}: ca_file, cert_file or key_file cannot be used: {error}") from None
