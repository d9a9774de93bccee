import numpy as np
import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.fleet.what_if import what_if
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.values import from_ms
from tests.support.desk import Desk, only
from tests.support.events import CATALOGUE, day_of, done, event, opportunity, reading, setting, steady, when
from tests.support.trucks import trucks_catalogue

EVERY = only("every = { odometer_km = 20000 }")
FRESH = [done(0, "part", km=0), *steady(10)]  # due on day 50
both = pytest.mark.parametrize("method", ["paper", "best"])


@both
@pytest.mark.parametrize(
    ("every", "due"),
    [
        ("odometer_km = 20000, days = 365", 50),
        ("odometer_km = 20000, days = 30", 30),
        ("engine_hours = 160, odometer_km = 20000", 20),
        ("lifts = 400, days = 90", 40),
    ],
)
def test_whichever_limit_comes_first_sets_the_date(method, every, due):
    events = [reading(n, 400 * n, engine_hours=8 * n, meters={"lifts": 10 * n}) for n in range(11)]
    assert Desk(only(f"every = {{ {every} }}"), method).take(
        done(0, "part"), *events
    ).days_of() == pytest.approx([due])


@both
def test_a_long_opportunity_delays_what_wears_with_use_but_not_the_calendar(method):
    lay_up = opportunity(10, "yard", 11, 20 * 24, setup_cost=9999)
    assert Desk(EVERY, method).take(*FRESH, lay_up).days_of() == pytest.approx([70])
    assert Desk(only("every = { days = 50 }"), method).take(*FRESH, lay_up).days_of() == pytest.approx([50])


@both
@pytest.mark.parametrize("past_too", [False, True])
@pytest.mark.parametrize("weeks", [2, 30])
def test_weekends_are_not_counted_twice_against_the_forecast(method, past_too, weeks):
    driven = np.cumsum([0, *(560 * (day % 7 < 5) for day in range(70))])
    history = [done(0, "part", km=0), *(reading(day, km) for day, km in enumerate(driven.tolist()))]
    weekends = [
        opportunity(70, f"w{n}", 7 * n + 5, 48, setup_cost=9999)
        for n in range(0 if past_too else 10, 10 + weeks)
    ]
    desk = Desk(only("every = { odometer_km = 60000 }"), method)
    assert desk.take(*history, *weekends).due() == pytest.approx(150, abs=3)
    assert desk.days_of() == pytest.approx([desk.due()], abs=0.01 if method == "paper" else 2.5)


@both
def test_an_opportunity_is_used_and_its_cancellation_undoes_that(method):
    desk = Desk(EVERY, method).take(*FRESH).take(opportunity(10, "depot", 48, 4))
    assert (desk.plan.reason, desk.plan.visits[0].opportunity_id, desk.days_of()) == (
        "opportunity",
        "depot",
        [48],
    )
    desk.take(event("opportunity", 10, opportunity_id="depot", cancelled=True))
    assert (desk.plan.revision, desk.plan.visits) == (3, desk.updates[0].visits)


@both
def test_a_booking_holds_however_wasteful_it_is(method):
    assert (
        Desk(EVERY, method).take(*FRESH, opportunity(10, "shop", 12, 4, booked=["part"])).days_of()[0] == 12
    )


@both
def test_a_booking_past_the_limit_stands_but_the_limit_is_still_met(method):
    desk = Desk(EVERY, method).take(*FRESH, opportunity(10, "shop", 60, 4, booked=["part"]))
    assert desk.days_of()[0] <= 50
    assert (desk.plan.visits[1].opportunity_id, desk.codes) == ("shop", ["booked-past-limit"])


@both
def test_an_overdue_task_that_is_booked_soon_is_not_done_twice(method):
    desk = Desk(EVERY, method).take(
        done(0, "part", km=0), *steady(52), opportunity(52, "shop", 54, 4, booked=["part"])
    )
    assert (desk.days_of()[0], desk.codes) == (54, ["limit-passed", "booked-past-limit"])


def test_a_booking_that_does_not_fit_is_kept_and_reported():
    desk = Desk(EVERY).take(*FRESH, opportunity(10, "shop", 45, 1, booked=["part"]))
    assert (desk.days_of(), desk.codes) == ([45], ["overbooked"])


@both
def test_a_visit_under_way_is_left_alone_and_the_plan_starts_after_it(method):
    desk = Desk(EVERY, method).take(*FRESH)
    planned = desk.plan.visits[0]
    desk.take(opportunity(50.02, "later", 95, 4))
    assert desk.plan.visits[0] == planned
    assert desk.days_of() == pytest.approx([50, 95])


@both
def test_a_booking_under_way_leaves_the_plan_when_it_is_recorded(method):
    desk = Desk(EVERY, method).take(*FRESH, opportunity(10.02, "shop", 10, 8, booked=["part"]))
    assert (desk.days_of()[0], desk.plan.visits[0].opportunity_id) == (10, "shop")
    assert desk.take(done(10.1, "part", km=4000)).days_of() == pytest.approx([60.1], abs=0.4)


def test_a_limit_that_passes_during_other_work_is_reported():
    desk = Desk().take(
        done(0, "oil", "pump", km=0),
        done(-355, "inspection"),
        *steady(9),
        opportunity(9.99, "shop", 9.98, 8, booked=["pump"]),
    )
    assert "limit-unreachable" in [warning.code for warning in desk.plan.warnings]


