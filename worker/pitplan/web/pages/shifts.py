"""Describe each mechanic's day: their hours, their vehicles, and what they are doing now."""

from itertools import groupby
from typing import Literal, NamedTuple

from pitplan.exchange.model import Stint
from pitplan.messages.values import MINUTE_MS
from pitplan.web.pages.days import Day
from pitplan.web.pages.entries import Entry

Activity = Literal["away", "off-shift", "working", "due", "free"]
_LEAD_MS = 1000  # Work that begins within this time counts as begun.


class Spell(NamedTuple):
    """Holds a mechanic's time on one vehicle."""

    entry: Entry
    start_ms: int
    end_ms: int
    components: list[str]


class Shift(NamedTuple):
    """Holds one mechanic's day."""

    name: str
    hours: str
    spells: list[Spell]
    activity: Activity | None  # None unless the day is today
    current: Entry | None  # the visit that they are working on, or are due on


def shifts_of(day: Day, now_ms: int) -> list[Shift]:
    """Return the day of each of the workshop's mechanics."""
    work: list[tuple[Stint, Entry]] = []
    for entry in day.entries:
        work += [(stint, entry) for stint in entry.work if _is_shown_on(day, stint)]
    work.sort(key=lambda pair: pair[0].start_ms)

    shifts = []
    for name in day.hours.spec.mechanics:
        spells = _spells_of(name, work)
        current = _entry_at(spells, now_ms + _LEAD_MS)
        activity = _activity_of(name, day, current, now_ms)
        shifts.append(
            Shift(name=name, hours=day.opening(name), spells=spells, activity=activity, current=current)
        )
    return shifts


def _is_shown_on(day: Day, stint: Stint) -> bool:
    is_on_the_day = day.hours.day_of(stint.start_ms) == day.date.toordinal()
    return is_on_the_day and stint.end_ms - stint.start_ms >= MINUTE_MS


def _spells_of(mechanic: str, work: list[tuple[Stint, Entry]]) -> list[Spell]:
    """Join each run of a mechanic's stints on one visit into a spell."""
    own = [(stint, entry) for stint, entry in work if stint.mechanic == mechanic]
    spells = []
    for entry, run in groupby(own, key=lambda pair: pair[1]):
        stints = [stint for stint, _ in run]
        components = list(dict.fromkeys(stint.component for stint in stints))
        spells.append(
            Spell(entry, start_ms=stints[0].start_ms, end_ms=stints[-1].end_ms, components=components)
        )
    return spells


def _entry_at(spells: list[Spell], at_ms: int) -> Entry | None:
    return next((spell.entry for spell in spells if spell.start_ms <= at_ms < spell.end_ms), None)


def _activity_of(mechanic: str, day: Day, current: Entry | None, now_ms: int) -> Activity | None:
    if day.date != day.words.today:
        return None
    if _is_away(mechanic, day, now_ms):
        return "away"
    spans = day.hours.spans(day.date.toordinal(), mechanic)
    if not any(start_ms <= now_ms < end_ms for start_ms, end_ms in spans):
        return "off-shift"
    if not current:
        return "free"
    return "working" if current.status == "started" else "due"


def _is_away(mechanic: str, day: Day, now_ms: int) -> bool:
    absences = [change for change in day.changes if change.mechanic == mechanic and not change.available]
    return any(absence.start_ms <= now_ms < absence.end_ms for absence in absences)
