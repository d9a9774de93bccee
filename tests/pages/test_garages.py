"""Work at garages and off site, as a foreman sees and changes it."""

import csv
import io
from datetime import datetime

import pytest
from icalendar import Calendar

from pitplan.catalogue import parse_catalogue
from pitplan.messages.values import to_ms
from pitplan.presenting.ring_by import ring_by_ms
from tests.support.board import GARAGES, TUESDAY, Hands, open_sites_with_garages
from tests.support.events import event, when

DEALER = "Volvo <Leeds>"
TO_BOOK = '#to-book [data-vehicle="tested"]'


@pytest.fixture
def sites(site):
    return open_sites_with_garages(site)


@pytest.fixture
def hands(sites):
    return Hands(sites.worker)


def visit_of(sites, vehicle, workshop="depot"):
    sites.cli("wait")
    calendar = sites.worker.get(f"/workshops/{workshop}").json()
    [visit] = [slot for slot in calendar["slots"] + calendar["outside"] if slot["vehicle_id"] == vehicle]
    return visit


def card(hands, visit, workshop="depot"):
    return hands.go(f"/card?id={workshop}&visit={visit['visit_id']}")


def offered(hands, selector="main"):
    return {button["data-do"] for button in hands.page.select(f"{selector} [data-do]")}


def test_outside_work_is_on_every_page_and_in_every_file(sites, hands):
    stop = {"start": when(TUESDAY + 0.1), "end": when(TUESDAY + 0.4), "off_site": True}
    sites.settle(event("opportunity", TUESDAY, "home", opportunity_id="yard", booked=["engine_oil"], **stop))
    assert "Off site" in hands.today().text(".outside:has([data-vehicle=home]) h3")
    assert "No bay" not in hands.text()
    assert "ring by" in hands.text(f"{TO_BOOK} .tag.plain")
    assert "ring" in hands.text('#to-book [data-vehicle="urgent"] :is(.tag.warn, .tag.bad)')
    assert "1 visit to book" in hands.text("#ring")

    day = visit_of(sites, "tested")["start"][:10]
    hands.go(f"/week?id=depot&week={day}")
    assert hands.text(".outside:has([data-vehicle=tested]) h3") == "Test Centre"
    assert "Test Centre to book" in hands.go(f"/sheet?id=depot&day={day}").text()
    assert "Test Centre 1 h of work to book" in hands.go("/vehicle?id=tested").text("#visits summary")
    assert "3 visits outside 2 to book" in hands.go("/").text(".workshops")

    sheet = sites.worker.get(f"/workshops/depot/calendar.csv?day={day}").content.decode("utf-8-sig")
    [row] = csv.DictReader(io.StringIO(sheet))
    assert (row["bay"], row["garage"], row["place"], row["booked"]) == ("", "station", "Test Centre", "no")
    feed = Calendar.from_ical(sites.worker.get("/workshops/depot/calendar.ics").content)
    places = {(str(entry["location"]), str(entry["status"])) for entry in feed.walk("VEVENT")}
    assert places == {("Off site", "CONFIRMED"), ("Test Centre", "TENTATIVE")}

    assert [row["outside"] for row in sites.worker.get("/workshops").json()["workshops"]] == [3, 1]
    assert "3 visit(s) outside, of which 2 to book" in sites.cli("workshop", "depot").stdout
    plan = sites.cli("show", "tested").stdout.partition("Plan, revision")[2]
    assert f"\n{day} " in plan
    assert "Test Centre (to book)" in plan


def test_no_room_drops_the_booking_and_undo_brings_it_back(sites, hands):
    planned = visit_of(sites, "tested")
    hands.today().press(f"{TO_BOOK} button[data-do=booked]")
    booked = visit_of(sites, "tested")
    assert (booked["booked"], booked["start"], booked["book_by"]) == (True, planned["start"], None)
    assert not hands.page.select(TO_BOOK)

    card(hands, booked).press("[data-do=no-room]").press("[data-do=save]")
    moved = visit_of(sites, "tested")
    assert not moved["booked"]
    assert moved["start"][:10] != planned["start"][:10]
    assert "Test Centre has no room" in hands.today().text("#changes")

    hands.press("#history [data-do=undo]")
    again = visit_of(sites, "tested")
    assert (again["booked"], again["start"]) == (True, planned["start"])

    card(hands, again).press("[data-do=unpin]")
    assert visit_of(sites, "tested")["book_by"]


