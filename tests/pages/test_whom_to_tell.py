"""Today lists every driver and garage that holds a wrong time, through the real pages."""

import re

import pytest

from pitplan.store.actions import Action, record
from tests.support.board import TUESDAY, Hands, bus, open_depot, open_sites_with_garages
from tests.support.events import reading, setting
from tests.support.site import Site


@pytest.fixture(scope="module")
def depot(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("tell"), redis_server.url, redis_server.client)
    try:
        yield open_depot(site)
    finally:
        site.close()


@pytest.fixture
def hands(depot):
    """Today, once everyone has been told."""
    return tell_all(Hands(depot.worker).today())


def tell_all(hands):
    for vehicle in listed(hands):
        tell(hands, vehicle)
    assert not listed(hands)
    return hands


def tell(hands, vehicle, whom="driver"):
    return hands.press(f'.tell-{whom}[data-vehicle="{vehicle}"] [data-do=told]')


def listed(hands, whom="driver"):
    assert hands.text("#to-tell-count") == str(len(hands.page.select("#tell li")))
    return {row["data-vehicle"] for row in hands.page.select(f".tell-{whom}")}


def said(hands, vehicle, whom="driver"):
    return hands.text(f'.tell-{whom}[data-vehicle="{vehicle}"]')


def slots(site):
    site.cli("wait")
    calendar = site.worker.get("/workshops/depot").json()
    return {slot["vehicle_id"]: slot for slot in reversed(calendar["slots"] + calendar["outside"])}


def card(site, hands, vehicle):
    return hands.go(f"/card?id=depot&visit={slots(site)[vehicle]['visit_id']}")


def move(site, hands, vehicle, **typed):
    card(site, hands, vehicle).press("[data-do=move]").press("[data-do=try]", **typed)
    return hands.press("[data-do=apply]").today()


def test_a_bad_morning_lists_each_driver_whose_time_has_changed(depot, hands):
    before = slots(depot)
    hands.on("bus-a", "start").on("bus-a", "late").press("[data-do=save]", expected_end="2024-01-02T11:00")
    hands.today().press("[data-do=breakdown]").press("[data-do=save]", vehicle="far", description="Flat tyre")
    hands.on("bus-b", "missed")
    after = slots(depot)
    moved = {name for name in before.keys() - {"bus-a"} if before[name]["start"] != after[name]["start"]}
    assert len(moved) >= 2
    assert listed(hands.today()) == moved
    was, now = (calendar["bus-b"]["start"][11:16] for calendar in (before, after))
    assert re.search(f"was told Tue 2 Jan {was}.* is now Tue 2 Jan {now}.* missed", said(hands, "bus-b"))
    assert "Flat tyre" in hands.on("far", "start").text("#mechanics")
    assert not re.search("breakdown-|bus-07|engine_oil", hands.text())


def test_a_visit_that_goes_back_is_listed_only_if_its_move_was_told(depot, hands):
    day = slots(depot)["next-1"]["start"][:10]
    assert "next-1" in listed(move(depot, hands, "next-1", day="2024-01-04"))
    assert "next-1" not in listed(move(depot, hands, "next-1", day=day))
    tell(move(depot, hands, "next-1", day="2024-01-04"), "next-1")
    assert "was told Thu 4 Jan" in said(move(depot, hands, "next-1", day=day), "next-1")


def test_told_records_what_a_stale_page_showed(depot, hands):
    move(depot, hands, "next-2", day="2024-01-04")
    move(depot, Hands(depot.worker), "next-2", day="2024-01-05")
    assert re.search("was told Thu 4 Jan.* is now Fri 5 Jan", said(tell(hands, "next-2"), "next-2"))


def test_a_defect_is_listed_until_told_which_keeps_the_place_and_can_be_undone(depot, hands):
    depot.settle(*bus("new", 80, 200))
    hands.today().press("[data-do=defect]")
    hands.press("[data-do=save]", vehicle="new", description="Cracked mirror", due="2024-01-02")
    assert re.search("not been told.*Cracked mirror", said(hands.today(), "new"))
    assert "new" not in listed(tell(hands, "new"))
    assert hands.answer.url.fragment == "tell"
    assert "new" in listed(hands.press("#last-told [data-do=undo]"))


def test_what_was_told_outlasts_thousands_of_other_actions(depot, hands):
    now_ms = depot.workshop("depot").now_ms
    chatter = [Action(f"n{n}", now_ms + 10**6, "ann", "note", "Noted", workshop="depot") for n in range(2500)]
    depot.run(lambda database: record(database, chatter))
    assert not listed(hands.today())


def test_did_not_come_is_refused_before_its_day_and_told_with_no_times(depot, hands):
    url, data = card(depot, hands, "next-1").form("[data-do=start]", do="missed")
    refusal = hands.client.post(url, data=data)
    assert (refusal.status_code, "It is not due until" in refusal.text) == (422, True)
    told = {"do": "told", "token": data["token"], "of_workshop": "depot", "of_vehicle": "next-1"}
    assert hands.client.post(url, data=told | {"item": "abc:1893"}).status_code == 422


def test_a_promise_needs_no_call_and_a_lost_booking_does(site):
    open_sites_with_garages(site)
    hands = Hands(site.worker).today()
    assert "tested" not in listed(hands)
    site.settle(reading(TUESDAY + 3, 50_300, vehicle_id="tested"))
    assert slots(site)["tested"]["status"] == "promised"
    assert "tested" not in listed(hands.today())

    hands.press('#to-book [data-vehicle="tested"] button[data-do=booked]')
    assert not listed(hands.today(), "garage")
    card(site, hands, "tested").press("[data-do=unpin]")
    assert re.search("Test Centre.* is off.*not booked", said(hands.today(), "tested", "garage"))
    assert not listed(tell(hands, "tested", "garage"), "garage")

    hands.press('#to-book [data-vehicle="tested"] button[data-do=booked]')
    assert slots(site)["tested"]["booked"], hands.text()
    assert not listed(hands.today(), "garage")
    site.settle(setting(TUESDAY + 3.01, vehicle_id="tested", retired=True))
    assert "no longer comes here" in said(hands.today(), "tested", "garage")
    assert "need not come" in said(hands, "tested")
    assert not listed(tell(hands, "tested", "garage"), "garage")
