import json

import pytest

from pitplan.store.codec import FORMAT
from tests.support.events import done, opportunity, reading, steady
from tests.support.servers import eventually

NAMES = [f"v{n}" for n in range(12)]


@pytest.fixture
def exported(site):
    """With some of everything: state, an inbox, unread events, a dead letter and an unread update."""
    worker = site.start()
    site.settle(*(event for name in NAMES for event in steady(5, vehicle_id=name)), reading(0, -1))
    site.redis.xgroup_create(site.key("plan-update"), "consumer", id="$")
    site.settle(done(3, "oil", vehicle_id="v0"))
    site.send(reading(6, 2400, vehicle_id="v1"))
    eventually(lambda: site.stored()["v1"].inbox)
    worker.stop()
    site.send(opportunity(5, "w", 9, 4, booked=["oil"], vehicle_id="v2"))
    site.cli("export", path := site.folder / "backup.jsonl")
    return path


def test_a_backup_restores_whole_into_another_number_of_shards(site, new_site, exported):
    copy = new_site(shards=3)
    copy.cli("import", exported, "--shards", 3)
    assert (copy.stored(), copy.dead_letters()) == (site.stored(), site.dead_letters())
    moved = {"namespace": copy.namespace}
    assert copy.updates() == [site.updates("v0")[-1] | moved]
    workers = [each.start() for each in (site, copy)]
    for each in (site, copy):
        each.settle()
    views = [site.show(name) for name in NAMES]
    assert [copy.show(name) for name in NAMES] == [view | {"plan": view["plan"] | moved} for view in views]
    assert [update["revision"] for update in copy.updates("v2")] == [2]
    assert [worker.metric("pitplan_fleet_vehicles") for worker in workers] == [12, 12]


def test_an_import_over_live_vehicles_must_be_asked_for_and_revisions_never_go_back(site, exported):
    worker = site.start()
    site.settle(done(4, "pump", vehicle_id="v3"))
    assert "pass --replace" in site.cli("import", exported, ok=False).stderr
    site.cli("import", "--replace", input=exported.read_bytes())
    site.settle()
    assert [update["revision"] for update in site.updates("v3")] == [1, 2, 3]
    assert [update["revision"] for update in site.updates("v0")] == [1, 2]
    assert site.show("v3")["components"]["pump"]["renewed_at"] is None
    assert (len(site.dead_letters()), worker.metric("pitplan_fleet_vehicles")) == (1, 12)


def test_a_damaged_or_newer_backup_changes_nothing(new_site, exported):
    text, copy = exported.read_text(), new_site()
    for changed, cause in [
        (text[: text.rindex("{")], "cut short"),
        (text.replace('"revision": 1', '"revision": 7', 1), "damaged"),
        (text.replace(f'"format": {FORMAT}', f'"format": {FORMAT + 1}'), "Upgrade pitplan"),
        (json.dumps(reading(0, 1)), "not a file from"),
    ]:
        assert cause in copy.cli("import", input=changed, ok=False).stderr
    assert copy.redis.keys(f"{copy.namespace}:*") == []
    assert "is empty" in copy.cli("export", exported, ok=False).stderr
    assert exported.read_text() == text
