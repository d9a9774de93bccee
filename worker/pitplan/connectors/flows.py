"""A supervisor for each source and sink in the brokers file."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from pitplan.connectors.forwarding import forward_in_batches
from pitplan.connectors.lanes import LaneForwarder
from pitplan.connectors.storing import store_messages
from pitplan.connectors.supervisor import Supervisor, Turn
from pitplan.connectors.transport import (
    SinkConnection,
    SourceConnection,
    SourceSetup,
    silence_client_logs,
    transport_for,
)
from pitplan.connectors.waiting import retry_until_redis_answers
from pitplan.messages.brokers import Sink
from pitplan.messages.feeds.sources import SourceReader
from pitplan.runtime.context import Context
from pitplan.runtime.metric_list import SINK_UPDATES, SOURCE_MESSAGES
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import Bookmark


def supervisors(context: Context) -> Iterator[Supervisor[Any]]:
    """Yield a supervisor for each connection that the brokers file asks for, and start its counters at 0."""
    silence_client_logs()
    brokers = context.settings.brokers
    for name, source in brokers.sources.items():
        if not source.url:
            continue
        for outcome in SOURCE_MESSAGES.labels["outcome"]:
            context.metrics.count(SOURCE_MESSAGES, name, outcome, by=0)
        sessions = source.sessions if source.address.transport == "mqtt" else 1
        for session in range(sessions):
            yield _source_supervisor(context, context.settings.readers[name], Turn(session, sessions))

    for name, sink in brokers.sinks.items():
        context.metrics.count(SINK_UPDATES, name, by=0)
        yield _sink_supervisor(context, name, sink)


def _source_supervisor(context: Context, reader: SourceReader, turn: Turn) -> Supervisor[SourceConnection]:
    """Make the supervisor of one of a source's connections."""
    transport = transport_for(reader.source)
    flow = Flow()
    bookmark = Bookmark(context.database, f"{reader.name} {turn.session}")

    async def read_bookmark() -> dict[str, Any]:
        return await retry_until_redis_answers(bookmark.read)

    async def write_bookmark(value: dict[str, Any]) -> None:
        await retry_until_redis_answers(partial(bookmark.write, value))

    setup = SourceSetup(
        source=reader.source,
        identity=_identity(context, reader.name),
        session=turn.session,
        store=partial(store_messages, context, reader, flow),
        read_bookmark=read_bookmark,
        write_bookmark=write_bookmark,
        flow=flow,
    )
    return Supervisor(
        context,
        name=f"sources.{reader.name}",
        endpoint=reader.source,
        turn=None if transport.BROKER_SHARES_SOURCES else turn,
        flow=flow,
        new_connection=partial(transport.source_connection, setup),
        use=lambda connection: connection.read(),
    )


def _sink_supervisor(context: Context, name: str, sink: Sink) -> Supervisor[SinkConnection]:
    """Make the supervisor of a sink. One worker at a time serves it, which keeps its updates in order."""
    flow = Flow()
    forward = _forward_to_webhook if sink.address.transport == "http" else forward_in_batches
    return Supervisor(
        context,
        name=f"sinks.{name}",
        endpoint=sink,
        turn=Turn(session=0, sessions=1),
        flow=flow,
        new_connection=partial(transport_for(sink).sink_connection, sink, _identity(context, f"sink.{name}")),
        use=partial(forward, context, name, sink, flow),
    )


async def _forward_to_webhook(context: Context, name: str, sink: Sink, flow: Flow, webhook: Any) -> None:
    from pitplan.connectors.webhooks import RetryingSender  # Its client is slow to load.

    sender = RetryingSender(webhook, flow)
    await LaneForwarder(context, name, sink, sender.deliver).run()


def _identity(context: Context, name: str) -> str:
    """Return the name by which a broker knows us: the same at every worker, and after every restart."""
    namespace = re.sub(r"[^A-Za-z0-9]", "-", context.settings.namespace)
    return f"{namespace}.{name}"
