"""Carrying messages between vehicles and workshops that are in different shards.

No script can touch two shards. So a commit leaves such a message in its own shard's outbox, for `relay`.
"""

import asyncio
from collections import defaultdict
from typing import Any

import msgpack

from pitplan.exchange.mail import Message
from pitplan.store.codec import pack_message
from pitplan.store.database import Database
from pitplan.store.keys import VEHICLES, WORKSHOPS, Shard
from pitplan.store.streams import BATCH

_Messages = dict[bytes, dict[str, Any]]  # as deliver.lua takes them, by their entries in the outbox


def addressed(database: Database, sender: Shard, message: Message) -> dict[str, Any]:
    """Return a message as commit.lua takes it: ready to deliver in `sender`, or else to put in its outbox."""
    fields = {
        "kind": WORKSHOPS if message.to_workshop else VEHICLES,
        "id": message.addressee,
        "chunk": pack_message(message),
    }
    if database.home_of(message.addressee) == sender:
        return fields
    return {"outbox_entry": msgpack.packb(fields)}


async def relay(database: Database, shard: Shard) -> set[tuple[Shard, str]]:
    """Deliver a batch from the shard's outbox, at least once. Return each shard and kind that got some."""
    by_destination: dict[Shard, _Messages] = defaultdict(dict)
    recipients = set()
    for entry, since_ms in await database.redis.zrange(shard.key("outbox"), 0, BATCH - 1, withscores=True):
        message = msgpack.unpackb(entry)
        message["since"] = int(since_ms)
        destination = database.home_of(message["id"])
        by_destination[destination][entry] = message
        recipients.add((destination, message["kind"]))

    # One shard that is away must not keep the others from their messages.
    deliveries = [
        _deliver(database, shard, destination, messages) for destination, messages in by_destination.items()
    ]
    for error in await asyncio.gather(*deliveries, return_exceptions=True):
        if error is not None:
            raise error
    return recipients


async def _deliver(database: Database, sender: Shard, destination: Shard, messages: _Messages) -> None:
    await database.run("deliver", destination, messages=list(messages.values()))
    await database.redis.zrem(sender.key("outbox"), *messages)
