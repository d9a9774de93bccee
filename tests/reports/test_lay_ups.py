"""Reports excuse what plans excuse: lay-ups, and the months between seasons."""

from datetime import date
from zoneinfo import ZoneInfo

import pytest

from pitplan.messages.values import DAY_MS, to_ms
from pitplan.reports.outcomes import outcome_rows
from pitplan.reports.period import Period
from tests.support.desk import Desk, only
from tests.support.events import START, done, event, when

SIX_WEEKS = "every = { weeks = 6 }"
IN_WINTER = 'every = { weeks = 2 }\nseason = ["11-01", "03-31"]'


def lay_up(start, end=None):
    span = {"start": when(start), "end": end and when(end)}
    return event("opportunity", start, opportunity_id="winter", laid_up=True, **span)


def outcomes(rule, today, *events):
    """Return each outcome after the first record, with how far it is past its limit."""
    desk = Desk(only(rule)).take(done(0, "part"), *events)
    period = Period(date(2024, 1, 2), date(2025, 12, 31), ZoneInfo("UTC"))
    now_ms = to_ms(START) + today * DAY_MS
    rows = outcome_rows(desk.state.whole(), desk.config.catalogue, period, now_ms, tolerance=0.0)
    return [(row.outcome, round(row.past_by)) for row in rows]


@pytest.mark.parametrize("start", [10, 50])
@pytest.mark.parametrize(("day", "expected"), [(150.7, ("on time", 0)), (154, ("late", 3))])
def test_work_is_on_time_until_the_end_of_the_day_of_the_return(start, day, expected):
    assert outcomes(SIX_WEEKS, 160, lay_up(start, 150.3), done(day, "part")) == [expected]


@pytest.mark.parametrize("end", [None, 150])
def test_a_vehicle_is_not_overdue_while_it_is_laid_up(end):
    assert outcomes(SIX_WEEKS, 100, lay_up(50, end)) == []


def test_a_lay_up_excuses_nothing_before_it_begins():
    assert outcomes(SIX_WEEKS, 45, lay_up(50, 150)) == [("overdue", 3)]
    assert outcomes(SIX_WEEKS, 100, done(45, "part"), lay_up(50, 150)) == [("late", 3)]


def test_a_task_is_overdue_only_in_its_season():
    assert outcomes(IN_WINTER, 20) == [("overdue", 6)]
    assert outcomes(IN_WINTER, 200) == []
    assert outcomes(IN_WINTER, 320, done(315, "part")) == [("on time", 0)]
    assert outcomes(IN_WINTER, 322) == [("overdue", 3)]


def test_a_season_that_passes_in_a_lay_up_is_not_owed():
    assert outcomes('season = ["03-01", "03-31"]', 250, lay_up(50, 200)) == []
