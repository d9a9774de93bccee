"""From a source into Redis: its messages become events and dead letters."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from logging import WARNING

from pitplan.connectors.redaction import redacted_letter
from pitplan.connectors.waiting import retry_until_redis_answers
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.messages.wire import encode
from pitplan.runtime.context import Context
from pitplan.runtime.logs import log
from pitplan.runtime.metric_list import DEAD_LETTERS, SOURCE_MESSAGES
from pitplan.runtime.trouble import Flow
from pitplan.store.brokers import SortedMessages, sort_messages
from pitplan.store.keys import DEAD_LETTER
from pitplan.store.streams import Outgoing, send

HEAVY_BYTES = 2**20  # A larger batch is decoded in a thread, so that it does not hold up the event loop.


async def store_messages(
    context: Context, reader: SourceReader, flow: Flow, messages: Sequence[Received]
) -> None:
    """Decode messages, and return once their events and dead letters are in Redis."""
    now = datetime.now(UTC)
    if sum(len(message.body) for message in messages) > HEAVY_BYTES:
        batch = await asyncio.to_thread(_sort_and_redact, reader, messages, now)
    else:
        batch = _sort_and_redact(reader, messages, now)
    await retry_until_redis_answers(partial(send, context.database, batch.entries))

    for outcome, count in batch.outcomes.items():
        context.metrics.count(SOURCE_MESSAGES, reader.name, outcome, by=count)
    if batch.letters:
        _report_dead_letters(context, reader.name, batch.letters)

    has_events = len(batch.entries) > len(batch.letters)
    # Reports with no defects make no event, and still show that their source works.
    has_empty_reports = bool(reader.source.each and batch.outcomes["skipped"])
    if has_events or has_empty_reports:
        flow.has_worked = True
        flow.why_empty = ""
    elif batch.letters:
        flow.why_empty = "What comes is refused: see dead-letters."
    else:
        flow.why_empty = reader.why_no_events()


def _sort_and_redact(reader: SourceReader, messages: Sequence[Received], now: datetime) -> SortedMessages:
    """Turn messages into events, and into dead letters that hold no secret."""
    batch = sort_messages(reader, messages, now)
    if not batch.letters:
        return batch
    secrets = reader.source.secrets
    letters = [redacted_letter(letter, secrets) for letter in batch.letters]
    entries = [entry for entry in batch.entries if entry.stream != DEAD_LETTER]
    entries += [Outgoing(DEAD_LETTER, letter.vehicle_id or "", encode(letter)) for letter in letters]
    return batch._replace(entries=entries, letters=letters)


def _report_dead_letters(context: Context, source: str, letters: Sequence[DeadLetter]) -> None:
    for letter in letters:
        context.metrics.count(DEAD_LETTERS, letter.cause)
    log(WARNING, "Dead letters", source=source, count=len(letters), reason=letters[0].reason)
