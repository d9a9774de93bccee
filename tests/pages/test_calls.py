"""Whom to tell is the difference between the calendar and what people expect. No Redis is needed."""

from itertools import product

import msgspec
import pytest

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange.hours import hours_of
from pitplan.exchange.model import Change, Report, Slot
from pitplan.exchange.needs import Stop, Task
from pitplan.messages.values import DAY_MS, HOUR_MS, MINUTE_MS, to_ms
from pitplan.web.pages.calls import calls_to_make
from pitplan.web.pages.earlier_tolds import appointment_of
from pitplan.workshop.floor.state import Diary, DoneVisit, VehicleFile, WorkshopState
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.life.announcing import Announcer
from pitplan.workshop.life.promises import promises_of
from tests.support.events import START


def at(day, hour=9.0):
    return to_ms(START) + day * DAY_MS + round(hour * HOUR_MS)


def visit(day, hour=9.0, name="x", work=("oil",), garage=None, booking=None, bay=1, **fields):
    """Make a visit of an hour for each task. With no day, it has no slot."""
    slot = None
    if day is not None:
        start_ms = at(day, hour)
        end_ms = start_ms + len(work) * HOUR_MS
        slot = Slot(0 if garage else bay, start_ms, end_ms, work, garage=garage, booked=bool(booking))
    if booking:
        fields |= {"stop": Stop(booking, slot.start_ms, slot.end_ms, garage=garage), "is_booked": True}
    return Visit(name, "bus", tuple(Task(task, work_ms=HOUR_MS) for task in work), slot, **fields)


class Office:
    """Announces whatever calendar it is given for one bus, and keeps the Tolds."""

    def __init__(self, *visits, notice_days=7):
        """Give these visits the full notice, and go on to the morning of day 10."""
        self.hours = hours_of(WorkshopSpec(bays=2, hours="24/7", notice_days=notice_days), ())
        self.file = VehicleFile()
        self.state = WorkshopState("depot", vehicles={"bus": self.file})
        self.tolds = []
        self.on(-1).has(*visits).on(10)

    def has(self, *visits):
        self.state.number += 1
        announcer = Announcer(self.state, self.hours)
        announcer.told("bus")
        announced = tuple(announcer.announce(new) for new in visits)
        self.file.diary = msgspec.structs.replace(self.file.diary, visits=announced)
        return self

    def on(self, day):
        self.state.now_ms = at(day, 7)
        return self.has(*self.file.diary.visits)

    def finishes(self, done, *left):
        self.file.diary = Diary(self.file.diary.visits, done=(DoneVisit(done),))
        return self.has(*left)

    def calls(self):
        last_told = {("bus", told.garage): told for told in self.tolds}
        return calls_to_make(self.state, self.hours, self.state.now_ms, last_told)

    def listed(self):
        return {call.garage or "driver" for call in self.calls()}

    def tell(self):
        self.tolds += [call.appointment for call in self.calls()]
        assert not self.calls()
        return self


# Each is the calendar, and the time and place that a driver takes from it.
CALENDARS = {
    "A": ([visit(11)], (11, 9)),
    "A, with a new id": ([visit(11, name="y", bay=2)], (11, 9)),
    "B": ([visit(11, 14)], (11, 14)),
    "C": ([visit(13)], 13),
    "off": ([], None),
}


def test_any_order_of_moves_tolds_and_undos_lists_just_the_driver_who_holds_another_time():
    for steps in product([*CALENDARS, "told", "undo"], repeat=4):
        office = Office(visit(11))
        actual = (11, 9)
        heard = [actual]
        for step in steps:
            if step in CALENDARS:
                visits, actual = CALENDARS[step]
                office.has(*visits)
            elif step == "told" and heard[-1] != actual:
                office.tell()
                heard.append(actual)
            elif step == "undo" and office.tolds:
                office.tolds.pop()
                heard.pop()
            assert bool(office.calls()) == (heard[-1] != actual), steps


@pytest.mark.parametrize(
    ("promised", "now", "is_listed"),
    [
        (visit(11), visit(11, 9.25), False),
        (visit(11), visit(11, 9.5), True),
        (visit(11), visit(11, 8.5), True),
        (visit(12), visit(12, 15), False),
        (visit(12), visit(25), True),
        (visit(12), visit(12, garage="dealer"), True),
        (visit(12), visit(None), True),
        (visit(20), visit(22), False),
        (visit(20), visit(12), True),
    ],
)
def test_a_driver_is_listed_for_another_day_or_place_or_for_a_near_hour(promised, now, is_listed):
    assert bool(Office(promised).has(now).calls()) == is_listed


def test_a_new_hour_is_listed_once_its_day_is_tomorrow():
    [call] = Office(visit(12)).has(visit(12, 15)).on(11).calls()
    assert (call.wrong[0].start_ms, call.news[0].start_ms) == (at(12), at(12, 15))


def test_a_visit_at_short_notice_stays_listed_until_told():
    office = Office().has(visit(16))
    assert all(office.on(day).calls() for day in range(10, 17))
    assert not office.tell().on(16).calls()


def test_with_no_notice_every_visit_is_listed_from_the_day_before():
    office = Office(visit(12), notice_days=0)
    assert [bool(office.on(day).calls()) for day in (10, 11, 12)] == [False, True, True]


def test_notice_of_a_later_day_does_not_stand_in_for_a_call():
    assert Office(visit(11)).has(visit(20)).on(14).calls()
    office = Office(visit(11)).has(visit(20)).tell()
    assert office.has(visit(21)).on(15).calls()


