"""What is said on the pages, with no scripts."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from pitplan.web.pages.actions import FORMS
from tests.support.board import TUESDAY, Hands, open_depot
from tests.support.events import event


@pytest.fixture
def depot(site):
    return open_depot(site)


@pytest.fixture
def hands(depot):
    return Hands(depot.worker)


def slots(depot, vehicle):
    depot.cli("wait")
    return [
        each for each in depot.worker.get("/workshops/depot").json()["slots"] if each["vehicle_id"] == vehicle
    ]


def test_a_double_tap_does_it_once(depot, hands):
    url, data = hands.on("bus-a", "done").form("[data-do=save]")
    with ThreadPoolExecutor(3) as pool:
        answers = [
            *pool.map(lambda _: hands.client.post(url, data=data), range(3)),
            hands.client.post(url, data=data),
        ]
    assert {(each.status_code, each.url.params["did"]) for each in answers} == {
        (200, answers[0].url.params["did"])
    }
    assert len(depot.show("bus-a")["records"]) == 4


def test_a_visit_that_has_changed_since_the_page_was_drawn_is_not_overwritten(depot, hands):
    other = Hands(depot.worker).today()
    hands.on("bus-a", "start")
    other.press('#bays [data-vehicle="bus-a"] [data-do=missed]')
    assert (
        other.answer.status_code,
        "has changed" in other.text(".notice"),
        "under way" in other.text(),
    ) == (409, True, True)
    assert slots(depot, "bus-a")[0]["status"] == "started"


def test_of_two_people_who_act_on_one_visit_at_once_only_one_does(depot, hands):
    forms = [hands.today().form(f'#bays [data-vehicle="bus-a"] [data-do={do}]') for do in ("start", "missed")]
    with ThreadPoolExecutor(2) as pool:
        codes = pool.map(lambda form: hands.client.post(form[0], data=form[1]).status_code, forms)
    assert sorted(codes) == [200, 409]


def test_a_slip_is_named_beside_its_field_and_what_was_typed_is_kept(depot, hands):
    hands.on("bus-a", "done").press("[data-do=save]", **{"meter.odometer_km": "5o1oo", "labour_hours": "1,5"})
    field = hands.page.select_one("[aria-invalid]")
    assert (field["name"], field["value"], "number" in field.parent.text) == (
        "meter.odometer_km",
        "5o1oo",
        True,
    )
    assert hands.page.select_one("[name=labour_hours]")["value"] == "1,5"
    hands.press("[data-do=save]", **{"meter.odometer_km": "50,010", "labour_hours": "99999"})
    assert hands.page.select_one("[aria-invalid]")["name"] == "labour_hours"
    assert len(depot.show("bus-a")["records"]) == 3


@pytest.mark.parametrize(("typed", "words"), [("5001", "less than the 50,000 km"), ("500100", "far more")])
def test_an_odometer_that_cannot_be_right_is_queried_and_then_believed(depot, hands, typed, words):
    hands.on("bus-a", "done").press("[data-do=save]", **{"meter.odometer_km": typed})
    assert (words in hands.text(".slip"), len(depot.show("bus-a")["records"])) == (True, 3)
    hands.press("[data-do=save]")
    assert depot.show("bus-a")["records"][-1]["readings"] == {"odometer_km": float(typed)}


def test_a_half_done_visit_ends_and_the_rest_is_planned_again(depot, hands):
    hands.on("bus-07", "start").on("bus-07", "done").press(
        "[data-do=save]", components="test", **{"gauge.pad_mm": "17"}
    )
    assert "but not Engine oil" in hands.text("#did")
    assert [each["components"] for each in slots(depot, "bus-07")] == [["engine_oil"]]
    assert depot.show("bus-07")["components"]["brake_pads"]["gauge"]["readings"][0]["reading"] == 17
    assert "done" in hands.text('#bays [data-vehicle="bus-07"] .tag')


def test_a_move_is_shown_first_and_may_overrule_a_limit_in_the_foremans_name(depot, hands):
    [before] = slots(depot, "next-1")
    hands.go(f"/act?do=move&of_workshop=depot&visit={before['visit_id']}")
    hands.press("[data-do=try]", day="2024-01-20", time="09:00", bay="2")
    said = hands.text(".trial")
    assert all(
        words in said
        for words in ("Annual test, which is statutory", "outside the opening hours", "moves from")
    ), said
    assert slots(depot, "next-1") == [before]
    hands.press("[data-do=apply]")
    [after] = slots(depot, "next-1")
    assert (after["visit_id"], after["start"], after["bay"], after["booked"]) == (
        before["visit_id"],
        "2024-01-20T09:00:00Z",
        2,
        True,
    )
    assert depot.show("next-1")["records"][-1]["kind"] == "deferral"
    hands.press("#did [data-do=undo]")
    assert [(each["late"], each["booked"]) for each in slots(depot, "next-1")] == [(False, False)]


def test_a_move_whose_fields_were_changed_after_its_trial_is_shown_again(depot, hands):
    hands.on("bus-a", "move").press("[data-do=try]", day="2024-01-03").press(
        "[data-do=apply]", day="2024-01-04"
    )
    assert ("Thu 4 Jan" in hands.text(".trial h2"), slots(depot, "bus-a")[0]["booked"]) == (True, False)


def test_a_move_says_who_else_would_move(depot, hands):
    [first], [other] = slots(depot, "bus-a"), slots(depot, "next-1")
    hands.go(
        f"/act?do=move&of_workshop=depot&visit={other['visit_id']}&try=1&day=2024-01-02&time=07:05&bay={first['bay']}"
    )
    assert len(hands.page.select(".trial li")) > 1


def test_a_no_show_that_is_undone_has_its_bay_again(depot, hands):
    [before] = slots(depot, "bus-a")
    hands.on("bus-a", "missed").press("#did [data-do=undo]")
    assert [(each["bay"], each["start"][:13]) for each in slots(depot, "bus-a")] == [
        (before["bay"], before["start"][:13])
    ]


def test_a_no_show_that_is_undone_leaves_no_pin_and_teaches_nothing(depot, hands):
    def calendar():
        depot.cli("wait")
        found = depot.worker.get("/workshops/depot").json()
        fields = ("visit_id", "start", "end", "bay", "components", "status", "booked", "moved_by")
        return [[slot[name] for name in fields] for slot in found["slots"]], found["learned"]

    before = calendar()
    hands.on("bus-a", "missed")
    assert calendar() != before
    hands.press("#did [data-do=undo]")
    assert calendar() == before


def test_a_no_show_cannot_be_undone_once_its_visit_has_been_moved(depot, hands):
    [visit] = slots(depot, "bus-a")
    hands.on("bus-a", "missed")
    foreman = Hands(depot.worker).go(f"/act?do=move&of_workshop=depot&visit={visit['visit_id']}")
    foreman.press("[data-do=try]", day="2024-01-04", time="09:00", bay="2").press("[data-do=apply]")
    moved = slots(depot, "bus-a")

    hands.press("#did [data-do=undo]")
    assert hands.answer.status_code == 409
    assert "Undo that first" in hands.text()
    assert slots(depot, "bus-a") == moved

    foreman.press("#did [data-do=undo]").go("/vehicle?id=bus-a").press("#history button")
    [after] = slots(depot, "bus-a")
    assert (after["start"], after["bay"], after["booked"]) == (visit["start"], visit["bay"], False)


def test_a_repair_of_480_hours_is_queried_and_then_believed(depot, hands):
    hands.today().press("[data-do=breakdown]")
    hands.press("[data-do=save]", vehicle="far", description="Gearbox", duration_hours="480")
    assert "If you meant minutes, type 8." in hands.text(".slip")
    assert slots(depot, "far") == []
    hands.press("[data-do=save]")
    assert "breakdown, Gearbox" in hands.text("#did")


def test_work_that_was_said_to_be_done_by_mistake_is_under_way_again(depot, hands):
    hands.on("bus-a", "start").on("bus-a", "done").press("[data-do=save]").press("#did [data-do=undo]")
    assert [each["status"] for each in slots(depot, "bus-a")] == ["started"]
    assert "done" not in hands.today().text('#bays [data-vehicle="bus-a"] .tag')


def test_corrections_are_undone_from_the_last_to_the_first(depot, hands):
    def oil():
        return depot.show("far")["components"]["engine_oil"]["used"]["odometer_km"]

    was = oil()
    for km in ("38000", "38100"):
        hands.go("/vehicle?id=far").press("#records a[href*='item=oil']").press(
            "[data-do=save]", **{"meter.odometer_km": km}
        )
    assert oil() == 11_900
    assert "Undo that first" in hands.press("#history li:nth-child(2) button").text()
    hands.go("/vehicle?id=far").press("#history li:nth-child(1) button")
    assert oil() == 12_000
    hands.press("#history button")
    assert oil() == was


def test_a_what_if_says_what_was_tried_and_can_be_applied(depot, hands):
    hands.go("/workshop?id=depot&shut=2024-01-02&days=2")
    assert "What if the workshop were shut Tue 2 Jan to Wed 3 Jan?" in hands.text(".trial.harm")
    hands.press("[data-do=shut]")
    assert slots(depot, "bus-a")[0]["start"] >= "2024-01-04"
    assert "shut from Tuesday 2 Jan" in hands.today().text("#tell")
    told = len(hands.page.select("#tell li"))
    assert len(hands.press("#tell button").page.select("#tell li")) == told - 1


def test_a_vehicle_is_found_by_part_of_its_name_or_else_the_form_asks_which(depot, hands):
    hands.today().press("[data-do=breakdown]").press("[data-do=save]", vehicle="next", description="Flat")
    assert "next-1, next-2" in hands.text(".slip")
    hands.press("[data-do=save]", vehicle="NEXT 2")
    assert "broken down" in hands.text('#bays [data-vehicle="next-2"]')


def test_events_from_the_pages_say_who_did_it(depot):
    depot.cli("user", "Ann", "--role", "mechanic", input="long enough\n")
    hands = Hands(depot.worker).sign_in("ann", "long enough").on("bus-a", "done").press("[data-do=save]")
    assert "by Ann" in hands.text("#history")
    assert depot.stored()["bus-a"].open().history.records.in_force()[-1].by == "Ann"


def test_each_role_is_refused_on_the_route_what_it_may_not_do(depot, hands):
    hands.on("bus-a", "start")
    for role in ("viewer", "mechanic"):
        depot.cli("user", role, "--role", role, input="long enough\n")
    for role in ("viewer", "mechanic"):
        own = Hands(depot.worker).sign_in(role, "long enough")
        token = (own.page.select_one("[name=token]") or {"value": ""})["value"]
        for do, form in FORMS.items():
            if role != form.role:
                assert own.client.get("/act", params={"do": do}).status_code == 403
                answer = own.client.post("/act", data={"do": do, "token": token, "of_vehicle": "far"})
                assert (answer.status_code, "Only a" in answer.text) == (403, True)
        data = {"action": hands.answer.url.params["did"], "token": token}
        assert own.client.post("/undo", data=data).status_code == 403
        assert (
            own.client.post("/events", json=event("vehicle", TUESDAY, "far", retired=True)).status_code == 403
        )
        assert own.client.get("/vehicles").status_code == 200
    assert (slots(depot, "bus-a")[0]["status"], depot.show("far")["retired"]) == ("started", False)


@pytest.mark.parametrize(
    ("headers", "fields"),
    [
        ({"Origin": "http://localhost:1"}, {}),
        ({"Sec-Fetch-Site": "same-site"}, {}),
        ({}, {"token": "made up"}),
    ],
)
def test_no_other_site_can_post_a_form(depot, hands, headers, fields):
    url, data = hands.today().form("#bays [data-do=start]", **fields)
    assert hands.client.post(url, data=data, headers=headers).status_code == 403
    assert "under way" not in hands.today().text("#bays")


def test_actions_and_users_are_in_a_backup_and_work_on_any_shard(depot, hands, new_site, tmp_path):
    hands.on("bus-a", "start")
    depot.cli("user", "fay", "--role", "foreman", input="long enough\n")
    depot.cli("export", tmp_path / "backup")
    copy = new_site(shards=3)
    copy.catalogue.write_text(depot.catalogue.read_text())
    copy.cli("import", tmp_path / "backup", "--shards", 3)
    copy.worker = copy.start()
    copy.cli("wait")
    Hands(copy.worker).sign_in("fay", "long enough").press("#history button")
    assert [each["status"] for each in slots(copy, "bus-a")] == ["promised"]


def test_a_driver_is_not_told_to_stay_away_when_the_work_has_only_gone_to_another_visit(depot, hands):
    for _ in range(2):
        hands.today().press("[data-do=breakdown]").press(
            "[data-do=save]", vehicle="next-1", description="Flat"
        )
    assert "reported already" in hands.text(".slip")
    hands.today().press("[data-do=breakdown]").press("[data-do=save]", vehicle="bus-a", description="Flat")
    assert [each["components"][1:] for each in slots(depot, "bus-a")] == [["engine_oil"]]
    assert "need not come" not in hands.today().text()


def test_unlikely_hours_are_queried_and_overtime_is_for_one_day(depot, hands):
    hands.on("bus-a", "done").press("[data-do=save]", labour_hours="60")
    assert "The book has 1 hours" in hands.text(".slip")
    form = {"mechanic": "bob", "first": "2024-01-03", "last": "2024-01-05", "from": "17:00", "to": "19:00"}
    hands.today().press("[data-do=overtime]").press("[data-do=save]", **form)
    assert "Wed 3 Jan 17:00–19:00" in hands.text("#did")


def test_a_visit_that_is_weeks_off_is_shown_as_its_week_with_no_hour(depot, hands):
    visit = depot.show("far")["plan"]["visits"][0]
    assert visit["bay"] is None
    assert "2024-03-18" <= visit["start"] < "2024-03-25"
    assert hands.go("/vehicle?id=far").text("#visits summary b").startswith("Week of 18 Mar 2024")
    assert "Next visit Week of 18 Mar 2024" in hands.text()
    assert "Week of 18 Mar 2024" in hands.go("/?q=far").text("td .date")

    plan = depot.cli("show", "far").stdout.partition("Plan, revision")[2]
    assert "week of 2024-03-18" in plan
    assert not re.search(r"\d\d:\d\d", plan)
    assert "2024-01-02 " in depot.cli("show", "bus-a").stdout.partition("Plan, revision")[2]
