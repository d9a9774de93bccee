"""A real Prometheus, two real workers and the demo's load."""

import subprocess
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.deploy.prometheus import dashboards, prometheus, query_of
from tests.deploy.test_files import composed
from tests.support.events import opportunity, reading, setting, today
from tests.support.servers import eventually, free_port
from tests.support.tools import tool


def true_counts(site, worker):
    """From each vehicle's view, not from the tallies that the metrics read."""
    counts, now = Counter(), datetime.now(UTC)
    for view in (worker.get(f"/vehicles/{name}").json() for name in site.stored()):
        codes, visits = {warning["code"] for warning in view["warnings"]}, view["plan"]["visits"]
        waits = [datetime.fromisoformat(visit["start"]) - now for visit in visits]
        used = sum(visit["opportunity_id"] is not None for visit in visits)
        figures = {
            "vehicles": 1,
            "overdue_vehicles": any(part["overdue"] for part in view["components"].values()),
            "past_limit_vehicles": "limit-passed" in codes,
            "silent_vehicles": "silent" in codes,
            "distrusted_meter_vehicles": any(meter["distrusted"] for meter in view["meters"].values()),
            "visits_next_week": sum(wait <= timedelta(7) for wait in waits),
            "visits_next_month": sum(wait <= timedelta(30) for wait in waits),
            "planned_savings": view["plan"]["savings"],
            "opportunities_used": used,
            "opportunities_unused": sum(not stop["unavailable"] for stop in view["opportunities"]) - used,
        }
        counts.update(
            {} if view["retired"] else {(name, view["profile"]): value for name, value in figures.items()}
        )
    return counts


def test_every_dashboard_query_has_data_every_alert_evaluates_and_the_fleet_figures_are_true(site, tmp_path):
    tool("prometheus")
    services = composed()  # The catalogue and the demo's command are those that Compose would use.
    name = Path(services["worker"]["environment"]["PITPLAN_CATALOGUE"]).name
    site.catalogue.write_text(Path(services["worker"]["volumes"][0]["source"], name).read_text())
    broker = f'url = "mqtt://127.0.0.1:{free_port()}"\ntopic = "t"\n'  # Nothing listens there.
    (path := tmp_path / "brokers.toml").write_text(f"[sources.in]\n{broker}[sinks.out]\n{broker}")
    workers = [site.start("--replan-delay", 1, "--brokers", path, clock="wall") for _ in range(2)]
    with prometheus(tmp_path, {"": workers}) as api:

        def query(expression):
            found = api("query", query=query_of(expression))
            return [series for series in (found or {"result": []})["result"] if series["value"][1] != "NaN"]

        eventually(lambda: len(query('up{job="pitplan"} == 1')) == 2, 60)
        site.cli(*services["demo-feed"]["command"], "--seconds", 3)
        day = today()
        site.settle(
            reading(day - 20, 5, vehicle_id="quiet"),
            opportunity(day, "brief", day + 1, 0.1, vehicle_id="van-01"),
            setting(day, vehicle_id="van-03", retired=True),
        )

        expressions = [
            target["expr"]
            for board in dashboards().values()
            for panel in board["panels"]
            for target in panel["targets"]
        ]
        assert (len(dashboards()), len(expressions) > 30) == (3, True)
        for expression in expressions:
            eventually(lambda expression=expression: query(expression), what=expression)
        eventually(lambda: {rule["health"] for rule in api("rules")["groups"][0]["rules"]} == {"ok"})

        def figures(expression):
            return [round(float(series["value"][1]), 2) for series in query(expression)]

        wrong = ["not read yet"]

        def figures_are_true():
            truth = true_counts(site, workers[0])
            assert all(sum(truth[name, profile] for profile in ("truck", "van")) for name, _ in truth)
            wrong[:] = [
                (name, profile, value, found)
                for (name, profile), value in truth.items()
                if (found := figures(f'pitplan_fleet_{name}{{profile="{profile}"}}')) != [round(value, 2)] * 2
            ]
            return not wrong

        eventually(figures_are_true, what=wrong)
    for worker in workers:
        worker.stop()
    assert site.start(clock="wall").metric("pitplan_fleet_vehicles") == 72


def test_the_metrics_pass_promtools_lint(live):
    lint = subprocess.run(
        [tool("promtool"), "check", "metrics"],
        input=live.worker.get("/metrics").text,
        capture_output=True,
        text=True,
    )
    assert (lint.returncode, lint.stderr) == (0, "")
