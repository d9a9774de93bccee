"""A pitplan installation as its users meet it: real worker processes, the real command, a real Redis."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import httpx
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from pitplan.cli import main
from pitplan.store.codec import unpack_workshop
from pitplan.store.database import opened
from pitplan.store.keys import WORKSHOPS, shard_of
from pitplan.store.vehicles import all_vehicles
from tests.support.events import CATALOGUE
from tests.support.forked import Forked
from tests.support.servers import eventually

PITPLAN = [sys.executable, "-m", "pitplan"]
CAN_FORK = sys.platform == "linux"  # macOS's own libraries do not survive a fork
_numbers = count()


def clean_environment(**extra):
    return {name: value for name, value in os.environ.items() if not name.startswith("PITPLAN_")} | extra


def cli(*arguments, input=None, ok=True):
    result = CliRunner().invoke(main, list(map(str, arguments)), input=input, catch_exceptions=False)
    assert (result.exit_code == 0) == ok, result.output
    return result


class Worker:
    def __init__(self, folder, *arguments, env=None, forked=False):
        self._log = Path(folder) / f"worker-{next(_numbers)}.log"
        command = ["run", "--http", "127.0.0.1:0", *map(str, arguments)]
        environment = clean_environment(**env or {})
        # Python and Numba read their settings as they load, which a forked process has already done.
        needs_fresh_python = any(name.startswith(("PYTHON", "NUMBA")) for name in env or {})
        with self._log.open("w") as log:
            if forked and not needs_fresh_python:
                self.process = Forked(command, self._log, environment)
            else:
                self.process = subprocess.Popen([*PITPLAN, *command], stderr=log, env=environment)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def address(self):
        def serving():
            assert self.process.poll() is None, self.log
            return [
                line for line in self.log.splitlines(True) if "Serving HTTP" in line and line.endswith("\n")
            ]

        return json.loads(eventually(serving, 90)[0])["address"].replace("0.0.0.0", "127.0.0.1")

    def request(self, method, path, **options):
        return httpx.request(
            method, self.address + path, trust_env=False, verify=False, **{"timeout": 30} | options
        )

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, **options):
        return self.request("POST", path, **options)

    def is_ready(self):
        return self.get("/readyz").status_code == 200

    def ready(self):
        eventually(self.is_ready, 120, what="ready")
        return self

    def metric(self, name, **labels):
        """The sum of the matching series, of which there must be one."""
        families = text_string_to_metric_families(self.get("/metrics").text)
        found = [
            s.value
            for f in families
            for s in f.samples
            if s.name == name and labels.items() <= s.labels.items()
        ]
        assert found, f"no series {name} {labels}"
        return sum(found)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Site:
    def __init__(self, folder, url, client, shards=1, namespace=None, forked=CAN_FORK):
        self.folder, self.url, self.redis, self.shards = Path(folder), url, client, shards
        self.namespace = namespace or f"test{os.getpid()}x{next(_numbers)}"
        self.catalogue = self.folder / f"{self.namespace}.toml"
        self.catalogue.write_text(CATALOGUE)
        self.workers, self._forked = [], forked

    @property
    def target(self):
        return ["--redis-url", self.url, "--namespace", self.namespace]

    def key(self, name, shard=0):
        return f"{self.namespace}:{{{shard}}}:{name}"

    def start(self, *arguments, clock="events", wait=True, env=None):
        options = ["--catalogue", self.catalogue, "--clock", clock, "--shards", self.shards, *self.target]
        self.workers.append(worker := Worker(self.folder, *options, *arguments, env=env, forked=self._forked))
        return worker.ready() if wait else worker

    def cli(self, *arguments, **options):
        return cli(*arguments, *self.target, **options)

    def send(self, *events, at_once=False):
        """With `at_once`, a worker cannot read some of the events before the others are there."""
        pipe = self.redis.pipeline(transaction=at_once)
        for event in events:
            shard = shard_of(str(event.get("vehicle_id") or event["workshop"]), self.shards)
            pipe.xadd(self.key(event["topic"], shard), {"data": json.dumps(event)})
        pipe.execute()

    def settle(self, *events):
        self.send(*events)
        self.cli("wait", "--timeout", 120)

    def show(self, vehicle_id="v"):
        return json.loads(self.cli("show", vehicle_id, "--json").stdout)

    def entries(self, stream):
        return [
            fields for shard in range(self.shards) for _, fields in self.redis.xrange(self.key(stream, shard))
        ]

    def updates(self, vehicle_id=None):
        updates = [json.loads(fields[b"__data__"]) for fields in self.entries("plan-update")]
        return [update for update in updates if vehicle_id in (None, update["vehicle_id"])]

    def calendars(self):
        return [json.loads(fields[b"__data__"]) for fields in self.entries("workshop-update")]

    def visit_updates(self):
        updates = [json.loads(fields[b"__data__"]) for fields in self.entries("visit-update")]
        return sorted(updates, key=lambda update: update["revision"])

    def brokers(self, *tables):
        (path := self.folder / "brokers.toml").write_text("\n".join(tables))
        return "--brokers", path

    def trouble(self, endpoint):
        """As `status` gives it: empty if it is up, and None if there is no word of it."""
        state = json.loads(self.cli("status", "--json").stdout)["brokers"].get(endpoint)
        return state and (state["problem"] or "")

    def dead_letters(self):
        return [json.loads(fields[b"__data__"]) for fields in self.entries("dead-letter")]

    def run(self, job):
        """Call `job` with the store's `Database`."""

        async def main():
            async with opened(self.url, self.namespace) as database:
                return await job(database)

        return asyncio.run(main())

    def stored(self):
        async def read(database):
            return {vehicle.id: vehicle async for page in all_vehicles(database) for vehicle in page}

        return self.run(read)

    def workshop(self, name):
        async def read(database):
            return (await database.run("read", database.home_of(name), kind=WORKSHOPS, ids=[name]))[1][0][1]

        return unpack_workshop(name, self.run(read))

    def close(self):
        for worker in self.workers:
            worker.kill()
