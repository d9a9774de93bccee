"""Pollers and webhooks go through the proxy that the environment names. All of it is on loopback."""

import asyncio
import os
import select
import socket
import socketserver
import ssl
import threading
from base64 import b64encode
from urllib.parse import urlsplit

import pytest
from aiohttp import web

from pitplan.connectors.proxies import proxy_for
from tests.support.certificates import self_signed
from tests.support.servers import free_port
from tests.support.site import cli
from tests.support.standins import TOKEN, Receiver
from tests.support.vendors import Samsara

LOGIN = "ann:p%40ssw0rd"


class Relay(socketserver.BaseRequestHandler):
    """It asks for a login, and then passes one connection on to a port on loopback."""

    def handle(self):
        start = b""
        while b"\r\n\r\n" not in start:
            start += self.request.recv(65536)
        method, target, _ = start.decode().split(" ", 2)
        if b64encode(b"ann:p@ssw0rd") not in start:
            self.request.sendall(b"HTTP/1.1 407 Who?\r\nContent-Length: 0\r\n\r\n")
            return
        self.server.methods.append(method)
        port = urlsplit(f"//{target}" if method == "CONNECT" else target).port
        with socket.create_connection(("127.0.0.1", port)) as upstream:
            if method == "CONNECT":
                self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                upstream.sendall(start)
            other_end = {upstream: self.request, self.request: upstream}
            while True:
                [ready, *_], _, _ = select.select(list(other_end), [], [])
                data = ready.recv(65536)
                if not data:
                    return
                other_end[ready].sendall(data)


@pytest.fixture(autouse=True)
def no_machines_proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture
def proxy():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        server.methods = []
        server.host = f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


class TlsReceiver(Receiver):
    def __init__(self, pem):
        super().__init__()
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._tls.load_cert_chain(pem)
        port = free_port()
        starting = web.TCPSite(self._runner, "127.0.0.1", port, ssl_context=self._tls).start()
        asyncio.run_coroutine_threadsafe(starting, self._loop).result(10)
        self.url = f"https://127.0.0.1:{port}"


def test_a_webhook_is_tunnelled_through_https_proxy_unless_no_proxy_names_it(
    site, stand_in, proxy, monkeypatch
):
    pem = self_signed(site.folder)
    receiver = stand_in(TlsReceiver, pem=pem)
    options = site.brokers(receiver.table("cmms", "plan-update") + f'ca_file = "{pem}"')
    monkeypatch.setenv("HTTPS_PROXY", f"http://{LOGIN}@{proxy.host}")
    cli("try", "cmms", *options)
    assert (proxy.methods, len(receiver.taken)) == (["CONNECT"], 1)
    monkeypatch.setenv("NO_PROXY", "localhost, 127.0.0.0/8")
    cli("try", "cmms", *options)
    assert (proxy.methods, len(receiver.taken)) == (["CONNECT"], 2)


def test_a_poller_goes_through_http_proxy(site, stand_in, proxy, monkeypatch):
    vendor = stand_in(Samsara)
    vendor.readings.append(("truck-7", 0, 100))
    monkeypatch.setenv("http_proxy", f"{LOGIN}@{proxy.host}")
    tried = cli("try", "in", *site.brokers(vendor.table().replace("${SECRET}", TOKEN)))
    assert "truck-7" in tried.output
    assert proxy.methods[0] == "GET"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_an_error_names_the_proxy_without_its_password(site, stand_in, proxy, monkeypatch, scheme):
    options = site.brokers(stand_in(Receiver).table("cmms", "plan-update").replace("http:", f"{scheme}:"))
    absent = f"127.0.0.1:{free_port()}"
    for setting, expected in {
        f"http://ann:hunter2@{proxy.host}": f"denied: the proxy http://{proxy.host} answered with status 407",
        f"http://ann:hunter2@{absent}": f"unreachable: through the proxy http://{absent}",
        f"socks5://ann:hunter2@{absent}": f"{scheme.upper()}_PROXY must be like",
        f"http://ann:hunter2/x@{absent}": f"{scheme.upper()}_PROXY must be like",
    }.items():
        monkeypatch.setenv(f"{scheme.upper()}_PROXY", setting)
        said = cli("try", "cmms", *options, ok=False).stderr
        assert expected in said
        assert "hunter2" not in said


@pytest.mark.parametrize(
    ("no_proxy", "host", "is_direct"),
    [
        ("*", "api.example", True),
        ("a.example,.Corp.example", "cmms.corp.example", True),
        ("corp.example", "corp.example:8443", True),
        ("corp.example", "notcorp.example", False),
        ("corp.example:443", "corp.example", True),
        ("corp.example:443", "corp.example:8443", False),
        ("192.0.2.0/24", "192.0.2.7", True),
        ("192.0.2.0/24", "198.51.100.7", False),
        ("::1", "[::1]:8443", True),
    ],
)
def test_no_proxy_takes_domains_ports_and_networks(monkeypatch, no_proxy, host, is_direct):
    monkeypatch.setenv("HTTPS_PROXY", "http://proxy.example:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (proxy_for(f"https://{host}/hook") is None) == is_direct
