"""A keeper for each source and sink, and the way from a source into Redis."""

import asyncio
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from logging import WARNING, getLogger
from typing import Any

from pitplan.connectors.forwarding import InTurn, in_waves, when_redis_is_there
from pitplan.connectors.keeper import Keeper
from pitplan.connectors.transport import Reading, transport_for
from pitplan.messages.brokers import Sink
from pitplan.messages.feeds import no_reading
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, SINK_UPDATES, SOURCE_MESSAGES
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import Bookmark, sort_messages
from pitplan.store.streams import send

HEAVY_BYTES = 2**20  # more than this is read off the event loop


def hush_clients() -> None:
    """A keeper logs a broker's trouble once. The clients would do so at every try."""
    for name in ("aiokafka", "zmqtt"):
        getLogger(name).setLevel("CRITICAL")


def keepers(context: Context) -> Iterator[Keeper[Any]]:
    hush_clients()
    for name in (name for name, source in context.settings.brokers.sources.items() if source.url):
        yield from _of_a_source(context, context.settings.readers[name])
    for name, sink in context.settings.brokers.sinks.items():
        context.metrics.count(SINK_UPDATES, name, by=0)
        outlet, flow = partial(transport_for(sink).writing, sink, _identity(context, f"sink.{name}")), Flow()
        forward = _in_lanes if sink.address.transport == "http" else in_waves
        yield Keeper(
            context, f"sinks.{name}", sink, (0, 1), flow, outlet, partial(forward, context, name, sink, flow)
        )


def _of_a_source(context: Context, reader: SourceReader) -> Iterator[Keeper[Any]]:
    name, source, transport = reader.name, reader.source, transport_for(reader.source)
    for outcome in SOURCE_MESSAGES.labels["outcome"]:
        context.metrics.count(SOURCE_MESSAGES, name, outcome, by=0)
    sessions = source.sessions if source.address.transport == "mqtt" else 1
    for session in range(sessions):
        flow, bookmark = Flow(), Bookmark(context.database, f"{name} {session}")

        async def remember(value: dict[str, Any], bookmark: Bookmark = bookmark) -> None:
            await when_redis_is_there(partial(bookmark.write, value))

        store, remembered = (
            partial(_store, context, reader, flow),
            partial(when_redis_is_there, bookmark.read),
        )
        connect = partial(
            transport.reading,
            Reading(source, _identity(context, name), session, store, remembered, remember, flow),
        )
        turn = None if transport.SHARES_ITSELF else (session, sessions)
        yield Keeper(context, f"sources.{name}", source, turn, flow, connect, lambda inlet: inlet.read())


def _identity(context: Context, name: str) -> str:
    """The same at every worker of a namespace, and after every restart."""
    namespace = "".join(
        char if char.isascii() and char.isalnum() else "-" for char in context.settings.namespace
    )
    return f"{namespace}.{name}"


async def _store(context: Context, reader: SourceReader, flow: Flow, messages: Sequence[Received]) -> None:
    sort = partial(sort_messages, reader, messages, datetime.now(UTC))
    found = (
        await asyncio.to_thread(sort) if sum(len(each.body) for each in messages) > HEAVY_BYTES else sort()
    )
    await when_redis_is_there(lambda: send(context.database, found.entries))
    for outcome, count in found.outcomes.items():
        context.metrics.count(SOURCE_MESSAGES, reader.name, outcome, by=count)
    for letter in found.letters:
        context.metrics.count(DEAD_LETTERS, letter.cause)
    if found.letters:
        log(
            WARNING,
            "Dead letters",
            source=reader.name,
            count=len(found.letters),
            reason=found.letters[0].reason,
        )
    if len(found.entries) > len(found.letters):
        flow.has_worked, flow.in_vain = True, ""
    else:
        flow.in_vain = (
            "What comes is refused: see dead-letters." if found.letters else no_reading(reader.source.feed)
        )


async def _in_lanes(context: Context, name: str, sink: Sink, flow: Flow, webhook: Any) -> None:
    from pitplan.connectors.webhooks import Courier  # Its client is slow to load.

    await InTurn(context, name, sink, Courier(webhook, flow).deliver).run()
