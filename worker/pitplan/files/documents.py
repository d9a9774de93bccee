"""JSON values one at a time, from JSON Lines, indented JSON or one long array."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import from_json

from pitplan.files.text import ENCODING_ADVICE, UNDECODED, FileError

_TOKEN = re.compile(r'"(?:[^"\\\r\n]|\\.)*"|[{}\[\]]|[^\s,{}\[\]"]+|"')

Document = tuple[int, Any]  # the line where it begins; the value, or a FileError


def documents(lines: Iterable[str], unwrap_arrays: bool = True) -> Iterator[Document]:
    """Each value is yielded as soon as its last line is read. A broken line does not spoil the next."""
    pending: list[str] = []
    opened: list[str] = []
    begun, in_array = 0, False
    for number, line in enumerate(lines, 1):
        line = line.lstrip("\ufeff").rstrip("\x1a")
        if line.startswith("{") and not in_array:
            # Unless it is the next item of an open list, this begins a new value.
            if pending and not (opened[-1] == "[" and "".join(pending[-3:]).rstrip()[-1:] in "[,"):
                yield begun, _parse("".join(pending))
                pending, opened = [], []
            if not pending and not isinstance(value := _parse(line), FileError):
                yield number, value
                continue
        start = 0
        for token in _TOKEN.finditer(line):
            text = token[0]
            if not opened and unwrap_arrays and text == ("]" if in_array else "["):
                in_array = not in_array
                continue
            if not opened:
                begun, start = number, token.start()
            broken = text == '"' or not (opened or in_array or text in "{[")
            if broken:  # The rest of the line goes with it.
                opened.clear()
            elif text in "{[":
                opened.append(text)
            elif text in "}]":
                del opened[-1:]
            if not opened:
                yield begun, _parse("".join(pending) + line[start : None if broken else token.end()])
                pending = []
            if broken:
                break
        if opened:
            pending.append(line[start:])
    if pending:
        yield begun, _parse("".join(pending))
    elif in_array:
        yield begun, FileError("the array is not closed, so the file may be cut short")


def _parse(text: str) -> Any:
    if not text.isascii() and UNDECODED.search(text):
        return FileError(f"the text {ENCODING_ADVICE}")
    try:
        return from_json(text)
    except ValueError as error:
        return FileError(f"not JSON: {error}".replace(" at line 1 column", " at column"))
