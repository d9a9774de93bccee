"""Service rules, names, countdowns and work requests, where the recipes do not show them."""

from itertools import permutations

import pytest

from tests.support.desk import Desk, only
from tests.support.events import (
    day_of,
    done,
    event,
    opportunity,
    reading,
    setting,
    steady,
    when,
    with_workshop,
)
from tests.support.garage import Garage

OIL = only("every = { odometer_km = 20000 }")
TYRES = only('season = ["10-15", "11-15"]')


def on(date):
    return day_of(f"{date}T12:00:00Z")


def request(day, name, due, **fields):
    return event("work-request", day, request_id=name, due=when(due), **fields)


def limit_of(desk, name="part"):
    return desk.view.components[name].limit


@pytest.mark.parametrize(
    ("zone", "at", "every", "limit"),
    [
        ("UTC", "2024-01-31T09:00:00Z", "months = 1", "2024-02-29T09:00:00Z"),
        ("UTC", "2024-02-29T09:00:00Z", "years = 1", "2025-02-28T09:00:00Z"),
        ("UTC", "2024-02-01T09:00:00Z", "weeks = 6, months = 2", "2024-03-14T09:00:00Z"),
        ("Asia/Tokyo", "2024-04-30T15:00:00Z", "months = 1", "2024-05-31T15:00:00Z"),
        ("Europe/London", "2024-01-10T09:00:00Z", "years = 0.5", "2024-07-10T08:00:00Z"),
    ],
)
def test_months_are_the_calendars_in_the_catalogues_zone(zone, at, every, limit):
    desk = Desk(f'timezone = "{zone}"\n' + only(f"every = {{ {every} }}")).take(done(day_of(at), "part"))
    assert day_of(limit_of(desk)) == pytest.approx(day_of(limit), abs=1e-4)


def test_a_custom_meter_that_is_called_months_stays_that_meter():
    desk = Desk(only("every = { months = 10 }", "months = 1", 'meters = ["months"]')).take(done(0, "part"))
    assert day_of(limit_of(desk)) == pytest.approx(10)


@pytest.mark.parametrize(
    ("again", "due"),
    [
        ("2025-05-20", "2026-06-20"),
        ("2025-06-20", "2026-06-20"),
        ("2025-05-19", "2026-05-19"),
        ("2025-06-21", "2026-06-21"),
    ],
)
def test_an_anniversary_is_kept_only_by_work_in_its_window(again, due):
    desk = Desk(only("every = { months = 12 }\nnot_before = { months = 11 }\nfixed = true"))
    desk.take(done(on("2024-06-20"), "part"), done(on(again), "part"), done(on(again) + 0.1, "part"))
    assert str(limit_of(desk).date()) == due


@pytest.mark.parametrize(
    ("last", "today", "planned", "codes"),
    [
        ("2024-10-01", "2024-10-20", "2025-11-15", []),
        ("2023-11-01", "2024-11-20", "2024-11-20", ["limit-passed"]),
        ("2023-11-01", "2025-04-01", "2025-11-15", ["season-missed"]),
        ("2024-06-01", "2024-06-02", "2024-11-15", []),
    ],
)
def test_a_season_counts_work_just_before_it_and_is_given_up_long_after(last, today, planned, codes):
    desk = Desk(TYRES).take(done(on(last), "part"), reading(on(today), 1))
    assert (str(desk.plan.visits[0].start.date()), desk.codes) == (planned, codes)


def test_a_season_inside_a_lay_up_is_kept():
    desk = Desk(TYRES).take(
        reading(on("2024-09-01"), 1), opportunity(200, "lay-up", on("2024-10-05"), 24 * 60)
    )
    assert on("2024-10-14") < desk.days_of()[0] < on("2024-11-16")


def test_a_first_service_counts_from_entering_service_and_is_done_once():
    desk = Desk(only("first = { months = 3 }")).take(reading(10, 1))
    assert desk.codes == ["no-in-service"]
    assert desk.take(setting(10, in_service="2023-12-01")).days_of() == pytest.approx([on("2024-03-01")])
    assert (desk.take(done(12, "part")).plan.visits, desk.codes) == ([], [])


def test_an_alias_applies_to_records_that_were_stored_before_it():
    desk = Desk(OIL).take(
        *steady(10), event("maintenance-done", 5, components="Brakes, front; WASH", odometer_km=2000)
    )
    assert desk.codes.count("unknown-component") == 3
    desk.config = Desk(
        only('every = { odometer_km = 20000 }\naliases = ["brakes,front"]', extra='ignore = "wash"')
    ).config
    assert (desk.take().used(), desk.codes, desk.plan.reason) == (2000, [], "catalogue")


