"""Each figure against a plain recount of the events, on random fleets with late, corrected and cancelled
records."""

import csv
import io
import json
from collections import Counter
from datetime import date, timedelta
from random import Random

import pytest
from dateutil.relativedelta import relativedelta
from openpyxl import load_workbook

from tests.support.board import Hands

CATALOGUE = """
default_profile = "van"
default_workshop = "north"
timezone = "Europe/London"
workshops.north = { bays = 3, hours = "Mo-Fr 08:00-17:00", mechanics = { a.skills = ["tester"], b = {} } }
workshops.south = { bays = 3, hours = "Mo-Fr 08:00-17:00" }
[profiles.van]
setup_cost = 100
usage_per_day = { odometer_km = 100 }
components.big = { preventive_cost = 300, duration_hours = 3, every = { weeks = 30 }, includes = ["oil"] }
components.pump.preventive_cost = 400
components.pump.weibull = { meter = "days", scale = 2000, shape = 3, corrective_cost = 900 }
[profiles.van.components.oil]
preventive_cost = 90
duration_hours = 1
every = { odometer_km = 9000, days = 120 }
parts = { F = 2 }
[profiles.van.components.test]
preventive_cost = 50
duration_hours = 2
every = { months = 3 }
statutory = true
skill = "tester"
"""
GAPS = {"oil": (60, 135), "test": (75, 105), "big": (170, 245)}
FIRST, LAST, HOSTILE = date(2024, 3, 10), date(2025, 2, 20), '=HYPERLINK("x");<b>_x000D_'


def fleet(seed):
    """The events, shuffled, and the records that stand: vehicle, day, component and km."""
    rng, events, standing = Random(seed), [], []
    for name in [HOSTILE, *map(str, range(11))]:
        rate = rng.choice([40, 90, 130])
        events.append(
            {
                "topic": "vehicle",
                "vehicle_id": name,
                "at": "2023-01-01T00:00Z",
                "workshop": "south" if name < "4" else "north",
            }
        )
        for component, gaps in GAPS.items():
            day = date(2023, 6, 1) + timedelta(rng.randrange(400))
            while day < date(2025, 4, 1):
                km = None if rng.random() < 0.1 else 1000 + rate * (day - date(2023, 1, 1)).days
                record = {
                    "topic": "maintenance-done",
                    "vehicle_id": name,
                    "at": str(day),
                    "components": [component],
                    "odometer_km": km,
                }
                record["record_id"], fate = f"{component} {day}", rng.random()
                events.append(record | {"version": 1, "by": "clerk"})
                if fate < 0.2:
                    events.append(record | {"at": str(day + timedelta(rng.randint(-30, 30)))})
                if fate < 0.08:
                    events.append(record | {"cancelled": True, "version": 2, "by": "auditor"})
                else:
                    standing.append((name, day, component, km))
                day += timedelta(rng.randint(*gaps))
    return rng.sample(events, len(events)), standing


def recount(standing, tolerance):
    found = {}
    for name in {each[0] for each in standing}:
        own = sorted((each[1:] for each in standing if each[0] == name), key=lambda each: (each[0], each[1]))
        for component, step in {
            "oil": timedelta(120),
            "test": relativedelta(months=3),
            "big": timedelta(210),
        }.items():
            days = {}
            for day, done, km in own:
                if day <= LAST and (done == component or (done, component) == ("big", "oil")):
                    days.setdefault(day, km)
            lives = [*days.items()]
            for (born, then), (day, now) in zip(lives, [*lives[1:], (None, None)], strict=False):
                if day is None:  # Its meter has at least the last reading.
                    now = max((km for at, _, km in own if km and at <= LAST), default=None)
                past = [((day or LAST) - (born + step)).days / (born + step - born).days]
                is_known = component != "oil" or (then and now)
                past += [(now - then - 9000) / 9000] if component == "oil" and is_known else []
                if day is None:
                    found |= {(name, component, LAST, "end"): "overdue"} if max(past) > 0 else {}
                elif day >= FIRST:
                    kept = (
                        "on time"
                        if max(past) <= 0
                        else "within tolerance"
                        if max(past) <= tolerance + 1e-9
                        else "late"
                    )
                    found[name, component, day, "done"] = (
                        kept if is_known else "late" if kept == "late" else "no reading"
                    )
    return found


@pytest.fixture(params=[1, 2, 3])
def loaded(site, request):
    site.catalogue.write_text(CATALOGUE)
    site.worker, (events, site.standing) = site.start(), fleet(request.param)
    site.settle(*events)
    return site


