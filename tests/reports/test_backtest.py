import json

import pytest
from bs4 import BeautifulSoup

from tests.support.events import done, reading
from tests.support.pasts import CATALOGUE, history
from tests.support.site import cli

VEHICLES, DAYS = 5, 540


def backtest(tmp_path, events, *options, catalogue=CATALOGUE, ok=True):
    (tmp_path / "c.toml").write_text(catalogue)
    (tmp_path / "h.jsonl").write_text("\n".join(map(json.dumps, events)))
    files = tmp_path / "h.jsonl", "--catalogue", tmp_path / "c.toml", "-o", tmp_path / "b.html"
    result = cli("backtest", *files, "--json", *options, ok=ok)
    return json.loads(result.stdout) if ok else result.stderr


@pytest.mark.long
def test_it_finds_about_no_saving_on_pitplans_own_history_and_the_known_one_on_that_of_reminders(tmp_path):
    pasts = {
        policy: [history(seed, DAYS, policy) for seed in range(VEHICLES)]
        for policy in ("pitplan", "reminders")
    }
    costs = {policy: sum(cost + worn for _, cost, worn in each) for policy, each in pasts.items()}
    own, other = (
        backtest(tmp_path, [e for events, *_ in each for e in events], "--from", "2024-01-01")
        for each in pasts.values()
    )
    assert (abs(own["saving_share"]) < 0.02, "no cheaper" in own["verdict"]) == (True, True)
    assert other["saving_share"] == pytest.approx(1 - costs["pitplan"] / costs["reminders"], abs=0.03)
    assert other["saving_range"][0] > 0.05
    assert sum(other["actual"][key] for key in ("setup_cost", "task_cost", "downtime_cost")) == sum(
        cost for _, cost, _ in pasts["reminders"]
    )
    assert other["pitplan"]["visits"] < other["actual"]["visits"]


def test_it_cannot_know_of_a_surge_before_it_is_read(tmp_path):
    readings = [*(reading(day, 100 * day) for day in range(101)), reading(130, 40_000), reading(131, 40_100)]
    found = backtest(tmp_path, [done(0, "oil", km=0), *readings])
    assert found["pitplan"]["past_limit"] == 1


def test_a_fleet_that_skips_its_services_is_told_that_pitplan_costs_more_and_why(tmp_path):
    name = "<script>alert(1)</script>"
    found = backtest(tmp_path, [done(day, "check", vehicle_id=name) for day in range(0, 1000, 200)])
    assert (
        "no cheaper" in found["verdict"],
        found["pitplan"]["past_limit"],
        found["actual"]["past_limit"],
    ) == (True, 0, 4)
    assert any("without Oil" in each for each in found["assumptions"])
    page = BeautifulSoup((tmp_path / "b.html").read_text(), "html.parser")
    assert (name in page.text, page.select("script, link, img"), bool(page.select("svg"))) == (True, [], True)


def test_a_period_with_no_history_gets_a_plain_message(tmp_path):
    events = [done(day, "check") for day in (0, 90, 180)]
    assert "enough history" in backtest(tmp_path, events, "--to", "2020-01-01", ok=False)
    assert "wrong way round" in backtest(
        tmp_path, events, "--from", "2025-01-01", "--to", "2020-01-01", ok=False
    )
