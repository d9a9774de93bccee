"""Tell the day on which something happened from a table's other dates: due, opened or typed in."""

import re
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

from pitplan.files.column_values import (
    MOST,
    column_of,
    has_digit,
    holds_dates,
    moments_in,
    share,
    unaccented,
    varies_within,
)
from pitplan.files.columns import Column
from pitplan.files.table import Table

_DATE = re.compile(r"(^|_)(date|day|fecha|dia|data|tag)(_|$)|datum")
_DONE = re.compile(
    r"compl|done|clos|finish|(^|_)(end|fin)(_|$)|cierre|realiz|erledig|abschlu|clotur|wykon|conclu"
)
_ENTERED = re.compile(
    r"creat|enter|entry|insert|updat|modif|edited|import|export|upload|sync|submit|stamp"
    r"|cread|creaci|erfass|erstellt|saisi|utworz|wprowadz|criad|criac"
)
_BEGUN = re.compile(r"open|report|rais|request|book|start|invoic|paid")
# These are about the vehicle, or about other work than the row's.
_OF_SOMETHING_ELSE = re.compile(
    r"due|next|expir|until|sched|plann|target|last|previous|regist(ered|ration)|purchas|warrant|in_service"
    r"|prox|venc|fallig|nachst|prochain|echeance|nastepn|ultim|letzt|dernier|ostatn|zulassung"
)
_TYPING_TIME = timedelta(minutes=10)  # Rows that follow each other this closely may be one batch.


def likely_dates(table: Table, free: list[int]) -> list[int]:
    """Return the free columns that may say when a row happened. Several mean that the user must choose."""
    dates = [number for number in free if holds_dates(table.samples[number]) and _may_be_when(table, number)]
    if len(dates) < 2:
        return dates
    dates = [number for number in dates if not _is_entry_time(table, number, dates)] or dates
    done = [number for number in dates if _header_says(table, number, _DONE)]
    dates = done or dates
    if not any(_days_differ(table, dates[0], other) for other in dates[1:]):
        return dates[:1]
    return dates


def rival_dates(
    table: Table, chosen: Column, free: list[int], vehicle: int | None, is_history: bool
) -> list[int]:
    """Return the free columns that may be the rows' date, rather than the one that a header gave."""
    other_days = [number for number in free if _is_another_day(table, number, chosen.number)]
    rivals = _without_header(table, other_days, _ENTERED)
    # Even the day on which a job was opened is a better guess than the day on which it was typed in.
    if chosen.guessed and _header_says(table, chosen.number, _ENTERED):
        return rivals

    rivals = _without_header(table, rivals, _BEGUN)
    if _has_weak_header(table, chosen, is_history):
        return rivals

    # The header is a good one, so only times that look typed in as a batch put it in doubt.
    rivals = _before_a_batch(table, rivals, chosen.number)
    if is_history:
        return rivals
    # A tracker reads all vehicles at once too, but then no vehicle comes twice with two other dates.
    return [number for number in rivals if _differs_for_a_vehicle(table, number, vehicle)]


def was_typed_in_later(table: Table, number: int, other: int) -> bool:
    """Tell whether a column is when the rows were entered, and `other` could be when they happened."""
    days = _day_pairs(table, number, other)
    is_never_before = all(entered >= happened for entered, happened in days)
    return bool(days) and is_never_before and _is_entry_time(table, number, [other])


def _header_says(table: Table, number: int, words: re.Pattern[str]) -> bool:
    """Tell whether a column's header has one of these words."""
    return bool(words.search(unaccented(table.headers[number])))


def _without_header(table: Table, numbers: list[int], words: re.Pattern[str]) -> list[int]:
    """Return the columns whose headers have none of these words."""
    return [number for number in numbers if not _header_says(table, number, words)]


def _has_weak_header(table: Table, chosen: Column, is_history: bool) -> bool:
    """Tell whether the chosen header may name the day when work was begun or typed in, rather than done."""
    if chosen.guessed:
        return _header_says(table, chosen.number, _BEGUN)
    return is_history and _header_says(table, chosen.number, _ENTERED)


def _before_a_batch(table: Table, numbers: list[int], chosen: int) -> list[int]:
    """Return the columns beside whose earlier days the chosen one's times look typed in as a batch."""
    return [number for number in numbers if _is_batch(table, chosen, number)]


def _may_be_when(table: Table, number: int) -> bool:
    """Tell whether a column is neither about something else, nor mostly still to come."""
    if _header_says(table, number, _OF_SOMETHING_ELSE):
        return False
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    moments = [moment for moment in moments_in(table, number) if moment]
    return sum(1 for moment in moments if moment > tomorrow) <= len(moments) / 2


def _is_another_day(table: Table, number: int, chosen: int) -> bool:
    """Tell whether a column has dates that differ from the chosen one's, or that cannot be compared."""
    cells = table.samples[number]
    if holds_dates(cells):
        return _may_be_when(table, number) and _days_differ(table, number, chosen)
    # Day numbers, or months in another language, are dates all the same.
    is_called_a_date = _header_says(table, number, _DATE)
    is_like_dates = share(lambda cell: len(cell) > 4 and has_digit(cell), cells) >= MOST
    return is_called_a_date and is_like_dates and _may_be_when(table, number)


def _is_entry_time(table: Table, number: int, dates: list[int]) -> bool:
    if _header_says(table, number, _ENTERED):
        return True
    return any(_is_batch(table, number, other) for other in dates if other != number)


def _is_batch(table: Table, number: int, other: int) -> bool:
    """Tell whether a column's times are minutes apart, in rows that `other` puts on different days before."""
    rows = []
    for entered, happened in zip(moments_in(table, number), moments_in(table, other), strict=True):
        if entered and happened:
            rows.append((entered, happened.date()))
    rows.sort()
    # Days with no time, or all with the same stand-in for one, say nothing of minutes.
    has_times = any(entered.time() not in (time(0), time(12)) for entered, _ in rows)
    if not has_times or any(entered.date() < day for entered, day in rows):
        return False

    steps_of_a_batch = 0
    steps_to_another_day = 0
    for (before, day_before), (after, day_after) in pairwise(rows):
        if day_after != day_before:
            steps_to_another_day += 1
            if after - before <= _TYPING_TIME:
                steps_of_a_batch += 1
    return steps_of_a_batch > steps_to_another_day / 2


def _differs_for_a_vehicle(table: Table, number: int, vehicle: int | None) -> bool:
    cells = column_of(table, number)
    if vehicle is None:
        return len(set(table.samples[number])) > 1
    return varies_within(zip(column_of(table, vehicle), cells, strict=True))


def _days_differ(table: Table, number: int, other: int) -> bool:
    return any(first != second for first, second in _day_pairs(table, number, other))


def _day_pairs(table: Table, number: int, other: int) -> list[tuple[date, date]]:
    """Return the two columns' days, in each sampled row that has both."""
    pairs = zip(moments_in(table, number), moments_in(table, other), strict=True)
    return [(first.date(), second.date()) for first, second in pairs if first and second]