def test_split_names_that_could_mean_two_things_renew_neither():
    text = 'default_profile = "p"\n[profiles.p]\nsetup_cost = 1\n' + "".join(
        f'components."{a}, {b}" = {{ preventive_cost = 1, every = {{ days = 9 }} }}\n'
        for a in "xy"
        for b in "ab"
    )
    view = Desk(text).take(event("maintenance-done", 0, components="x, a; y, b")).view
    assert [each.renewed_at for each in view.components.values()] == [None] * 4


def test_the_latest_countdown_since_the_last_renewal_is_one_more_limit():
    def counted(day, km):
        return reading(day, 400 * day, remaining={"Part": {"odometer_km": km}})

    for events in permutations([counted(8, 100), counted(10, 2000), done(0, "part", km=0)]):
        assert Desk(OIL).take(*steady(10)).each(events).due() == pytest.approx(15)
    desk = Desk(OIL).take(*steady(10), done(0, "part", km=0), counted(10, -50))
    assert (desk.codes, desk.days_of()[0]) == (["limit-passed"], 10)
    assert desk.take(done(10.5, "part", km=4200)).due() == pytest.approx(60.5)
    assert Desk(OIL).take(*steady(10), done(0, "part", km=0), counted(10, 90_000)).due() == pytest.approx(50)


def test_a_work_request_joins_a_visit_before_its_date_until_a_record_names_it():
    desk = Desk(OIL).take(*steady(10), done(0, "part", km=0))
    desk.take(request(10, "WR-1", 70, description="Cracked mirror", duration_hours=1))
    assert (desk.plan.reason, desk.plan.visits[0].components) == ("work-request", ["WR-1", "part"])
    assert desk.plan.visits[0].tasks[0].description == "Cracked mirror"
    assert (desk.take(done(11, "wr 1", kind="repair")).days_of("WR-1"), desk.codes) == ([], [])
    assert desk.take(request(40, "WR-1", 45)).days_of("WR-1") == pytest.approx([45]), "asked for again"


@pytest.mark.parametrize(("today", "together"), [(5, False), (45, True)])
def test_an_urgent_request_is_planned_at_once_and_other_work_joins_it_where_that_pays(today, together):
    desk = Desk(OIL).take(*steady(today), done(0, "part", km=0), request(today, "brakes", today))
    assert (desk.days_of("brakes"), "part" in desk.plan.visits[0].components) == ([today], together)


@pytest.mark.parametrize(
    ("zone", "hours"), [("America/Los_Angeles", -8), ("UTC", 0), ("Pacific/Auckland", 13)]
)
def test_a_date_alone_is_all_of_that_day_in_the_catalogues_zone(zone, hours):
    desk, midnight = Desk(f'timezone = "{zone}"\n{OIL}'), 10 - hours / 24
    today = {"due": "2024-01-11", "not_before": "2024-01-11"}
    desk.take(*steady(5), done(0, "part", km=0), event("work-request", 5, request_id="lamp", **today))
    assert midnight <= desk.days_of("lamp")[0] < midnight + 1
    desk.take(done(midnight + 0.95, "part", kind="deferral", until="2024-01-11"))
    assert [desk.due(name) for name in ("lamp", "part")] == pytest.approx([midnight + 1] * 2, abs=1e-4)
    assert "limit-passed" not in desk.codes


def test_a_request_waits_for_its_parts_and_can_be_booked_or_cancelled():
    desk = Desk(OIL).take(*steady(45), done(0, "part", km=0), request(45, "recall", 80, not_before=when(60)))
    assert 60 <= desk.days_of("recall")[0] <= 80
    assert desk.take(opportunity(45, "dealer", 62, 8, booked=["Recall"])).days_of("recall") == [62]
    desk.take(event("work-request", 46, request_id="recall", cancelled=True))
    assert (desk.days_of("recall"), desk.codes) == ([], [])


def test_a_workshop_keeps_a_window_that_opens_on_a_friday_and_gives_a_request_a_bay():
    catalogue = with_workshop(only("every = { days = 14 }\nnot_before = { days = 11 }"), 2)
    site = Garage(catalogue, checked=False)
    site.take(
        *(done(-0.5, "part", vehicle_id=name) for name in "uvwxyz"),
        *(reading(0, 1, vehicle_id=name) for name in "uvwxyz"),
    )
    assert {site.day(name) for name in "uvwxyz"} == {11}
    site.take(request(0.1, "defect", 2, duration_hours=1))
    assert (site.first()["components"], site.first()["bay"], site.day()) == (["defect"], 1, 1)


def test_the_papers_method_says_which_rules_it_cannot_weigh():
    catalogue = only('every = { days = 9 }\naccess = "lid"', extra="access.lid = { cost = 5 }")
    [warning] = Desk(catalogue, "paper").take(done(0, "part")).plan.warnings
    assert (warning.code, warning.subject) == ("rule-not-weighed", "access")
