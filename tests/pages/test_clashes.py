"""Two people, stale pages and bad input. One worker serves all the cases, and each has buses of its own."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC
from itertools import count

import httpx
import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.runtime.context import Context, Settings
from pitplan.store import action_order
from pitplan.store.actions import Action, record
from pitplan.store.streams import Outgoing
from pitplan.vehicle.state import Config
from pitplan.web.pages.fields import Field, FieldError
from pitplan.web.server import build_app
from tests.support.board import DEPOT, TUESDAY, Hands, bus
from tests.support.events import done, event, setting
from tests.support.site import Site

SAVE = "[data-do=save]"
UNDO = "#did [data-do=undo]"
_numbers = count()


@pytest.fixture(scope="module")
def depot(tmp_path_factory, redis_server):
    site = Site(tmp_path_factory.mktemp("clashes"), redis_server.url, redis_server.client)
    site.catalogue.write_text(DEPOT)
    try:
        site.worker = site.start("--proxy-header", "X-User", "--proxy", "127.0.0.1")
        for name in ("Ann", "Bob"):
            site.cli("user", name, "--role", "foreman", "--no-password")
        yield site
    finally:
        site.close()


@pytest.fixture
def ann(depot):
    return Hands(depot.worker, headers={"X-User": "Ann"})


@pytest.fixture
def bob(depot):
    return Hands(depot.worker, headers={"X-User": "Bob"})


def new_bus(depot, oil_days):
    name = f"bus-{next(_numbers)}"
    depot.settle(*bus(name, oil_days, 200))
    return name


@pytest.fixture
def far(depot):
    return new_bus(depot, 80)


@pytest.fixture
def due(depot):
    """A bus with a visit today. It is retired afterwards, to leave the bays free."""
    name = new_bus(depot, 0)
    yield name
    depot.settle(setting(TUESDAY + 0.01, vehicle_id=name, retired=True))


def value(hands, name):
    return hands.page.select_one(f'[name="{name}"]')["value"]


def post(hands, form):
    url, data = form
    return hands.client.post(url, data=data)


def oil_record(depot, vehicle):
    return next(entry for entry in depot.stored()[vehicle].open().history.records.all() if entry.id == "oil")


def test_a_clash_shows_who_changed_what_and_the_next_save_keeps_both_changes(depot, ann, bob, far):
    for hands in (ann, bob):
        hands.go(f"/act?do=correct-record&of_vehicle={far}&item=oil&back=workshop%3Fid%3Ddepot")
    bob.press(SAVE, cost="120", labour_hours="2")
    # A slip comes back as the form, which must not count as having seen Bob's change.
    ann.press(SAVE, labour_hours="3", **{"meter.odometer_km": "x"})
    assert ann.answer.status_code == 409
    assert "by Bob on Tue 2 Jan" in ann.text("#clash")
    assert ann.text("#clash tbody tr") == "Hours of work nothing 2 3 | Cost nothing 120 (no change)"
    assert (value(ann, "cost"), value(ann, "meter.odometer_km")) == ("120", "x")
    assert ann.page.select_one("[data-do=go-back]")["href"] == "workshop?id=depot"

    ann.press(SAVE, **{"meter.odometer_km": "37900"})
    assert (oil_record(depot, far).cost, oil_record(depot, far).labour_hours) == (120, 3)


def test_a_form_that_came_back_with_a_slip_still_notices_a_change(ann, bob, far):
    for hands in (ann, bob):
        hands.go(f"/act?do=defer&of_vehicle={far}&item=engine_oil")
    bob.press(SAVE, until="2024-06-03")
    assert ann.press(SAVE, until="soon").answer.status_code == 422
    assert "3 Jun" in ann.press(SAVE, until="2024-05-01").text("#clash")
    assert "1 May" in ann.press(SAVE).text("#did")


def test_a_rename_through_the_api_is_noticed_and_not_reverted(depot, ann, far):
    ann.go(f"/act?do=edit&of_vehicle={far}")
    depot.settle(setting(TUESDAY, vehicle_id=far, name="From the office"))
    assert "Another system changed its name" in ann.press(SAVE, workshop="annex").text("#clash")
    ann.press(SAVE)
    history = depot.stored()[far].open().history
    assert (history.name, history.workshop) == ("From the office", "annex")


def test_a_deferral_through_the_api_clashes_only_with_one_of_the_same_task(depot, ann, bob, far):
    ann.go(f"/act?do=defer&of_vehicle={far}&item=engine_oil")
    bob.go(f"/act?do=defer&of_vehicle={far}&item=brake_pads")
    depot.settle(done(TUESDAY, "engine_oil", vehicle_id=far, kind="deferral", until="2024-06-03", by="Cy"))
    assert "Cy deferred Engine oil" in ann.press(SAVE, until="2024-05-01").text("#clash")
    assert bob.press(SAVE, until="2024-05-01").text("#did")


def test_a_persons_own_earlier_save_from_the_same_page_is_no_clash(depot, ann, far):
    ann.go(f"/act?do=correct-record&of_vehicle={far}&item=oil")
    assert [post(ann, ann.form(SAVE, cost=cost)).status_code for cost in ("10", "20")] == [200, 200]
    assert oil_record(depot, far).cost == 20


def test_of_two_saves_at_once_one_is_refused(depot, ann, bob, far):
    address = f"/act?do=correct-record&of_vehicle={far}&item=oil"
    forms = [ann.go(address).form(SAVE, cost="1"), bob.go(address).form(SAVE, cost="2")]
    with ThreadPoolExecutor(2) as pool:
        codes = [answer.status_code for answer in pool.map(post, (ann, bob), forms)]
    assert sorted(codes) == [200, 409]
    assert oil_record(depot, far).cost == 1 + codes.index(200)


def test_a_form_whose_visit_is_over_says_who_ended_it_and_shows_what_was_typed(ann, bob, due):
    ann.on(due, "done")
    bob.on(due, "done").press(SAVE)
    ann.press(SAVE, labour_hours="1.75")
    assert "by Bob" in ann.text()
    assert ann.text("#typed") == "Hours of work 1.75"
    assert ann.press("[data-do=go-back]").text("h1").startswith("Today")


def test_a_page_does_not_count_as_showing_an_action_that_is_still_to_be_planned(site):
    site.start().kill()  # so that nothing is ever planned
    action = Action(id="a", at_ms=1, by="Bob", kind="retire", text="v: retired", vehicle="v", subject="v")
    rival = Action(id="b", at_ms=1, by="Ann", kind="edit", text="v: renamed", vehicle="v", subject="v")

    async def play(database):
        before = await action_order.current_mark(database)
        await record(database, [action], [Outgoing("vehicle", "v", b"{}")], before.serial)
        drawn = await action_order.current_mark(database)
        unseen = await action_order.actions_between(database, drawn, drawn)
        return unseen, await record(database, [rival], [], before.serial)

    assert site.run(play) == ([action], "overtaken")


def test_undo_is_refused_after_another_acts_on_the_visit_and_allowed_once_that_is_undone(ann, bob, due):
    undo = ann.on(due, "start").form(UNDO)
    bob.on(due, "done").press(SAVE)
    refusal = post(ann, undo)
    assert (refusal.status_code, "by Bob" in refusal.text) == (409, True)
    bob.press(UNDO)
    assert post(ann, undo).status_code == 200


def test_a_no_show_cannot_be_undone_after_a_booking_through_the_api(depot, ann, due):
    ann.on(due, "missed")
    times = {"start": "2024-01-04T09:00:00Z", "end": "2024-01-04T11:00:00Z"}
    depot.settle(
        event("opportunity", TUESDAY, due, opportunity_id="x", booked=["engine_oil"], by="Cy", **times)
    )
    ann.press(UNDO)
    assert ann.answer.status_code == 409
    assert "Cy booked Engine oil for Thu 4 Jan 09:00" in ann.text()


def test_a_correction_cannot_be_undone_over_a_later_one_through_the_api(depot, ann, far):
    ann.go(f"/act?do=correct-record&of_vehicle={far}&item=oil").press(SAVE, cost="10")
    depot.settle(done(TUESDAY - 121, "engine_oil", vehicle_id=far, record_id="oil", version=9, cost=55))
    assert "Another system sent a record" in ann.press(UNDO).text()
    assert oil_record(depot, far).cost == 55


def test_many_tolds_from_one_page_are_no_clash_and_each_can_be_undone(depot, ann, bob, due):
    other = new_bus(depot, 0)
    shut = bob.go("/workshop?id=depot&shut=2024-01-02&days=1").press("[data-do=shut]").form(UNDO)
    depot.cli("wait")
    ann.today()
    tolds = [ann.form(f'#tell [data-vehicle="{name}"] [data-do=told]') for name in (due, other)]
    answers = [post(ann, told) for told in tolds]
    assert [(answer.status_code, answer.url.fragment) for answer in answers] == [(200, "tell")] * 2
    ann.go(str(answers[0].url)).press(UNDO).today()
    assert [bool(ann.text(f'#tell [data-vehicle="{name}"]')) for name in (due, other)] == [True, False]
    assert post(bob, shut).status_code == 200


def test_two_undos_at_once_undo_it_once(depot, ann, bob, far):
    ann.go(f"/act?do=correct-record&of_vehicle={far}&item=oil").press(SAVE, cost="10")
    forms = [ann.form(UNDO), bob.go(str(ann.answer.url)).form(UNDO)]
    with ThreadPoolExecutor(2) as pool:
        assert [answer.status_code for answer in pool.map(post, (ann, bob), forms)] == [200, 200]
    assert (oil_record(depot, far).cost, oil_record(depot, far).version) == (None, 2)


def test_of_an_undo_and_a_save_at_once_one_is_refused(ann, bob, far):
    address = f"/act?do=correct-record&of_vehicle={far}&item=oil"
    forms = [ann.go(address).press(SAVE, cost="10").form(UNDO), bob.go(address).form(SAVE, cost="20")]
    with ThreadPoolExecutor(2) as pool:
        assert sorted(answer.status_code for answer in pool.map(post, (ann, bob), forms)) == [200, 409]


def test_a_form_that_is_edited_after_a_trial_that_was_asked_for_is_tried_again(ann, far):
    ann.go(f"/act?do=unavailable&of_vehicle={far}")
    ann.press("[data-do=try]", first="2024-02-05", last="2024-02-05")
    assert "6 Feb" in ann.press("[data-do=apply]", last="2024-02-06").text(".trial h2")
    assert "6 Feb" in ann.press("[data-do=apply]").text("#did")


def test_a_point_before_three_digits_is_queried_and_then_believed(ann, far):
    ann.go(f"/act?do=reading&of_vehicle={far}").press(SAVE, **{"gauge.pad_mm": "12.500"})
    assert "The point makes this 12.5. If you meant thousands, type 12500." in ann.text(".slip")
    assert "12.5" in ann.press(SAVE).text("#did")


@pytest.mark.parametrize(
    ("text", "number"),
    [("84,000", 84000), ("84 000", 84000), ("1.084.000", 1084000), ("84.000,5", 84000.5), ("0.125", 0.125)],
)
def test_a_number_that_can_mean_only_one_thing_is_not_queried(text, number):
    field = Field("n", "N", "number")
    assert (field.read([text], UTC), field.doubt([text])) == (number, None)


@pytest.mark.parametrize(
    ("kind", "text"),
    [("number", "NaN"), ("number", "1e999"), ("date", "9999-12-31"), ("time", "10:00Z"), ("text", "a\0b")],
)
def test_a_value_that_makes_no_sense_is_refused_under_its_field(kind, text):
    with pytest.raises(FieldError):
        Field("n", "N", kind).read([text], UTC)


@pytest.mark.parametrize("item", ["9" * 5000, "9" * 900, "%00", "%ED%A0%80", "²"])
def test_an_absurd_item_gets_an_error_page_that_leads_to_today(ann, far, item):
    ann.go(f"/act?do=correct-reading&of_vehicle={far}&item={item}")
    assert ann.answer.status_code in (404, 409)
    assert ann.press("[data-do=today]").text("h1").startswith("Today")


def test_a_fault_in_pitplan_gets_an_error_page_that_leads_to_today():
    app = build_app(Context(Settings("", ""), Config(parse_catalogue(DEPOT))), on_loopback=True)
    app.add_api_route("/faulty", lambda: 1 / 0)
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app, raise_app_exceptions=False))
    answer = asyncio.run(client.get("http://localhost/faulty", headers={"Accept": "text/html"}))
    assert answer.status_code == 500
    assert 'href="workshop?id=depot">Today' in answer.text


def test_an_action_of_any_kind_can_be_undone_while_nothing_else_has_happened(depot, ann, due):
    """An action foretells what its events will leave stored, and a slip there would pass for a clash."""
    depot.settle(event("work-request", TUESDAY, due, request_id="wiper", description="Wiper"))
    of_vehicle = {
        "reading": {"meter.odometer_km": "50010", "gauge.pad_mm": "16"},
        "done": {"components": "brake_pads", "gauge.pad_mm": "16", "cost": "9.5"},
        "defect": {"description": "Horn", "due": "2024-03-01"},
        "breakdown": {"description": "Flat"},
        "withdraw&item=wiper": {},
        "stop": {"start": "2024-02-01T10:00"},
        "lay-up": {},
        "stands": {"stands": "Mo-Fr 18:00-06:00"},
        "edit": {"name": "Renamed"},
        "retire": {},
    }
    forms = {f"{do}&of_vehicle={due}": typed for do, typed in of_vehicle.items()}
    forms["overtime"] = {"mechanic": "bob", "from": "17:00", "to": "19:00"}
    forms["add"] = {"vehicle_id": "brand-new"}
    for do, typed in forms.items():
        ann.go(f"/act?of_workshop=depot&do={do}").press(SAVE, **typed)
        if ann.text(".slip"):
            ann.press(SAVE)
        assert ann.press(UNDO).text("#did").startswith("Undone"), (do, ann.text())


def test_one_tap_does_not_withdraw_a_defect_that_has_been_reworded_through_the_api(depot, ann, far):
    depot.settle(event("work-request", TUESDAY, far, request_id="noise", description="Rattle"))
    ann.go(f"/vehicle?id={far}")
    depot.settle(
        event("work-request", TUESDAY, far, request_id="noise", description="Loose wheel", version=2)
    )
    assert "Loose wheel" in ann.press("#wear [data-do=withdraw]").text("#clash")
    assert "withdrew Loose wheel" in ann.press(SAVE).text("#did")


def test_one_tap_does_not_end_an_absence_that_has_been_lengthened_through_the_api(depot, ann):
    away = {
        "topic": "workshop",
        "workshop": "depot",
        "change_id": "course",
        "mechanic": "cy",
        "available": False,
    }
    away |= {"at": "2024-01-02T07:00:00Z", "start": "2024-03-04T00:00:00Z"}
    depot.settle(away | {"end": "2024-03-05T00:00:00Z"})
    ann.today()
    depot.settle(away | {"end": "2024-03-09T00:00:00Z", "version": 2})
    assert "to Fri 8 Mar" in ann.press("#changes li:-soup-contains(course) [data-do=end]").text("#clash")
    assert "Ended: cy away" in ann.press(SAVE).text("#did")


def test_a_breakdown_cannot_be_undone_while_its_repair_is_under_way(ann, bob, far):
    undo = ann.go(f"/act?do=breakdown&of_vehicle={far}").press(SAVE, description="Flat").form(UNDO)
    bob.on(far, "start")
    refusal = post(ann, undo)
    assert (refusal.status_code, "started Flat" in refusal.text) == (409, True)
    bob.press(UNDO)
    assert post(ann, undo).status_code == 200


def test_the_move_of_a_record_cannot_be_undone_over_a_change_on_the_other_vehicle(depot, ann, bob, far):
    other = new_bus(depot, 30)
    ann.go(f"/act?do=correct-record&of_vehicle={far}&item=oil").press(SAVE, right_vehicle=other)
    if ann.text(".slip"):
        ann.press(SAVE)
    undo = ann.form(UNDO)
    moved = f"board-{undo[1]['action'][0]}"
    bob.go(f"/act?do=correct-record&of_vehicle={other}&item={moved}").press(SAVE, cost="10")
    if bob.text(".slip"):
        bob.press(SAVE)
    assert "by Bob" in post(ann, undo).text
    bob.press(UNDO)
    depot.settle(done(TUESDAY - 121, "engine_oil", vehicle_id=other, record_id=moved, version=9, cost=55))
    refusal = post(ann, undo)
    assert (refusal.status_code, "Another system sent a record" in refusal.text) == (409, True)


def test_a_vehicle_that_is_added_from_the_fleet_page_keeps_to_the_events_clock(depot, ann, far):
    ann.go("/act?do=add").press(SAVE, vehicle_id="newcomer")
    assert ann.go("/vehicle?id=newcomer").text("#history time").startswith("Tue 2 Jan")
