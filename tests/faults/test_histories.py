"""The random histories of tests/workshop, through real workers that are killed as they go."""

from random import Random

import pytest

from tests.faults.workload import SEED, SOAK
from tests.support.auditor import findings
from tests.support.histories import RandomHistory
from tests.support.play import for_the_auditor


@pytest.mark.parametrize("seed", range(SEED * 100, SEED * 100 + 2 * SOAK))
@pytest.mark.long
def test_plans_calendars_and_visit_updates_agree_through_workers_that_are_killed(new_site, seed):
    site, history, rng = new_site(shards=2), RandomHistory(seed, vehicles=6), Random(seed)
    site.catalogue.write_text(history.text)
    workers, sent, events = [site.start("--replan-delay", 0) for _ in range(2)], [], history.first_events()
    calendars = {}
    for step in range(6):
        if site.catalogue.read_text() != history.text:
            site.catalogue.write_text(history.text)
            for worker in workers:
                worker.kill()
            workers = [site.start("--replan-delay", 0) for _ in range(2)]
        site.send(*rng.sample(events, len(events)), *events[::3])
        if step == 2:
            workers[0].kill()
            workers[0] = site.start("--replan-delay", 0)
        site.settle()
        sent += events
        plans = {each["vehicle_id"]: each for each in site.updates()}
        updates = site.visit_updates()
        slots_before = [slot for calendar in calendars.values() for slot in calendar["slots"]]
        calendars = {calendar["workshop"]: calendar for calendar in site.calendars()}
        for name, calendar in calendars.items():
            calendar |= for_the_auditor(site.workshop(name), slots_before)
        assert findings(history.catalogue, sent, plans, calendars, updates) == []
        events = history.next_events(plans)
    assert site.dead_letters() == []
    assert workers[1].metric("pitplan_set_aside_vehicles") == 0
