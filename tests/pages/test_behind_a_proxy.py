"""TLS and sign-on through a real HAProxy, configured as the docs say."""

import json
import re
import socket
import ssl
import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
import pytest

from tests.support.board import DEPOT, Hands, bus
from tests.support.certificates import self_signed
from tests.support.events import ROOT
from tests.support.servers import eventually, free_port
from tests.support.tools import tool

PROXY = "127.0.0.2"  # It connects from here, so that the worker can tell it from a client on 127.0.0.1.
USERS = "user fay insecure-password hers  # sign-on\n  user vic insecure-password his"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def documented_config(port, worker, pem, signs_on):
    [config] = re.findall(r"```haproxy\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)
    for pattern, ours in {
        r"user fay password HASH": USERS,
        r"bind :443 ssl crt .*": f"bind 127.0.0.1:{port} ssl crt {pem}",
        r"server one .*": f"server one {worker.address.removeprefix('http://')} source {PROXY}",
    }.items():
        config, count = re.subn(pattern, ours, config)
        assert count == 1
    return config if signs_on else re.sub(r".*# sign-on\n", "", config)


@contextmanager
def haproxy_before(site, signs_on):
    port = free_port()
    config = site.folder / "haproxy.cfg"
    pem = self_signed(site.folder)
    config.write_text(documented_config(port, site.worker, pem, signs_on))
    process = subprocess.Popen([tool("haproxy"), "-db", "-n", "50", "-f", config])
    try:
        eventually(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None
        yield SimpleNamespace(address=f"https://127.0.0.1:{port}", tls=ssl.create_default_context(cafile=pem))
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def proxy(site):
    site.catalogue.write_text(DEPOT)
    site.worker = site.start("--proxy-header", "X-Forwarded-User", "--proxy", PROXY)
    site.settle(*bus("v"))
    site.cli("user", "fay", "--role", "foreman", "--no-password")
    with haproxy_before(site, signs_on=True) as running:
        yield running


def test_over_tls_the_cookie_is_secure_and_a_client_cannot_pick_its_address(site):
    site.worker = site.start("--proxy", PROXY, "--token", "s3cret")
    site.cli("user", "fay", "--role", "foreman", input="long enough\n")
    claims = [
        ("X-Forwarded-For", "192.0.2.1"),
        ("X-Forwarded-For", "192.0.2.2, 192.0.2.3"),
        ("X-Forwarded-Proto", "http"),
    ]
    with (
        haproxy_before(site, signs_on=False) as proxy,
        httpx.Client(base_url=proxy.address, verify=proxy.tls, headers=claims, trust_env=False) as client,
    ):
        assert client.post("/pitplan/login", data={"name": "fay", "password": "wrong"}).status_code == 401
        [failure] = [json.loads(line) for line in site.worker.log.splitlines() if "sign-in failed" in line]
        assert failure["address"] == "127.0.0.1"

        signed_in = client.post("/pitplan/login", data={"name": "fay", "password": "long enough"})
        assert "; secure" in signed_in.headers["set-cookie"].lower()
        assert client.get("/pitplan/vehicles").status_code == 200
        client.post("/pitplan/logout")
        assert client.get("/pitplan/vehicles").status_code == 401
    assert "has no token" not in site.worker.log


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
