"""What can be checked of the deployment with no Docker daemon, Grafana or cluster."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest.mock import patch

import pytest
import yaml
from packaging.requirements import Requirement

from pitplan.messages.brokers import parse_brokers
from tests.support.events import ROOT
from tests.support.site import clean_environment, cli
from tests.support.tools import passes, tool


def load(name):
    return yaml.safe_load((ROOT / name).read_text())


def test_prometheus_accepts_the_configuration_and_the_alert_tests_pass():
    assert "SUCCESS" in passes("promtool", "check", "config", "deploy/prometheus/prometheus.yml")
    assert "SUCCESS" in passes("promtool", "test", "rules", "deploy/prometheus/alerts.test.yml")


def test_each_alert_has_a_runbook_entry_and_is_tested_both_firing_and_silent():
    cases = [
        case
        for test in load("deploy/prometheus/alerts.test.yml")["tests"]
        for case in test["alert_rule_test"]
    ]
    for rule in load("deploy/prometheus/alerts.yml")["groups"][0]["rules"]:
        name = rule["alert"]
        assert {bool(case["exp_alerts"]) for case in cases if case["alertname"] == name} == {True, False}
        assert rule["labels"]["severity"] in ("warning", "critical")
        assert rule["annotations"]["runbook"] == f"docs/operations.md#{name.lower()}"
        assert f"\n### {name}\n" in (ROOT / "docs/operations.md").read_text()


def composed(*options):
    with patch.dict(os.environ, PITPLAN_TOKEN="chosen"):
        text = passes("docker-compose", *options, "--profile", "*", "config", "--format", "json")
    return json.loads(text)["services"]


def kustomized():
    objects = yaml.safe_load_all(passes("kubectl", "kustomize", "deploy/kubernetes"))
    return {(each["kind"], each["metadata"]["name"]): each for each in objects}


def test_compose_accepts_its_file_and_it_opens_only_loopback_and_mounts_what_exists():
    for service in composed().values():
        assert {port["host_ip"] for port in service.get("ports", ())} <= {"127.0.0.1"}
        assert all(
            Path(each["source"]).exists() for each in service.get("volumes", ()) if each["type"] == "bind"
        )


def test_each_brokers_file_for_compose_is_sound_and_names_the_service_of_its_profile():
    services = composed()
    for name in ("mqtt", "kafka"):
        brokers = parse_brokers((ROOT / f"deploy/brokers/{name}.toml").read_text(), {})
        ends = [*brokers.sources.values(), *brokers.sinks.values()]
        assert ([end.address.hosts[0][0] for end in ends], services[name]["profiles"]) == ([name] * 2, [name])


def test_every_redis_image_has_the_fix_for_cve_2025_49844():
    text = (ROOT / "docker-compose.yml").read_text() + (ROOT / "deploy/kubernetes/redis.yaml").read_text()
    assert [int(patch) >= 6 for patch in re.findall(r"image: redis:7\.4\.(\d+)", text)] == [True, True]


def test_the_image_pins_every_dependency_within_its_range():
    pins = dict(
        line.lower().replace("_", "-").split("==")
        for line in (ROOT / "deploy/requirements.txt").read_text().splitlines()
        if line[0] != "#"
    )
    for wanted in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        assert pins[wanted.name] in wanted.specifier


def test_kustomize_builds_sound_objects_for_this_release_with_a_catalogue_that_works(tmp_path):
    built = kustomized()
    (tmp_path / "own.yaml").write_text(
        yaml.dump_all(each for key, each in built.items() if key[0] != "ScaledObject")
    )
    assert passes("kubernetes-validate", "--strict", tmp_path / "own.yaml").count("passed") == len(built) - 1
    (tmp_path / "c.toml").write_text(built["ConfigMap", "pitplan-catalogue"]["data"]["catalogue.toml"])
    cli("check", tmp_path / "c.toml")
    [scaler] = (each["spec"] for key, each in built.items() if key[0] == "ScaledObject")
    [worker] = built["Deployment", scaler["scaleTargetRef"]["name"]]["spec"]["template"]["spec"]["containers"]
    assert (
        worker["image"]
        == f"pitplan:{tomllib.loads((ROOT / 'pyproject.toml').read_text())['project']['version']}"
    )
    assert scaler["triggers"][0]["metadata"]["passwordFromEnv"] in [each["name"] for each in worker["env"]]


def test_compose_does_not_start_without_a_token(tmp_path):
    (tmp_path / ".env").write_text("PITPLAN_TOKEN=\n")
    command = [tool("docker-compose"), "-f", ROOT / "docker-compose.yml", "--project-directory", tmp_path]
    result = subprocess.run([*command, "config"], env=clean_environment(), capture_output=True, text=True)
    assert result.returncode != 0
    assert "choose a token" in result.stderr


def test_compose_gives_every_worker_a_brokers_file_and_its_secrets_from_outside_git(tmp_path):
    (tmp_path / ".env").write_text(f"SAMSARA_TOKEN=abc\nBROKERS_DIR={tmp_path}\nBROKERS_FILE=own.toml\n")
    services = composed("-f", "docker-compose.yml", "--project-directory", tmp_path)
    for worker in (services["worker"], services["more"]):
        mounts = {volume["source"]: volume["target"] for volume in worker["volumes"]}
        assert worker["environment"]["SAMSARA_TOKEN"] == "abc"
        assert worker["environment"]["PITPLAN_BROKERS"] == f"{mounts[str(tmp_path)]}/own.toml"
    assert ".env" in (ROOT / ".gitignore").read_text().split()


def test_prometheus_keeps_a_quarter_under_compose():
    [days] = re.findall(r"retention\.time=(\d+)d", " ".join(composed()["prometheus"]["command"]))
    assert int(days) > 92


@pytest.fixture(scope="module")
def pod():
    return kustomized()["Deployment", "pitplan"]["spec"]["template"]["spec"]


def test_a_pod_can_write_to_tmp_and_takes_brokers_and_their_logins_from_optional_secrets(pod):
    [worker] = pod["containers"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    mounted = {mount["mountPath"]: volumes[mount["name"]] for mount in worker["volumeMounts"]}
    assert worker["securityContext"]["readOnlyRootFilesystem"]
    assert "emptyDir" in mounted["/tmp"]
    assert mounted["/etc/pitplan-brokers"]["secret"] == {"secretName": "pitplan-brokers", "optional": True}
    assert worker["envFrom"] == [{"secretRef": {"name": "pitplan-env", "optional": True}}]


@pytest.mark.parametrize(("token", "said"), [("", "PITPLAN_TOKEN: is empty"), ("chosen", "Run the worker.")])
def test_a_pod_starts_only_with_a_token(pod, token, said):
    [worker] = pod["containers"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        [*worker["command"], *worker["args"], "--help"],
        env=clean_environment(PITPLAN_TOKEN=token, PATH=path),
        capture_output=True,
        text=True,
    )
    assert (result.returncode == 0) == bool(token)
    assert said in result.stdout + result.stderr
