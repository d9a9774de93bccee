"""Work that is sent out. Day 0 is a Monday."""

from collections import Counter

import pytest

from tests.support.events import day_of, done, opportunity, when
from tests.support.garage import Garage, change
from tests.workshop.buses import differences, snapshot
from tests.workshop.depot import H, asked, breakdown, clock, said, slot, story
from tests.workshop.sites import GARAGES, booked, bus, catalogue, leaves, no_room, outside, site, tick

# What goes out


def test_work_that_only_a_garage_may_do_goes_there_and_takes_no_bay():
    depot = site(*bus(test=20))
    trip = outside(depot)
    assert (trip.garage, trip.components, depot.calendar.slots) == ("station", ["test"], [])
    assert day_of(trip.end) - day_of(trip.start) == pytest.approx(3 * H)
    assert day_of(trip.start) - day_of(trip.book_by) == pytest.approx(5)
    planned = depot.first()
    assert (planned["garage"], planned["bay"], planned["workshop"]) == ("station", None, "depot")
    assert (depot.visit_updates[-1]["garage"], depot.visit_updates[-1]["bay"]) == ("station", None)


def test_a_test_that_is_missed_can_still_be_tried_again_within_its_limit():
    depot = site(*bus(test=22))
    day, hour = leaves(depot)
    depot.take(said(day + (hour + 1) * H, "missed"))
    assert leaves(depot)[0] >= day + 5
    assert not outside(depot).late


def test_a_test_with_no_time_to_ask_twice_is_still_not_left_for_its_last_days():
    depot = site(*bus(test=14), garages=GARAGES.replace("lead_hours = 120", "lead_hours = 168"))
    assert leaves(depot)[0] <= 10


def test_a_far_test_is_planned_at_its_garage_with_time_for_a_second_try():
    visit = site(*bus(test=60, oil=61)).first()
    assert (visit["garage"], visit["components"]) == ("station", ["test"])
    assert day_of(visit["start"]) < 60 - 5


def test_a_garage_with_a_long_lead_time_is_on_the_calendar_before_it_must_be_asked():
    depot = site(*bus(test=55), garages=GARAGES.replace("lead_hours = 120", "lead_hours = 600"))
    assert 0 < day_of(outside(depot).book_by) < 55 - 2 * 25


def test_a_limit_inside_the_lead_time_is_missed_and_the_reason_says_so():
    depot = site(*bus(test=3))
    assert leaves(depot) == (7, 7)
    assert "station cannot be asked in time" in outside(depot).why
    assert "limit-unreachable" in depot.codes()


def test_a_site_with_no_bays_sends_everything_out():
    depot = site(*bus(oil=15, camera=16, test=21), bays=0)
    trips = {trip.garage: trip.components for trip in depot.calendar.outside}
    assert trips == {"dealer": ["camera", "oil"], "station": ["test"]}
    assert (depot.calendar.slots, depot.calendar.unplaced, depot.codes()) == ([], [], [])
    assert all(visit["garage"] for visit in depot.plans["v"]["visits"])


def test_ordinary_work_stays_at_home_while_that_is_cheaper():
    assert site(*bus(oil=15)).calendar.outside == []


def test_ordinary_work_goes_out_to_keep_its_limit():
    depot = site(*bus(oil=4), change(0, "shut", 0, 7, bays=0))
    assert (outside(depot).garage, outside(depot).late) == ("dealer", False)


def test_ordinary_work_goes_out_to_keep_its_promised_day():
    depot = site(*bus(oil=4))
    before = slot(depot)
    day = clock(before.start)[0]
    depot.take(change(0.1, "shut", day, day + 1, bays=0))
    trip = outside(depot)
    assert (trip.visit_id, leaves(depot)[0], trip.moved_by) == (before.visit_id, day, None)
    assert "It has a new place, as the workshop is shut" in trip.why


