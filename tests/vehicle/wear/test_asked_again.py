"""Work that is asked for after its record is new work. Only a record with a date alone covers its day."""

import pytest

from pitplan.store import codec
from tests.support.desk import Desk, only
from tests.support.events import done, event, opportunity, reading, steady, when
from tests.workshop.depot import H, asked, breakdown, depot, story
from tests.workshop.test_calendar import due

PART = only("every = { odometer_km = 20000 }")


def running(catalogue=PART):
    return Desk(catalogue).take(*steady(10), done(0, "part", km=0))


def done_on(date, *components):
    return event("maintenance-done", 0, components=list(components)) | {"at": date}


def test_a_breakdown_that_comes_back_after_its_repair_is_new_work():
    desk = running().take(breakdown(10.1, "v", 2)).take(done(10.25, "repair", kind="repair"))
    assert desk.codes == []
    desk.take(breakdown(10.5, "v", 2))
    assert (desk.days_of("repair"), desk.codes) == ([10.5], ["off-road"])
    assert desk.take(done(10.5, "repair", kind="repair")).codes == []


def test_a_request_for_a_component_that_was_serviced_that_morning_is_new_work():
    desk = running().take(done(10, "part")).take(asked(10.5, "v", 12, 1, "part"))
    assert desk.days_of()[0] == pytest.approx(12)


@pytest.mark.parametrize("name", ["part", "lamp"])
@pytest.mark.parametrize(("day", "is_open"), [(10.5, False), (11 + 7 * H, False), (11 + 9 * H, True)])
def test_a_record_with_a_date_alone_closes_the_requests_of_its_local_day(name, day, is_open):
    desk = running(f'timezone = "America/Los_Angeles"\n{PART}')
    desk.take(done_on("2024-01-11", name), done(10.4, name), asked(day, "v", 13, 1, name))
    assert any(start < 13.1 for start in desk.days_of(name)) == is_open


def test_a_request_that_release_2_had_closed_by_a_date_alone_stays_closed(monkeypatch):
    with monkeypatch.context() as patch:
        desk = running().take(asked(10.5, "v", 13, 1, "lamp"), done(10, "lamp"))
        state = desk.state
        patch.setattr(codec, "FORMAT", 2)
        desk.blob = codec.pack_state(state)
    assert "lamp" not in desk.view.components


def test_a_booking_for_a_request_stays_under_way_though_the_part_was_serviced_the_day_before():
    desk = running().take(done(10.5, "part"), asked(10.7, "v", 20, 1, "part"))
    desk.take(opportunity(10.7, "stop", 11, 8, booked=["part"])).take(done(11.05, "other"))
    assert desk.days_of()[0] == 11


@pytest.mark.parametrize(("record", "counted"), [(done(10, "part"), 1), (done_on("2024-01-11", "part"), 0)])
def test_a_worn_reading_is_the_old_parts_only_if_the_record_has_a_date_alone(record, counted):
    gauge = 'name = "pad", meter = "odometer_km", new = 18, limit = 3, life = 90000, corrective_cost = 2500'
    desk = running(only(f"gauge = {{ {gauge} }}")).take(record, reading(10.5, 4200, gauges={"pad": 4}))
    shown = desk.view.components["part"].gauge
    assert len(shown.readings) + len(shown.distrusted) == counted


@pytest.mark.parametrize("together", [False, True])
def test_a_workshop_gives_a_second_breakdown_a_visit_of_its_own(together):
    site = depot(*due(90)).take(breakdown(7 * H, "v", 2))
    first = site.first()["visit_id"]
    events = [done(9 * H, "repair", kind="repair"), breakdown(15 * H, "v", 2)]
    for batch in [events] if together else [events[:1], events[1:]]:
        site.take(*batch)
    assert story(site, first)[-1] == "done"
    assert site.first()["visit_id"] != first
    assert ("repair" in site.first()["components"], site.first()["bay"], site.day()) == (True, 1, 0)
    assert "off-road" in site.codes()


@pytest.mark.parametrize("record_is_late", [False, True])
def test_a_workshop_keeps_the_visit_for_a_request_that_came_after_the_service(record_is_late):
    site, record = depot(*due(90)), done(8 * H, "oil")
    if not record_is_late:
        site.take(record)
    visit_id = site.take(asked(20 * H, "v", 2.7, 1, "oil")).first()["visit_id"]
    site.take(record)
    assert (site.first()["visit_id"], site.first()["bay"], site.day() <= 2) == (visit_id, 1, True)
    assert "done" not in story(site, visit_id)


def test_a_record_with_a_date_alone_ends_the_visit_that_was_asked_for_that_day():
    site = depot(*due(90)).take(event("work-request", 8 * H, request_id="lamp", due=when(0.7)))
    visit_id = site.first()["visit_id"]
    assert (
        story(site.take(done_on("2024-01-01T00:00Z", "lamp") | {"at_date": "2024-01-01"}), visit_id)[-1]
        == "done"
    )
