"""A sender that was written for an earlier release may have fields of its own under names that are new."""

from datetime import UTC, datetime

import pytest

from pitplan.messages.wire import read_record
from tests.support.events import done, event, opportunity
from tests.support.garage import change


@pytest.mark.parametrize(
    ("sent", "field"),
    [
        (done(0, "oil"), "supplier"),
        (opportunity(0, "stop", 1, 8), "garage"),
        (event("visit", 0, status="started"), "garage"),
        (change(0, "flood", 1, 2, 0), "garage"),
    ],
)
def test_a_blank_supplier_or_garage_is_taken_as_absent(sent, field):
    now = datetime.now(UTC)
    assert read_record(sent | {field: ""}, None, now) == read_record(sent, None, now)
