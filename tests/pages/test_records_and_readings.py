"""What is entered twice is queried, and what was entered together is corrected together."""

from datetime import datetime

import pytest

from pitplan.messages.values import to_ms
from pitplan.store.actions import Action, record
from tests.support.board import DEPOT, TUESDAY, Hands, bus
from tests.support.events import done, event, reading, setting, when

SAVE = "[data-do=save]"
UNDO = "#did [data-do=undo]"
ADD = "/act?do=add&of_workshop=depot"  # With no workshop named, it would go by the wall clock.
KM = "meter.odometer_km"
PADS = "gauge.pad_mm"


@pytest.fixture(scope="module")
def depot(live):
    live.worker.stop()
    live.catalogue.write_text(DEPOT.replace("setup_cost", 'stands = "Sa 08:00-12:00"\nsetup_cost'))
    live.worker = live.start()
    return live


@pytest.fixture
def hands(depot):
    return Hands(depot.worker)


def new_bus(depot, name, *events):
    depot.settle(*bus(name, 80, 200), *events)
    return f"/vehicle?id={name}"


def history(depot, name):
    return depot.stored()[name].open().whole()


def gauges(depot, name):
    return {
        at_ms: value for r in history(depot, name).gauges.values() for at_ms, value in zip(*r, strict=True)
    }


def record_work(hands, page, **typed):
    return hands.go(page).press("[data-do=done]").press(SAVE, **typed)


def correct_typed_record(hands, page, **typed):
    return hands.go(page).press("#records a[href*='item=board-']").press(SAVE, **typed)


def test_work_that_was_just_recorded_is_queried_and_may_be_saved_all_the_same(depot, hands):
    page = new_bus(depot, "twice", done(TUESDAY, "engine_oil", vehicle_id="twice", by="ann"))
    record_work(hands, page, components=["engine_oil", "test"])
    assert "Engine oil has been recorded already by ann" in hands.text(".slip")
    assert "Saved." in hands.press(SAVE).text("#did")
    assert "Saved." in record_work(hands, page, components="engine_oil", at="2023-10-02").text("#did")


def test_a_defect_is_queried_when_reported_again_and_when_mended_again(depot, hands):
    page = new_bus(depot, "wiper")
    hands.go(page).press("[data-do=defect]").press(SAVE, description="Wiper broken")
    hands.press("[data-do=defect]").press(SAVE, description="broken wiper!", duration_hours="480")
    assert "“Wiper broken” has been reported already by local" in hands.text(".slip")
    assert "If you meant minutes, type 8" in hands.text(".slip")

    [request] = history(depot, "wiper").requests.in_force()
    colleague = Hands(depot.worker).go(page).press("[data-do=done]")
    record_work(hands, page, components=request.id)
    assert "Wiper broken has been recorded already" in colleague.press(SAVE, components=request.id).text(
        ".slip"
    )
    assert "the record of Wiper broken" in correct_typed_record(hands, page, cost="12.5").text("#did")


def test_a_reading_that_was_just_entered_is_queried(depot, hands):
    page = new_bus(depot, "read")
    for _ in range(2):
        hands.go(page).press("[data-do=reading]").press(SAVE, **{KM: "50010"})
    assert "50,010 km has been entered already by local" in hands.text(".slip")


def test_a_measurement_follows_its_record_to_another_date_and_out(depot, hands):
    page = new_bus(depot, "dated")
    record_work(hands, page, components="test", at="2023-12-20", **{PADS: "17.75"})
    assert "Pad 17.75 mm" in hands.text("#records")
    assert "17.75 mm on Wed 20 Dec 2023" in hands.text(".gauge")
    [first_ms] = gauges(depot, "dated")

    correct_typed_record(hands, page, at="2023-12-21", **{PADS: "17.5"})
    moved = {first_ms + 86_400_000: 17.5}
    assert gauges(depot, "dated") == moved
    correct_typed_record(hands, page, cancelled="yes")
    assert gauges(depot, "dated") == {}
    hands.press(UNDO)
    assert gauges(depot, "dated") == moved


