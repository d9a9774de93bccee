"""Describe a workshop's day: its hours, the visits in each bay and outside, and why anything is shut."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from pitplan.catalogue.opening import holidays_of
from pitplan.exchange.hours import ANY_BAY, Hours, Resource
from pitplan.exchange.model import Change
from pitplan.messages.values import to_ms
from pitplan.presenting.words import Words
from pitplan.web.calendar_files import is_on
from pitplan.web.pages.entries import Entry

NO_REASON = "from the board"  # begins the id of a change for which none was typed
_FURTHEST_SHOWN_MS = 10**12  # about 30 years, for a change that has no end to speak of


class Day(NamedTuple):
    """Holds one day of one workshop."""

    date: date
    hours: Hours
    words: Words
    entries: list[Entry]

    def opening(self, resource: Resource = ANY_BAY) -> str:
        """Return the hours of the workshop, a bay or a mechanic, in words. They are empty if it has none."""
        spans = self.hours.spans(self.date.toordinal(), resource)
        return ", ".join(self.words.span(start_ms, end_ms, self.date) for start_ms, end_ms in spans)

    @property
    def changes(self) -> list[Change]:
        return [change for change, _ in self.hours.changes_on(self.date.toordinal())]

    @property
    def notes(self) -> list[str]:
        """List the reasons why the day's hours are not the usual ones."""
        notes = []
        region = self.hours.spec.holidays
        holiday = holidays_of(region).get(self.date) if region else None
        if holiday:
            notes.append(f"Holiday: {holiday}")
        notes += [describe_change(change, self.words, on=self.date) for change in as_entered(self.changes)]
        return notes

    @property
    def bays(self) -> dict[int | None, list[Entry]]:
        """Group the visits that are not outside by bay. Those with no bay come last, under None."""
        regular_bays = len(self.hours.spec.bay_list)
        by_bay: dict[int | None, list[Entry]] = {}
        for bay in self.hours.bays:
            # An extra bay is shown only on the days when it is open.
            if bay <= regular_bays or self.hours.spans(self.date.toordinal(), bay):
                by_bay[bay] = []
        for entry in sorted(self.entries, key=lambda entry: not entry.bay):
            if not entry.is_outside:
                by_bay.setdefault(entry.bay, []).append(entry)
        return by_bay

    @property
    def outside(self) -> dict[str | None, list[Entry]]:
        """Group the visits outside by garage. Those that are off site come last, under None."""
        by_garage: dict[str | None, list[Entry]] = {}
        for entry in sorted(self.entries, key=lambda entry: (not entry.garage, entry.garage or "")):
            if entry.is_outside:
                by_garage.setdefault(entry.garage, []).append(entry)
        return by_garage


def day_of(day: date, hours: Hours, words: Words, entries: Iterable[Entry]) -> Day:
    """Return a day with those of the entries that are on it.

    Work that is under way is on today, even if the workshop is shut. So is a vehicle that waits outside.
    """
    own = []
    for entry in entries:
        is_in_hand_today = day == words.today and entry.is_in_hand
        if is_in_hand_today or is_on(hours, day, entry.start, entry.end, entry.bay, entry.is_outside):
            own.append(entry)
    return Day(date=day, hours=hours, words=words, entries=own)


def entered_with(change: Change, changes: Sequence[Change]) -> list[Change]:
    """Return all the changes that one form stored, of which this is one. The first opens the bays.

    Overtime is two changes: the bays open, and the mechanic works.
    """
    for other in changes:
        if _are_one_overtime(change, other):
            return [change, other]
        if _are_one_overtime(other, change):
            return [other, change]
    return [change]


def as_entered(changes: Sequence[Change]) -> list[Change]:
    """Return one change for each thing that was entered. Overtime is listed under its mechanic."""
    overtimes = [change for change in changes if change.mechanic and change.available]
    return [change for change in changes if not any(_are_one_overtime(change, other) for other in overtimes)]


def _are_one_overtime(opening: Change, shift: Change) -> bool:
    """Say whether two changes came from one Overtime form.

    Their ids end in runs of the action's id, of which the second begins one character later.
    """
    if not (opening.bays and shift.mechanic and opening.start_ms == shift.start_ms):
        return False
    _, _, opening_suffix = opening.id.rpartition(" #")
    reason, _, shift_suffix = shift.id.rpartition(" #")
    return bool(reason) and opening_suffix[1:] == shift_suffix[:-1]


def describe_change(change: Change, words: Words, on: date | None = None) -> str:
    """Say what a change is, when it is and why. `on` is the day of the page, which need not be named."""
    text = f"{_what_changes(change, words)} {_when_it_changes(change, words, on)}"
    if change.id.startswith(f"{NO_REASON} #"):
        return text
    return f"{text} ({words.text(change.id)})"


def _what_changes(change: Change, words: Words) -> str:
    if change.bays == 0:
        return "Closed"
    if change.bays is not None:
        return "1 bay open" if change.bays == 1 else f"{change.bays} bays open"
    if change.garage:
        return f"{words.garage(change.garage)} has {'room' if change.available else 'no room'}"
    if change.part:
        return f"{change.part} {'in' if change.available else 'out of'} stock"
    if change.mechanic:
        return f"{change.mechanic} {'on overtime' if change.available else 'away'}"
    return f"{words.bay(change.bay)} {'open' if change.available else 'shut'}"


def _when_it_changes(change: Change, words: Words, on: date | None) -> str:
    start = words.local(change.start_ms)
    end = words.local(min(change.end_ms, to_ms(words.now) + _FURTHEST_SHOWN_MS))
    if not (_is_midnight(start) and _is_midnight(end)):
        return words.span(start, end, on)
    first_day = words.day(start)
    last_day = words.day(to_ms(end) - 1)
    if first_day != last_day:
        return f"{first_day} to {last_day}"
    return "all day" if on else first_day


def _is_midnight(at: datetime) -> bool:
    return at.hour == 0 and at.minute == 0
