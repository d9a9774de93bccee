"""Trying one source or sink once. Nothing is stored, and no message is taken from the workers."""

import asyncio
import json
import secrets
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from pitplan.connectors.flows import hush_clients
from pitplan.connectors.keeper import CLOSE_SECONDS, OPEN_SECONDS, ended
from pitplan.connectors.transport import Reading, transport_for
from pitplan.messages.brokers import Sink, Source
from pitplan.messages.feeds.sources import Received
from pitplan.runtime.trouble import Flow, described


class Failed(Exception):
    """The message has the cause, and no secret."""


async def try_source(source: Source, seconds: float) -> Sequence[Received]:
    """The first messages, or the first page."""
    first = asyncio.get_running_loop().create_future()

    async def store(messages: Sequence[Received]) -> None:
        first.set_result(messages)
        await asyncio.Event().wait()

    async def nothing(*_: object) -> dict[str, Any]:
        return {}

    inlet = transport_for(source).reading(Reading(source, _identity(), None, store, nothing, nothing, Flow()))

    async def look() -> Sequence[Received]:
        reading, is_polled = asyncio.ensure_future(inlet.read()), source.address.transport == "http"
        try:
            await asyncio.wait(
                [first, reading], timeout=None if is_polled else seconds, return_when="FIRST_COMPLETED"
            )
            if reading.done():
                reading.result()
        finally:
            await ended(reading)
        return list[Received](first.result() if first.done() else ())

    found: Sequence[Received] = await _tried(inlet, source.secrets, look)
    return found


async def try_sink(sink: Sink) -> None:
    """A webhook is sent a message of the type `test`. A broker is sent nothing, as consumers would read
    it."""
    outlet: Any = transport_for(sink).writing(sink.model_copy(update={"client_id": None}), _identity())
    test = json.dumps({"computed_at": datetime.now(UTC).isoformat()}).encode()
    await _tried(
        outlet,
        sink.secrets,
        lambda: outlet.post("test", test) if sink.address.transport == "http" else outlet.check(),
    )


def _identity() -> str:
    return f"pitplan-try-{secrets.token_hex(3)}"


async def _tried(connection: Any, known: list[str], use: Any) -> Any:
    hush_clients()
    try:
        await asyncio.wait_for(connection.open(), OPEN_SECONDS)
        return await use()
    except Exception as error:  # Each client library has errors of its own.
        raise Failed(described(error, getattr(connection, "secrets", known))) from None
    finally:
        with suppress(Exception):
            await asyncio.wait_for(connection.close(), CLOSE_SECONDS)
