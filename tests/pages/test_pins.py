"""A pin is one thing with its deferral, and is flagged wherever it breaks a rule."""

from urllib.parse import urlencode

import pytest

from tests.support.board import DEPOT, TUESDAY, Hands, bus
from tests.support.events import event, when
from tests.support.site import Site

CATALOGUE = DEPOT.replace('skill = "inspector"\n', 'skill = "inspector"\nbay = "pit"\n')


@pytest.fixture(scope="module")
def depot(tmp_path_factory, redis_server):
    """Share one worker. Each test has vehicles and days of its own."""
    site = Site(tmp_path_factory.mktemp("pins"), redis_server.url, redis_server.client)
    site.catalogue.write_text(CATALOGUE)
    try:
        site.worker = site.start()
        site.settle(*bus("first", 150, 200))
        yield site
    finally:
        site.close()


@pytest.fixture
def hands(depot):
    return Hands(depot.worker)


def calendar(depot):
    depot.cli("wait")
    return depot.worker.get("/workshops/depot").json()


def visit_of(depot, vehicle):
    [visit] = [slot for slot in calendar(depot)["slots"] if slot["vehicle_id"] == vehicle]
    return visit


def form(hands, do, **parameters):
    return hands.go("/act?" + urlencode({"do": do, "of_workshop": "depot", **parameters}))


def card(depot, hands, vehicle):
    return hands.go(f"/card?id=depot&visit={visit_of(depot, vehicle)['visit_id']}")


def pin(depot, hands, vehicle, day, time="09:00", bay="1"):
    """Pin a vehicle's visit to a day of January, and return what its trial said."""
    form(hands, "move", visit=visit_of(depot, vehicle)["visit_id"])
    said = hands.press("[data-do=try]", day=f"2024-01-{day:02}", time=time, bay=bay).text(".trial")
    hands.press("[data-do=apply]")
    assert visit_of(depot, vehicle)["start"] == f"2024-01-{day:02}T{time}:00Z"
    return said


def undo(hands):
    hands.press("#did [data-do=undo]")
    assert hands.answer.status_code == 200


def warnings_of(depot, vehicle):
    visit_id = visit_of(depot, vehicle)["visit_id"]
    return [warning["message"] for warning in calendar(depot)["warnings"] if warning["subject"] == visit_id]


def alarms_on_the_board(depot, hands, vehicle):
    day = visit_of(depot, vehicle)["start"][:10]
    return hands.go(f"/workshop?id=depot&day={day}").text(f'#bays [data-vehicle="{vehicle}"] .tag.bad')


def deferrals(depot, vehicle):
    depot.cli("wait")
    records = depot.stored()[vehicle].open().history.records.in_force()
    return [record for record in records if record.kind == "deferral"]


def withdraw_pin(depot, hands, vehicle):
    hands.go(f"/vehicle?id={vehicle}").press("[data-do=withdraw]")


def unpin(depot, hands, vehicle):
    card(depot, hands, vehicle).press("[data-do=unpin]")


@pytest.mark.parametrize(
    ("do", "typed", "oil_days", "test_days", "alarm"),
    [
        ("shut", {"bay": "1"}, 150, 12, "shut then"),
        ("shut", {"bay": "1", "from": "09:30", "to": "16:00"}, 150, 12, "shut then"),
        ("shut", {"bay": "all"}, 150, 12, "shut then"),
        ("away", {"mechanic": "ann"}, 150, 12, "no mechanic"),
        ("part", {"part": "FLT-22"}, 12, 200, "part out of stock"),
        ("unavailable", {}, 150, 12, "vehicle unavailable"),
    ],
)
def test_a_change_that_breaks_a_pin_says_so_first_and_the_pin_is_then_flagged(
    depot, hands, do, typed, oil_days, test_days, alarm
):
    name = f"{do}{len(typed)}{typed.get('bay', '')}"
    depot.settle(*bus(name, oil_days, test_days))
    assert "breaks a rule" not in pin(depot, hands, name, 4)
    assert not alarms_on_the_board(depot, hands, name)

    form(hands, do, **({"of_vehicle": name} if do == "unavailable" else {}))
    hands.press("[data-do=save]", first="2024-01-04", **typed)
    assert f"{name} is pinned to Thursday 4 Jan, but" in hands.text(".trial")
    assert "No visit would move" not in hands.text(".trial")
    assert not warnings_of(depot, name)

    hands.press("[data-do=apply]")
    other = Hands(depot.worker)
    assert alarms_on_the_board(depot, other, name) == alarm
    assert "breaks a rule" in card(depot, other, name).text()
    assert len(warnings_of(depot, name)) == 1

    undo(hands)
    assert not warnings_of(depot, name)
    depot.settle(event("vehicle", TUESDAY, name, retired=True))


