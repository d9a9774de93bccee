import pytest

from tests.benchmarks.buses import forecast_errors, rows_by_bus
from tests.support.events import public_data

CATALOGUE = """
default_profile = "bus"
[profiles.bus]
setup_cost = 300
[profiles.bus.components.engine]
preventive_cost = 8000
every = { odometer_mi = 400000 }
"""


@pytest.mark.long
def test_the_forecast_beats_a_trailing_mean_and_never_distrusts_a_true_reading():
    public_data("madison-buses")
    ours, trailing, distrusted = forecast_errors()
    assert (ours <= 0.225, ours < trailing, distrusted) == (True, True, 0)


@pytest.mark.long
def test_the_buses_replay_through_send_and_the_worker(site):
    folder = public_data("madison-buses")
    site.catalogue.write_text(CATALOGUE)
    site.start()
    mapping = ["--column", "vehicle_id=bus", "--column", "at=month", "--timezone", "America/Chicago"]
    site.cli("send", folder / "odometer.csv", "--topic", "telemetry", *mapping)
    site.cli(
        "send",
        folder / "replacements.csv",
        "--topic",
        "maintenance-done",
        "--set",
        "components=engine",
        *mapping,
    )
    site.settle()
    odometers, engines = rows_by_bus("odometer.csv"), rows_by_bus("replacements.csv")
    assert (len(odometers), site.dead_letters()) == (166, [])
    for bus, readings in odometers.items():
        view, last = site.show(bus), readings[-1][1]
        meter = view["meters"]["odometer_km"]
        assert (meter["reading"], meter["distrusted"]) == (pytest.approx(last), [])
        assert view["components"]["engine"]["used"]["odometer_km"] == pytest.approx(
            last - max(engines.get(bus, [(0, 0)]))[1]
        )
        assert bool(view["plan"]["visits"]) == (last > readings[-2][1]), "only a parked bus has nothing due"
