"""Mechanics, kinds of bay, caps and parts."""

from itertools import pairwise

import pytest

from pitplan.catalogue import parse_catalogue
from tests.support.events import done, opportunity, reading, when
from tests.workshop.depot import BELT, H, asked, breakdown, catalogue, clock, depot, out, said, slot, times
from tests.workshop.test_calendar import ONE_TASK, due, fleet

CREW = """bays = 3
reserve = 0
mechanics.ins = { hours = "Mo-Fr 07:00-15:00", skills = ["inspector"] }
mechanics.late = { hours = "Mo-Fr 09:00-17:00" }
"""
INSPECTED = ONE_TASK.replace("duration_hours = 4", 'duration_hours = 4, skill = "inspector"')


def work(site, name="v"):
    return [(each.mechanic, clock(each.start)[1], clock(each.end)[1]) for each in slot(site, name).work]


def test_no_more_is_planned_in_a_day_than_its_mechanics_can_do_though_bays_are_free():
    site = depot(*fleet(8, -1), workshop=CREW)
    assert [clock(each.start)[0] for each in site.calendar.slots] == [0] * 4 + [1] * 4
    for name in ("ins", "late"):
        own = sorted(
            (w.start, w.end) for each in site.calendar.slots for w in each.work if w.mechanic == name
        )
        assert all(a[1] <= b[0] for a, b in pairwise(own))


def test_a_task_gets_a_mechanic_with_its_skill_and_others_leave_him_free():
    assert work(depot(*due(-1), workshop=CREW, tasks=INSPECTED)) == [("ins", 7, 11)]
    site = depot(
        *due(90),
        *due(90, "w"),
        asked(0, "v", 0.7, 8),
        asked(0, "w", 0.7, 8, skill="inspector"),
        workshop=CREW,
    )
    assert (work(site), work(site, "w")) == ([("late", 9, 17)], [("ins", 7, 15)])


def test_work_is_handed_over_only_where_one_shift_cannot_hold_it():
    assert work(depot(*due(90), asked(0, "v", 0.7, 10), workshop=CREW)) == [("ins", 7, 15), ("late", 15, 17)]


def test_mechanics_are_named_only_within_the_notice():
    assert slot(depot(*due(15), workshop=CREW)).work == []


def test_a_sick_call_gives_the_work_to_another_mechanic_on_the_same_day():
    site = depot(*due(2), workshop=CREW)
    day, [(name, _, _)] = site.day(), work(site)
    site.take(out(day + 0.2, day, day + 1, mechanic=name))
    assert (site.day(), {each[0] for each in work(site)}) == (day, {"ins", "late"} - {name})


def test_what_cannot_be_placed_names_the_skill_that_is_short_and_until_when():
    site = depot(out(0, 0, 3, mechanic="ins"), *due(1), workshop=CREW, tasks=INSPECTED)
    assert (site.day(), "no inspector until Thursday" in slot(site).why) == (3, True)


def test_overtime_keeps_a_limit_and_a_shift_with_nobody_in_it_is_warned_of():
    site = depot(*due(90), asked(4.8, "v", 5.6, 2), out(4.8, 5.3, 5.6, True, bay=1), workshop=CREW)
    assert (site.day(), [each.code for each in site.calendar.warnings]) == (7, ["idle-shift"])
    site.take(out(4.81, 5.3, 5.6, True, mechanic="late"))
    assert (site.day(), site.calendar.warnings) == (5, [])


def test_a_task_gets_its_kind_of_bay_and_others_leave_that_free():
    bays = 'bays = [{ has = ["pit"] }, {}]'
    site = depot(*due(-1), *due(90, "w"), workshop=bays).take(asked(0, "w", 0, 9, bay="pit"))
    assert (slot(site).bay, slot(site, "w").bay, times(site, "w")[0]) == (2, 1, (0, 7))
    [lift] = (
        site.take(asked(0, "w", 30, 1, "lift", bay="lift"))
        .take(reading(15, 3000, vehicle_id="w"))
        .calendar.unplaced
    )
    assert "no bay with lift" in lift.reason


