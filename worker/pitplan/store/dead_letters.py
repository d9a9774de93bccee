"""Listing dead letters, and sending them again."""

from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import NamedTuple

from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.feeds.sources import SourceReader
from pitplan.messages.wire import PAYLOAD
from pitplan.store.brokers import send_again, sort_messages
from pitplan.store.database import Database
from pitplan.store.keys import DEAD_LETTER, Shard
from pitplan.store.streams import entries_of, send, send_raw


class Held(NamedTuple):
    """A dead letter, and where it is held."""

    shard: Shard
    entry_id: str
    letter: DeadLetter

    @property
    def id(self) -> str:
        return f"{self.shard.number}/{self.entry_id}"


async def dead_letters(database: Database) -> AsyncIterator[Held]:
    """Oldest first in each shard. One that is resent and fails again is not met twice."""
    for shard in database.shards:
        for newest, _ in await database.redis.xrevrange(shard.key(DEAD_LETTER), count=1):
            async for page in entries_of(database, shard.key(DEAD_LETTER), end=newest):
                for entry_id, fields in page:
                    yield Held(shard, entry_id.decode(), DeadLetter.model_validate_json(fields[PAYLOAD]))


async def resend(database: Database, held: Held, reader: SourceReader | None) -> None:
    """One from a source is read again by `reader`, whose mapping may have been mended."""
    if sink := held.letter.sink:
        await send_again(database, sink, held.id, held.letter.original()[PAYLOAD])
    elif reader:
        await send(database, sort_messages(reader, [held.letter.received()], datetime.now(UTC)).entries)
    else:
        await send_raw(database, held.shard, held.letter.topic, held.letter.original())
    await discard(database, held)


async def discard(database: Database, held: Held) -> None:
    await database.redis.xdel(held.shard.key(DEAD_LETTER), held.entry_id)
