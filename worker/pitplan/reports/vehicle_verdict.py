"""The sentences at the top of a vehicle's file. Each says what date or period it is for."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pitplan.presenting.words import Words
from pitplan.reports import outcome_cells
from pitplan.reports.outcome_cells import full_date
from pitplan.reports.outcomes import DONE_PAST_LIMIT, WAITING_PAST_LIMIT, Outcome, OutcomeRow
from pitplan.reports.period import EARLIEST_DAY, Period
from pitplan.reports.sheets import counted, was_or_were
from pitplan.vehicle.wear.assessment import Assessment


class Standing(NamedTuple):
    """The tasks that needed attention on one day."""

    day: date
    rows: list[OutcomeRow]

    @property
    def past_limit(self) -> list[OutcomeRow]:
        return [row for row in self.rows if row.outcome in WAITING_PAST_LIMIT]


def verdict(
    assessment: Assessment,
    period: Period,
    outcomes: Sequence[OutcomeRow],
    at_end: Standing,
    today: Standing,
    words: Words,
) -> str:
    """Say what was overdue at the period's end, and what is today, after any reason to doubt the file."""
    sentences = list(_state_today(assessment, period, words))
    if not any(period.includes(record.at_ms) for record in assessment.records):
        sentences.append(f"It has no record {period_in_words(period)}.")
    if at_end.day < today.day:
        sentences.extend(_standing(f"on {full_date(at_end.day)}", at_end, words))
    if assessment.is_planned:
        sentences.extend(_standing(f"today, {full_date(today.day)}", today, words))

    past_limit = [row for row in outcomes if row.outcome in DONE_PAST_LIMIT]
    if past_limit:
        tasks = f"{counted(len(past_limit), 'task')} {was_or_were(len(past_limit))}"
        sentences.append(f"{tasks} done past the limit {period_in_words(period)}.")
    late = [row for row in past_limit if row.statutory]
    if late:
        names = ", ".join(f"{outcome_cells.work(row, words)} on {full_date(row.date)}" for row in late)
        sentences.append(f"Statutory work that was done past its limit: {names}.")
    return " ".join(sentences)


def period_in_words(period: Period) -> str:
    if period.first == EARLIEST_DAY:
        return f"up to {full_date(period.last)}"
    return f"from {period}"


def _state_today(assessment: Assessment, period: Period, words: Words) -> Iterator[str]:
    """Say whatever keeps the vehicle from being used, or from being judged."""
    lay_up = assessment.lay_up
    if assessment.history.retired:
        yield "It is retired."
    elif lay_up and lay_up.has_end:
        yield f"It is laid up until {full_date(period.day(lay_up.end_ms))}."
    elif lay_up:
        yield "It is laid up."
    elif assessment.breakdowns:
        yield f"It is off the road for: {words.tasks(assessment.breakdowns, assessment.descriptions)}."
    if assessment.profile is None:
        yield "It has no profile in the catalogue, so its limits are not known."


def _standing(when: str, standing: Standing, words: Words) -> Iterator[str]:
    """Say what was past a limit on one day, and what could not be judged."""

    def named(outcome: Outcome) -> str:
        return ", ".join(_task(row, words) for row in standing.rows if row.outcome == outcome)

    if named("overdue"):
        yield f"Overdue {when}: {named('overdue')}."
    elif named("allowed to wait"):
        yield f"Only deferred work is overdue {when}."
    else:
        yield f"No record shows anything to be overdue {when}."
    if named("allowed to wait"):
        yield f"Past its limit, but deferred: {named('allowed to wait')}."
    if named("reading wanted"):
        yield f"No reading shows whether these were due: {named('reading wanted')}."
    unrecorded = [row for row in standing.rows if row.outcome == "no record" or "no record" in row.causes]
    if unrecorded:
        yield f"There is no record at all of: {words.tasks(row.component for row in unrecorded)}."


def _task(row: OutcomeRow, words: Words) -> str:
    details = []
    if row.statutory:
        details.append("statutory")
    if row.outcome == "allowed to wait" and row.deferred_until:
        details.append(f"until {full_date(row.deferred_until)}")
    name = outcome_cells.work(row, words)
    return f"{name} ({', '.join(details)})" if details else name
