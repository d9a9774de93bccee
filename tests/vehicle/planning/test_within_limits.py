"""What is published stays true as the use changes."""

import os
from datetime import timedelta
from random import Random

from tests.support.desk import Desk
from tests.support.events import done, reading
from tests.support.vehicles import random_catalogue

VEHICLES = int(os.environ.get("VEHICLES", 400)) // 5
ROUNDING = timedelta(minutes=2)


def views_as_the_use_changes(seed):
    """Yield the view after each later reading, and whether that reading was planned."""
    rng = Random(seed)
    catalogue, specs = random_catalogue(rng)
    rate = rng.uniform(30, 700)
    readings = [reading(day, 400_000 + rate * day) for day in range(-45, 1)]
    records = [done(-rng.uniform(0, 0.8) * every.get("days", 30), name) for name, every in specs.items()]
    desk = Desk(catalogue, clock=rng.choice(["events", "wall"])).take(*readings, *records, now=0)

    rate *= rng.uniform(0.9, 1.25)
    days_between = rng.choice([1, 0.25])
    for number in range(1, 9):
        day = number * days_between
        desk.take(reading(day, 400_000 + rate * day), now=day)
        yield desk.view, not desk.inbox


def time_after_limit(view):
    """Return how long after its limit each component's next visit is. Most are negative."""
    found = {}
    for name, part in view.components.items():
        starts = [visit.start for visit in view.plan.visits if name in visit.components]
        if starts and part.limit:
            found[name] = starts[0] - part.limit
    return found


def subjects(warnings, *codes):
    return {warning.subject for warning in warnings if warning.code in codes}


def test_a_published_visit_is_never_after_the_limit_that_the_view_shows_unless_a_true_warning_says_so():
    warned_before_planning = 0
    for seed in range(VEHICLES):
        for view, was_planned in views_as_the_use_changes(seed):
            after = time_after_limit(view)
            late = {name for name in after if after[name] > ROUNDING}
            assert late <= subjects(view.warnings, "limit-unreachable", "limit-passed"), seed

            unreachable = subjects(view.warnings, "limit-unreachable")
            assert all(after[name] > -ROUNDING for name in unreachable), seed

            not_in_the_plan = unreachable - subjects(view.plan.warnings, "limit-unreachable")
            assert not (was_planned and not_in_the_plan), seed
            warned_before_planning += len(not_in_the_plan)
    assert warned_before_planning, "No reading moved a limit while it waited, so the sample shows too little."
