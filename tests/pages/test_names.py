"""After a bad morning in a fleet whose every id differs from its name, nobody is shown an id."""

import csv
import io
import re
from urllib.parse import urlencode

import pytest
from icalendar import Calendar

from tests.support.board import TUESDAY, Hands
from tests.support.events import done, event, reading, setting, when
from tests.support.site import Site

CATALOGUE = """
default_profile = "bus"
default_workshop = "depot"
currency = "EUR"
distance = "mi"

[workshops.depot]
bays = [{ name = "Pit" }, { name = "Lift" }]
hours = "Mo-Fr 07:00-17:00"
mechanics = { Ann = {}, Bob = {} }
garages = ["zzstation"]

[garages.zzstation]
label = "Test Centre"
hours = "Mo-Fr 07:00-17:00"
does = ["zztest"]

[profiles.bus]
setup_cost = 100
downtime_cost_per_hour = 20
usage_per_day = { odometer_km = 100 }

[profiles.bus.components.zzoil]
label = "Oil change"
preventive_cost = 90
duration_hours = 2
every = { days = 200 }

[profiles.bus.components.zztest]
label = "Annual test"
preventive_cost = 60
duration_hours = 1
every = { days = 365 }
where = ["zzstation"]
"""
AN_ID = re.compile(r".{0,50}(?:zz|\b[Bb]ay \d|-[0-9a-f]{12}|#[0-9a-f]{6}|odometer_|1,609).{0,30}")
# Two ids are shown on purpose, as an event has to give them: a vehicle's beside its name, and a record's.
A_VEHICLES_OWN_ID = re.compile(r"Bus · (?:number )?zzbus\d")
A_RECORDS_ID = re.compile(r"^auto-\w+", re.MULTILINE)
BREAKDOWN = "breakdown-fe18e3c65d0b"
DEFECT = "defect-d97aa01b22c3"
HOSTILE = '=1+1; "Bus",\n109'
NAMES = {f"zzbus{number}": f"Bus 10{number}" for number in range(9)} | {"zzbus9": HOSTILE}
LATER = TUESDAY + 3 / 24
DAYS = ("2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05")
COLUMNS_FOR_PROGRAMS = ("vehicle_id", "components", "visit_id", "garage")


def bus(vehicle_id, oil_days, test_days):
    return [
        setting(0, vehicle_id=vehicle_id, name=NAMES[vehicle_id]),
        *(reading(TUESDAY - n, 50_000 - 100 * n, vehicle_id=vehicle_id) for n in range(0, 15, 3)),
        done(TUESDAY - 201 + oil_days, "zzoil", vehicle_id=vehicle_id),
        done(TUESDAY - 366 + test_days, "zztest", vehicle_id=vehicle_id),
    ]


def calendar_of(site):
    return site.worker.get("/workshops/depot").json()


def have_a_bad_morning(site):
    """One job is done, one overruns, one bus stays away, one breaks down, and the garage has no room."""
    finished, overrunning, absent = calendar_of(site)["slots"][:3]
    [test] = calendar_of(site)["outside"]
    site.settle(
        event("visit", TUESDAY + 0.001, finished["vehicle_id"], status="started"),
        event("visit", TUESDAY + 0.001, overrunning["vehicle_id"], status="started"),
    )
    site.settle(done(TUESDAY + 2 / 24, "zzoil", vehicle_id=finished["vehicle_id"]))
    site.settle(event("visit", LATER, absent["vehicle_id"], status="missed"))
    repair = {"request_id": BREAKDOWN, "description": "Gearbox", "off_road": True, "duration_hours": 4}
    defect = {"request_id": DEFECT, "description": "Wiper", "due": when(LATER - 0.01), "duration_hours": 1}
    no_room = {"garage": "zzstation", "available": False, "start": test["start"], "end": test["end"]}
    site.settle(
        event("work-request", LATER, "zzbus6", **repair),
        event("work-request", LATER, "zzbus5", **defect),
        {"topic": "workshop", "workshop": "depot", "at": when(LATER), "change_id": "Full #0a1b2c", **no_room},
        reading(LATER, 1609.344, vehicle_id="zzbus0"),
    )


@pytest.fixture(scope="module")
def depot(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("names"), redis_server.url, redis_server.client)
    try:
        site.catalogue.write_text(CATALOGUE)
        site.worker = site.start()
        due_now = [f"zzbus{number}" for number in (0, 1, 2, 3, 4, 9)]
        site.settle(
            *(each for vehicle_id in due_now for each in bus(vehicle_id, 0, 300)),
            *bus("zzbus5", 150, 300),
            *bus("zzbus6", 150, 300),
            *bus("zzbus7", 150, 4),
            *bus("zzbus8", 60, 300),
        )
        have_a_bad_morning(site)
        yield site
    finally:
        site.close()


