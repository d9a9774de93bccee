"""The random histories of tests/workshop, through real workers that are killed as they go."""

import json
from random import Random

import pytest

from pitplan.messages.values import from_ms
from tests.faults.workload import SEED, SOAK
from tests.support.audited import minute
from tests.support.auditor import findings
from tests.support.histories import History


@pytest.mark.parametrize("seed", range(SEED * 100, SEED * 100 + 2 * SOAK))
def test_plans_calendars_and_visit_updates_agree_through_workers_that_are_killed(new_site, seed):
    site, history, rng = new_site(shards=2), History(seed, vehicles=6), Random(seed)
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
        updates = [json.loads(fields[b"__data__"]) for fields in site.entries("visit-update")]
        updates.sort(key=lambda each: each["revision"])
        # A promise stands though an edit of the catalogue shortens the notice.
        slots = (slot for each in calendars.values() for slot in each["slots"])
        told = {
            "promised_before": {(s["visit_id"], s["start"][:10]) for s in slots if s["status"] == "promised"}
        }
        calendars = {each["workshop"]: each | clock_of(site, each) | told for each in site.calendars()}
        assert findings(history.catalogue, sent, plans, calendars, updates) == []
        events = history.next_events(plans)
    assert site.dead_letters() == []
    assert workers[1].metric("pitplan_set_aside_vehicles") == 0


def clock_of(site, calendar):
    state = site.workshop(calendar["workshop"])
    return {"now": minute(from_ms(state.now_ms)), "has_learned": bool(state.lessons.over_book)}
