"""Fault codes become work by rule."""

from random import Random

import pytest

from tests.support.desk import Desk
from tests.support.events import day_of, done, event, reading, setting, steady, when
from tests.support.fault_codes import NEW, RULES, cleared, random_faults, seen, work_in
from tests.support.garage import Garage

SECOND = 1 / 86_400
COOLANT = "SPN 111 FMI 18"
DEPOT = f'default_workshop = "depot"\n{RULES}[workshops.depot]\nbays = 1\nhours = "Mo-Fr 07:00-17:00"\n'


def bus(*events):
    return Desk(RULES).take(NEW).each(events)


def work(desk):
    return work_in(desk.view.model_dump(mode="json"))


def rules(desk):
    return {fault.code: fault.rule for fault in desk.view.faults}


def test_the_first_rule_that_matches_a_code_has_it():
    desk = bus(seen(1, "p0521", "SPN 100 FMI 1", lamp="red"), seen(1, "spn  111 fmi 3", "SPN 1110", "P0520"))
    assert rules(desk) == {
        "p0521": "oil_pressure",
        "SPN 100 FMI 1": "oil_pressure",
        "spn 111 fmi 3": "coolant",
        "SPN 1110": None,
        "P0520": None,
    }
    assert work(desk) == {"oil_pressure": 1, "coolant": 21}
    assert "oil_pressure" in desk.plan.visits[0].components and "off-road" in desk.codes


def test_a_fault_that_can_wait_joins_a_visit_that_was_coming_anyway():
    before = bus(reading(25, 2500)).plan.visits[0]
    after = bus(reading(25, 2500), seen(25, COOLANT, "P0401")).plan.visits[0]
    assert sorted(after.components) == ["coolant", "exhaust", "oil"]
    assert day_of(after.start) == pytest.approx(day_of(before.start), abs=0.2)


def test_a_code_with_no_rule_is_shown_and_counted_and_only_its_lamp_is_warned_of():
    desk = bus(seen(1, "B1"), seen(2, "B1"), seen(2, "B2", "U7", lamp="amber"), seen(2, "B1"))
    found = [(f.code, day_of(f.first_seen), day_of(f.last_seen), f.count) for f in desk.view.faults]
    assert found == [("B2", 2, 2, 1), ("U7", 2, 2, 1), ("B1", 1, 2, 2)]
    assert [(w.code, w.subject) for w in desk.plan.warnings] == [("fault-without-rule", "B2")]
    assert work(desk) == {}


def test_a_rule_is_only_for_its_profiles():
    desk = Desk(RULES).take(setting(0, profile="van"), seen(1, "WORN_BRAKE_LININGS"))
    assert rules(desk) == {"WORN_BRAKE_LININGS": None}


def test_a_new_rule_applies_to_a_fault_that_is_already_open():
    desk = bus(seen(1, "B1", lamp="red"), seen(3, "B1", lamp="red"))
    desk.config = Desk(RULES + '[faults.airbag]\ncodes = "B1"\ndue_in_days = 5\n').config
    assert "airbag" in desk.take().plan.visits[0].components
    assert (work(desk), desk.codes) == ({"airbag": 6}, [])


def test_a_record_closes_the_work_and_a_later_sighting_raises_it_anew():
    desk = bus(seen(1, COOLANT), seen(2, "P0521", lamp="red"), done(3, "Coolant", "low oil pressure"))
    assert (work(desk), rules(desk), desk.codes) == ({}, {}, [])
    assert work(desk.take(seen(5, COOLANT))) == {"coolant": 25}
    assert desk.view.faults[0].count == 1


def test_an_old_deferral_is_not_of_the_new_work():
    deferral = done(2, "coolant", kind="deferral", until=when(4))
    assert work(bus(seen(1, COOLANT), deferral)) == {"coolant": 4}
    assert work(bus(seen(1, COOLANT), deferral, done(3, "coolant"), seen(9, COOLANT))) == {"coolant": 29}


def test_days_are_counted_in_the_catalogues_zone():
    evenings = [seen(day, "WORN_BRAKE_LININGS") for day in (1.1, 1.9, 2.9)]
    assert work(bus(*evenings)) == {}
    assert work(Desk(f'timezone = "Asia/Tokyo"\n{RULES}').take(NEW).each(evenings)) == {"brake_pads": 12.9}


def test_a_fault_that_clears_takes_its_work_back_unless_that_is_off_road():
    desk = bus(seen(1, COOLANT), seen(1, "P0521", lamp="red"), cleared(2, COOLANT, "P0521"))
    assert (work(desk), rules(desk)) == ({"oil_pressure": 1}, {})
    assert all("coolant" not in visit.components for visit in desk.plan.visits)


