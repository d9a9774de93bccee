"""A refused webhook is tried for days, and holds up only its own vehicle."""

import json
from collections import defaultdict
from time import time

import pytest
from aiohttp import web
from standardwebhooks import Webhook, WebhookVerificationError

from pitplan.connectors import refusals
from tests.support.events import when
from tests.support.servers import eventually
from tests.support.standins import SECRET, Receiver


class StrictReceiver(Receiver):
    """It holds the sender to Standard Webhooks, and answers 400 to the vehicles in `refused`."""

    def __init__(self):
        super().__init__()
        self.refused, self.breaches, self.tries = set(), [], defaultdict(list)

    async def answer(self, request):
        text = await request.read()
        message_id = request.headers["webhook-id"]
        is_fresh = abs(int(request.headers["webhook-timestamp"]) - time()) < 5
        if "." in message_id or not is_fresh or request.content_type != "application/json":
            self.breaches.append(dict(request.headers))
        try:
            body = Webhook(self.secret).verify(text, dict(request.headers))
        except WebhookVerificationError:
            return web.Response(status=400, text="bad signature")
        vehicle = body["data"]["vehicle_id"]
        self.tries[vehicle].append(message_id)
        if vehicle in self.refused:
            return web.Response(status=400, text="not now")
        self.taken.append((message_id, body))
        return web.Response(status=204)

    def revisions(self, vehicle):
        return [
            update["revision"] for update in self.updates("plan-update") if update["vehicle_id"] == vehicle
        ]


def publish(site, vehicles, revisions=(1,)):
    pipe = site.redis.pipeline()
    for vehicle in vehicles:
        for revision in revisions:
            update = {"vehicle_id": vehicle, "revision": revision, "computed_at": when(0)}
            pipe.xadd(site.key("plan-update"), {"__data__": json.dumps(update)})
    return pipe.execute()


def test_updates_outlast_a_change_of_secret_and_a_restart_and_keep_their_order(site, stand_in):
    receiver = stand_in(StrictReceiver)
    receiver.secret = "whsec_" + "A" * 32
    options = site.brokers(receiver.table("cmms", "plan-update"))
    worker = site.start(*options)
    publish(site, ["v"], revisions=(1, 2, 3))
    eventually(lambda: len(receiver.asked) >= 5)
    assert "status 400: bad signature" in site.trouble("sinks.cmms")
    assert worker.log.count("An update was refused") == 1
    worker.stop()
    assert "v" in json.loads(site.redis.hget(site.key("bookmarks"), "sinks.cmms"))

    receiver.secret = SECRET
    site.start(*options)
    eventually(lambda: receiver.revisions("v") == [1, 2, 3])
    assert (site.dead_letters(), receiver.breaches) == ([], [])


def test_refused_vehicles_hold_up_no_other_and_none_is_trimmed_in_silence(site, stand_in):
    receiver = stand_in(StrictReceiver)
    unknown = [f"new-{number}" for number in range(100)]
    receiver.refused = {*unknown, "trimmed"}
    site.start(*site.brokers(receiver.table("cmms", "plan-update")), "--keep-updates", 0)
    [trimmed_id] = publish(site, ["trimmed"])
    publish(site, unknown)
    publish(site, ["new-0"], revisions=range(2, 6000))
    eventually(lambda: len(receiver.tries) == 101)
    publish(site, ["good"], revisions=range(1, 21))
    eventually(lambda: len(receiver.revisions("good")) == 20, 10)
    assert len(set(receiver.tries["new-0"])) == 1
    assert site.dead_letters() == []

    assert site.redis.xdel(site.key("plan-update"), trimmed_id) == 1  # as retention does after 30 days
    receiver.refused = {"new-0"}
    publish(site, ["good"], revisions=[21])
    eventually(lambda: all(receiver.revisions(vehicle) == [1] for vehicle in unknown[1:]))
    [letter] = eventually(site.dead_letters)
    assert letter["vehicle_id"] == "trimmed"
    assert "retention removed it" in letter["reason"]


@pytest.mark.parametrize(
    ("hours_later", "queued_after_hours", "has_run_out"), [(75.6, 0, False), (77, 0, True), (77, 10, False)]
)
def test_each_update_has_as_long_as_the_standards_schedule(
    site, monkeypatch, hours_later, queued_after_hours, has_run_out
):
    async def refuse_and_restart(database):
        before = refusals.RefusalClock(database, "cmms")
        before.start("v")
        await before.save()
        monkeypatch.setattr(refusals, "time", lambda: time() + hours_later * 3600)
        after = refusals.RefusalClock(database, "cmms")
        await after.load()
        after.start("v")
        return after.has_run_out("v", queued_at=time() + queued_after_hours * 3600)

    assert site.run(refuse_and_restart) == has_run_out