def test_a_garage_takes_no_more_than_its_share_of_a_day_and_the_nearest_limits_go_first():
    fleet = [event for n in range(4) for event in bus(f"easy-{n}", test=22)]
    depot = site(*fleet)
    depot.take(*(event for n in range(5) for event in bus(f"pressed-{n}", test=11)))
    days = Counter(clock(trip.start)[0] for trip in depot.calendar.outside)
    assert (len(days), max(days.values())) == (9, 1)
    assert not any(trip.late for trip in depot.calendar.outside)


def test_a_visit_that_is_done_still_counts_against_its_garages_day():
    garages = GARAGES.replace("lead_hours = 120", "lead_hours = 0")
    depot = site(*bus(test=-1), garages=garages)
    depot.take(done(10 * H, "test"), *bus("w", test=-1))
    assert leaves(depot, "w")[0] == 1


def test_a_request_says_where_it_is_done_by_a_garages_name_or_its_label():
    request = asked(0, "v", due=10, hours=1, where=["volvo leeds"])
    depot = Garage(catalogue(), checked=False).take(*bus(), request)  # The auditor knows no labels.
    assert (outside(depot).garage, depot.codes()) == ("dealer", [])


def test_work_with_nowhere_to_go_is_unplaced_and_warned_of():
    depot = site(*bus(), asked(0, "v", due=10, hours=1, where=["deeler"]))
    [unplaced] = depot.calendar.unplaced
    assert "nor any of its garages" in unplaced.reason
    warning = next(each for each in depot.plans["v"]["warnings"] if each["code"] == "unknown-garage")
    assert "Did you mean 'dealer'?" in warning["message"]


# Repairs


def test_a_repair_goes_out_only_when_the_wait_at_home_costs_more():
    depot = site(*bus(), *bus("w"), breakdown(8 * H, "v", 3))
    assert clock(slot(depot).start) == (0, 8)
    depot.take(change(9 * H, "shut", 1, 12, bays=0), breakdown(1 + 8 * H, "w", 3))
    assert (outside(depot, "w").garage, leaves(depot, "w")) == ("dealer", (3, 9))


def test_an_older_breakdown_takes_no_place_that_a_garage_has_been_asked_for():
    garages = GARAGES.replace("most_a_day = 2", "most_a_day = 1")
    depot = site(
        *bus(),
        *bus("w"),
        breakdown(8 * H, "v", 1, where=["deeler"]),
        breakdown(8.5 * H, "w", 1, where=["dealer"]),
        garages=garages,
    )
    depot.take(tick(11 * H)).take(breakdown(8 * H, "v", 1, where=["dealer"], version=1))
    assert leaves(depot, "w")[0] == 2
    assert leaves(depot, "v")[0] == 3


def test_a_laid_up_vehicle_is_mended_before_it_is_sent_for_its_test():
    lay_up = opportunity(0, "winter", 1, 59 * 24, laid_up=True)
    depot = site(*bus(test=20), lay_up, breakdown(2, "v", 3)).take(tick(46.1))
    assert [visit["components"] for visit in depot.plans["v"]["visits"][:2]] == [["repair"], ["test"]]
    assert day_of(outside(depot).end) < 60


def test_a_vehicle_that_cannot_run_is_not_sent_for_its_test():
    depot = site(*bus(test=20))
    day, _ = leaves(depot)
    depot.take(breakdown(day - 1 + 16 * H, "v", 25))
    test = next(trip for trip in depot.calendar.outside if trip.components == ["test"])
    repair = next(each for each in depot.calendar.all_slots if each.components == ["repair"])
    assert test.start >= repair.end


@pytest.mark.parametrize(
    "said_meanwhile",
    [
        [said(9 * H, "started", garage="dealer")],
        [booked(9 * H, 9 * H, ["repair"], hours=120, off_site=True)],
        [],
    ],
    ids=["gone", "off site", "only the record"],
)
def test_a_breakdown_that_is_mended_at_a_dealer_is_done_with_its_days_off_the_road(said_meanwhile):
    depot = site(*bus(), breakdown(8 * H, "v", 3))
    visit_id = slot(depot).visit_id
    depot.take(*said_meanwhile).take(tick(2)).take(tick(4))
    depot.take(done(5 + 8 * H, "repair", supplier="Volvo Leeds"))
    last = depot.visit_updates[-1]
    assert (last["visit_id"], last["status"], last["garage"], last["bay"]) == (
        visit_id,
        "done",
        "dealer",
        None,
    )
    assert (last["took"]["unplanned"], last["took"]["off_road_hours"]) == (True, 120)


