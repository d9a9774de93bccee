"""One vehicle under several ids."""

import json
from itertools import permutations

import pytest

from pitplan.vehicle.view import view_of
from tests.support.desk import Desk
from tests.support.events import CATALOGUE, day_of, done, reading, setting, steady
from tests.support.garage import Garage


def views(*batches):
    garage = Garage(CATALOGUE, checked=False)
    for batch in batches:
        garage.take(*batch)
    return {
        name: view_of(state, garage.fleet.config, 0) for name, state in garage.fleet.vehicles.items()
    }, garage


PARTS = (
    steady(9, vehicle_id="tracker"),
    [done(2, "oil", km=800, vehicle_id="vendor-7")],
    [setting(5, aliases=["tracker", "vendor-7"], name="Van 7")],
    steady(2, start=4000, first=10, vehicle_id="tracker"),
)


@pytest.mark.parametrize("order", [*permutations(range(4))][::3])
def test_events_under_any_id_count_for_the_vehicle_in_any_order(order):
    found, garage = views(*(PARTS[n] for n in order))
    assert (found["v"].components["oil"].used["odometer_km"], found["v"].name) == (4000, "Van 7")
    assert [name for name, plan in garage.plans.items() if plan["visits"]] == ["v"]


@pytest.mark.parametrize("order", [*permutations(range(3))])
def test_a_tracker_that_is_moved_counts_for_each_vehicle_in_its_time(order):
    said = [setting(0, aliases=["t"])], [setting(6, vehicle_id="w", aliases=["t"])], steady(9, vehicle_id="t")
    found, _ = views(*(said[n] for n in order))
    assert [found[name].meters["odometer_km"].reading for name in "vw"] == [2000, 3600]


@pytest.mark.parametrize("order", [*permutations(range(3))])
def test_a_loop_of_aliases_is_refused_where_it_was_closed(order):
    said = [
        [setting(n, vehicle_id="abc"[n], aliases=["bca"[n]]), reading(3 + n, 100 * n, vehicle_id="abc"[n])]
        for n in range(3)
    ]
    found, garage = views(*(said[n] for n in order))
    assert [name for name, plan in garage.plans.items() if plan["visits"]] == ["a"]
    assert "alias-loop" in [each.code for name in "ac" for each in found[name].warnings]
    assert found["a"].meters["odometer_km"].reading == 200


def test_aliases_are_joined_across_shards(new_site):
    site = new_site(shards=4)
    site.start()
    site.settle(*(event for part in PARTS for event in part))
    assert site.show("tracker")["components"]["oil"]["used"]["odometer_km"] == 4000
    assert [row["vehicle_id"] for row in site.workers[0].get("/vehicles").json()["vehicles"]] == ["v"]


def test_aliases_are_not_counted_as_vehicles(new_site, tmp_path):
    site = new_site(shards=2)
    site.start()
    site.settle(*(setting(0, vehicle_id=f"bus-{n}", aliases=[f"box-{n}"]) for n in range(15)))
    site.settle(reading(1, 100, vehicle_id="box-3"), reading(1, 100, vehicle_id="nobodys-box"))
    assert json.loads(site.cli("status", "--json").stdout)["vehicles"] == 16
    assert "Exported 16 vehicle(s)" in site.cli("export", tmp_path / "backup").stderr

    copy = new_site()
    assert "Imported 16 vehicle(s)" in copy.cli("import", tmp_path / "backup").stderr
    assert json.loads(copy.cli("status", "--json", ok=False).stdout)["vehicles"] == 16


def test_two_vehicles_with_one_plate_both_keep_their_plans(site):
    site.start()
    site.settle(*(setting(9, vehicle_id=name, aliases=["AB18 KLM"], undated=True) for name in ("41", "42")))
    for name in ("41", "42"):
        view = site.show(name)
        assert view["plan"]["visits"] and day_of(view["as_of"]) == 9
        assert "no-data" not in [warning["code"] for warning in view["warnings"]]


def test_a_vehicle_that_is_only_listed_has_a_plan():
    desk = Desk().take(setting(9, undated=True))
    assert desk.plan.visits and "no-data" not in desk.codes
