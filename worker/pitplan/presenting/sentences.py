"""Take a published reason or warning apart, into its fixed words and the values that fill it.

Plans, calendars and the log of visits keep only the sentence, with ids in it for programs. Matching it
against the template that wrote it shows which words are ids, even if a vehicle is called "late" or "1".

Each module that writes such sentences keeps a table of its templates. List a new table in
`_sentence_templates`, and say how to show a new kind of field in `Words._sentence`.
"""

import re
from collections.abc import Iterable, Iterator
from string import Formatter
from typing import NamedTuple

from pitplan.messages.calendars import WorkshopUpdate
from pitplan.messages.plans import VehicleView
from pitplan.vehicle.planning.warnings import SENTENCES
from pitplan.vehicle.with_workshop.warnings import SLOT_SENTENCES
from pitplan.workshop.floor.breaches import PIN_CAUSES, PIN_SENTENCES
from pitplan.workshop.floor.reasons import CAUSES, REASONS, REMEDIES, UPDATES
from pitplan.workshop.shown.warnings import CALENDAR_SENTENCES

FIXED = "fixed"  # the kind of a template's own words
UNKNOWN = "unknown"  # the kind of a sentence that no template wrote


# These only repeat a visit's status, or are true of every visit.
_SAY_NOTHING = (
    REASONS["booked"],
    REASONS["under-way"],
    UPDATES["done"],
    UPDATES["placed"],
    UPDATES["new-time"],
    UPDATES["promised"],
    "It was given the cheapest open day.",  # Nothing writes this now, but release 3's logs hold it.
)

# What a field of each kind may hold, where that is not just any text.
_SHAPES = {
    "bay": r"bay \d+",
    "count": r"\d+",
    "date": r"\d{4}-\d\d-\d\d",
    "reading": r"-?\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?",
    "time": r"\d{4}-\d\d-\d\d \d\d:\d\d UTC",
    "until": r"(?: until .+)?",
}
# A sentence ends before a space and a capital, unless those are in brackets, where a person's own words go.
_NEXT_SENTENCE = r" [A-Z](?![^()]*\))"
_ANY_TEXT = rf"(?:(?![.?]{_NEXT_SENTENCE}).)+?"  # as little as will do, and never past the sentence's end
_SENTENCE_BREAK = re.compile(rf"(?<=[.?])(?={_NEXT_SENTENCE})")
_SENTENCE_END = rf"(?={_NEXT_SENTENCE}|\Z)"
_CLAUSE_END = r"\Z"


class Piece(NamedTuple):
    """Holds some words of a sentence, and the name of the field that they fill."""

    kind: str
    text: str


class _Template:
    """Matches what one format string writes."""

    def __init__(self, template: str, ending: str) -> None:
        self._kinds = []
        pattern = ""
        for fixed, field, _, conversion in Formatter().parse(template):
            self._kinds.append(FIXED)
            pattern += f"({re.escape(fixed)})"
            if field:
                self._kinds.append(field)
                quote = "['\"]" if conversion == "r" else ""
                pattern += f"{quote}({_SHAPES.get(field, _ANY_TEXT)}){quote}"
        self._pattern = re.compile(pattern + ending, re.DOTALL)

    def read(self, text: str) -> tuple[list[Piece], str] | None:
        """Return the pieces with which `text` begins and the rest of it, or None if it does not match."""
        match = self._pattern.match(text)
        if match is None:
            return None
        pieces = [
            Piece(kind, words) for kind, words in zip(self._kinds, match.groups(), strict=True) if words
        ]
        return pieces, text[match.end() :]


def _compiled(templates: Iterable[str], ending: str) -> list[_Template]:
    """Return the templates with the longest first, so that the most particular one is tried first."""
    longest_first = sorted(dict.fromkeys(templates), key=len, reverse=True)
    return [_Template(template, ending) for template in longest_first]


def _sentence_templates() -> Iterator[str]:
    for code, template in REASONS.items():
        if code != "text":  # That one would match anything.
            yield template
    yield from SENTENCES.values()
    yield from PIN_SENTENCES.values()
    yield from UPDATES.values()
    yield from SLOT_SENTENCES.values()
    yield from CALENDAR_SENTENCES.values()


def _cause_templates() -> Iterator[str]:
    for code, template in CAUSES.items():
        # A mechanic and a garage are unable in the same words. Only a garage has a label to show.
        if code != "unskilled":
            yield template
    yield from PIN_CAUSES.values()


_SENTENCES = _compiled(_sentence_templates(), _SENTENCE_END)
_CLAUSES = {
    "cause": _compiled(_cause_templates(), _CLAUSE_END),
    "remedy": _compiled(REMEDIES.values(), _CLAUSE_END),
}


def sentences_of(text: str) -> Iterator[list[Piece]]:
    """Yield the pieces of each sentence that tells a person something."""
    while text:
        pieces, rest = _first_match(_SENTENCES, text)
        if text.removesuffix(rest) not in _SAY_NOTHING:
            yield list(_with_clauses_read(pieces))
        text = rest.removeprefix(" ")


def vehicles_in(texts: Iterable[str]) -> set[str]:
    """Return the ids of the vehicles that these reasons or warnings name."""
    vehicle_ids: set[str] = set()
    for text in set(texts):
        for pieces in sentences_of(text):
            vehicle_ids.update(piece.text for piece in pieces if piece.kind == "vehicle")
    return vehicle_ids


def vehicles_named_by_calendar(calendar: WorkshopUpdate) -> set[str]:
    """Return the ids of the vehicles that a calendar's reasons and warnings name."""
    texts = [slot.why for slot in calendar.all_slots]
    texts += [visit.reason for visit in calendar.unplaced]
    texts += [warning.message for warning in calendar.warnings]
    return vehicles_in(texts)


def vehicles_named_by_view(view: VehicleView) -> set[str]:
    """Return the ids of the vehicles that a vehicle's reasons and warnings name."""
    texts = [warning.message for warning in view.warnings]
    if view.plan:
        texts += [visit.why for visit in view.plan.visits if visit.why]
    return vehicles_in(texts)


def _first_match(templates: list[_Template], text: str) -> tuple[list[Piece], str]:
    for template in templates:
        found = template.read(text)
        if found:
            return found
    sentence, *_ = _SENTENCE_BREAK.split(text, maxsplit=1)
    return [Piece(UNKNOWN, sentence)], text.removeprefix(sentence)


def _with_clauses_read(pieces: list[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        if piece.kind in _CLAUSES:
            inner, _ = _first_match(_CLAUSES[piece.kind], piece.text)
            yield from inner
        else:
            yield piece
