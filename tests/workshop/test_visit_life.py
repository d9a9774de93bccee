"""From promise to done, with people who are late, wrong or in a hurry."""

from datetime import UTC, datetime

import pytest

from pitplan.messages.wire import Refused, read_record
from tests.support.events import done, event, opportunity, reading, setting, when
from tests.support.garage import change
from tests.workshop.depot import BELT, H, asked, clock, depot, out, said, slot, story, times
from tests.workshop.test_calendar import ONE_TASK, due, on


def test_each_step_of_a_visit_is_told_once_and_in_order():
    site = depot(*due(10))
    key = site.first()["visit_id"]
    site.take(on(4, 10)).take(said(10 + 7 * H, "started")).take(done(10 + 11 * H, "oil"))
    told = [each for each in site.visit_updates if each["visit_id"] == key]
    assert [(each["revision"], each["status"]) for each in told] == [
        (1, "planned"), (2, "promised"), (3, "started"), (4, "done")
    ]  # fmt: skip
    assert (clock(told[-1]["start"]), clock(told[-1]["end"]), site.calendar.slots) == ((10, 7), (10, 11), [])


@pytest.mark.parametrize(
    "under_way",
    [said(7 * H, "started", until=13 * H), done(13 * H, "oil", started_at=when(7 * H))],
    ids=["status", "record"],
)
def test_work_under_way_holds_its_bay_against_an_urgent_defect(under_way):
    site = depot(*due(0), *due(60, "w")).take(on(7 * H, 0))
    site.fleet.config = site.fleet.config._replace(clock="wall")
    site.wall_day = 7.1 * H
    site.take(under_way).take(asked(7.1 * H, "w", 7.1 * H, 1))
    assert (times(site), slot(site).status, times(site, "w")[0]) == (((0, 7), (0, 13)), "started", (0, 13))


def test_work_past_its_expected_end_keeps_its_bay_and_is_warned_of():
    site = depot(*due(0), *due(60, "w")).take(said(7 * H, "started")).take(asked(2.4, "w", 2.4, 1))
    assert slot(site).status == "started"
    assert times(site)[1] > (2, 9.6) and times(site, "w")[0] >= times(site)[1]
    assert ("overrun" in site.codes(), [each.code for each in site.calendar.warnings]) == (True, ["overrun"])


