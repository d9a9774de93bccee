"""Read JSON values one at a time, from JSON Lines, indented JSON or one long array."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import from_json

from pitplan.files.text import ENCODING_ADVICE, UNDECODED, FileError, without_file_marks

# A string, a bracket, a bare word or number, or the quote of a string that does not end on its line.
_TOKEN = re.compile(r'"(?:[^"\\\r\n]|\\.)*"|[{}\[\]]|[^\s,{}\[\]"]+|"')
_OPENING = ("{", "[")
_CLOSING = ("}", "]")

Document = tuple[int, Any]  # the line where it begins; the value, or a FileError


def documents(lines: Iterable[str], unwrap_arrays: bool = True) -> Iterator[Document]:
    """Yield each value as soon as its last line is read. A broken line does not spoil the next.

    With `unwrap_arrays`, the items of an outermost array are yielded one by one.
    """
    scanner = _Scanner(unwrap_arrays)
    for number, line in enumerate(lines, 1):
        line = without_file_marks(line)
        if line.startswith("{") and scanner.may_begin_a_value():
            if scanner.pending:
                yield scanner.take_value()
            value = _parse(line)  # In JSON Lines the whole line is a value, and needs no scanning.
            if not isinstance(value, FileError):
                yield number, value
                continue
        yield from scanner.scan(number, line)

    if scanner.pending:
        yield scanner.take_value()
    elif scanner.in_array:
        yield scanner.first_line, FileError("the array is not closed, so the file may be cut short")


class _Scanner:
    """Finds where each value ends, by following its brackets from line to line."""

    def __init__(self, unwrap_arrays: bool) -> None:
        self._unwrap_arrays = unwrap_arrays
        self._open_brackets: list[str] = []
        self.pending: list[str] = []  # the current value's lines so far
        self.first_line = 0  # of the current value
        self.in_array = False  # inside an outermost array that is being unwrapped

    def may_begin_a_value(self) -> bool:
        """Tell whether a `{` at the start of a line begins a new value, and is not a list's next item."""
        if self.in_array:
            return False
        if not self.pending or self._open_brackets[-1] != "[":
            return True
        last_character = "".join(self.pending[-3:]).rstrip()[-1:]
        return last_character not in ("[", ",", "")

    def take_value(self, ending: str = "") -> Document:
        """Parse the pending lines and `ending` as one value, and make ready for the next."""
        text = "".join(self.pending) + ending
        self.pending = []
        self._open_brackets.clear()
        return self.first_line, _parse(text)

    def scan(self, number: int, line: str) -> Iterator[Document]:
        """Yield the values that end on this line, and keep the start of one that does not."""
        start = 0
        brackets = self._open_brackets
        for match in _TOKEN.finditer(line):
            token = match[0]
            if not brackets:
                if self._is_outermost_bracket(token):
                    self.in_array = not self.in_array
                    continue
                self.first_line = number
                start = match.start()

            if token in _OPENING:
                brackets.append(token)
            elif token == '"' or not (brackets or self.in_array):
                # The string does not end, or this is outside any brackets. The rest of the line goes with it.
                yield self.take_value(line[start:])
                return
            elif brackets and token in _CLOSING:
                brackets.pop()
            if not brackets:
                yield self.take_value(line[start : match.end()])
        if brackets:
            self.pending.append(line[start:])

    def _is_outermost_bracket(self, token: str) -> bool:
        """Tell whether a token between values opens or closes the array that is unwrapped."""
        expected = "]" if self.in_array else "["
        return self._unwrap_arrays and token == expected


def _parse(text: str) -> Any:
    """Return the JSON value, or a FileError that says what is wrong with it."""
    if not text.isascii() and UNDECODED.search(text):
        return FileError(f"the text {ENCODING_ADVICE}")
    try:
        return from_json(text)
    except ValueError as error:
        return FileError(f"not JSON: {error}".replace(" at line 1 column", " at column"))
