"""What three garages and idle hours add to the processor time of `crowded`."""

from tests.benchmarks.crowded import LARGE_DEPOT, SMALL_DEPOT, large_depot, mass_events, small_depot

GARAGES = """
garages = ["station", "dealer", "fitter"]

[garages.station]
hours = "Mo-Fr 07:00-17:00"
lead_hours = 120
most_a_day = {tests_a_day}
trip_cost = 60
trip_hours = 2
does = ["test"]

[garages.dealer]
hours = "Mo-Fr 07:00-17:00"
lead_hours = 48
most_a_day = 2
trip_cost = 80
trip_hours = 2
cost_per_hour = 40

[garages.fitter]
hours = "Mo-Fr 07:00-17:00"
lead_hours = 2
most_a_day = 1
trip_cost = 120
cost_per_hour = 70
"""


def with_garages(catalogue, tests_a_day):
    """Send a depot's tests to a station, offer it two more garages, and let its buses stand by day."""
    text = catalogue.replace("statutory = true", 'statutory = true\nwhere = ["station"]')
    text = text.replace("[profiles.bus]\n", '[profiles.bus]\nstands = "Mo-Fr 09:00-15:00"\n')
    return text + GARAGES.format(tests_a_day=tests_a_day)


def report(name, without, with_them):
    print(
        f"{name}: {with_them:.2f}; without garages {without:.2f} ({with_them / without:.1f} times)",
        flush=True,
    )


def main():
    for name, vehicles, batches in mass_events():
        _, without = small_depot(vehicles, None, batches)
        _, with_them = small_depot(vehicles, None, batches, with_garages(SMALL_DEPOT, tests_a_day=2))
        report(f"{name}, s", sum(without), sum(with_them))

    without = large_depot(None)
    with_them = large_depot(None, with_garages(LARGE_DEPOT, tests_a_day=10))
    for name in without:
        report(f"2,000 vehicles, {name}", without[name], with_them[name])