# What the foreman says


def test_a_booking_keeps_its_visits_id_and_leaves_nothing_to_book():
    depot = site(*bus(test=20))
    before = outside(depot)
    depot.take(booked(0.1, 15 + 13 * H, ["test"], garage="station"))
    trip = outside(depot)
    assert (trip.visit_id, leaves(depot), trip.booked, trip.book_by) == (
        before.visit_id,
        (15, 13),
        True,
        None,
    )
    assert depot.first()["booked"]
    assert depot.visit_updates[-1]["booked"]


def test_a_garage_may_agree_to_a_time_inside_its_lead_time():
    depot = site(*bus(test=3), booked(0.1, 1 + 9 * H, ["test"], garage="station"))
    assert (leaves(depot), depot.codes()) == ((1, 9), [])


@pytest.mark.parametrize(
    ("start", "garage", "code"),
    [(9, "nowhere", "unknown-garage"), (9, "dealer", "wrong-place"), (5, "station", "garage-shut")],
)
def test_a_booking_that_breaks_a_rule_stands_and_is_warned_of(start, garage, code):
    depot = site(*bus(test=20), booked(0.1, start + 9 * H, ["test"], garage=garage))
    assert (outside(depot).garage, leaves(depot), depot.codes()) == (garage, (start, 9), [code])


def test_no_room_moves_the_visit_and_says_why():
    depot = site(*bus(test=20))
    day, _ = leaves(depot)
    depot.take(no_room(0.1, "station", day, day + 1))
    assert leaves(depot)[0] != day
    assert "station has no room" in outside(depot).why


def test_no_room_beyond_the_calendar_brings_a_far_visit_forward():
    depot = site(*bus(test=45), no_room(0.1, "station", 30, 60))
    assert day_of(depot.first()["start"]) < 30


def test_no_room_at_an_unknown_garage_is_warned_of():
    [warning] = site(*bus(), no_room(0.1, "stasion", 3, 4)).calendar.warnings
    assert (warning.code, warning.subject) == ("unknown-garage", "stasion")


@pytest.mark.parametrize(
    "slip",
    [
        no_room(0.1, "station", 0, 21),
        booked(0.1, 2 + 9 * H, ["oil"], garage="dealer"),
        booked(0.1, 2 + 9 * H, ["test"]),
        said(0.1, "started", garage="station"),
    ],
    ids=["no room", "moved out", "moved home", "gone"],
)
def test_a_slip_about_a_garage_can_be_taken_back(slip):
    depot = Garage(catalogue(), checked=False).take(*bus(test=20, oil=9), tick(0.1))
    before = snapshot(depot)
    assert differences(before, depot.take(slip))
    assert differences(before, depot.take(slip | {"cancelled": True, "version": 1})) == []


def test_a_vehicle_that_has_gone_is_out_until_it_is_back():
    depot = site(*bus(test=20))
    day, hour = leaves(depot)
    visit_id = outside(depot).visit_id
    depot.take(said(day + hour * H, "started")).take(tick(day + 1.5))
    assert (outside(depot).garage, outside(depot).status) == ("station", "started")
    assert day_of(outside(depot).end) > day + 1.5
    assert 7 < clock(outside(depot).end)[1] <= 17
    assert "overrun" in depot.codes()
    depot.take(done(day + 1.6, "test"))
    assert (story(depot, visit_id)[-1], depot.visit_updates[-1]["garage"]) == ("done", "station")
    assert depot.calendar.learned.visits == 0


def test_a_vehicle_that_waits_at_a_garage_is_out_until_its_work_can_go_on():
    depot = site(*bus(), breakdown(8 * H, "v", 3), said(9 * H, "started", garage="dealer"))
    depot.take(said(11 * H, "waiting", until=4 + 9 * H))
    assert (outside(depot).garage, outside(depot).status, leaves(depot)) == ("dealer", "waiting", (4, 9))