def test_an_overrun_moves_the_visit_behind_it_and_no_other():
    site = depot(*(each for n in range(4) for each in due(n // 2, f"v{n}")))
    first, second = (each.vehicle_id for each in site.calendar.slots[:2])
    tomorrow = site.calendar.slots[2:]
    site.take(said(7 * H, "started", first)).take(said(10 * H, "started", first, until=12 * H))
    assert (times(site, second)[0], site.calendar.slots[2:]) == ((0, 12), tomorrow)


def test_a_booked_task_that_overruns_holds_its_bay_for_as_long_as_is_said():
    site = depot(*due(15), opportunity(0, "stop", 1 + 7 * H, 10, booked=["oil"]))
    assert times(site.take(said(1 + 7 * H, "started", until=4 + 9 * H))) == ((1, 7), (4, 9))


def test_a_vehicle_that_waits_frees_its_bay_and_needs_it_again_only_for_what_is_left():
    site = depot(*due(0), *due(60, "w")).take(said(7 * H, "started"))
    site.take(said(10 * H, "waiting", until=2 + 9 * H), asked(10 * H, "w", 10 * H, 2))
    assert (slot(site).status, times(site), times(site, "w")[0]) == ("waiting", ((2, 9), (2, 10)), (0, 10))
    key = site.first()["visit_id"]
    site.take(said(2 + 9 * H, "started")).take(done(2 + 10 * H, "oil"))
    assert story(site, key) == ["promised", "started", "waiting", "started", "done"]


def test_work_that_starts_early_in_another_bay_with_other_tasks_is_believed():
    site = depot(*due(4), done(-9, "belt"), workshop="bays = 2", tasks=ONE_TASK + BELT)
    key = site.first()["visit_id"]
    found = slot(site.take(said(1 + 8 * H, "started", bay=2, components=["belt", "oil"])))
    assert (found.visit_id, found.bay, found.components, times(site)) == (
        key,
        2,
        ["belt", "oil"],
        ((1, 8), (1, 13)),
    )


def test_work_that_nobody_planned_takes_the_bay_and_ends_as_done():
    site = depot(*due(90), *due(0, "w")).take(said(6.9 * H, "started", components=["wipers"], until=9 * H))
    key = slot(site).visit_id
    assert times(site, "w")[0] == (0, 9)
    assert story(site.take(done(9 * H, "wipers")), key) == ["started", "done"]


def test_a_half_done_visit_ends_as_done_and_the_rest_is_planned_again():
    site = depot(*due(1), done(-398, "belt"), tasks=ONE_TASK + BELT)
    key = site.first()["visit_id"]
    site.take(said(1 + 7 * H, "started")).take(done(1 + 11 * H, "oil"))
    assert (story(site, key)[-1], slot(site).components, slot(site).visit_id == key) == (
        "done",
        ["belt"],
        False,
    )


def test_a_record_that_comes_days_late_closes_its_own_visit_on_its_own_day():
    site = depot(*due(1))
    key = site.first()["visit_id"]
    site.take(on(4, 1)).take(done(1 + 11 * H, "oil"))
    assert (story(site, key), site.calendar.slots) == (["promised", "missed", "promised", "done"], [])
    assert clock(site.visit_updates[-1]["start"]) == (1, 7)


def test_a_no_show_is_placed_again_at_once_and_late_work_takes_its_time():
    site = depot(*due(-1, "a"), *due(-1, "b"))
    first, second = (each.vehicle_id for each in site.calendar.slots)
    site.take(said(7 * H, "missed", first))
    assert (times(site, second)[0], times(site, first)[0]) == ((0, 7), (0, 11))
    assert story(site, slot(site, first).visit_id) == ["promised", "missed", "promised"]


def test_a_status_that_is_cancelled_is_undone():
    site = depot(*due(4), done(-397, "belt"), change(0, "short", 2.4, 3, 0), tasks=ONE_TASK + BELT)
    before = site.slots
    site.take(wrong := said(0.4, "started")).take(wrong | {"cancelled": True})
    assert (site.slots, slot(site).status) == (before, "promised")


def test_a_visit_whose_record_is_cancelled_is_withdrawn_and_its_work_is_planned_again():
    site = depot(*due(4))
    key, wrong = site.first()["visit_id"], done(0.4, "oil", record_id="slip")
    site.take(wrong).take(wrong | {"at": when(0.39), "version": 1})
    assert story(site, key) == ["promised", "done"], "a correction is no cancellation"
    site.take(on(0.5, 4)).take(wrong | {"cancelled": True, "version": 2})
    assert (story(site, key), slot(site).components) == (["promised", "done", "withdrawn"], ["oil"])


def test_a_long_job_that_is_done_before_its_slot_is_of_that_day():
    site = depot(*due(4)).take(done(1 + H, "oil"))
    assert clock(next(each["start"] for each in site.visit_updates if each["status"] == "done"))[0] == 1


def test_a_missed_visit_keeps_its_id_though_another_is_promised_just_after_it():
    site = depot(*due(90), asked(0, "v", 1.7, 1), asked(0, "v", 3.7, 1, "later", not_before=when(3)))
    key = site.first()["visit_id"]
    assert story(site.take(on(2.1, 90)), key) == ["promised", "missed", "promised"]


def test_a_status_with_a_mistyped_task_is_warned_of():
    assert "unknown-component" in depot(*due(90)).take(said(0.4, "started", components=["oill"])).codes()


def test_a_visit_that_is_no_longer_wanted_is_withdrawn():
    site = depot(*due(4))
    key = site.first()["visit_id"]
    assert story(site.take(setting(0.1, retired=True)), key) == ["promised", "withdrawn"]


def test_shutting_one_bay_moves_only_its_visits_and_never_opens_the_workshop():
    site = depot(*(each for n in range(2) for each in due(-1, f"v{n}")), workshop="bays = 2")
    site.take(out(0, 0, 5, bay=1))
    assert [(each.bay, clock(each.start)) for each in site.calendar.slots] == [(2, (0, 7)), (2, (0, 11))]
    assert site.calendar.warnings == []


def test_a_bay_that_the_workshop_lacks_is_warned_of_and_the_work_is_still_held():
    site = depot(*due(0)).take(said(7 * H, "started", bay=9))
    assert (slot(site).bay, "unknown-bay" in site.codes()) == (1, True)


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        (said(0, "finished"), "status"),
        (event("visit", 0), "status"),
        (said(0, "started", bay=0), "bay"),
        (said(0, "started", bay="pit"), "bay"),
        (said(1, "started", until=0.5), "expected_end"),
        (said(0, "started", until=365), "expected_end"),
        (reading(0, remaining={"oil": {"days": -1_000_000}}), "remaining"),
        (done(0, "oil", used={"days": 1e6}), "used"),
        (out(0, 0, 1, bay=1, bays=1), "bay"),
        (out(0, 0, 1, mechanic="m", available=None), "available"),
    ],
)
def test_what_cannot_be_true_is_refused_by_its_field(bad, field):
    with pytest.raises(Refused, match=f"^{field}"):
        read_record(bad, None, datetime.now(UTC))


def test_a_vehicle_that_waits_is_given_time_for_all_the_work_that_was_begun():
    site = depot(*due(0), done(-9, "belt"), tasks=ONE_TASK + BELT)
    site.take(said(6 * H, "started", components=["belt", "oil"]), said(6.1 * H, "waiting", until=9 * H))
    assert slot(site).components == ["belt", "oil"]
