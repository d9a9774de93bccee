"""Read the events in a file: JSON, JSON Lines, CSV, a workbook or a vendor's payload."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from pitplan.files.confusable_ids import refuse_confusable_ids
from pitplan.files.dialect import Dialect
from pitplan.files.documents import Document, documents
from pitplan.files.event_tables import check_columns_exist, spreadsheets_of, tables_of
from pitplan.files.given_fields import check_given_fields
from pitplan.files.items import Item, Note
from pitplan.files.lay_ups import register_row
from pitplan.files.register_aliases import StoredFleet
from pitplan.files.register_doubts import check_register
from pitplan.files.register_slips import without_slips
from pitplan.files.spreadsheet import Spreadsheet
from pitplan.files.text import FileError, opened_text
from pitplan.files.work_orders import merge_rows
from pitplan.files.workbook import is_workbook
from pitplan.messages import feeds
from pitplan.messages.events import VehicleEvent
from pitplan.messages.feeds import FEEDS, VENDOR_FEEDS, judged, no_reading
from pitplan.messages.feeds.shape import Skipped, with_whole_characters
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.messages.topics import Topic
from pitplan.messages.values import to_ms

# Whether an event is from the future is for the worker to say, when it gets there.
_END_OF_TIME = datetime.max.replace(tzinfo=UTC)
_ENVELOPE_KEYS = {"topic", "key", "retained", "body", "timestamp"}

Feed = str | SourceReader  # the name of a format, or a source whose messages were saved


def read_events(
    path: Path,
    feed: Feed,
    topic: Topic | None,
    dialect: Dialect,
    note: Note,
    fleet: StoredFleet | None = None,
) -> Iterator[Item]:
    """Yield each item's place, and its event or what is wrong with it. `fleet` is for a register."""
    if not is_sheet(path, feed, dialect.encoding):
        items = _validate(_json_documents(path, feed, dialect), feed, topic, note, place_prefix="line")
    else:
        tables = tables_of(path, dialect, note)
        if not dialect.is_one_of_several:
            check_columns_exist(dialect, tables)
        sheets = spreadsheets_of(tables, topic, dialect, note)
        if not dialect.is_one_of_several:
            check_given_fields(sheets, dialect)
        items = merge_rows(_items_in_sheets(sheets, dialect, fleet or StoredFleet(), note), note)
    return refuse_confusable_ids(items, note)


def _items_in_sheets(
    sheets: list[Spreadsheet], dialect: Dialect, fleet: StoredFleet, note: Note
) -> Iterator[Item]:
    for are_registers, group in groupby(sheets, key=lambda sheet: sheet.topic == "vehicle"):
        if are_registers:  # They are checked together, as each depot may have a sheet.
            items: list[Item] = []
            for sheet in group:
                check_register(sheet, dialect)
                items += _items_in_register(sheet, note)
            yield from without_slips(items, dialect.catalogue, fleet, note)
            continue
        for sheet in group:
            yield from _validate(sheet.records(), "pitplan", sheet.topic, note, place_prefix=sheet.row_prefix)


def _items_in_register(sheet: Spreadsheet, note: Note) -> Iterator[Item]:
    """Yield a register's items. Its vehicles keep what their rows say of lay-ups."""
    for line, record in sheet.records():
        row = iter([(line, record)])
        for place, item in _validate(row, "pitplan", sheet.topic, note, place_prefix=sheet.row_prefix):
            if isinstance(item, VehicleEvent):
                yield place, register_row(item, record)
            else:
                yield place, item


