"""An outcome in words: what was due when, what came before it, and why it was late."""

import math
import re
from datetime import date

from pitplan.messages.values import CALENDAR
from pitplan.presenting.figures import amount
from pitplan.presenting.words import Words
from pitplan.reports.causes import Cause
from pitplan.reports.outcomes import DONE_PAST_LIMIT, WAITING_PAST_LIMIT, OutcomeRow
from pitplan.reports.sheets import Amount, Cell
from pitplan.vehicle.wear.limits import Rule

HEADERS = ("Work", "Outcome", "Due", "Limit set by", "Past the limit by", "Unit", "Service before", "Why")
# As people see them. Why comes early, as a phone shows only the first few.
SHOWN_HEADERS = (
    "Work",
    "Outcome",
    "Why",
    "Due",
    "Past the limit by",
    "Unit",
    "Limit set by",
    "Service before",
)
NOT_SIGNED_IN = "local"  # who acts on pages that have no users

_RULES: dict[Rule, str] = {
    "interval": "its interval",
    "first": "its first interval",
    "grid": "its fixed schedule",
    "season": "its season",
    "expiry": "its expiry date",
    "countdown": "the vehicle's countdown",
    "gauge": "its wear",
    "request": "a work request",
    "deferral": "a deferral",
}
_CAUSES: dict[Cause, str] = {
    "deferral ran out": "The deferral ran out.",
    "did not come": "The vehicle did not come to a visit.",
    "unavailable": "The vehicle was unavailable.",
    "held back": "It could not be done until after its limit.",
    "laid up": "It was not done by the end of a lay-up.",
    "part-worn": "The part was fitted part-worn.",
    "no record": "It has no record, so its last service is a guess.",
    "forecast": "This is by the forecast, as no reading shows it yet.",
    "moved for a breakdown": "Its visit was moved for a breakdown.",
    "moved for an overrun": "Its visit was moved for work that ran late.",
    "moved for a shortage": "Its visit was moved for want of a bay, a mechanic or a part.",
    "moved by a person": "Someone moved its visit.",
}
_MADE_UP_ID = re.compile(r".*-[0-9a-f]{12}")  # as pitplan gives to a record that has no number


def cells(row: OutcomeRow, words: Words) -> list[Cell]:
    """Return a row's cells under `HEADERS`."""
    return [
        work(row, words),
        row.outcome,
        _due(row, words),
        _RULES[row.rule] if row.rule else None,
        *_past_by(row, words),
        _service_before(row, words),
        _why(row),
    ]


def work(row: OutcomeRow, words: Words) -> str:
    """Return a task's label, or a one-off job's description."""
    if row.is_request and row.description:
        return row.description
    return words.task(row.component)


def full_date(day: date) -> str:
    """Write a date with its year, as a report may be read years later."""
    return f"{day.day} {day:%b %Y}"


def record_number(record_id: str | None) -> str | None:
    """Return a record's id if a person gave it one, such as a job number."""
    return None if _MADE_UP_ID.fullmatch(record_id or "") else record_id


def _due(row: OutcomeRow, words: Words) -> Cell:
    if row.meter is None or row.due_reading is None:
        return row.due
    if row.rule == "gauge":
        return f"about {words.about_reading(row.meter, row.due_reading)}"
    return words.reading(row.meter, round(row.due_reading, 2))


def _past_by(row: OutcomeRow, words: Words) -> list[Cell]:
    """Return how far past its limit a row is, rounded up to a tenth, and the unit of that."""
    if row.past_by is None or row.past_by <= 0:
        return [None, None]
    past_by, unit = words.measure(row.meter or CALENDAR, row.past_by)
    tenths = math.ceil(round(10 * past_by, 1)) or 1
    return [Amount(tenths / 10, None), unit]


def _service_before(row: OutcomeRow, words: Words) -> Cell:
    if row.previous and row.meter and row.previous_reading is not None:
        return f"{row.previous}, at {words.reading(row.meter, row.previous_reading)}"
    return row.previous


def _why(row: OutcomeRow) -> str:
    """Say what is known of why a task went past its limit."""
    sentences = []
    if row.deferred_until:
        by_whom = f" by {row.deferred_by}" if row.deferred_by not in (None, "", NOT_SIGNED_IN) else ""
        sentences.append(f"Deferred until {full_date(row.deferred_until)}{by_whom}.")
    if row.outcome not in (*DONE_PAST_LIMIT, *WAITING_PAST_LIMIT):
        return " ".join(sentences)
    if row.measurement is not None:
        sentences.append(f"It was last measured at {amount(row.measurement)}.")
    sentences.extend(_CAUSES[cause] for cause in row.causes)
    return " ".join(sentences) or "No cause was recorded."
