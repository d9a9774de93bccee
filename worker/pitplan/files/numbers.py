"""Read numbers with either decimal mark, and any usual thousands separator."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from pitplan.files.text import FileError, NeedsOption, with_plain_figures

# A space or an apostrophe before a group of three digits. The last two are cp1252's, undecoded.
_SPACERS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009\udca0\udc92](?=\d{3}(?!\d))")
_SCIENTIFIC = re.compile(r"\d(?:[.,](?P<decimals>\d+))?[eE](?P<exponent>[+-]?\d{1,3})")
_SEPARATOR_BY_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark and this thousands separator."""
    in_thousands = rf"[1-9]\d{{0,2}}(\{separator}\d{{3}})+"  # 1,234,567
    in_lakhs = rf"[1-9]\d?(\{separator}\d\d)+\{separator}\d{{3}}"  # 12,34,567
    return re.compile(rf"[+-]?(\d*|{in_thousands}|{in_lakhs})(\{mark}\d*)?", re.ASCII)


_PATTERN_BY_MARK = {mark: _pattern(mark, separator) for mark, separator in _SEPARATOR_BY_MARK.items()}


class NeedsDecimalMark(NeedsOption):
    """Reports a number such as `1.234`, in a file that does not show its decimal mark."""


class Exact(str):
    """Marks a number from a workbook's cell, whose decimal mark is always a point."""


def possible_values(text: str) -> dict[str, float]:
    """Return what the text means under each decimal mark that it fits."""
    text = with_plain_figures(text)
    bare = _SPACERS.sub("", text)
    if not bare.strip("+-.,"):
        return {}
    marks = [mark for mark, pattern in _PATTERN_BY_MARK.items() if pattern.fullmatch(bare)]
    if bare != text and len(marks) == 2:
        # Spaces part the thousands, so a point or a comma is the decimal mark.
        marks = [mark for mark in marks if mark in bare] or marks
    return {mark: float(bare.replace(_SEPARATOR_BY_MARK[mark], "").replace(mark, ".")) for mark in marks}


class Numbers:
    """Reads numbers. `1,234` takes its meaning from others, or is refused.

    Each source of `evidence` gives other numbers. The first in which any shows a decimal mark decides.
    """

    def __init__(self, decimal: str | None, *evidence: Callable[[], Iterable[str]]) -> None:
        self._decimal = decimal
        self._evidence = evidence

    def read(self, text: str) -> float:
        """Return the number. Raise FileError if it is none, or could be two."""
        if isinstance(text, Exact) or (text.isascii() and text.isdigit()):
            return float(text)
        if scientific := _SCIENTIFIC.fullmatch(text):
            return _read_scientific(scientific)
        values = possible_values(text)
        if not values:
            raise FileError(f"{text!r} is not a number")
        return self._choose(text, values)

    def _choose(self, text: str, values: dict[str, float]) -> float:
        """Return the value under the user's decimal mark, or else under the file's."""
        if self._decimal:
            if self._decimal not in values:
                raise NeedsOption(f"{text!r} does not fit --decimal {_MARK_NAMES[self._decimal]}")
            return values[self._decimal]
        distinct = set(values.values())
        if len(distinct) == 1:
            return distinct.pop()
        if self._mark_in_file:
            return values[self._mark_in_file]
        raise NeedsDecimalMark(
            f"{text!r} could be {values['.']:.10g} or {values[',']:.10g}; "
            "say which with --decimal point or --decimal comma"
        )

    @cached_property
    def _mark_in_file(self) -> str | None:
        """Return the decimal mark that the file's unambiguous numbers have, if they agree."""
        for numbers in self._evidence:
            marks = _marks_shown(numbers())
            if marks:
                return marks.pop() if len(marks) == 1 else None
        return None


def _marks_shown(numbers: Iterable[str]) -> set[str]:
    """Return the decimal marks of the numbers that fit only one."""
    marks: set[str] = set()
    for text in numbers:
        if isinstance(text, Exact):
            continue
        values = possible_values(text)
        if len(values) == 1:
            marks.update(values)
    return marks


def _read_scientific(match: re.Match[str]) -> float:
    """Return a number such as `1.2345E+04`, unless it was rounded to be written so."""
    text = match[0]
    if int(match["exponent"]) > len(match["decimals"] or ""):
        raise FileError(
            f"{text!r} has lost digits to scientific notation; format the column as plain numbers"
        )
    return float(text.replace(",", "."))
