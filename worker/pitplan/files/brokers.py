"""Read the brokers file, which names the sources and sinks."""

import os
from pathlib import Path

from pitplan.files.text import FileError, opened_text, with_unix_newlines, without_file_marks
from pitplan.messages.brokers import Brokers, BrokersError, parse_brokers
from pitplan.messages.feeds import FEEDS
from pitplan.messages.feeds.sources import SourceReader


def read_brokers(path: Path, to_connect: bool) -> tuple[Brokers, dict[str, SourceReader]]:
    """Return the file's brokers, and a reader for each source, by name.

    Passwords are taken from the environment only `to_connect`, as only a worker needs them.
    """
    with opened_text(path) as file:
        text = with_unix_newlines(without_file_marks(file.read()))
    try:
        brokers = parse_brokers(text, os.environ if to_connect else None)
        _check_source_names(brokers)
        readers = {name: SourceReader(name, source) for name, source in brokers.sources.items()}
    except BrokersError as error:
        # The caller puts the path before the first line.
        raise FileError(str(error).replace("\n", f"\n{path}: ")) from None
    return brokers, readers


def _check_source_names(brokers: Brokers) -> None:
    """Refuse a source that has a vendor's name and another format, as the two would share a route."""
    for name, source in brokers.sources.items():
        has_other_format = source.fields or source.feed != name
        if name in FEEDS and has_other_format:
            raise BrokersError(
                f"sources.{name}: /feeds/{name} reads that vendor's format; choose another name"
            )