@both
@pytest.mark.parametrize("seed", range(3))
def test_a_year_of_steady_telemetry_does_not_flood_consumers(method, seed):
    rng, desk, km, visits = np.random.default_rng(seed), Desk(trucks_catalogue(), method), 300_000.0, 0
    for day in np.arange(0, 365, 0.5).tolist():
        km += rng.uniform(0.7, 1.3) * 315 * (day % 7 < 5)
        desk.take(reading(day, km, engine_hours=km / 56))
        if day_of((visit := desk.plan.visits[0]).start) <= day + 0.5:
            desk.take(done(day, *visit.components))
            visits += 1
    assert visits >= 2
    assert len(desk.updates) <= 45


def test_a_real_change_of_pace_is_published():
    desk = Desk(EVERY).take(*FRESH).each(steady(8, 900, 4000, first=10))
    assert desk.plan.reason == "telemetry"
    assert desk.days_of()[0] == pytest.approx(desk.due(), abs=2)
    assert desk.due() < 34


def test_a_repeat_or_an_idle_opportunity_publishes_nothing():
    events = [*FRESH, opportunity(10, "depot", 48, 4)]
    assert len(Desk(EVERY).take(*events).each(events).take(opportunity(10, "far", 900, 1)).updates) == 1


def test_a_silent_vehicle_is_replanned_when_an_opportunity_passes_and_when_a_task_falls_due():
    desk = Desk(EVERY, clock="wall").take(*FRESH, opportunity(10, "depot", 48, 4), now=10)
    while desk.state.wake_at_ms:
        desk.take(now=day_of(from_ms(desk.state.wake_at_ms)))
    story = [
        (round(day_of(u.computed_at)), u.visits[0].opportunity_id, [w.code for w in u.warnings])
        for u in desk.updates
    ]
    assert story[:3] == [(10, "depot", []), (17, "depot", ["silent"]), (48, None, ["silent"])]
    assert story[-1][0::2] == (50, ["limit-passed", "silent"])
    assert {update.reason for update in desk.updates[1:]} == {"timer"}


def test_an_unknown_component_or_profile_counts_once_the_catalogue_has_it():
    desk = Desk().take(*steady(10), done(5, "belt"), setting(0, profile="bus"))
    assert (desk.codes, desk.plan.visits) == (["unknown-profile"], [])
    buses = CATALOGUE.replace("truck", "bus")
    desk.config = desk.config._replace(catalogue=parse_catalogue(buses))
    assert ("unknown-component", "belt") in [(w.code, w.subject) for w in desk.take().plan.warnings]
    desk.config = desk.config._replace(catalogue=parse_catalogue(buses.replace("oil", "belt")))
    assert (desk.take().plan.reason, desk.used("belt")) == ("catalogue", 2000)


def test_a_meter_with_no_known_use_makes_nothing_due_and_says_so():
    desk = Desk(only("every = { lifts = 400 }")).take(*FRESH)
    assert (desk.plan.visits, desk.codes) == ([], ["no-usage"])


@both
def test_what_if_gives_the_downtime_saved_less_the_life_lost(method):
    desk = Desk(EVERY, method).take(*FRESH)

    def trial(day):
        return what_if(desk.state, desk.config, 0, ProposedOpportunity(start=when(day), end=when(day + 0.1)))

    assert (trial(48).used, trial(48).gain) == (True, pytest.approx(200 - 2 * 750 / 50, abs=3))
    assert (trial(12).used, trial(12).gain) == (False, 0)


@both
def test_a_calendar_limit_inside_a_long_opportunity_is_met_there_once(method):
    desk = Desk(only("every = { days = 42 }"), method).take(
        done(0, "part"), reading(1, 1000), opportunity(1, "yard", 10, 24 * 45)
    )
    assert (desk.plan.visits[0].opportunity_id, desk.codes) == ("yard", [])
    assert 30 < desk.days_of()[0] <= 42
    assert min(np.diff([*desk.days_of(), np.inf])) > 30


@both
def test_a_distant_booking_does_not_excuse_a_limit_that_has_passed(method):
    desk = Desk(only("every = { days = 365 }"), method).take(
        done(0, "part"), opportunity(365.2, "shop", 540, 4, booked=["part"])
    )
    assert desk.days_of() == pytest.approx([365.2, 540])


def test_with_an_opportunity_every_night_there_is_no_hurry_to_use_the_next():
    def first_visit(today):
        nights = [opportunity(day - 1, f"n{day}", day + 0.8, 8) for day in range(today + 1)]
        return Desk(EVERY).take(done(0, "part", km=0), *steady(today), *nights).plan.visits[0].opportunity_id

    assert (first_visit(44), first_visit(49)) == (None, "n49")


def test_the_view_and_the_plan_agree_on_due_dates_through_opportunities():
    weekends = [opportunity(10, f"w{n}", 12 + 7 * n, 48, setup_cost=9999) for n in range(9)]
    desk = Desk(EVERY).take(*FRESH, *weekends, opportunity(10, "yard", 15, 240, setup_cost=9999))
    assert desk.due() == pytest.approx(day_of(desk.plan.visits[0].tasks[0].due), abs=0.001)


def test_uneven_use_gets_a_margin_that_moves_the_visit_and_not_the_limit():
    driven = np.cumsum([0, *np.random.default_rng(0).uniform(100, 700, 30)]).tolist()
    events = [done(0, "part", km=0), *(reading(day, km) for day, km in enumerate(driven))]

    def margin(desk):
        return day_of(desk.view.components["part"].limit) - desk.days_of()[0]

    assert 0.5 < margin(Desk(EVERY).take(*events)) < 3
    assert margin(
        Desk(only("every = { odometer_km = 20000 }", extra="margin_days = 5")).take(*events)
    ) == pytest.approx(5)
    assert margin(Desk(EVERY, "paper").take(*events)) == 0
    assert margin(Desk(EVERY).take(*events, setting(0, usage_per_day={"odometer_km": 400}))) == 0
