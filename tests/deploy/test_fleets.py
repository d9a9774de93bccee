"""Alerts and dashboards keep fleets apart."""

import re

import yaml

from tests.deploy.prometheus import dashboards, prometheus, query_of, rules
from tests.release.test_docs import blocks
from tests.store.test_rights import LEAST
from tests.support.events import CATALOGUE, ROOT, reading, today
from tests.support.servers import eventually
from tests.support.site import CAN_FORK, Worker, cli
from tests.support.tools import passes, tool


def promtool_passes(folder, tests):
    document = {
        "rule_files": [str(ROOT / "deploy/prometheus/alerts.yml")],
        "evaluation_interval": "1m",
        "tests": tests,
    }
    (folder / "test.yml").write_text(yaml.safe_dump(document))
    return "SUCCESS" in passes("promtool", "test", "rules", folder / "test.yml")


def in_fleet(series, fleet):
    name, _, labels = series["series"].removesuffix("}").partition("{")
    return series | {"series": f'{name}{{fleet="{fleet}",{labels}}}'}


def test_every_alert_fires_for_each_fleet_apart(tmp_path):
    """Each test of the rules that has no fleet is run again with two, and must give each alert twice."""
    fleets = ("acme", "bolt")
    text = (ROOT / "deploy/prometheus/alerts.test.yml").read_text()
    tests = yaml.load(text, yaml.BaseLoader)["tests"]  # as text, or the series 0x50 would be the number 80
    tests = [test for test in tests if test["interval"] == "1m"]  # The one that spans days is slow.
    tests = [test for test in tests if test["alert_rule_test"][0]["alertname"] != "PitplanWorkerDown"]
    for test in tests:
        test["input_series"] = [
            in_fleet(series, fleet) for series in test["input_series"] for fleet in fleets
        ]
        for case in test["alert_rule_test"]:
            case["exp_alerts"] = [
                alert | {"exp_labels": alert["exp_labels"] | {"fleet": fleet}}
                for alert in case["exp_alerts"]
                for fleet in fleets
            ]
    assert promtool_passes(tmp_path, tests)


def test_every_dashboard_chooses_a_fleet_and_no_query_mixes_two():
    for board in dashboards().values():
        chooser = board["templating"]["list"][0]
        assert (chooser["name"], chooser["allValue"]) == ("fleet", ".*"), "All must match no label too"
        for target in (target for panel in board["panels"] for target in panel["targets"]):
            assert not re.search(r'(pitplan|process)_\w+\b(?!\{fleet=~"\$fleet")', target["expr"])
            assert not re.search(r"(sum|max|min|count)(\(| by \((?!fleet))", target["expr"])
            assert "{{fleet}}" in target["legendFormat"]


def test_every_stat_shows_the_present_however_new_the_install():
    stats = [panel for board in dashboards().values() for panel in board["panels"] if panel["type"] == "stat"]
    assert {target["instant"] for panel in stats for target in panel["targets"]} == {True}


def test_the_share_on_time_is_empty_until_work_is_judged(tmp_path):
    counts = {
        "new": {"done": 0, "on_time": 0, "late": 0},
        "unread": {"done": 2, "on_time": 0, "late": 0, "not_judged": 2},
        "late": {"done": 2, "on_time": 0, "late": 2},
        "good": {"done": 4, "on_time": 3, "late": 1},
    }
    series = [
        {
            "series": f'pitplan_compliance_tasks{{fleet="{fleet}",work="other",figure="{figure}"}}',
            "values": str(count),
        }
        for fleet, figures in counts.items()
        for figure, count in figures.items()
    ]
    check = {
        "expr": query_of(dashboards()["manager"]["panels"][0]["targets"][0]["expr"]),
        "exp_samples": [
            {"labels": '{fleet="late"}', "value": 0},
            {"labels": '{fleet="good"}', "value": 0.75},
        ],
    }
    assert promtool_passes(
        tmp_path, [{"interval": "1m", "input_series": series, "promql_expr_test": [check]}]
    )


def test_a_real_prometheus_names_the_fleet_with_a_red_lamp_and_the_one_with_a_dead_worker(new_site, tmp_path):
    tool("prometheus")
    sites = {"acme": new_site(), "bolt": new_site()}
    workers = {fleet: [site.start(clock="wall")] for fleet, site in sites.items()}
    critical = {
        rule["alert"] for rule in rules()["groups"][0]["rules"] if rule["labels"]["severity"] == "critical"
    }
    with prometheus(tmp_path, workers) as api:

        def firing():
            alerts = (api("alerts") or {"alerts": []})["alerts"]
            return {
                (alert["labels"]["alertname"], alert["labels"].get("fleet")): alert["annotations"]["summary"]
                for alert in alerts
                if alert["state"] == "firing" and alert["labels"]["alertname"] in critical
            }

        sites["acme"].settle(reading(today() - 1, 5, faults=[{"code": "P0401", "lamp": "amber"}]))
        sites["bolt"].settle(reading(today() - 1, 5, faults=[{"code": "P0524", "lamp": "red"}]))
        red_lamp = ("PitplanRedLampWithoutRule", "bolt")
        eventually(lambda: firing().keys() == {red_lamp}, 60)

        [panel] = [
            each for each in dashboards()["fleet"]["panels"] if each["title"] == "Red lamps with no rule"
        ]

        def shown(fleet):
            found = api("query", query=query_of(panel["targets"][0]["expr"], fleet))["result"]
            return {series["metric"]["fleet"]: series["value"][1] for series in found}

        eventually(lambda: shown(".*") == {"acme": "0", "bolt": "1"})
        assert shown("acme") == {"acme": "0"}

        workers["acme"][0].kill()
        dead_worker = ("PitplanWorkerDown", "acme")
        eventually(lambda: firing().keys() == {red_lamp, dead_worker})
        assert firing()[dead_worker] == "No pitplan worker of the fleet acme answers Prometheus."


def test_a_fleet_set_up_as_its_page_says_runs_and_is_kept_out_of_another(new_server, tmp_path):
    page = [ROOT / "docs/fleets.md"]
    [user] = [block for block in blocks("text", page) if block.startswith("ACL SETUSER")]
    server = new_server()
    server.client.execute_command(*user.split(), *LEAST.split()[1:])
    (tmp_path / "acme.toml").write_text(CATALOGUE)
    [settings] = blocks("ini", page)
    settings = settings.replace("6379", str(server.port)).replace("acme.toml", f"{tmp_path}/acme.toml")
    environment = dict(line.split("=") for line in settings.splitlines())
    worker = Worker(tmp_path, env=environment, forked=CAN_FORK)
    try:
        assert worker.ready().get("/plans").status_code == 401
        assert worker.get("/plans", headers={"Authorization": "Bearer TOKEN"}).status_code == 200
        as_acme = ["status", "--redis-url", environment["PITPLAN_REDIS_URL"], "--namespace"]
        cli(*as_acme, "acme")
        assert "permission" in cli(*as_acme, "bolt", ok=False).stderr.lower()
    finally:
        worker.kill()

    [scraping] = blocks("yaml", page)
    (tmp_path / "prometheus.yml").write_text(scraping)
    assert "SUCCESS" in passes("promtool", "check", "config", tmp_path / "prometheus.yml")
