"""What every poller must do, against stand-ins for the vendors."""

import pytest

from tests.support.servers import eventually
from tests.support.site import cli
from tests.support.standins import TOKEN, Receiver
from tests.support.vendors import VENDORS, Geotab, Rfms, Samsara


@pytest.fixture(params=VENDORS)
def vendor(request, stand_in):
    return stand_in(VENDORS[request.param])


def polling(site, vendor, extra="", secret=TOKEN):
    """The secret is in the file, as a worker with an environment of its own is slow to start."""
    return site.start(*site.brokers(vendor.table(extra).replace("${SECRET}", secret)), "--log-level", "debug")


def fleet(first, last, day=0):
    return [(f"v{n:03}", day, 100 * day + n + 1) for n in range(first, last)]


def arrived(site, count):
    eventually(
        lambda: sum(bool(each.open().history.readings) for each in site.stored().values()) == count, 90
    )


@pytest.mark.long
def test_no_reading_is_lost_and_every_update_verifies_while_workers_die_and_both_ends_fail_at_random(
    new_site, vendor, stand_in
):
    site = new_site(shards=2)
    receiver = stand_in(Receiver)
    options = site.brokers(vendor.table().replace("${SECRET}", TOKEN), receiver.table("plans", "plan-update"))
    vendor.readings += fleet(0, 50)
    workers = [site.start(*options) for _ in range(2)]
    arrived(site, 50)
    vendor.chance = 0.25
    receiver.chance = 0.03
    for first in (50, 100):
        asked = len(vendor.asked)
        vendor.readings += fleet(first, first + 50)
        eventually(lambda: len(vendor.asked) > asked, 60)  # noqa: B023
        workers.pop(0).kill()
        workers.append(site.start(*options))
    arrived(site, 150)
    site.settle()

    def sent(updates):
        return [*dict.fromkeys((each["vehicle_id"], each["revision"]) for each in updates)]

    eventually(lambda: {*sent(receiver.updates("plan-update"))} == {*sent(site.updates())}, 90)
    heard = sent(receiver.updates("plan-update"))
    assert sorted(heard, key=lambda each: each[0]) == sorted(heard)
    assert len({name for name, _ in receiver.taken}) == len(heard), "one update has one id, at any worker"
    assert site.show("v149")["meters"]["odometer_km"]["reading"] == 150
    eventually(lambda: site.show("v149")["name"] == "Truck v149")
    assert site.dead_letters() == []
    assert all("hunter2" not in each.log for each in site.workers)


@pytest.mark.long
def test_each_fault_is_survived_and_said_and_a_limit_is_heeded(site, vendor, stand_in):
    other = stand_in(Receiver)
    vendor.readings = fleet(0, 3)
    vendor.elsewhere = other.url
    vendor.faults += ["limit", "redirect", "html", "endless", "stall"]
    worker = polling(site, vendor)
    arrived(site, 3)
    for words in ("limited", "redirect", "not JSON", "is over 48 MiB", "did not answer in time"):
        assert words in worker.log
    vendor.readings += fleet(3, 6)
    vendor.expire()
    arrived(site, 6)
    eventually(lambda: site.trouble("sources.in") == "")
    assert vendor.too_soon == 0
    assert other.asked == []
    assert "hunter2" not in worker.log


def test_a_wrong_secret_is_down_with_its_cause_and_try_says_so_too(site, vendor):
    vendor.readings = fleet(0, 3)
    worker = polling(site, vendor, secret="hunter2-wrong")
    eventually(lambda: (site.trouble("sources.in") or "").startswith("denied"))
    eventually(lambda: worker.metric("pitplan_broker_up", endpoint="sources.in") == 0)
    assert worker.metric("pitplan_broker_trouble", endpoint="sources.in", cause="denied") == 1
    said = cli("try", "in", "--brokers", site.folder / "brokers.toml", ok=False).stderr
    assert "denied" in said
    assert "hunter2" not in said + worker.log
    good = site.brokers(vendor.table().replace("${SECRET}", TOKEN))
    assert "for 3 id(s)" in cli("try", "in", *good).stdout
    assert site.stored() == {}


def test_a_cursor_moves_only_once_its_readings_are_in_redis(new_server, new_site, stand_in):
    server = new_server("appendonly yes", "appendfsync always")
    site = new_site(server)
    vendor = stand_in(Rfms)
    vendor.readings += fleet(0, 2)
    worker = polling(site, vendor)
    arrived(site, 2)
    server.kill()
    vendor.readings += fleet(2, 100)
    eventually(lambda: not worker.is_ready())
    worker.kill()
    server.start()
    polling(site, vendor)
    arrived(site, 100)
    assert sum("latestOnly" in each for each in vendor.asked) == 1, "it went on from its cursor"


@pytest.mark.parametrize("link", ["loop", "elsewhere"])
def test_rfms_5_is_read_whole_though_its_links_loop_or_lead_to_another_host(site, stand_in, link):
    vendor = stand_in(Rfms)
    other = stand_in(Receiver)
    vendor.version = 5
    vendor.link = "loop" if link == "loop" else f"{other.url}/?"
    vendor.readings = fleet(0, 1)
    worker = polling(site, vendor)
    arrived(site, 1)
    vendor.readings += fleet(1, 130)
    arrived(site, 130)
    assert other.asked == []
    assert ("loop" in worker.log) == (link == "loop")


def test_empty_pages_that_never_end_are_not_asked_for_without_pause(site, stand_in):
    vendor = stand_in(Samsara)
    vendor.readings = fleet(0, 1)
    vendor.loops = True
    polling(site, vendor)
    eventually(lambda: "loop" in (site.trouble("sources.in") or ""))
    assert len(vendor.asked) < 6


def test_geotab_is_read_from_the_server_that_its_login_names(site, stand_in):
    door, own = stand_in(Geotab), stand_in(Geotab)
    door.path = own.host
    own.sessions = door.sessions
    own.readings = fleet(0, 2)
    polling(site, door)
    arrived(site, 2)
    assert (len(door.asked), own.logins) == (1, 0)


def test_a_source_that_has_gone_quiet_is_down_until_a_reading_comes(site, stand_in):
    vendor = stand_in(Rfms)
    polling(site, vendor)
    eventually(lambda: (site.trouble("sources.in") or "").startswith("empty"))
    site.workers[0].stop()
    vendor.readings += fleet(0, 1)
    polling(site, vendor, "quiet_seconds = 4")
    eventually(lambda: site.trouble("sources.in") == "")
    eventually(lambda: "has brought nothing" in (site.trouble("sources.in") or ""))


def test_a_name_that_a_person_gave_is_kept_and_the_vendors_id_can_be_an_alias(site, stand_in):
    vendor = stand_in(Rfms)
    polling(site, vendor)
    site.settle(
        {
            "topic": "vehicle",
            "vehicle_id": "17",
            "at": "2024-01-01T00:00Z",
            "name": "Gritter",
            "aliases": ["v000"],
        }
    )
    vendor.readings += fleet(0, 1, day=2)
    eventually(lambda: site.show("17")["meters"].get("odometer_km", {}).get("reading") == 201)
    site.settle()
    assert site.show("17")["name"] == "Gritter"
