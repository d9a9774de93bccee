"""A work request with no date joins the next visit, and is never overdue."""

import pytest

from tests.support.desk import Desk, only
from tests.support.events import day_of, done, event, opportunity, setting, when, with_workshop
from tests.support.garage import Garage

VAN = only("every = { days = 100 }")
DEALER = 'garages = ["dealer"]\n[garages.dealer]\nhours = "Mo-Fr 08:00-17:00"\ntrip_cost = 80'


def recall(day, name="recall", **fields):
    return event("work-request", day, request_id=name, duration_hours=0.5, **fields)


def work(garage):
    return [visit["components"] for visit in garage.plans["v"]["visits"]]


def test_it_joins_whichever_visit_is_next_and_is_never_overdue():
    desk = Desk(VAN).take(done(0, "part"), recall(1), setting(90, name="Van"))
    assert (desk.days_of("recall"), desk.codes) == (desk.days_of("part")[:1], [])
    assert desk.view.components["recall"].due is None
    desk.take(recall(90, "mirror", due=when(92)))
    assert desk.days_of("recall") == desk.days_of("mirror")
    assert desk.take(done(91, "recall")).days_of("recall") == []


def test_it_waits_for_its_parts_and_for_a_stop_with_room():
    desk = Desk(VAN).take(done(0, "part"), recall(1, not_before=when(120)))
    assert desk.days_of("recall") == [pytest.approx(200, abs=1)]
    desk = Desk(VAN).take(done(0, "part"), recall(1), opportunity(1, "short", 95, 2))
    assert [visit.components for visit in desk.plan.visits] == [["part"], ["part", "recall"]]


def test_with_no_visit_coming_requests_share_one_a_month_on():
    desk = Desk(only("first = { days = 10 }")).take(done(0, "part"), recall(1), recall(1, "software"))
    assert [(day_of(visit.start), visit.components) for visit in desk.plan.visits] == [
        (31, ["recall", "software"])
    ]
    assert desk.take(setting(60, name="Van")).codes == []


def test_a_request_for_a_component_brings_it_to_the_next_visit():
    desk = Desk(VAN).take(done(0, "part"), recall(1, "mirror", due=when(5)), recall(1, "part"))
    assert desk.plan.visits[0].components == ["mirror", "part"]
    assert all(day > 100 for day in desk.days_of("part")[1:])


def test_it_is_done_before_a_laid_up_vehicle_returns():
    lay_up = opportunity(1, "winter", 1, 24 * 149, laid_up=True)
    catalogue = VAN + "[profiles.p.components.test]\npreventive_cost = 5000\nevery = { days = 400 }"
    desk = Desk(catalogue).take(done(0, "part", "test"), recall(1), lay_up)
    first = desk.plan.visits[0]
    assert desk.plan.warnings == []
    assert (first.components, day_of(first.end)) == (["part", "recall"], pytest.approx(150))


@pytest.mark.parametrize("today", [10, 72, 85, 97])
def test_a_workshop_adds_it_to_the_next_visit_and_leaves_that_on_its_day(today):
    garage = Garage(with_workshop(VAN), checked=False).take(done(0, "part"), setting(today, name="Van"))
    day = garage.day()
    garage.take(recall(today))
    assert (garage.day(), work(garage)[0], garage.codes()) == (day, ["part", "recall"], [])


def test_a_workshop_adds_it_to_a_visit_that_turns_up():
    garage = Garage(with_workshop(VAN), checked=False).take(done(0, "part"), recall(1))
    garage.take(recall(2, "mirror", due=when(10)))
    assert work(garage)[0] == ["mirror", "recall"]


def test_one_that_only_a_dealer_may_do_gets_a_visit_there():
    garage = Garage(with_workshop(VAN, extra=DEALER), checked=False)
    garage.take(done(0, "part"), recall(1, where=["dealer"]))
    for today in (2, 15):
        garage.take(setting(today, name="Van"))
        assert (garage.first()["garage"], work(garage)[0], garage.codes()) == ("dealer", ["recall"], [])
        assert 28 <= garage.day() <= 32
