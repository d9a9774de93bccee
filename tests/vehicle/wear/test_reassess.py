"""Assessing a vehicle again under an edited catalogue, as a preview does."""

from datetime import UTC, datetime

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.messages.wire import read_record
from pitplan.vehicle.history.facts import fact_of
from pitplan.vehicle.history.history import History
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.wear.assessment import assess
from pitplan.vehicle.wear.reassessment import reassess
from tests.support.events import done, reading

CATALOGUE = """
default_profile = "p"
[profiles.p]
setup_cost = 250
usage_per_day = { odometer_km = 100, engine_hours = 5 }
components.oil = { preventive_cost = 300, every = { odometer_km = 10000 } }
"""


def assessed_before_and_after(old, new):
    """Return a vehicle's assessment, its reassessment after an edit, and a fresh one after that edit."""
    catalogue = parse_catalogue(CATALOGUE)
    edited = parse_catalogue(CATALOGUE.replace(old, new))
    events = [done(0, "oil", km=0), *(reading(day, 200 * day) for day in range(1, 5))]
    state = VehicleState(History("v"))
    state.learn([fact_of(read_record(event, None, datetime.now(UTC)), UTC) for event in events])
    history = state.whole()
    before = assess(history, catalogue, history.now_ms)
    return before, reassess(before, history, edited), assess(history, edited, history.now_ms)


@pytest.mark.parametrize(("old", "new"), [("250", "900"), ("10000", "5000")])
def test_readings_are_not_cleaned_again_for_a_price_or_an_interval(old, new):
    before, after, fresh = assessed_before_and_after(old, new)
    assert after.meters is before.meters
    assert after.wear == fresh.wear


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("odometer_km = 100,", "odometer_km = 30,"),
        ("odometer_km = 10000", "engine_hours = 500"),
        ("250", "250\nmax_per_day = { odometer_km = 150 }"),
        ("250", "250\njitter = { odometer_km = 500 }"),
        ("250", '250\nmeter = "odometer_mi"'),
        ('default_profile = "p"', ""),
    ],
)
def test_readings_are_cleaned_again_after_an_edit_that_bears_on_them(old, new):
    before, after, fresh = assessed_before_and_after(old, new)
    assert after.meters is not before.meters
    assert after.wear == fresh.wear
