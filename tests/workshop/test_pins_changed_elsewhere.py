"""A pin's deferral lasts no longer than the pin, whoever changes that."""

import pytest

from tests.support.events import event, opportunity, when
from tests.workshop.depot import H, depot, slot
from tests.workshop.test_calendar import due


@pytest.mark.parametrize(
    "change",
    [
        event("opportunity", 0.2, opportunity_id="pin-a", cancelled=True),
        event("opportunity", 0.2, opportunity_id="pin-a", cancelled=True, version=2),
        opportunity(0.2, "pin-a", 8 + 9 * H, 4, booked=["oil"], version=2),
    ],
)
def test_the_real_limit_returns_when_another_system_cancels_or_moves_a_pin(change):
    shop = depot(*due(10))
    real_limit = slot(shop).latest
    deferral = {"kind": "deferral", "components": ["oil"], "until": when(21 + 21 * H)}
    shop.take(
        opportunity(0.1, "pin-a", 21 + 9 * H, 4, booked=["oil"]),
        event("maintenance-done", 0.1, record_id="deferral-a", **deferral),
    )
    assert slot(shop).latest > slot(shop).start > real_limit

    shop._checked = False  # The auditor knows deferrals only as they were sent.
    shop.take(change)
    assert not slot(shop).late
    assert slot(shop).latest.date() == real_limit.date()  # A stop before it adds its own hours.
