"""Trying one source or sink once. Nothing is stored, and no message is taken from the workers."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from typing import Any

from pitplan.connectors.redaction import described
from pitplan.connectors.supervisor import OPEN_SECONDS, close_quietly
from pitplan.connectors.transport import Connection, SourceSetup, silence_client_logs, transport_for
from pitplan.connectors.waiting import cancel_and_wait
from pitplan.messages.brokers import Endpoint, Sink, Source
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.trouble import Flow


class Failed(Exception):
    """A trial has failed. The message has the cause, and no secret."""


async def try_source(source: Source, seconds: float) -> Sequence[Received]:
    """Return a vendor's first page, or a broker's first messages if any come within `seconds`."""
    first_messages: asyncio.Future[Sequence[Received]] = asyncio.get_running_loop().create_future()

    async def store(messages: Sequence[Received]) -> None:
        first_messages.set_result(messages)
        await asyncio.Event().wait()  # It never returns, so the messages are never acknowledged.

    setup = SourceSetup(
        source=source,
        identity=_random_identity(),
        session=None,
        store=store,
        read_bookmark=_read_no_bookmark,
        write_bookmark=_write_no_bookmark,
        flow=Flow(),
    )
    connection = transport_for(source).source_connection(setup)
    timeout = None if source.address.transport == "http" else seconds  # A request has its own.

    async with _opened(connection, source):
        reading: asyncio.Future[Any] = asyncio.ensure_future(connection.read())
        try:
            await asyncio.wait([first_messages, reading], timeout=timeout, return_when="FIRST_COMPLETED")
            if reading.done():
                reading.result()  # raises whatever ended it
        finally:
            await cancel_and_wait(reading)
        return first_messages.result() if first_messages.done() else []


async def try_sink(sink: Sink) -> None:
    """Send a webhook a message of the type `test`. Only connect to a broker, as consumers would read one."""
    with_own_id = sink.model_copy(update={"client_id": None})  # A worker's id would throw that worker out.
    connection: Any = transport_for(sink).sink_connection(with_own_id, _random_identity())
    async with _opened(connection, sink):
        if sink.address.transport == "http":
            payload = json.dumps({"computed_at": datetime.now(UTC).isoformat()}).encode()
            await connection.post("test", payload)
        else:
            await connection.check()


@asynccontextmanager
async def _opened(connection: Connection, endpoint: Endpoint) -> AsyncIterator[None]:
    """Hold a connection open, and turn any error into Failed."""
    silence_client_logs()
    try:
        await asyncio.wait_for(connection.open(), OPEN_SECONDS)
        yield
    except Exception as error:  # Each client library has errors of its own.
        # An HTTP connection knows more secrets than its endpoint does: those that its login gave.
        known_secrets = getattr(connection, "secrets", endpoint.secrets)
        raise Failed(described(error, known_secrets)) from None
    finally:
        await close_quietly(connection)


def _random_identity() -> str:
    return f"pitplan-try-{secrets.token_hex(3)}"


async def _read_no_bookmark() -> dict[str, Any]:
    return {}


async def _write_no_bookmark(value: dict[str, Any]) -> None:
    pass
