"""Every command works for a restricted user, and with a URL that other programs share."""

import json
import re

import pytest

from tests.support.brokers import Mosquitto
from tests.support.events import ROOT, done, opportunity, reading, steady, with_workshop
from tests.support.garage import change
from tests.support.servers import eventually

USUAL = "+@all -@dangerous -@admin ~pitplan:*"
LEAST = " ".join(
    re.search(r"(?s)ACL SETUSER pitplan on >PASSWORD (.*?)```", (ROOT / "docs/operations.md").read_text())[
        1
    ].split()
)


@pytest.mark.parametrize("rights", [USUAL, LEAST], ids=["usual", "least"])
def test_every_command_works_with_these_rights(new_server, new_site, tmp_path, rights):
    server = new_server(f"user pitplan on >secret {rights}")
    site = new_site(
        server,
        server.url.replace("//", "//pitplan:secret@") + "?decode_responses=True",
        namespace="pitplan",
        shards=2,
    )
    site.catalogue.write_text(with_workshop(site.catalogue.read_text()))
    broker = Mosquitto(tmp_path).start()
    try:
        (path := tmp_path / "b.toml").write_text(f'[sinks.out]\nurl = "{broker.url}"\ntopic = "plans"')
        heard, worker = broker.listen("plans"), site.start("--brokers", path)
        events = [
            *steady(45),
            done(0, "oil", km=0),
            opportunity(45, "stop", 47, 30),
            change(45, "shut", 48, 50, 0),
        ]
        site.cli("send", "-", input="\n".join(map(json.dumps, events)))
        site.settle(reading(0, -1), *(reading(45, 1, vehicle_id=name) for name in "abcd"))
        for command in (
            "status",
            "show v",
            "workshop",
            "workshop depot",
            "fit",
            "dead-letters --resend",
            "wait",
            "dead-letters --discard",
        ):
            site.cli(*command.split())
        site.cli("export", backup := tmp_path / "backup.jsonl")
        site.cli("import", backup, "--replace")
        site.settle()
        assert {
            worker.get(path).status_code
            for path in ("/", "/metrics", "/plans", "/vehicles/v", "/workshops", "/readyz")
        } == {200}
        eventually(lambda: heard)
        assert worker.stop() == 0
    finally:
        broker.kill()
    assert {each["object"] for each in server.client.acl_log()} <= {"info", "client|setinfo"}


def commands_in_the_code():
    """Return the names that the Lua scripts call, and those of the methods called on a Redis client."""
    package = ROOT / "worker/pitplan"
    names = set()
    for script in package.rglob("*.lua"):
        names.update(re.findall(r"call\(\s*'(\w+)'", script.read_text()))
    for module in package.rglob("*.py"):
        names.update(re.findall(r"redis\.(\w+)", module.read_text()))
    return {name.lower().removesuffix("_iter") for name in names}


def test_the_least_rights_allow_every_command_in_the_code_even_on_rare_paths(redis_server):
    known_to_redis = {name.decode() for name in redis_server.client.execute_command("COMMAND LIST")}
    used = commands_in_the_code() & known_to_redis
    allowed = LEAST.split()
    assert {"hscan", "xautoclaim", "zlexcount"} <= used
    assert {name for name in used if f"+{name}" not in allowed} <= {"info"}  # pitplan does without it.
