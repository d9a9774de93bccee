"""The events in a file: JSON, JSON Lines, CSV or a vendor's payload."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pitplan.files.dialect import Dialect
from pitplan.files.documents import Document, documents
from pitplan.files.lookalikes import without_lookalikes
from pitplan.files.spreadsheet import check_named, spreadsheets, tables_of
from pitplan.files.text import FileError, opened_text
from pitplan.files.work_orders import Item, merged
from pitplan.files.workbook import is_workbook
from pitplan.messages import feeds
from pitplan.messages.events import Topic
from pitplan.messages.feeds import FEEDS, judged, no_reading
from pitplan.messages.feeds.shape import Skipped
from pitplan.messages.feeds.sources import Received, SourceReader

# Whether an event is from the future is for the worker to say, when it gets there.
_END_OF_TIME = datetime.max.replace(tzinfo=UTC)


_SAVED = {"topic", "key", "retained", "body", "timestamp"}

Feed = str | SourceReader


def read_events(
    path: Path, feed: Feed, topic: Topic | None, dialect: Dialect, note: Callable[[str], None]
) -> Iterator[Item]:
    """Yield each item's place, and its event or what is wrong with it."""
    if feed != "pitplan" or _is_json(path, dialect.encoding):
        return without_lookalikes(_items(_json(path, dialect), "line", feed, topic, note), note)
    tables = tables_of(path, dialect, note)
    if not dialect.is_one_of_several:
        check_named(dialect, tables)
    rows = (
        item
        for sheet in spreadsheets(tables, topic, dialect, note)
        for item in _items(sheet.records(), f"{sheet.where}row", feed, sheet.topic, note)
    )
    return without_lookalikes(merged(rows, note), note)


def _items(
    found: Iterator[Document], unit: str, feed: Feed, topic: Topic | None, note: Callable[[str], None]
) -> Iterator[Item]:
    read = skipped = 0
    for line, document in found:
        if isinstance(document, FileError):
            yield f"{unit} {line}", document
            continue
        items = (
            judged(FEEDS[feed](document), topic, _END_OF_TIME)
            if isinstance(feed, str)
            else _saved(feed, document, note)
        )
        for where, item in items:
            if isinstance(item, Skipped):
                skipped += 1
            else:
                read += 1
                yield f"{unit} {line}, {where}" if where else f"{unit} {line}", item
    if skipped:
        name = feed if isinstance(feed, str) else feed.source.feed
        note(f"Skipped {skipped:,} item(s) that have no reading." if read else no_reading(name, skipped))


def _saved(reader: SourceReader, document: Any, note: Callable[[str], None]) -> Iterator[feeds.Outcome]:
    """A message's body, or an object that has that `body` with its `topic`, `key` and `retained`."""
    now = datetime.now(UTC)
    if not (isinstance(document, dict) and {"topic", "body"} <= document.keys() <= _SAVED):
        return reader.read_parsed(document, Received("", b""), now)
    body, key = document["body"], document.get("key")
    if document.get("retained") and reader.source.fields and "at" not in reader.source.fields:
        note(
            "This message is retained, and has no time. It is read as if it came live; "
            "a worker skips an old one."
        )
    message = Received(
        str(document["topic"]),
        (body if isinstance(body, str) else json.dumps(body)).encode(),
        None if key is None else str(key).encode(),
        document.get("timestamp"),
    )
    return reader.read(message, now)


def _is_json(path: Path, encoding: str | None) -> bool:
    if is_workbook(path):
        return False
    with opened_text(path, encoding) as file:
        first = file.read(4096).lstrip("\ufeff").lstrip()[:1]
    return path.suffix.lower() in (".json", ".jsonl", ".ndjson") or (
        first in "{[" and path.suffix.lower() != ".csv"
    )


def _json(path: Path, dialect: Dialect) -> Iterator[Document]:
    if dialect.columns or dialect.constants or dialect.only:
        raise FileError("--column, --set and --only are for CSV, and this file is JSON")
    with opened_text(path, dialect.encoding) as file:
        yield from documents(file)