def test_a_booking_against_the_catalogue_is_queried_with_its_cause_and_then_believed(sites, hands):
    hands.today().press(f"{TO_BOOK} a[data-do=booked]")
    hands.press("[data-do=save]", day="2024-01-06", time="09:00")
    assert "Test Centre is shut then" in hands.text(".slip")
    hands.press("[data-do=save]", garage="dealer", day="2024-01-03")
    assert f"does not let {DEALER} do Annual test" in hands.text(".slip")
    hands.press("[data-do=save]", garage="station")
    assert "48 hours' notice" in hands.text(".slip")
    assert not visit_of(sites, "tested")["booked"]
    hands.press("[data-do=save]")
    assert visit_of(sites, "tested")["start"] == "2024-01-03T09:00:00Z"
    assert "Test Centre" in hands.text("#going-out")


def test_a_booking_past_a_limit_is_shown_first(sites, hands):
    hands.today().press(f"{TO_BOOK} a[data-do=booked]").press("[data-do=save]", day="2024-01-25")
    assert "breaks a rule Annual test, which is statutory, reaches its limit" in hands.text(".trial")
    assert not visit_of(sites, "tested")["booked"]


def test_a_visit_moves_to_a_garage_and_home_again_unless_it_must_go_out(sites, hands):
    hands.on("home", "move").press("[data-do=try]", day="2024-01-03", bay="at:dealer")
    assert DEALER in hands.text(".trial li")
    hands.press("[data-do=apply]")
    away = visit_of(sites, "home")
    assert (away["garage"], away["booked"]) == ("dealer", True)
    assert DEALER in hands.text("#tell")

    card(hands, away).press("[data-do=move]").press("[data-do=try]", bay="2").press("[data-do=apply]")
    assert visit_of(sites, "home")["bay"] == 2
    assert f"Tell {DEALER} that its booking is off" in hands.text("#did")

    card(hands, visit_of(sites, "tested")).press("[data-do=move]").press("[data-do=try]", bay="1")
    assert "Annual test cannot be done in this workshop" in hands.text(".slip")


def test_a_site_with_no_bays_sends_a_vehicle_out_and_takes_it_back(sites, hands):
    for page in ("week", "months", "sheet", "workshop"):
        assert "no bay" not in hands.go(f"/{page}?id=north").text().lower()
        assert hands.answer.status_code == 200
    assert not offered(hands) & {"shut", "overtime", "start"}

    hands.press("#bays [data-do=missed]")
    assert "did not go" in hands.text("#did")
    hands.press("#did [data-do=undo]").press("#bays [data-do=gone]")
    hands.press("[data-do=save]", expected_end="2024-01-08T12:00")
    assert visit_of(sites, "lorry", "north")["end"] == "2024-01-08T12:00:00Z"
    assert f"{DEALER} lorry" in hands.go("/workshop?id=north&day=2024-01-07").text("#bays")

    hands.go("/workshop?id=north").press("#bays [data-do=back]").press("[data-do=save]", cost="310")
    hands.go("/vehicle?id=lorry").press("#records [data-do=correct-record]").press(
        "[data-do=save]", cost="320"
    )
    record = max(sites.stored()["lorry"].open().history.records.in_force())
    assert (record.supplier, record.cost) == ("dealer", 320)
    assert "done" in hands.go("/workshop?id=north").text("#bays .outside .tag")


def test_a_broken_down_vehicle_can_be_at_a_garage_at_once_or_later(sites, hands):
    breakdown = {"vehicle": "home", "description": "Gearbox"}
    hands.today().press("[data-do=breakdown]").press("[data-do=save]", garage="dealer", **breakdown)
    assert "Gearbox out broken down" in hands.today().text("#bays .outside")
    hands.press("#history [data-do=undo]")
    assert not hands.page.select("#bays .outside")

    hands.press("[data-do=breakdown]").press("[data-do=save]", **breakdown)
    hands.on("home", "gone").press("[data-do=save]", garage="dealer")
    visit = visit_of(sites, "home")
    assert (visit["garage"], visit["status"]) == ("dealer", "started")


