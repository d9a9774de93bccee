"""The worker's subscribers, where only their own connection or their own stream is concerned."""

import time

from tests.support.events import reading
from tests.support.servers import eventually


def test_refused_reads_make_the_worker_unready_and_do_not_spin(new_server, new_site):
    site = new_site(server := new_server())
    worker = site.start()
    server.client.execute_command("ACL", "SETUSER", "default", "-xreadgroup")
    eventually(lambda: site.key("telemetry/0") in worker.get("/readyz").json().get("problems", {}))
    server.client.config_resetstat()
    began = time.monotonic()
    time.sleep(1)
    refused = server.client.info("commandstats").get("cmdstat_xreadgroup", {}).get("rejected_calls", 0)
    assert refused < 100 * (time.monotonic() - began)
    assert worker.get("/healthz").status_code == 200

    server.client.execute_command("ACL", "SETUSER", "default", "+xreadgroup")
    worker.ready()
    site.settle(reading(0, 1))
    assert len(site.updates()) == 1
    assert "Traceback" not in worker.log


def test_a_stop_in_the_middle_of_a_backlog_leaves_nothing_read_but_unstored(site):
    worker = site.start()
    site.send(*(reading(n / 100, n) for n in range(20_000)))
    assert worker.stop() == 0
    assert site.redis.xpending(site.key("telemetry"), "pitplan")["pending"] == 0
    assert "Traceback" not in worker.log


def test_the_pools_options_in_the_url_do_not_hinder_the_subscribers(new_site, redis_server):
    site = new_site(url=f"{redis_server.url}?max_connections=4&timeout=10&protocol=3&socket_timeout=9")
    site.start()
    site.settle(reading(0, 1))
    assert len(site.updates()) == 1
