"""`due_by` stretches a date that pitplan works out, and never one that someone has stated."""

from datetime import date

import pytest

from pitplan.reports.outcomes import outcome_rows
from pitplan.reports.period import Period
from tests.support.desk import Desk, only
from tests.support.events import day_of, done, event, setting, with_workshop
from tests.support.garage import Garage

STATED = "2024-12-02"  # a Monday
TODAY = day_of("2024-10-01T09:00:00Z")
LAST_DONE = done(day_of("2023-12-20T09:00:00Z"), "part")
SAYINGS = {
    "expiry": setting(TODAY, expires={"part": STATED}),
    "deferral": done(TODAY, "part", kind="deferral", until=STATED),
    "request": event("work-request", TODAY, request_id="part", due=STATED),
}


def yearly(due_by, more=""):
    return only(f'every = {{ months = 12 }}\ndue_by = "{due_by}"\n{more}')


@pytest.mark.parametrize("more", ["", "fixed = true\nnot_before = { months = 11 }"])
@pytest.mark.parametrize("due_by", ["day", "week", "month"])
@pytest.mark.parametrize("saying", SAYINGS)
def test_a_stated_date_is_the_limit(saying, due_by, more):
    desk = Desk(yearly(due_by, more)).take(LAST_DONE, SAYINGS[saying])
    visit = desk.plan.visits[0]
    dates = desk.view.components["part"].limit, visit.start, visit.latest
    assert {str(moment.date()) for moment in dates} == {STATED}


def test_a_workshop_gives_a_day_before_the_expiry():
    site = Garage(with_workshop(yearly("month"), 1), checked=False).take(LAST_DONE, SAYINGS["expiry"])
    assert site.first()["start"][:10] <= site.first()["latest"][:10] == STATED


def test_the_window_before_an_expiry_keeps_its_length():
    desk = Desk(yearly("month", "fixed = true\nnot_before = { months = 11 }"))
    desk.take(LAST_DONE, SAYINGS["expiry"])
    assert str(desk.view.components["part"].not_before.date()) == "2024-11-02"


def test_dates_that_are_worked_out_are_still_stretched():
    desk = Desk(yearly("month")).take(SAYINGS["expiry"], done(day_of("2024-11-20T09:00:00Z"), "part"))
    assert str(desk.view.components["part"].limit.date()) == "2025-11-30"
    desk = Desk(yearly("month", "first = { years = 3 }")).take(setting(TODAY, in_service="2022-03-10"))
    assert str(desk.view.components["part"].limit.date()) == "2025-03-31"


def test_the_compliance_report_counts_from_the_expiry():
    desk = Desk(yearly("month")).take(LAST_DONE, SAYINGS["expiry"])
    catalogue = desk.config.catalogue
    period = Period(date(2024, 12, 1), date(2024, 12, 10), catalogue.zone)
    [row] = outcome_rows(desk.state.whole(), catalogue, period, period.until_ms, 0.1)
    assert (row.outcome, row.past_by) == ("overdue", 8)
