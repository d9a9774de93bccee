"""A real Prometheus with the project's rules, and the dashboards' queries as Grafana would send them."""

import json
import subprocess
from contextlib import contextmanager, suppress

import httpx
import yaml

from tests.support.events import ROOT
from tests.support.servers import free_port
from tests.support.tools import tool


def dashboards():
    return {
        path.stem: json.loads(path.read_text()) for path in (ROOT / "deploy/grafana/dashboards").iterdir()
    }


def query_of(expression, fleet=".*"):
    return expression.replace("$__rate_interval", "2m").replace("$profile", ".*").replace("$fleet", fleet)


def rules():
    return yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())


@contextmanager
def prometheus(folder, workers_by_fleet):
    """Scrape the workers, and yield a way to call the API. The fleet "" has no label. No alert waits."""
    hurried = rules()
    for rule in hurried["groups"][0]["rules"]:
        rule.pop("for", None)
    (folder / "alerts.yml").write_text(yaml.safe_dump(hurried))

    config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    del config["scrape_configs"][0]["dns_sd_configs"]
    config["scrape_configs"][0]["static_configs"] = [
        {
            "targets": [worker.address.removeprefix("http://") for worker in workers],
            "labels": {"fleet": fleet},
        }
        for fleet, workers in workers_by_fleet.items()
    ]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        tool("prometheus"),
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/tsdb",
        f"--web.listen-address={address}",
    ]

    def api(path, **parameters):
        with suppress(httpx.TransportError, json.JSONDecodeError):
            answer = httpx.get(
                f"http://{address}/api/v1/{path}", params=parameters, trust_env=False, verify=False
            ).json()
            assert answer["status"] == "success", answer
            return answer["data"]

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            yield api
        finally:
            server.kill()