@pytest.mark.parametrize(("cleared_on", "stays"), [(2, False), (20, True)])
def test_work_that_has_been_promised_stays_when_its_fault_clears(cleared_on, stays):
    shop = Garage(DEPOT, checked=False).take(done(0, "brake_pads"), done(1, "oil"), seen(1, COOLANT))
    for day in range(2, cleared_on + 1):
        shop.take(reading(day, 100 * day))
    assert [slot.status for slot in shop.calendar.slots] == ["promised" if stays else "planned"]
    shop.take(cleared(cleared_on + 0.01, COOLANT))
    assert any("coolant" in slot.components for slot in shop.calendar.slots) == stays


@pytest.mark.parametrize("named", [{}, {"record_id": "r"}])
def test_a_sighting_can_be_cancelled_or_corrected(named):
    wrong = seen(1, "P0521", lamp="red", **named)
    cancellation = event("telemetry", 1, cancelled=True, **named)
    assert (work(bus(wrong, cancellation)), work(bus(cancellation, wrong))) == ({}, {})
    assert work(bus(wrong, seen(1, COOLANT, version=2, **named))) == {"coolant": 21}


def test_correcting_faults_leaves_the_reading_that_came_with_them():
    desk = bus(seen(1, "B1", odometer_km=100), seen(1, "B2", version=2))
    assert (rules(desk), desk.odometer.reading) == ({"B2": None}, 100)


def test_a_trackers_faults_are_its_vehicles():
    shop = Garage(DEPOT, checked=False).take(NEW, setting(0, aliases=["box"]))
    shop.take(seen(1, "P0521", vehicle_id="box", lamp="red"))
    assert [(slot.vehicle_id, slot.components) for slot in shop.calendar.slots] == [("v", ["oil_pressure"])]
    assert shop.take(done(1.5, "oil_pressure")).calendar.slots == []


def test_faults_give_the_same_work_in_any_order_and_doubled():
    for seed in range(40):
        events, due, codes = random_faults(seed)
        in_order = Desk(RULES).each(events)
        shuffled = Random(seed).sample(2 * events, 2 * len(events))
        desk = Desk(RULES).take(*shuffled[:20]).take(*shuffled[20:50]).take(*shuffled[50:])
        assert (work(in_order), set(rules(in_order))) == (due, codes), seed
        assert (work(desk), desk.view.faults) == (due, in_order.view.faults), seed
        assert due.keys() <= {name for visit in in_order.plan.visits for name in visit.components}, seed


def test_a_repeat_costs_no_plan_and_a_change_does():
    desk = bus(*steady(9, 100), seen(9, COOLANT, "B1"))
    desk.each(seen(9 + n * SECOND, COOLANT, "B1") for n in range(1, 21)).take(cleared(9.1, "NEVER_ON"))
    assert len(desk.inbox) == 21
    for change in (seen(9.2, "B1", lamp="amber"), seen(9.3, "B2"), cleared(9.4, COOLANT)):
        assert desk.take(change).inbox == []


def test_repeats_never_move_the_deadline_and_take_little_room():
    desk = bus(*steady(30, 100), seen(1, COOLANT))
    size = len(desk.blob)
    rng = Random(0)
    every_minute = [seen(1 + (minute + rng.random()) / 1440, COOLANT) for minute in range(3 * 1440)]
    desk.take(*every_minute[:2000]).take(*every_minute[1990:])
    assert (work(desk), desk.view.faults[0].count) == ({"coolant": 21}, 1 + len(every_minute))
    assert len(desk.blob) < 1.5 * size


def test_a_flood_of_codes_is_warned_of_and_pushes_out_none_that_matters():
    desk = bus(seen(1, COOLANT), seen(1, "B0", lamp="red"))
    desk.take(seen(2, *(f"C{n}" for n in range(200))))
    assert len(desk.view.faults) == 100
    assert {COOLANT, "B0"} <= rules(desk).keys()
    assert ("history-full", "fault codes") in [(w.code, w.subject) for w in desk.plan.warnings]


def test_mending_a_slip_in_the_catalogue_frees_the_promise_that_it_caused():
    def under(catalogue):
        shop.fleet.config = Garage(catalogue).fleet.config
        return [slot.status for slot in shop.take(reading(shop.now + 0.1, 1000)).calendar.slots]

    shop = Garage(DEPOT.replace("days = 40 ", "days = 80 "), checked=False).take(NEW, reading(9, 900))
    assert "promised" in under(DEPOT.replace("days = 40 ", "days = 8 "))
    assert under(DEPOT.replace("days = 40 ", "days = 80 ")) == []