def test_a_wait_at_a_garage_does_not_give_way_to_the_vehicles_own_later_work():
    garages = GARAGES.replace("most_a_day = 2", "most_a_day = 1")
    garages = garages.replace("lead_hours = 48", "lead_hours = 0").replace("trip_hours = 2", "trip_hours = 0")
    depot = site(*bus(), breakdown(8 * H, "v", 1), said(9 * H, "started", garage="dealer"), garages=garages)
    depot.take(said(10 * H, "waiting"), asked(10 * H, "v", due=0.5, hours=2, where=["dealer"]))
    for day in (20, 21):
        depot.take(change(10.1 * H, f"shut on {day}", day, day + 1, bays=0))
        assert [clock(trip.start) for trip in depot.calendar.outside] == [(1, 8), (1, 9)]


def test_work_that_a_stranger_has_done_took_no_bay_and_teaches_nothing():
    depot = site(*bus(), breakdown(8 * H, "v", 3)).take(done(12 * H, "repair", supplier="Joe's"))
    last = depot.visit_updates[-1]
    assert (last["status"], last["bay"], last["off_site"]) == ("done", None, True)
    assert depot.calendar.learned.visits == 0


def test_work_that_starts_long_before_its_trip_is_taken_to_be_at_home():
    depot = site(*bus(oil=4), change(0, "shut", 0.5, 7, bays=0), tick(0.49))
    assert outside(depot).garage == "dealer"
    depot.take(said(0.495, "started"))
    assert (slot(depot).status, depot.calendar.outside) == ("started", [])


def test_a_visit_inside_its_lead_time_stays_out_though_the_workshop_opens_again():
    closure = change(0, "shut", 0, 14, bays=0)
    depot = site(*bus(oil=10), closure, extra="notice_days = 0")
    day, _ = leaves(depot)
    depot.take(tick(day - 1)).take(closure | {"cancelled": True, "version": 1})
    assert leaves(depot)[0] == day


def test_a_visit_outside_its_lead_time_comes_home_when_the_workshop_opens_again():
    closure = change(0, "shut", 0, 21, bays=0)
    depot = site(*bus(oil=17), closure)
    assert outside(depot).garage == "dealer"
    depot.take(tick(1)).take(closure | {"cancelled": True, "version": 1})
    assert depot.calendar.outside == []


# Stops off site


def test_a_booking_off_site_takes_only_its_own_work_and_is_on_the_calendar():
    depot = site(*bus(camera=12, oil=11, test=20), booked(0, 9 + 9 * H, ["camera"], hours=12, off_site=True))
    [off_site] = [trip for trip in depot.calendar.outside if trip.garage is None]
    assert (off_site.components, off_site.booked) == (["camera"], True)
    assert slot(depot).components == ["oil"]


@pytest.mark.parametrize("day", [12, 50])
def test_a_stop_off_site_never_takes_a_task_that_has_a_place(day):
    depot = site(*bus(oil=day + 2, test=day + 8), opportunity(0, "layover", day, 24, off_site=True))
    in_the_stop = [visit["components"] for visit in depot.plans["v"]["visits"] if visit["opportunity_id"]]
    assert in_the_stop == [["oil"]]


# Trying it first


def test_what_if_shows_what_would_go_out_and_what_that_costs():
    answer = site(*bus(oil=4)).what_if(bays=0, start=when(0), end=when(7))
    [moved] = answer.moved
    assert (moved.before.bay, moved.after.garage, answer.promises_broken) == (1, "dealer", 0)
    assert answer.gain == pytest.approx(-(80 + 2 * 60 + 4 * 40))
    assert answer.outside == [moved.after]


def test_what_if_refuses_a_garage_that_the_workshop_lacks():
    with pytest.raises(ValueError, match="it has dealer, station"):
        site(*bus()).what_if(garage="stasion", available=False)