def test_a_reading_that_a_warning_names_is_corrected_however_old(depot, hands):
    earlier = [reading(TUESDAY - n, 50_000 - 100 * n, vehicle_id="old") for n in (150, 140, 120, 110)]
    page = new_bus(depot, "old", *earlier, reading(TUESDAY - 130, 49_000, vehicle_id="old"))
    assert "not believed" in hands.go(page).text("#readings")
    hands.press(".warnings [data-do=correct-reading]").press(SAVE, at="2023-12-23")
    assert "not believed" not in hands.text("#readings")
    assert "Sat 23 Dec 2023 07:00 49,000 km" in hands.text("#readings")
    hands.press(UNDO)
    assert "23 Dec" not in hands.text("#readings")
    hands.press(".warnings [data-do=correct-reading]").press(SAVE, cancelled="yes")
    assert "49,000" not in hands.go(f"{page}&older=1").text("#readings")
    assert "35,000 km" in hands.text("#readings")


def test_one_of_two_readings_with_the_same_time_is_taken_out_alone(depot, hands):
    pair = [reading(TUESDAY - 1, km, vehicle_id="pair", record_id=f"r{km}") for km in (49_900, 4990)]
    hands.go(new_bus(depot, "pair", *pair)).press("#readings a[href*='r4990&']").press(SAVE, cancelled="yes")
    assert [one.id for one in history(depot, "pair").named.in_force()] == ["r49900"]


@pytest.mark.parametrize("item", ["9" * 5000, "9" * 500, "٣", "-1", ""])
def test_a_reading_that_is_not_there_is_refused(depot, hands, item):
    new_bus(depot, "none")
    assert hands.go(f"/act?do=correct-reading&of_vehicle=none&item={item}").answer.status_code in (404, 409)


@pytest.mark.parametrize(("value", "verdict"), [("2.25", "past its limit"), ("75", "doubted")])
def test_a_measurement_is_shown_even_if_it_is_not_believed(depot, hands, value, verdict):
    hands.go(new_bus(depot, f"pads{value}")).press("[data-do=reading]").press(SAVE, **{PADS: value})
    assert f"{value} mm on Tue 2 Jan. {verdict}" in hands.text(".gauge")
    assert "Not measured" not in hands.text(".gauge")
    assert hands.page.select(".gauge [data-do=correct-reading]")


def test_retiring_a_vehicle_under_repair_and_undoing_that_breaks_no_page(depot, hands):
    fault = event("work-request", TUESDAY, "gone", request_id="starter", off_road=True, duration_hours=2)
    page = new_bus(depot, "gone", fault, event("visit", TUESDAY + 0.001, "gone", status="started"))
    hands.go(page).press("[data-do=retire]").press(SAVE)
    onlooker = Hands(depot.worker)
    for is_retired in (True, False):
        for url in (page, "/", "/workshop?id=depot", "/week?id=depot", "/months?id=depot", "/sheet?id=depot"):
            assert onlooker.go(url).answer.status_code == 200, url
        assert ("retired" in onlooker.go(page).text(".warnings")) == is_retired
        if is_retired:
            hands.press(UNDO)


def test_a_new_vehicle_is_never_said_to_have_nothing_planned(hands):
    hands.go(ADD).press(SAVE, vehicle_id="fresh")
    assert hands.page.select("#visits summary, #plan-coming")


def test_two_foremen_who_defer_correct_or_rename_at_once_do_not_overwrite_each_other(depot, hands):
    page = new_bus(depot, "both")
    for button, first, second in [
        ("[data-do=defer]", {"components": "engine_oil", "until": "2024-05-01"}, {"until": "2024-06-01"}),
        ("#records a[href*='item=oil']", {"cost": "10"}, {"cost": "20"}),
        ("#readings [data-do=correct-reading]", {KM: "50001"}, {KM: "50002"}),
        ("[data-do=edit]", {"name": "One"}, {"name": "Two"}),
    ]:
        colleague = Hands(depot.worker).go(page).press(button)
        assert "Saved." in hands.go(page).press(button).press(SAVE, **first).text("#did")
        assert colleague.press(SAVE, **first | second).answer.status_code == 409, button


def test_a_deferred_date_is_not_called_due(depot, hands):
    page = new_bus(depot, "put-off")
    hands.go(page).press("[data-do=defer]").press(SAVE, components="engine_oil", until="2024-09-02")
    assert "Engine oil Deferred until Mon 2 Sep." in hands.go(page).text("#wear")


