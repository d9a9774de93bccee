"""The events in a file: JSON, JSON Lines, CSV or a vendor's payload."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from pitplan.files.documents import Document, documents
from pitplan.files.spreadsheet import Dialect, Spreadsheet
from pitplan.files.text import FileError, opened_text
from pitplan.messages.events import Event, Topic
from pitplan.messages.feeds import read_feed

# Whether an event is from the future is for the worker to say, when it gets there.
_END_OF_TIME = datetime.max.replace(tzinfo=UTC)


def read_events(
    path: Path, feed: str, topic: Topic | None, dialect: Dialect, note: Callable[[str], None]
) -> Iterator[tuple[str, Event | ValueError]]:
    """Yield each item's place, and its event or what is wrong with it."""
    is_json = feed != "pitplan" or _is_json(path, dialect.encoding)
    for line, document in _json(path, dialect) if is_json else _csv(path, dialect, note):
        place = f"{'line' if is_json else 'row'} {line}"
        if isinstance(document, FileError):
            yield place, document
        else:
            for where, item in read_feed(feed, document, topic, _END_OF_TIME):
                yield f"{place}, {where}" if where else place, item


def _is_json(path: Path, encoding: str | None) -> bool:
    with opened_text(path, encoding) as file:
        first = file.read(4096).lstrip("\ufeff").lstrip()[:1]
    return path.suffix.lower() in (".json", ".jsonl", ".ndjson") or (
        first in "{[" and path.suffix.lower() != ".csv"
    )


def _json(path: Path, dialect: Dialect) -> Iterator[Document]:
    if dialect.columns or dialect.constants:
        raise FileError("--column and --set are for CSV, and this file is JSON")
    with opened_text(path, dialect.encoding) as file:
        yield from documents(file)


def _csv(path: Path, dialect: Dialect, note: Callable[[str], None]) -> Iterator[Document]:
    sheet = Spreadsheet(path, dialect)
    if sheet.unused_columns:
        note(
            f"Not using the column(s) {', '.join(map(repr, sheet.unused_columns))}. "
            "Map one with --column FIELD=HEADER."
        )
    return sheet.records()