def test_a_cap_at_peak_hours_keeps_vehicles_on_the_road_but_turns_no_breakdown_away():
    caps = 'bays = 3\noff_road = [{ most = 0, hours = "Mo-Fr 06:30-09:00" }, { profiles = ["p"], most = 1 }]'
    site = depot(*fleet(2, -1), *due(90, "w"), workshop=caps)
    assert [clock(each.start) for each in site.calendar.slots] == [(0, 9), (0, 13)]
    site.take(breakdown(0.1, "w", 5))
    assert [clock(each.start) for each in site.calendar.slots] == [(0, 7), (0, 12), (1, 9)]


def test_a_vehicle_is_not_called_in_while_it_is_unavailable_near_or_far():
    for day in (3, 45):
        assert depot(*due(day), opportunity(0, "tour", day - 1, 72, unavailable=True)).day() == day - 2


@pytest.mark.parametrize(
    "hold",
    [out(0.1, 0, 9, part="B-1"), done(0.1, "belt", kind="deferral", not_before=when(9))],
    ids=["stock", "deferral"],
)
def test_a_task_that_must_wait_leaves_the_others_to_go_ahead(hold):
    site = depot(
        *due(3), done(-388, "belt"), tasks=ONE_TASK + BELT.replace("10,", '10, parts = { "B-1" = 1 },')
    )
    assert slot(site).components == ["belt", "oil"]
    oil, belt = site.take(hold).calendar.slots
    assert (oil.components, clock(oil.start)[0], belt.components, clock(belt.start)[0] >= 9) == (
        ["oil"],
        3,
        ["belt"],
        True,
    )


def test_statutory_work_goes_first_when_not_every_limit_can_be_kept_and_deferring_it_is_warned_of():
    law = (
        ONE_TASK.split('"p"\n')[1]
        .replace("profiles.p", "profiles.law")
        .replace("= 300", "= 3, statutory = true")
    )
    site = depot(*fleet(2, 0), tasks=ONE_TASK + law).take(*due(0, "w", profile="law"))
    assert (slot(site, "w").late, sum(each.late for each in site.calendar.slots)) == (False, 1)
    assert "statutory-deferred" in site.take(
        done(0.1, "oil", vehicle_id="w", kind="deferral", until=when(9))
    ).codes("w")


@pytest.mark.parametrize(
    ("subject", "code"), [({"mechanic": "inz"}, "unknown-mechanic"), ({"part": "X"}, "unknown-part")]
)
def test_a_change_that_names_something_unknown_is_kept_and_warned_of(subject, code):
    assert [
        each.code for each in depot(*due(3), out(0, 0, 9, **subject), workshop=CREW).calendar.warnings
    ] == [code]


@pytest.mark.parametrize(
    ("workshop", "tasks", "advice"),
    [
        (CREW, INSPECTED.replace("inspector", "inspecter"), "did you mean 'inspector'"),
        (CREW, INSPECTED.replace("skill", "bay"), "list them, as in bays"),
        (CREW.replace("Mo-Fr 09", "Su 09"), ONE_TASK, "never open in this shift"),
        ('bays = 1\noff_road = [{ profiles = ["q"], most = 1 }]', ONE_TASK, "there is no profile 'q'"),
    ],
)
def test_a_catalogue_that_needs_what_nobody_has_is_refused_with_the_way_to_mend_it(workshop, tasks, advice):
    with pytest.raises(ValueError, match=advice):
        parse_catalogue(catalogue(workshop, tasks))


def test_what_if_says_whether_a_mechanic_can_have_a_week_off_and_what_another_would_bring():
    site = depot(*fleet(5, 1), workshop=CREW, tasks=INSPECTED)
    leave = {"start": when(0), "end": when(7), "available": False}
    answers = [site.what_if(mechanic=name, **leave) for name in ("late", "ins")]
    answers += [site.what_if(hire={"skills": skills}) for skills in ([], ["inspector"])]
    assert [(each.late_before, each.late_after) for each in answers] == [(1, 1), (1, 5), (1, 1), (1, 0)]
    with pytest.raises(ValueError, match="there is no 'nobody'"):
        site.what_if(mechanic="nobody", **leave)


