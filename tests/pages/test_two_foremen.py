"""Random actions by two people, through the real forms. `TAPS=2000 SEED=5` plays another, longer day."""

import os

import pytest

from tests.support.foremen import NAMES, VEHICLES, Foremen
from tests.support.witnesses import Drivers, Overwrites

TAPS = int(os.environ.get("TAPS", 150))
SEED = int(os.environ.get("SEED", 1))


@pytest.mark.long
def test_two_foremen_meet_no_500_overwrite_nothing_unseen_and_know_whom_to_tell(site):
    foremen = Foremen(site, SEED)
    overwrites = Overwrites()
    drivers = Drivers()
    onlooker = foremen.hands[NAMES[0]]

    for _ in range(TAPS):
        step = foremen.step()
        drivers.note(step)
        touched = {event["vehicle_id"] for event in step.events if "vehicle_id" in event}
        statuses = [onlooker.go(f"/vehicle?id={vehicle_id}").answer.status_code for vehicle_id in touched]
        statuses.append(onlooker.today().answer.status_code)
        assert max(step.statuses) < 500 and set(statuses) == {200}, (foremen.log, site.worker.log)
        found = [
            *overwrites.findings(step),
            *drivers.findings(onlooker.page, foremen.calendar, VEHICLES),
        ]
        assert not found, "\n".join([*foremen.log, *found])

    assert site.dead_letters() == []
    assert overwrites.clashes, "They never clashed, so nothing was shown."
    assert min(drivers.verdicts[True], drivers.verdicts[False]) > drivers.verdicts[None] / 2, drivers.verdicts
    print(drivers.verdicts, overwrites.clashes, *foremen.log, sep="\n")