def test_a_what_if_names_only_the_pins_that_it_would_newly_break(depot, hands):
    depot.settle(*bus("sound", 150, 12), *bus("pitless", 150, 12))
    pin(depot, hands, "sound", 5)
    assert "has no pit" in pin(depot, hands, "pitless", 8, bay="2")
    assert alarms_on_the_board(depot, hands, "pitless") == "wrong kind of bay"

    said = hands.go("/week?id=depot&shut=2024-01-05").text(".trial")
    assert "sound is pinned" in said
    assert "pitless" not in said
    change = {"bays": 0, "start": "2024-01-05T00:00:00Z", "end": "2024-01-06T00:00:00Z"}
    answer = depot.worker.post("/workshops/depot/what-if", json=change).json()
    assert [broken["vehicle_id"] for broken in answer["broken_pins"]] == ["sound"]


def test_two_pins_in_one_bay_are_both_flagged(depot, hands):
    depot.settle(*bus("one", 12, 200), *bus("two", 12, 200))
    pin(depot, hands, "one", 9)
    assert "is held by a booking for one" in pin(depot, hands, "two", 9, time="09:30")
    assert [alarms_on_the_board(depot, hands, name) for name in ("one", "two")] == ["bay clash"] * 2
    for name in ("one", "two"):
        assert (
            form(hands, "move", visit=visit_of(depot, name)["visit_id"]).text(".slot .tag.bad") == "bay clash"
        )
        assert hands.today().text(f'#needs [data-vehicle="{name}"] [data-do=unpin]') == "Unpin"
    for query in ("", "?day=2024-01-09"):
        sheet = depot.worker.get(f"/workshops/depot/calendar.csv{query}").text
        assert "one is pinned to Tuesday 9 Jan, but Pit is held by a booking for two." in sheet
        assert "two is pinned to Tuesday 9 Jan, but Pit is held by a booking for one." in sheet


@pytest.mark.parametrize(("free", "day"), [(unpin, 17), (withdraw_pin, 18)])
def test_a_pin_past_a_limit_goes_and_comes_back_with_its_deferral(depot, hands, free, day):
    name = free.__name__
    depot.settle(*bus(name, 150, 10))
    limit = visit_of(depot, name)["latest"]
    pin(depot, hands, name, day)
    assert alarms_on_the_board(depot, hands, name) == "after its limit"
    assert "limit Thu 11 Jan, deferred by this pin until" in card(depot, hands, name).text()
    assert ", pinned" in hands.go(f"/vehicle?id={name}").text("#visits summary")

    free(depot, hands, name)
    freed = visit_of(depot, name)
    assert (freed["booked"], freed["late"], freed["latest"]) == (False, False, limit)
    assert not deferrals(depot, name)

    undo(hands)
    assert visit_of(depot, name)["booked"]
    assert len(deferrals(depot, name)) == 1


def test_a_second_move_goes_by_the_real_limit(depot, hands):
    depot.settle(*bus("twice", 150, 10))
    limit = visit_of(depot, "twice")["latest"]
    pin(depot, hands, "twice", 19)
    for day in (23, 16):
        assert "reaches its limit on Thu 11 Jan" in pin(depot, hands, "twice", day)
        assert len(deferrals(depot, "twice")) == 1
        assert alarms_on_the_board(depot, hands, "twice") == "after its limit"

    assert "breaks a rule" not in pin(depot, hands, "twice", 10, time="14:00")
    assert (deferrals(depot, "twice"), visit_of(depot, "twice")["latest"]) == ([], limit)
    undo(hands)
    assert visit_of(depot, "twice")["start"].startswith("2024-01-16")
    assert len(deferrals(depot, "twice")) == 1


def test_unpin_takes_the_deferrals_that_release_3_left_but_not_one_made_by_hand(depot, hands):
    def deferral(at, record_id, until):
        fields = {"kind": "deferral", "components": ["test"], "record_id": record_id, "until": when(until)}
        return event("maintenance-done", at, "old", **fields)

    span = {"start": when(21 + 9 / 24), "end": when(21 + 10 / 24)}
    depot.settle(
        *bus("old", 150, 10),
        deferral(1.1, "deferral-byhand", 14),
        deferral(1.2, "deferral-a1", 18),
        event("opportunity", 1.25, "old", opportunity_id="pin-a1", cancelled=True, version=2),
        event("opportunity", 1.25, "old", opportunity_id="pin-b2", booked=["test"], **span),
        deferral(1.25, "deferral-b2", 21 + 21 / 24),
    )
    assert alarms_on_the_board(depot, hands, "old") == "after its limit"
    unpin(depot, hands, "old")
    assert [record.id for record in deferrals(depot, "old")] == ["deferral-byhand"]


def test_overtime_may_pass_midnight_and_is_cancelled_whole(depot, hands):
    def stored():
        return [change for change in depot.workshop("depot").changes if change.bays or change.available]

    typed = {"mechanic": "bob", "first": "2024-01-24", "from": "22:00", "to": "02:00"}
    form(hands, "overtime").press("[data-do=save]", **typed)
    assert "Wed 24 Jan 22:00–Thu 25 Jan 02:00" in hands.text("#did")
    depot.cli("wait")
    assert len(stored()) == 2
    assert "entered already" in form(hands, "overtime").press("[data-do=save]", **typed).text(".slip")

    for change in stored():
        form(hands, "end", item=change.id).press("[data-do=save]")
        depot.cli("wait")
        assert not stored()
        undo(hands)
        depot.cli("wait")
        assert len(stored()) == 2