def _validate(
    records: Iterator[Document], feed: Feed, topic: Topic | None, note: Note, *, place_prefix: str
) -> Iterator[Item]:
    """Turn documents into events. A vendor's document may hold many, and items that are no readings."""
    read = 0
    skipped = 0
    for line, document in records:
        place = f"{place_prefix} {line}"
        if isinstance(document, FileError):
            yield place, document
            continue
        for inner_place, item in _items_in(document, feed, topic, note):
            if isinstance(item, Skipped):
                skipped += 1
                continue
            read += 1
            yield f"{place}, {inner_place}" if inner_place else place, item

    if skipped and read:
        has_each = not isinstance(feed, str) and feed.source.each
        lacking = "nothing for the mapping" if has_each else "no reading"
        note(f"Skipped {skipped:,} item(s) that have {lacking}.")
    elif skipped:
        note(no_reading(feed, skipped) if isinstance(feed, str) else feed.why_no_events(skipped))


def _items_in(document: Any, feed: Feed, topic: Topic | None, note: Note) -> Iterator[feeds.Outcome]:
    if isinstance(feed, str):
        return judged(FEEDS[feed](document), topic, _END_OF_TIME)
    return _read_saved_message(feed, document, note)


def _read_saved_message(reader: SourceReader, document: Any, note: Note) -> Iterator[feeds.Outcome]:
    """Read a message's body, or an envelope that has that `body` with its `topic`, `key` and `retained`."""
    now_ms = to_ms(datetime.now(UTC))
    is_envelope = isinstance(document, dict) and {"topic", "body"} <= document.keys() <= _ENVELOPE_KEYS
    if not is_envelope:
        return reader.read_parsed(document, Received("", b"", at_ms=now_ms), _END_OF_TIME)

    has_no_time = reader.source.fields and "at" not in reader.source.fields
    if document.get("retained") and has_no_time:
        note(
            "This message is retained, and has no time. It is read as if it came live; "
            "a worker skips an old one."
        )
    body = document["body"]
    if not isinstance(body, str):
        body = json.dumps(body)
    key = document.get("key")
    if key is not None:
        key = str(key).encode()
    message = Received(str(document["topic"]), body.encode(), key, document.get("timestamp") or now_ms)
    return reader.read(message, _END_OF_TIME)


def is_calendar(path: Path, encoding: str | None) -> bool:
    """Tell whether a file is an iCalendar, by its suffix or else by its first line."""
    if path.suffix.lower() in (".ics", ".ical"):
        return True
    if is_workbook(path):
        return False
    with opened_text(path, encoding) as file:
        return file.read(4096).lstrip("\ufeff").lstrip().upper().startswith("BEGIN:VCALENDAR")


def is_sheet(path: Path, feed: Feed, encoding: str | None) -> bool:
    """Tell whether a file that is no calendar is read as CSV or as a workbook."""
    return feed == "pitplan" and not _is_json(path, encoding)


def _is_json(path: Path, encoding: str | None) -> bool:
    """Tell whether a file is JSON, by its suffix or else by its first character."""
    if is_workbook(path):
        return False
    with opened_text(path, encoding) as file:
        first_character = file.read(4096).lstrip("\ufeff").lstrip()[:1]
    suffix = path.suffix.lower()
    if suffix in (".json", ".jsonl", ".ndjson"):
        return True
    return suffix != ".csv" and first_character in ("{", "[", "")


def _json_documents(path: Path, feed: Feed, dialect: Dialect) -> Iterator[Document]:
    if dialect.columns or dialect.constants or dialect.only:
        raise FileError("--column, --set and --only are for CSV, and this file is JSON")
    is_one_message = not isinstance(feed, str) and feed.source.each and feed.source.reaches_into_a_list
    with opened_text(path, dialect.encoding) as file:
        yield from documents(_lines_of(file, feed), unwrap_arrays=not is_one_message)


def _lines_of(file: Iterator[str], feed: Feed) -> Iterator[str]:
    """Return a file's lines. Those of a vendor's payload lose any half of a character."""
    format_name = feed if isinstance(feed, str) else feed.source.feed
    if format_name not in VENDOR_FEEDS:
        return file
    return (with_whole_characters(line.encode(errors="surrogateescape")).decode() for line in file)
