"""Slips that are taken back, and mistakes that are corrected. Day 0 is a Monday."""

import pytest

from tests.support.events import done, opportunity, reading
from tests.support.garage import change
from tests.workshop.buses import (
    KM_ON_DAY_0,
    H,
    bus,
    bus_depot,
    cancelled,
    differences,
    driven,
    snapshot,
    tasks_of,
    visits_of,
)
from tests.workshop.depot import breakdown, clock, out, said, story

NOW = 7.5 * H
MINUTE = H / 60


def busy_depot():
    """Return the depot at 07:30, with both pits full for two days."""
    names = [f"b{n}" for n in range(8)]
    site = bus_depot(*(bus(name, test=n // 4, oil=3) for n, name in enumerate(names)), checked=False)
    return site.take(*(driven(NOW, name) for name in names))


def learned(site):
    return site.fleet.workshops["depot"].learned()


SLIPS = {
    "move": opportunity(NOW, "move", 9 * H, 7, vehicle_id="b7", booked=["test", "oil"]),
    "closure": change(NOW, "flood", 0.4, 3, bays=0),
    "absence": out(NOW, 0.4, 9, mechanic="ann"),
    "part": out(NOW, 0.4, 9, part="filter"),
    "started": said(NOW, "started", "b7", bay=1),
    "waiting": said(NOW, "waiting", "b0"),
    "missed": said(NOW, "missed", "b0"),
    "record": done(NOW, "test", "oil", vehicle_id="b0", record_id="r"),
    "breakdown": breakdown(NOW, "b7", 6, bay="pit"),
}


@pytest.mark.parametrize("slip", SLIPS.values(), ids=SLIPS)
@pytest.mark.parametrize("minutes", [0, 14])
def test_a_slip_that_is_cancelled_within_a_quarter_of_an_hour_leaves_the_calendar_as_it_was(slip, minutes):
    site = busy_depot()
    before = snapshot(site)
    assert differences(before, site.take(slip))
    site.take(driven(NOW + minutes * MINUTE, "b3"))
    assert differences(before, site.take(cancelled(slip))) == []


def test_two_slips_are_undone_one_after_the_other():
    site = busy_depot()
    first = snapshot(site)
    second = snapshot(site.take(SLIPS["move"]))
    site.take(SLIPS["closure"])
    assert differences(second, site.take(cancelled(SLIPS["closure"]))) == []
    assert differences(first, site.take(cancelled(SLIPS["move"]))) == []


def test_a_cancelled_record_brings_its_visit_back_under_the_same_id():
    site = busy_depot()
    visit_id = site.first("b0")["visit_id"]
    site.take(SLIPS["record"]).take(cancelled(SLIPS["record"]))
    assert story(site, visit_id)[-3:] == ["done", "withdrawn", "promised"]


@pytest.mark.parametrize("slip", ["missed", "record"])
def test_nothing_is_learned_from_a_slip_that_is_undone_and_its_visit_is_not_pinned(slip):
    site = busy_depot()
    before = learned(site)
    assert learned(site.take(SLIPS[slip])) != before
    assert learned(site.take(cancelled(SLIPS[slip]))) == before
    assert not any(slot.booked for slot in site.calendar.slots)


def test_undoing_a_no_show_after_the_visit_has_been_moved_does_not_book_it_twice():
    move = opportunity(NOW + MINUTE, "move", 11 * H, 5, vehicle_id="b0", booked=["test", "oil"])
    site = busy_depot().take(SLIPS["missed"]).take(move).take(cancelled(SLIPS["missed"]))
    [visit] = visits_of(site, "b0")
    assert (visit.booked, clock(visit.start), visit.components) == (True, (0, 11), ["oil", "test"])


@pytest.mark.parametrize("hours", [0, 1], ids=["at once", "after an hour"])
@pytest.mark.parametrize("subject", [{"mechanic": "ann"}, {"part": "filter"}], ids=["absence", "part"])
def test_visits_that_were_split_by_an_absence_or_a_part_join_again_when_it_is_cancelled(subject, hours):
    site = bus_depot(bus("b", test=4, oil=3), [out(0, 0, 30, mechanic="bob")])
    assert tasks_of(site, "b") == [["oil", "test"]]
    slip = out(0, 0, 5.5, **subject)
    assert len(tasks_of(site.take(slip), "b")) == 2
    site.take(driven(hours * H, "b")).take(cancelled(slip))
    assert tasks_of(site, "b") == [["oil", "test"]]
    assert not visits_of(site, "b")[0].late


@pytest.mark.parametrize("hours", [0, 5, 24])
def test_no_visit_stays_that_only_a_mistyped_reading_called_for(hours):
    site = bus_depot(bus("b", oil=55), bus("other"), checked=False)
    right = KM_ON_DAY_0 + 200 * 10
    site.take(reading(10, right + 10_000, vehicle_id="b", reading_id="r"))
    assert visits_of(site, "b")[0].status == "promised"
    site.take(driven(10 + hours * H, "other"))
    site.take(reading(10, right, vehicle_id="b", reading_id="r", version=1))
    assert (visits_of(site, "b"), site.codes("b")) == ([], [])
    assert site.day("b") > 45
