"""Fault codes through real workers, which are killed as they go."""

import time
from random import Random

import pytest

from tests.faults.workload import SOAK
from tests.support.events import reading, setting
from tests.support.fault_codes import NEW, RULES, cleared, random_faults, seen, work_in
from tests.support.servers import eventually


@pytest.mark.long
def test_faults_in_any_order_doubled_and_through_killed_workers_give_the_same_work(site):
    site.catalogue.write_text(RULES)
    fleet = {f"bus-{n}": random_faults(n, f"bus-{n}") for n in range(30 * SOAK)}
    events = [sent for own, _, _ in fleet.values() for sent in 2 * own]
    rng = Random(0)
    rng.shuffle(events)

    turns = 3 * SOAK
    workers = [site.start("--replan-delay", 0, wait=False) for _ in range(2)]
    for turn in range(turns):
        workers[turn % 2].ready()
        site.send(*events[turn::turns])
        time.sleep(rng.uniform(0.02, 0.3))
        workers[turn % 2].kill()
        workers[turn % 2] = site.start("--replan-delay", 0, wait=False)
    site.settle()

    for vehicle_id, (_, due, codes) in fleet.items():
        view = site.show(vehicle_id)
        assert (work_in(view), {fault["code"] for fault in view["faults"]}) == (due, codes), vehicle_id
        planned = {name for visit in site.updates(vehicle_id)[-1]["visits"] for name in visit["components"]}
        assert planned - {"oil", "brake_pads"} == due.keys() - {"brake_pads"}, vehicle_id
    assert site.dead_letters() == []


@pytest.mark.parametrize("sender", ["v", "tracker"])
def test_a_new_fault_does_not_wait_as_readings_do_and_a_bad_code_is_named(site, sender):
    site.catalogue.write_text(RULES)
    site.start("--replan-delay", 3600)
    site.settle(NEW, setting(0, aliases=["tracker"]), reading(1, 100, vehicle_id=sender))
    for day, code, task in [(2, "SPN 111 FMI 1", "coolant"), (3, "P0521", "oil_pressure")]:
        site.send(seen(day, code, vehicle_id=sender, lamp="red"))
        eventually(lambda task=task: task in site.updates("v")[-1]["visits"][0]["components"])

    site.settle(seen(4, "P0\x00", vehicle_id=sender))
    [letter] = site.dead_letters()
    assert "'P0\\x00' is no fault code" in letter["reason"]


def test_repeats_of_an_open_fault_are_counted_and_never_planned(site):
    site.catalogue.write_text(RULES)
    worker = site.start()
    site.settle(NEW, seen(1, "SPN 111 FMI 18"))
    plans_before = worker.metric("pitplan_replans_total")

    site.settle(*(seen(1 + second / 86_400, "SPN 111 FMI 18") for second in range(1, 200)))
    assert site.stored()["v"].inbox == []
    assert [fault["count"] for fault in site.show()["faults"]] == [200]
    assert worker.metric("pitplan_replans_total") == plans_before

    site.settle(cleared(1.1, "SPN 111 FMI 18"))
    assert site.show()["faults"] == []
    assert all("coolant" not in visit["components"] for visit in site.updates()[-1]["visits"])