def test_an_idle_mechanic_is_offered_the_work_that_loses_least_by_coming_now():
    site = depot(*due(4), *due(9, "w"), *due(80, "far"), workshop=CREW).take(reading(8 * H, 9790))
    assert [(each.vehicle_id, clock(each.start)) for each in site.calendar.call_in] == [
        ("v", (0, 9)),
        ("w", (0, 9)),
    ]


def test_a_vehicle_that_waits_counts_against_a_cap_only_until_its_work_will_be_done():
    site = depot(*due(0), *due(4, "w"), workshop="bays = 2\noff_road = [{ most = 1 }]").take(
        said(7 * H, "started")
    )
    assert site.take(said(9 * H, "waiting", until=2.4)).first("w")["moved_by"] is None


def test_an_inspector_hands_a_repair_over_rather_than_lose_a_promised_inspection():
    crew = CREW.replace("Mo-Fr 09:00", "Mo-Fr 07:00")
    site = depot(*due(0), *due(90, "a"), *due(90, "b"), workshop=crew, tasks=INSPECTED)
    site.take(breakdown(0.1, "a", 2), breakdown(0.2, "b", 8))
    assert (work(site), work(site, "b")) == ([("ins", 9, 13)], [("ins", 7, 9), ("late", 9, 15)])


def test_a_cap_is_free_again_once_a_breakdown_is_over():
    site = depot(
        *due(3), *due(90, "w"), out(0, 0, 60, part="x"), workshop="bays = 2\noff_road = [{ most = 1 }]"
    )
    assert site.take(broken := breakdown(0.1, "w", 1, parts={"x": 1})).first()["bay"] is None
    assert site.take(broken | {"cancelled": True, "version": 1}).day() == 3


def inspector_on_a_repair(*more):
    """Ann, the only inspector, starts a long repair at 07:00. Bob, who has no skill, comes at 09:00."""
    crew = 'bays = 2\nmechanics = { ann = { skills = ["inspector"] }, bob = { hours = "Mo-Fr 09:00-17:00" } }'
    site = depot(*due(80), *due(80, "w"), *more, workshop=crew)
    return site.take(breakdown(7 * H, "v", 9), said(7 * H, "started", components=["repair"]))


def test_a_mechanic_stays_on_started_work_though_one_with_fewer_skills_is_idle():
    assert slot(inspector_on_a_repair()).mechanics == "ann"


def test_started_work_is_handed_over_to_save_the_day_of_a_visit_that_needs_its_mechanic():
    site = inspector_on_a_repair(asked(0, "w", 16 * H, 3, skill="inspector"))
    assert [(stint.mechanic, clock(stint.start)) for stint in slot(site).work] == [
        ("ann", (0, 7)),
        ("bob", (0, 9)),
    ]
    assert times(site, "w") == ((0, 9), (0, 12))


def test_a_visit_that_may_run_into_the_night_takes_time_that_comes_free_sooner():
    one_mechanic = "bays = 1\nmechanics = { ann = {} }"
    site = depot(*due(0), *due(80, "w"), workshop=one_mechanic).take(breakdown(6 * H, "w", 6))
    assert times(site) == ((0, 13), (0, 17))
    site.take(done(9 * H, "repair", vehicle_id="w"))
    assert times(site) == ((0, 10), (0, 14))


def test_days_are_filled_by_the_time_of_those_who_have_a_skill():
    """Six mechanics have time for all three tests on one day. The one inspector has too, but only just."""
    others = ", ".join(f"m{number} = {{}}" for number in range(5))
    crew = f'bays = 6\nmechanics = {{ ann = {{ skills = ["inspector"] }}, {others} }}'
    tests = ONE_TASK.replace("duration_hours = 4", 'duration_hours = 3, skill = "inspector"')
    site = depot(*due(18, "a"), *due(18, "b"), *due(18, "c"), workshop=crew, tasks=tests)
    assert len({site.day(name) for name in "abc"}) > 1