def read_on(hands, address):
    """Return what a person can read on a page, with what pops up or is spoken."""
    assert hands.go(address).answer.status_code == 200, address
    hints = [
        tag.get(key, "") for tag in hands.page.find_all() for key in ("title", "aria-label", "placeholder")
    ]
    return " ".join([hands.text("title"), A_VEHICLES_OWN_ID.sub("", hands.text("body")), *hints])


def rows_of(site, **query):
    sheet = site.worker.get("/workshops/depot/calendar.csv", params=query).content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(sheet, newline="")))


def addresses_of(site, page):
    visits = site.worker.get("/workshops/depot/visits?from=2024-01-01").json()["visits"]
    queries = {
        "": [{}],
        "workshop": [{"id": "depot", "day": day} for day in DAYS],
        "sheet": [{"id": "depot", "day": day} for day in DAYS],
        "week": [{"id": "depot"}, {"id": "depot", "shut": DAYS[1], "days": 2}],
        "months": [{"id": "depot"}],
        "card": [{"id": "depot", "visit": visit["visit_id"]} for visit in visits],
        "vehicle": [{"id": vehicle_id} for vehicle_id in NAMES],
    }
    return [f"/{page}?{urlencode(query)}" for query in queries[page]]


def test_the_morning_gave_reasons_that_name_other_things_and_programs_keep_the_ids(depot):
    calendar = calendar_of(depot)
    reasons = " ".join(slot["why"] for slot in calendar["slots"] + calendar["outside"])
    assert re.search(r"(on|of|by) zzbus\d", reasons)
    assert "zzstation has no room" in reasons
    assert "overrun" in [warning["code"] for warning in calendar["warnings"]]
    assert f"{BREAKDOWN} (Gearbox)" in [row["components"] for row in rows_of(depot)]


@pytest.mark.parametrize("page", ["", "workshop", "sheet", "week", "months", "card", "vehicle"])
def test_no_page_shows_an_id(depot, page):
    hands = Hands(depot.worker)
    assert {
        leak for address in addresses_of(depot, page) for leak in AN_ID.findall(read_on(hands, address))
    } == set()


@pytest.mark.parametrize("page", ["", "workshop", "week", "card", "vehicle"])
def test_no_page_gives_an_estimate_to_many_places(depot, page):
    hands = Hands(depot.worker)
    read = " ".join(read_on(hands, address) for address in addresses_of(depot, page)[:3])
    assert re.findall(r".{0,40}\d\.\d{4}.{0,30}", read) == []


@pytest.mark.parametrize("query", [{}, {"mechanic": "Ann"}])
def test_a_feed_shows_no_id(depot, query):
    feed = Calendar.from_ical(depot.worker.get("/workshops/depot/calendar.ics", params=query).content)
    texts = [
        str(each.get(key, ""))
        for each in feed.walk("VEVENT")
        for key in ("summary", "location", "description")
    ]
    assert texts
    assert AN_ID.findall(" ".join(texts)) == []
    assert query or {"Bus 106: Gearbox", f"{HOSTILE}: Oil change"} <= set(texts)


def test_the_csv_has_names_beside_its_ids_and_keeps_text_as_text(depot):
    rows = rows_of(depot) + rows_of(depot, day=DAYS[0]) + rows_of(depot, mechanic="Ann")
    cells = [cell for row in rows for column, cell in row.items() if column not in COLUMNS_FOR_PROGRAMS]
    assert AN_ID.findall(" ".join(cells)) == []
    assert {row["vehicle"] for row in rows if row["vehicle_id"] == "zzbus9"} == {f"'{HOSTILE}"}


def test_a_days_csv_has_the_rows_of_its_page(depot):
    hands = Hands(depot.worker)
    far_day = depot.show("zzbus8")["plan"]["visits"][0]["start"][:10]
    statuses = set()
    for day in (*DAYS, far_day):
        rows = rows_of(depot, day=day)
        on_the_page = [tag.get_text() for tag in hands.go(f"/sheet?id=depot&day={day}").page.select("td > b")]
        assert [NAMES[row["vehicle_id"]] for row in rows] == on_the_page
        statuses.update(row["status"] for row in rows)
    assert {"done", "started", "expected"} <= statuses

    [expected] = rows
    assert (expected["week"], expected["date"], expected["start"]) == ("2024-02-26", "", "")
    assert hands.text(".sheet td:first-child") == "Week of 26 Feb 2024"


def test_a_day_that_is_absurdly_far_off_has_an_empty_csv(depot):
    for day in ("0001-01-01", "9999-12-31"):
        answer = depot.worker.get(f"/workshops/depot/calendar.csv?day={day}")
        assert (answer.status_code, len(answer.text.splitlines())) == (200, 1)


def test_the_terminal_shows_no_id_and_no_loss(depot):
    printed = depot.cli("workshop", "depot").stdout
    printed += "".join(depot.cli("show", vehicle_id).stdout for vehicle_id in NAMES)
    assert AN_ID.findall(A_RECORDS_ID.sub("", printed)) == []
    assert "The latest, 1,000 mi" in printed
    assert not re.search(r"[-−]€|saves [-−0]", printed)