def report(site, *arguments):
    return json.loads(site.cli("report", *arguments, "--json").stdout)


def test_compliance_and_the_forecast_agree_with_a_recount_in_every_form(loaded, tmp_path):
    dates = "--from", FIRST, "--to", LAST
    for tolerance in (10, 3):
        found, truth = (
            report(loaded, "compliance", *dates, "--tolerance", tolerance),
            recount(loaded.standing, tolerance / 100),
        )
        rows = {
            (
                r["vehicle_id"],
                r["component"],
                date.fromisoformat(r["date"]),
                "done" if r["record_id"] else "end",
            ): r["outcome"]
            for r in found["rows"]
        }
        assert rows.items() ^ truth.items() == set()
        counts = Counter(truth.values())
        assert min(counts[each] for each in ("on time", "late", "no reading")) > 0
        on_time, done = counts["on time"], len(truth) - counts["overdue"]
        assert [found[key] for key in ("done", "on_time", "within_tolerance", "overdue")] == [
            done,
            on_time,
            on_time + counts["within tolerance"],
            counts["overdue"],
        ]
    assert found["by"]["statutory"]["statutory"]["done"] == sum(
        key[1::2] == ("test", "done") for key in truth
    )
    assert {month: each["done"] for month, each in found["by"]["month"].items()} == Counter(
        f"{k[2]:%Y-%m}" for k in truth if k[3] == "done"
    )
    south = report(loaded, "compliance", *dates, "--workshop", "south")
    assert (
        south["done"]
        == found["by"]["workshop"]["south"]["done"]
        == sum(key[0] < "4" and key[3] == "done" for key in truth)
    )

    query = f"from={FIRST}&to={LAST}&tolerance=3"
    assert loaded.worker.get(f"/reports/compliance?{query}").json() == found
    hands = Hands(loaded.worker).go(f"/report?kind=compliance&{query}").press("dd a[href*='figure=late']")
    assert (
        len(hands.page.select("#rows tbody tr")),
        hands.page.select("main b"),
        bool(hands.page.select("svg rect")),
    ) == (counts["late"], [], True)
    table = [*csv.reader(io.StringIO(hands.press("a[href*='format=csv']").answer.text))]
    assert len(table) - 1 == counts["late"]
    loaded.cli("report", "compliance", *dates, "-o", tmp_path / "r.xlsx")
    cells = [
        cell
        for row in load_workbook(tmp_path / "r.xlsx")["Rows"].iter_rows()
        for cell in row
        if "HYPER" in str(cell.value)
    ]
    assert {cell.data_type for cell in cells} == {"s"}

    forecast = report(loaded, "forecast", "--to", "2029-12-31")
    tasks = Counter(row["component"] for row in forecast["rows"])
    assert forecast["hours"] == tasks["oil"] + 2 * tasks["test"] + 3 * tasks["big"]
    assert (
        forecast["cost"] == 90 * tasks["oil"] + 50 * tasks["test"] + 300 * tasks["big"] + 400 * tasks["pump"]
    )
    assert (forecast["parts"], forecast["skills"]["tester"]["hours"]) == (
        {"F": 2 * tasks["oil"]},
        2 * tasks["test"],
    )
    assert sum(order["quantity"] for order in forecast["orders"]) == 2 * tasks["oil"]
    assert forecast["periods"]["2026-06"]["skills"]["tester"]["crew_hours"] == 22 * 9
    for name in {each[0] for each in loaded.standing}:
        days = [
            date.fromisoformat(r["date"])
            for r in forecast["rows"]
            if (r["vehicle_id"], r["component"]) == (name, "test")
        ]
        assert all(
            a + timedelta(30) < b <= a + timedelta(93) for a, b in zip(days, [*days[1:]], strict=False)
        )
        assert days[-1] > date(2029, 9, 25)
        published = [
            v["start"][:10] for v in loaded.show(name)["plan"]["visits"] if "test" in v["components"]
        ]
        assert [*map(str, days[1:3])] == published[1:3] or len(published) < 3

    filed = report(loaded, "vehicle", HOSTILE)["records"]
    in_force = sorted((each["at"], each["components"]) for each in filed if each["standing"] == "in force")
    assert len(in_force) == sum(each[0] == HOSTILE for each in loaded.standing)
    assert {(each["standing"], each["by"]) for each in filed} <= {
        ("in force", "clerk"),
        ("replaced", "clerk"),
        ("replaced", None),
        ("", "auditor"),
    }
    assert all(each["changed_at"] for each in filed if each["version"])
    assert any(each["standing"] == "replaced" for each in filed)
