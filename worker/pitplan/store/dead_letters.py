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


class HeldLetter(NamedTuple):
    """A dead letter, and where it is held."""

    shard: Shard
    entry_id: str
    letter: DeadLetter

    @property
    def id(self) -> str:
        """Return the name by which people pick it out."""
        return f"{self.shard.number}/{self.entry_id}"


async def dead_letters(database: Database) -> AsyncIterator[HeldLetter]:
    """Yield every dead letter, oldest first in each shard.

    Those written after a shard's turn has begun are left out, so one that is resent and fails again is not
    met twice.
    """
    for shard in database.shards:
        stream = shard.key(DEAD_LETTER)
        newest = await database.redis.xrevrange(stream, count=1)
        if not newest:
            continue
        [(newest_id, _)] = newest
        async for page in entries_of(database, stream, end=newest_id):
            for entry_id, fields in page:
                yield HeldLetter(shard, entry_id.decode(), DeadLetter.model_validate_json(fields[PAYLOAD]))


async def resend(database: Database, held: HeldLetter, reader: SourceReader | None) -> None:
    """Send a dead letter's original again, and discard the letter.

    One from a source is read again by `reader`, whose mapping may have been mended.
    """
    letter = held.letter
    if letter.sink:
        await send_again(database, letter.sink, held.id, letter.original()[PAYLOAD])
    elif reader:
        reread = sort_messages(reader, [letter.received()], datetime.now(UTC))
        await send(database, reread.entries)
    else:
        await send_raw(database, held.shard, letter.topic, letter.original())
    await discard(database, held)


async def discard(database: Database, held: HeldLetter) -> None:
    await database.redis.xdel(held.shard.key(DEAD_LETTER), held.entry_id)