@pytest.mark.parametrize(
    ("do", "typed"),
    [
        ("shut", {"bay": "2", "first": "2024-03-04"}),
        ("away", {"mechanic": "cy", "first": "2024-03-04"}),
        ("unavailable", {"first": "2024-03-04"}),
        ("stop", {"start": "2024-03-06T08:00"}),
    ],
)
def test_the_same_entry_twice_is_queried(depot, hands, do, typed):
    target = {"of_vehicle": "first"} if do in ("unavailable", "stop") else {}
    assert not form(hands, do, **target).press("[data-do=save]", **typed).text(".slip")
    depot.cli("wait")
    assert "entered already" in form(hands, do, **target).press("[data-do=save]", **typed).text(".slip")


def test_work_done_before_its_slot_keeps_its_bay_and_is_given_no_start(depot, hands):
    depot.settle(*bus("early", 5, 200))
    pin(depot, hands, "early", 2, time="15:00", bay="2")
    hands.on("early", "done").press("[data-do=save]")
    depot.cli("wait")
    assert hands.today().text('[data-bay="2"] [data-vehicle="early"] time').startswith("ended 07:0")


def test_work_that_was_started_shows_its_start(depot, hands):
    depot.settle(*bus("begun", 5, 200))
    card(depot, hands, "begun").press("button[data-do=start]")
    depot.cli("wait")
    hands.on("begun", "done").press("[data-do=save]")
    depot.cli("wait")
    assert hands.today().text('#bays [data-vehicle="begun"] time').startswith("07:0")


def test_a_visit_weeks_away_has_no_hour_and_cannot_be_missed(depot, hands):
    recall = event("work-request", TUESDAY, "later", request_id="recall", not_before=when(17), due=when(19))
    depot.settle(*bus("later", 150, 200), recall)
    card(depot, hands, "later")
    assert ":" not in hands.text("main section p b")
    assert not hands.page.select("[data-do=missed]")


def test_a_broken_rule_is_told_with_names(depot, hands):
    depot.settle(*bus("7", 150, 10), event("vehicle", 0, "7", name="Bus 107"))
    pin(depot, hands, "7", 25)
    form(hands, "shut").press("[data-do=save]", bay="1", first="2024-01-25", why="lift")
    shut = "Bus 107 is pinned to Thursday 25 Jan, but Pit is shut from Thursday 25 Jan (lift)."
    assert shut in hands.text(".trial")
    hands.press("[data-do=apply]")
    assert f"{shut} Also, Annual test is after its real limit" in card(depot, hands, "7").text()


def test_a_lay_up_over_a_pin_is_queried_and_the_pin_is_then_flagged(depot, hands):
    depot.settle(*bus("parked", 12, 200))
    pin(depot, hands, "parked", 11, time="15:00", bay="2")
    form(hands, "lay-up", of_vehicle="parked").press("[data-do=save]", first="2024-01-08")
    assert "Thu 11 Jan 15:00" in hands.text(".slip")
    hands.press("[data-do=save]")
    assert alarms_on_the_board(depot, hands, "parked") == "laid up"


def test_a_pins_deferral_cannot_be_taken_out_alone(depot, hands):
    depot.settle(*bus("whole", 150, 10))
    pin(depot, hands, "whole", 26)
    [deferral] = deferrals(depot, "whole")
    form(hands, "correct-record", of_vehicle="whole", item=deferral.id).press(
        "[data-do=save]", cancelled="yes"
    )
    assert "came with the pin" in hands.text()
    assert deferrals(depot, "whole") == [deferral]


def test_the_workshops_forms_open_on_the_day_of_their_page(hands):
    for do in ("shut", "away", "overtime", "part", "unavailable"):
        hands.go("/workshop?id=depot&day=2024-02-07").press(f"[data-do={do}]")
        assert hands.page.select_one("[name=first]")["value"] == "2024-02-07"


def test_whoever_rings_the_driver_of_a_pin_in_a_shut_bay_reads_that_only_the_bay_is_shut(depot, hands):
    depot.settle(*bus("rung", 12, 200))
    pin(depot, hands, "rung", 3, time="14:00")
    form(hands, "shut").press("[data-do=save]", bay="1", first="2024-01-03").press("[data-do=apply]")
    row = hands.today().text('#tell [data-vehicle="rung"]')
    assert "but Pit is shut" in row
    assert "The workshop is shut" not in row


def test_a_no_show_takes_its_pins_deferral_with_it(depot, hands):
    """This moves the clock on, so it comes last."""
    depot.settle(*bus("absent", 150, 2))
    limit = visit_of(depot, "absent")["latest"]
    pin(depot, hands, "absent", 4, time="14:00")
    depot.settle(
        event("telemetry", 3.6, "absent", odometer_km=50_200), event("vehicle", 3.6, "absent", name="A")
    )
    card(depot, hands, "absent").press("[data-do=missed]")
    assert (deferrals(depot, "absent"), visit_of(depot, "absent")["latest"]) == ([], limit)
    undo(hands)
    assert visit_of(depot, "absent")["booked"]
    assert len(deferrals(depot, "absent")) == 1