def test_a_far_day_is_told_with_no_hour_which_its_notice_then_gives():
    office = Office(visit(11)).has(visit(20)).tell()
    assert not office.tolds[0].arrivals[0].has_hour
    assert not office.has(visit(20, 14)).on(14).on(19).calls()


def test_a_stale_told_hides_neither_a_move_nor_a_promise_made_since():
    far = visit(18, name="y", work=("tyres",))
    office = Office(visit(12), far).has(visit(13), far)
    [stale] = office.calls()
    office.on(12).has(visit(14))
    office.tolds.append(stale.appointment)
    [call] = office.calls()
    assert [arrival.start_ms for arrival in call.wrong] == [at(13), at(18)]


def test_splitting_and_joining_within_one_stay_need_no_call():
    whole = visit(11, work=("oil", "tyres"))
    first = visit(11, name="y")
    second = visit(11, 10, work=("tyres",))
    assert not Office(first, second).has(whole).calls()
    office = Office(whole).has(first, second)
    assert not office.calls()
    assert not office.on(11).finishes(first, second).calls()


def test_splitting_and_joining_across_days_name_just_the_day_that_changed():
    whole = visit(11, work=("oil", "tyres"))
    parts = [visit(11), visit(13, name="y", work=("tyres",))]
    [split] = Office(whole).has(*parts).calls()
    assert (split.wrong, [arrival.start_ms for arrival in split.news]) == ([], [at(13)])
    [joined] = Office(*parts).has(whole).calls()
    assert ([arrival.start_ms for arrival in joined.wrong], joined.news) == ([at(13)], [])


def test_a_time_is_kept_even_if_its_id_has_gone_with_other_work():
    kept = visit(11, name="y")
    later = visit(30, work=("tyres",))
    office = Office(visit(11, work=("oil", "tyres"))).has(kept, later)
    assert not office.on(11).finishes(kept, later).on(12).on(24).on(29).calls()


def test_a_vehicle_needs_no_call_while_it_is_here_nor_for_work_done_early():
    tyres = {"name": "y", "work": ("tyres",)}
    office = Office(visit(11), visit(13, **tyres))
    begun = visit(10, report=Report("started", at(10)))
    assert not office.has(begun, visit(14, **tyres)).calls()
    [call] = office.finishes(begun, visit(14, **tyres)).calls()
    assert [arrival.visit_id for arrival in call.wrong] == ["y"]


def test_a_call_that_a_visit_is_off_lapses_with_its_day():
    office = Office(visit(12)).has()
    assert [bool(office.on(day).calls()) for day in (12, 13)] == [True, False]


def test_a_driver_who_was_told_of_no_time_is_told_of_the_next():
    assert Office(visit(12)).has(visit(None)).tell().has(visit(25)).calls()


BOOKED = visit(20, garage="dealer", booking="first")


@pytest.mark.parametrize(
    "now",
    [[], [visit(20)], [visit(20, garage="dealer")], [visit(20, garage="station", booking="second")]],
    ids=["withdrawn", "at home", "unbooked", "at another garage"],
)
def test_a_garage_whose_booking_has_gone_is_listed_until_told(now):
    office = Office(BOOKED)
    assert not office.calls()
    assert office.has(*now).on(12).listed() == {"dealer"}
    assert "dealer" not in office.has(BOOKED).listed()
    assert "dealer" in office.has(*now).tell().has(BOOKED).listed()


def test_a_garage_knows_of_a_time_that_it_gave_but_not_that_this_was_undone():
    office = Office(BOOKED).has(visit(21, garage="dealer", booking="second"))
    assert not office.calls()
    [call] = office.has(BOOKED).calls()
    assert (call.wrong[0].start_ms, call.news[0].start_ms) == (at(21), at(20))


def test_a_garage_is_not_told_of_its_own_refusal_or_of_work_that_it_did():
    office = Office(BOOKED).has()
    office.state.changes = (Change("full", at(20, 0), at(21, 0), garage="dealer"),)
    assert not office.calls()
    assert not Office(BOOKED).finishes(visit(10, garage="dealer")).calls()
    assert Office(BOOKED).finishes(visit(10)).listed() == {"dealer"}


def inherited(*visits):
    """Return an office whose file is as release 3 stored it."""
    office = Office()
    office.file.diary = Diary(visits)
    office.file.promises = None
    return office


def test_what_release_3_promised_is_known_and_outlasts_its_visit():
    promised = {"status": "promised", "promised_ms": at(11)}
    assert inherited(visit(11, opened_ms=at(9), **promised)).calls()
    office = inherited(visit(11, opened_ms=at(0), **promised))
    assert not office.calls()
    assert office.has().calls()


def test_what_release_3_marked_as_told_still_counts():
    quarter = at(11, 14) // (15 * MINUTE_MS)
    day = START.toordinal() + 13
    cases = {
        f"told:x:{quarter}": [visit(11, 14.1)],
        f"told:x:{day}:dealer": [visit(13, garage="dealer")],
        "told:x:0": [visit(None)],
        "told:x:off": [],
    }
    for subject, (name, visits) in product(cases, cases.items()):
        office = inherited(visit(11, status="promised", promised_ms=at(11))).has(*visits)
        promises = promises_of(office.file, office.hours)
        office.tolds.append(appointment_of(["told:x:0", subject], promises, office.hours))
        has_no_time_either_way = {subject, name} == {"told:x:0", "told:x:off"}
        assert bool(office.calls()) == (subject != name and not has_no_time_either_way), (subject, name)
