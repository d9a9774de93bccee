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
    depth, begun, in_array, previous = 0, 0, False, ""
    for number, line in enumerate(lines, 1):
        line = line.lstrip("\ufeff").rstrip("\x1a")
        if pending and not in_array and line.startswith("{") and previous not in "[:":
            yield begun, _parse("".join(pending))
            pending, depth = [], 0
        if (
            not pending
            and not in_array
            and line.startswith("{")
            and not isinstance(value := _parse(line), FileError)
        ):
            yield number, value
            continue
        start = 0
        for token in _TOKEN.finditer(line):
            text = token[0]
            if depth == 0 and unwrap_arrays and text == ("]" if in_array else "["):
                in_array = not in_array
                continue
            if depth == 0:
                begun, start = number, token.start()
            depth += (text in "{[") - (text in "}]")
            if text == '"' or depth < 0 or (depth == 0 and text not in "}]" and not in_array):
                # Not JSON, or not an object: the rest of the line goes with it.
                yield begun, _parse("".join(pending) + line[start:])
                pending, depth = [], 0
                break
            if depth == 0:
                yield begun, _parse("".join(pending) + line[start : token.end()])
                pending = []
        if depth:
            pending.append(line[start:])
            previous = line.rstrip()[-1:] or previous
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