def test_the_fleet_is_filtered_and_an_exact_match_comes_first(depot, hands):
    depot.settle(
        *bus("coach-10", 0, 0),
        *bus("coach-11", 80, 200),
        *bus("coach-1", 150, 300),
        setting(TUESDAY, vehicle_id="coach-12", name="Old coach", retired=True),
        event("opportunity", TUESDAY, "coach-11", opportunity_id="winter", start=when(0), laid_up=True),
    )
    listed = {
        only: hands.go(f"/?q=coach&only={only}").text("tbody a") for only in ("overdue", "laid-up", "retired")
    }
    assert listed == {"overdue": "coach-10", "laid-up": "coach-11", "retired": "Old coach"}
    assert hands.go("/?q=old+coach").text("tbody a") == "Old coach"
    assert hands.go("/?q=Coach+1").text("tbody a").startswith("coach-1 | coach-10")

    first = hands.client.get("/vehicles", params={"q": "coach-1", "limit": 1}).json()
    rest = hands.client.get("/vehicles", params={"q": "coach-1", "after": first["next"]}).json()
    rows = [(row["vehicle_id"], row["laid_up"]) for row in first["vehicles"] + rest["vehicles"]]
    assert rows == [("coach-1", False), ("coach-10", False), ("coach-11", True)]


def test_a_record_moves_to_the_right_vehicle_and_one_undo_brings_it_back(depot, hands):
    page = new_bus(depot, "wrong")
    right_page = new_bus(depot, "right", setting(0, vehicle_id="right", name="Bus 106"))
    record_work(hands, page, components="test", cost="199.95", **{PADS: "17.5", KM: "50005"})
    measured = gauges(depot, "wrong")
    assert "No vehicle" in correct_typed_record(hands, page, right_vehicle="Bus 999").text(".slip")
    assert "to Bus 106" in hands.press(SAVE, right_vehicle="bus 106").text("#did")
    depot.settle()
    assert (gauges(depot, "wrong"), gauges(depot, "right")) == ({}, measured)
    assert "50,005" not in hands.text("#records")
    assert "Annual test 50,005 km, Pad 17.5 mm" in Hands(depot.worker).go(right_page).text("#records")

    hands.press(UNDO)
    depot.settle()
    assert (gauges(depot, "wrong"), gauges(depot, "right")) == (measured, {})
    assert "50,005" in hands.text("#records")
    assert "50,005" not in hands.go(right_page).text("#records")


def test_a_number_or_name_that_another_vehicle_has_is_queried(depot, hands):
    depot.settle(
        setting(0, vehicle_id="truck-07", name="Big Red", aliases=["TRK7"]),
        setting(0, vehicle_id="truck-08", retired=True),
    )
    for typed, doubt in [
        ({"vehicle_id": "Truck-07"}, "looks like Big Red"),
        ({"vehicle_id": "trk 7"}, "looks like Big Red"),
        ({"vehicle_id": "truck-09", "name": "big red"}, "looks like Big Red"),
        ({"vehicle_id": "TRK7"}, "another number of Big Red"),
        ({"vehicle_id": "truck-08"}, "Saving brings it back"),
        ({"vehicle_id": "Truck 8"}, "which is retired"),
    ]:
        assert doubt in hands.go(ADD).press(SAVE, **typed).text(".slip"), typed
    assert "added" in hands.press(SAVE).text("#did")


def test_undoing_first_idle_hours_leaves_them_to_the_profile_again(depot, hands):
    hands.go(new_bus(depot, "idle")).press("[data-do=stands]").press(SAVE, stands="Mo 12:00-14:00")
    assert "Sa 08:00-12:00" in hands.press(UNDO).text("#stops")
    assert history(depot, "idle").stands is None


def test_a_record_that_is_saved_and_has_not_reached_its_vehicle_is_queried(depot, hands):
    page = new_bus(depot, "slow")
    cancellation = {"topic": "maintenance-done", "record_id": "board-1", "cancelled": True}
    text = "slow: done Engine oil"
    at_ms = to_ms(datetime.fromisoformat(when(TUESDAY + 0.02)))
    action = Action(
        id="1", at_ms=at_ms, by="bob", kind="done", text=text, vehicle="slow", undo=[cancellation]
    )
    depot.run(lambda database: record(database, [action]))
    record_work(hands, page, components="engine_oil")
    assert f"bob has just entered this, which is not shown yet: “{text}”" in hands.text(".slip")
