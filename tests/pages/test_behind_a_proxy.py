"""Sign-on through a real HAProxy, configured as the docs say."""

import re
import socket
import subprocess
from types import SimpleNamespace

import pytest

from tests.support.board import DEPOT, Hands, bus
from tests.support.events import ROOT
from tests.support.servers import eventually, free_port
from tests.support.tools import tool

PROXY = "127.0.0.2"  # It connects from here, so that the worker can tell it from a client on 127.0.0.1.


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def documented_config(port, worker):
    [config] = re.findall(r"```haproxy\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    for pattern, ours in {
        r"user fay .*": "user fay insecure-password hers\n  user vic insecure-password his",
        r"bind .*": f"bind 127.0.0.1:{port}",
        r"server one .*": f"server one {worker.address.removeprefix('http://')} source {PROXY}",
    }.items():
        config, count = re.subn(pattern, ours, config)
        assert count == 1
    return config


@pytest.fixture
def proxy(site, tmp_path):
    haproxy = tool("haproxy")
    site.catalogue.write_text(DEPOT)
    site.worker = site.start("--proxy-header", "X-Forwarded-User", "--proxy", PROXY)
    site.settle(*bus("v"))
    site.cli("user", "fay", "--role", "foreman", "--no-password")
    port = free_port()
    config = tmp_path / "haproxy.cfg"
    config.write_text(documented_config(port, site.worker))
    process = subprocess.Popen([haproxy, "-db", "-n", "50", "-f", config])
    try:
        eventually(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None
        yield SimpleNamespace(address=f"http://127.0.0.1:{port}")
    finally:
        process.kill()
        process.wait()


def test_the_proxy_alone_names_the_user_and_forms_work_under_its_path(site, proxy):
    today = "/pitplan/workshop?id=depot"
    claim = {"X-Forwarded-User": "fay"}
    assert Hands(proxy, headers=claim).go(today).answer.status_code == 401
    assert Hands(site.worker, headers=claim).today().text("h1") == "Sign in"
    assert "vic, viewer" in Hands(proxy, auth=("vic", "his"), headers=claim).go(today).text("header")

    fay = Hands(proxy, auth=("fay", "hers"), headers={"Origin": proxy.address}).go(today)
    assert "fay, foreman" in fay.text("header")
    fay.press("#bays [data-do=done]").press("[data-do=save]")
    assert fay.answer.url.path == "/pitplan/workshop"
    assert "by fay" in fay.text("#history")
    assert "Undone" in fay.press("#did [data-do=undo]").text("#did")

    fay.client.headers["Accept"] = "text/html"
    assert fay.go("/pitplan/no/such/page").press("[data-do=today]").text("h1").startswith("Today")
