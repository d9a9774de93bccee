"""What the pages say."""

import re

import pytest

from tests.support.board import TUESDAY, Hands, bus, open_depot
from tests.support.events import event, setting, when
from tests.support.site import Site


@pytest.fixture(scope="module")
def hands(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("board"), redis_server.url, redis_server.client)
    try:
        change = {"topic": "workshop", "workshop": "depot", "at": when(TUESDAY)}
        open_depot(site).settle(
            change
            | {"change_id": "lift repair", "bay": 2, "available": False, "start": when(2.5), "end": when(3)},
            change | {"change_id": "stocktaking", "bays": 0, "start": when(4), "end": when(5)},
            event(
                "work-request", TUESDAY, "far", request_id="d-9", description="Cracked mirror", due=when(60)
            ),
            event(
                "work-request",
                TUESDAY,
                "next-2",
                request_id="big",
                duration_hours=14,
                due=when(9),
                skill="welder",
            ),
            setting(0, vehicle_id="kiwi", workshop="annex"),
            *bus("kiwi", 2, 100),
        )
        yield Hands(site.worker)
    finally:
        site.close()


def test_the_words_are_the_workshops(hands):
    for url in ("/", "/workshop?id=depot", "/week?id=depot", "/sheet?id=depot", "/vehicle?id=bus-07"):
        text = hands.go(url).text()
        assert ("Öl <b>King</b>" in text, "Annual test" in text, re.findall(r"\w+_\w+", text)) == (
            True,
            True,
            [],
        )
    assert not re.search("[Ss]aves|costs|−", hands.text("#visits"))


def test_the_week_begins_today_and_says_why_anything_is_shut(hands):
    days = hands.go("/week?id=depot").text(".day").split(" | ")
    assert days[0].startswith("Today, Tue 2 Jan")
    assert "Bay 2 only 07:00–12:00" in days[1]
    assert "Closed all day (stocktaking)" in days[3]
    assert "Holiday: " in hands.go("/week?id=depot&week=2024-01-01").text(".day").split(" | ")[0]


def test_a_shut_day_says_so_and_when_the_workshop_opens(hands):
    assert "It opens next on Mon 8 Jan" in hands.go("/workshop?id=depot&day=2024-01-06").text()


def test_visits_with_no_bay_yet_are_shown_as_expected(hands):
    hands.go("/months?id=depot").press(".month a:-soup-contains('~')")
    assert "expected, no bay yet" in hands.text("#bays")
    assert "no bay yet" in hands.go("/vehicle?id=far").text("#visits summary")


def test_a_what_if_says_when_a_change_lies_beyond_the_calendar(hands):
    said = hands.go("/week?id=depot&shut=2024-02-06&days=30").text(".trial")
    assert "The calendar reaches only to Thursday 25 Jan" in said
    assert "No visit would move" not in said
    assert "reaches only" not in hands.go("/week?id=depot&shut=2024-01-03").text(".trial")


@pytest.mark.parametrize("room", ["bays=3", "bays=4", "hire=-", "hire=inspector"])
def test_more_room_never_costs_more(hands, room):
    said = hands.go(f"/week?id=depot&{room}").text(".trial")
    assert "next to nothing" in said or "would save" in said


def test_the_day_sheet_matches_the_page_and_its_file_is_named(hands):
    shown = hands.today().text("#bays .what b").split(" | ")
    assert sorted(hands.press("a:-soup-contains('Day sheet')").text(".sheet td > b").split(" | ")) == sorted(
        shown
    )
    sheet = hands.press("a:-soup-contains('CSV')").answer
    assert (len(sheet.text.splitlines()) - 1, sheet.headers["content-disposition"][-20:]) == (
        len(shown),
        "depot-2024-01-02.csv",
    )


def test_a_job_card_has_the_work_its_parts_and_who_does_it(hands):
    text = hands.today().press('#bays [data-vehicle="bus-07"] .what').text()
    assert all(words in text for words in ("Annual test statutory", "2 × FLT-22", "ann", "Last 50,000 km"))


@pytest.mark.parametrize(
    ("text", "found"), [("bus 7", "Öl <b>King</b>"), ("öl", "Öl <b>King</b>"), ("MIRROR", "far")]
)
def test_the_search_is_forgiving(hands, text, found):
    assert hands.go(f"/?q={text}").text("tbody a") == found


def test_what_needs_a_person_comes_first_and_can_be_picked_out(hands):
    needing = hands.go("/?only=person").text("tbody a").split(" | ")
    assert ("next-2" in needing, "next-1" in needing) == (True, False)
    assert hands.go("/").text("tbody a").split(" | ")[: len(needing)] == needing


def test_a_part_that_was_never_measured_says_so(hands):
    assert "Not measured since it was fitted. New is 18 mm, and the limit is 3 mm" in hands.go(
        "/vehicle?id=far"
    ).text(".gauge p").replace(" ,", ",")


def test_a_vehicles_days_are_its_workshops(hands):
    span = hands.go("/vehicle?id=kiwi").text("#visits summary b").split(" | ")[0]
    assert span in hands.press("#visits a").text()
    assert "Auckland time" in hands.text("header")


@pytest.mark.parametrize(
    "url", ["/workshop?id=depot&day=2.1.24", "/week?id=depot&days=x", "/card?id=depot&visit=x", "/act?do=x"]
)
def test_a_slip_in_an_address_gets_a_page_with_a_way_back(hands, url):
    assert (hands.go(url).answer.is_client_error, hands.text("main a")) == (True, "Go back | Today")


def test_a_redis_that_is_away_gets_a_page_too(new_server, new_site):
    hands = Hands(new_site(server := new_server()).start())
    server.kill()
    assert (hands.go("/").answer.status_code, hands.text("main a")) == (503, "Try again | Go back")