def test_a_breakdown_at_a_garage_may_say_when_it_is_expected_back(sites, hands):
    assert "Nothing has been said on these pages on Tue 2 Jan" in hands.today().text("#history")
    breakdown = {"vehicle": "home", "description": "Gearbox", "expected_end": "2024-01-08T12:00"}
    hands.press("[data-do=breakdown]").press("[data-do=save]", **breakdown)
    assert "Choose the garage that has it" in hands.text()
    hands.press("[data-do=save]", garage="dealer")
    sites.cli("wait")
    outside = sites.worker.get("/workshops/depot").json()["outside"]
    assert [slot["end"] for slot in outside if slot["status"] == "started"] == ["2024-01-08T12:00:00Z"]


def test_no_room_and_a_dropped_booking_take_their_deferral_with_them(sites, hands):
    limit = visit_of(sites, "tested")["latest"]
    hands.today().press(f"{TO_BOOK} a[data-do=booked]").press("[data-do=save]", day="2024-01-22")
    hands.press("[data-do=apply]")
    assert "after its limit" in card(hands, visit_of(sites, "tested")).text(".tag.bad")

    hands.press("[data-do=no-room]").press("[data-do=save]")
    assert visit_of(sites, "tested")["latest"] == limit
    hands.press("#did [data-do=undo]")
    assert visit_of(sites, "tested")["latest"] > limit
    card(hands, visit_of(sites, "tested")).press("[data-do=unpin]")
    assert visit_of(sites, "tested")["latest"] == limit


def test_a_withdrawn_breakdown_is_no_longer_at_its_garage(sites, hands):
    breakdown = {"vehicle": "home", "description": "Gearbox", "garage": "dealer"}
    hands.today().press("[data-do=breakdown]").press("[data-do=save]", **breakdown)
    hands.go("/vehicle?id=home").press("[data-do=withdraw]")
    assert visit_of(sites, "home")["status"] != "started"
    hands.press("#did [data-do=undo]")
    sites.cli("wait")
    outside = sites.worker.get("/workshops/depot").json()["outside"]
    assert [slot["garage"] for slot in outside if slot["status"] == "started"] == ["dealer"]


def test_only_a_garage_whose_trip_is_given_as_nought_comes_to_the_vehicle(sites, hands):
    assert card(hands, visit_of(sites, "urgent")).text("[data-do=gone]") == "Gone"
    sites.worker.stop()
    sites.catalogue.write_text(GARAGES.replace("lead_hours = 48", "lead_hours = 48\ntrip_hours = 0"))
    sites.worker = sites.start()
    hands = Hands(sites.worker)
    card(hands, visit_of(sites, "urgent"))
    assert hands.text("[data-do=gone]") == "Started"
    hands.press("[data-do=gone]").press("[data-do=save]")
    assert "Test Centre has started Annual test" in hands.text("#did")
    hands.press("[data-do=done]").press("[data-do=save]")
    assert "done Annual test by Test Centre" in hands.text("#did")


def test_back_in_use_stands_against_the_same_register(sites, hands):
    register = "Vehicle,Status,Laid up from\nhome,SORN,2023-12-20T00:00:00Z\n"
    sites.cli("send", "-", "--set", f"at={when(TUESDAY)}", input=register)
    sites.cli("wait")
    hands.go("/vehicle?id=home").press("[data-do=back-in-use]").press("[data-do=save]")
    assert "that stands" in sites.cli("send", "-", "--set", f"at={when(TUESDAY + 1)}", input=register).stderr


@pytest.mark.parametrize(
    ("book_by", "now", "shown"),
    [
        ("07T07", "02T09", "05T17"),  # Sunday gives Friday's closing.
        ("08T08", "02T09", "05T17"),  # So does Monday's opening.
        ("08T10", "02T09", "08T10"),
        ("07T07", "06T09", "07T07"),  # Friday has gone by.
    ],
)
def test_the_time_to_ring_by_is_the_last_open_one_that_is_still_to_come(book_by, now, shown):
    def ms(day_and_hour):
        return to_ms(datetime.fromisoformat(f"2024-01-{day_and_hour}:00Z"))

    depot = parse_catalogue(GARAGES).workshops["depot"]
    assert ring_by_ms(depot, "dealer", ms(book_by), ms(now)) == ms(shown)
