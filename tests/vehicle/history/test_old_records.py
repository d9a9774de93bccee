"""A full history forgets a work request with the record that closed it, and never an open one."""

from pitplan.messages.ledger import Ledger
from pitplan.vehicle.history.old_records import forget_old_records
from tests.support.events import done, event
from tests.workshop.depot import asked, depot


def test_only_a_closed_request_is_forgotten_with_its_record():
    deferral = {"kind": "deferral", "components": ["deferred"], "until": "2025-01-01"}
    site = depot(
        *(asked(0, "v", 300, 1, name) for name in ("closed", "deferred", "recent")),
        event("maintenance-done", 1, "v", **deferral),
        done(2, "again"),
        asked(3, "v", 300, 1, "again"),
        done(4, "closed"),
        done(5, "recent"),
    )
    history = site.fleet.vehicles["v"].history
    records = Ledger(history.records.all())
    requests = Ledger(history.requests.all())

    forget_old_records(records, requests, most=1)

    assert [record.components for record in records.in_force()] == [("recent",)]
    assert {request.id for request in requests.in_force()} == {"deferred", "again", "recent"}
