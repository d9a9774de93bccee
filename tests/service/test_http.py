import json
from urllib.parse import quote

import pytest

from pitplan.runtime.health import STALLED_SECONDS, Health
from pitplan.runtime.metric_list import METRICS
from pitplan.web.intake import MAX_BODY_BYTES, MAX_ITEMS
from tests.support.events import FIXTURES, done, reading, steady, when

SAMPLES = [
    ("traccar", "traccar_forward", "000000000000007"),
    ("rfms", "rfms_v2_1", "TESTVEH0000000007"),
    ("rfms", "rfms_v4", "TESTVEH0000000007"),
    ("samsara", "samsara_feed", "7"),
    ("geotab", "geotab_statusdata", "b7"),
    ("cloudevents", "cloudevent", "bus-7"),
    ("cloudevents", "cloudevent_null_base64", "bus-7"),
    ("traccar", "traccar_dead_gps", "000000000000007"),
    ("traccar", "traccar_no_fix_yet", "000000000000007"),
    ("rfms", "rfms_v4_no_zone", "TESTVEH0000000007"),
    ("rfms", "rfms_v5_push", "TESTVEH0000000007"),
    ("samsara", "samsara_decorations", "7"),
    ("samsara", "samsara_kafka", "7"),
    ("geotab", "geotab_getfeed", "b7"),
    ("geotab", "geotab_multicall", "b7"),
]


@pytest.mark.parametrize("way", ["send", "post"])
@pytest.mark.parametrize(("feed", "name", "vehicle"), SAMPLES)
def test_each_vendors_payload_gives_123456_km_and_2500_hours(live, way, feed, name, vehicle):
    own = f"{way}-{name}"
    payload = (FIXTURES / "feeds" / f"{name}.json").read_text().replace(f'"{vehicle}"', f'"{own}"')
    if way == "send":
        live.cli("send", "-", "--format", feed, input=payload)
    else:
        assert live.worker.post(f"/feeds/{feed}", content=payload).json()["refused"] == []
    live.settle()
    meters = live.worker.get(f"/vehicles/{own}").json()["meters"]
    assert {meter["at"] for meter in meters.values()} == {"2026-03-02T08:00:00Z"}
    assert {name: meter["reading"] for name, meter in meters.items()} == {
        "odometer_km": 123456,
        "engine_hours": 2500,
    }


def test_a_cloudevent_may_come_in_binary_mode(live):
    headers = {"ce-specversion": "1.0", "ce-type": "telemetry", "ce-subject": "bin%20ary", "ce-time": when(0)}
    live.worker.post("/feeds/cloudevents", json={"odometer_km": 5}, headers=headers).raise_for_status()
    live.settle()
    assert live.show("bin ary")["meters"]["odometer_km"]["reading"] == 5


def test_the_answer_says_which_items_were_refused_and_why(live):
    good, bad = reading(0, 1, vehicle_id="mixed"), reading(0, -1, vehicle_id="mixed")
    answer = live.worker.post("/events", content="\n".join([json.dumps(good), "{", json.dumps(bad)]))
    assert (answer.status_code, answer.json()["accepted"]) == (200, 1)
    assert [(each["item"], each["reason"].split(":")[0]) for each in answer.json()["refused"]] == [
        ("[1]", "data"),
        ("[2]", "odometer_km"),
    ]
    assert live.worker.post("/events", json=bad).status_code == 422
    assert live.worker.post("/events", content="[" * 100_000).status_code == 400
    assert live.worker.post("/feeds/other", json={}).status_code == 404


def test_too_much_gives_413_and_stores_nothing(live):
    assert live.worker.post("/events", content=b" " * (MAX_BODY_BYTES + 1)).status_code == 413
    assert (
        live.worker.post("/events", json=[reading(0, 1, vehicle_id="many")] * (MAX_ITEMS + 1)).status_code
        == 413
    )
    live.settle()
    assert live.worker.get("/vehicles/many").status_code == 404


def test_what_if_stores_nothing(live):
    live.settle(done(0, "oil", "pump", "inspection", km=0, vehicle_id="a/b"), *steady(10, vehicle_id="a/b"))
    before = live.stored()["a/b"]
    answer = live.worker.post(
        f"/vehicles/{quote('a/b', '')}/what-if", json={"start": when(49), "end": when(49.5)}
    ).json()
    assert (answer["used"], answer["gain"] > 0, answer["visits"][0]["opportunity_id"]) == (
        True,
        True,
        "what-if",
    )
    assert live.stored()["a/b"] == before
    assert (
        "end: must be after"
        in live.worker.post("/vehicles/a/b/what-if", json={"start": when(2), "end": when(1)}).json()["detail"]
    )


def test_the_fleet_is_paged_most_urgent_first_and_can_be_searched(new_site):
    site = new_site(shards=2)
    worker = site.start()
    site.settle(
        *(
            e
            for n in range(25)
            for e in (reading(0, 900 * n, vehicle_id=f"Bus-{n}"), done(0, "oil", km=0, vehicle_id=f"Bus-{n}"))
        )
    )
    pages = [worker.get("/vehicles", params={"limit": 10}).json()]
    while pages[-1]["next"]:
        pages.append(worker.get("/vehicles", params={"limit": 10, "after": pages[-1]["next"]}).json())
    assert [row["vehicle_id"] for page in pages for row in page["vehicles"]] == [
        f"Bus-{n}" for n in (23, 24, *range(22, -1, -1))
    ]
    assert {row["vehicle_id"] for row in worker.get("/vehicles?q=bUS-2").json()["vehicles"]} == {
        f"Bus-{n}" for n in (2, *range(20, 25))
    }
    assert worker.get("/vehicles?q=%25.*").json()["vehicles"] == []


def test_every_metric_is_there_from_the_start_and_none_names_a_vehicle(site):
    text = site.start().get("/metrics").text
    assert all(f"# TYPE {metric.name} {metric.kind}" in text for metric in METRICS)
    assert 'pitplan_events_total{outcome="dead_letter",topic="vehicle"} 0.0' in text
    assert 'pitplan_fleet_overdue_vehicles{profile="truck"} 0.0' in text
    assert not any("vehicle" in label for metric in METRICS for label in metric.labels)


GUARDED = [
    ("GET", "/"),
    ("GET", "/vehicle?id=v"),
    ("GET", "/workshop?id=depot"),
    ("GET", "/pulse?id=depot"),
    ("GET", "/vehicles"),
    ("GET", "/vehicles/v"),
    ("POST", "/vehicles/v/what-if"),
    ("POST", "/events"),
    ("POST", "/feeds/traccar"),
]


def test_vehicle_data_needs_the_token(site):
    worker = site.start(env={"PITPLAN_TOKEN": "s3cret"})
    for method, path in GUARDED:
        assert worker.request(method, path).status_code == 401
        assert worker.request(method, path, headers={"Authorization": "Bearer wrong"}).status_code == 401
        assert worker.request(method, path, headers={"Authorization": "Bearer s3cret"}).status_code not in (
            401,
            403,
        )
        assert (worker.request(method, path, auth=("any", "s3cret")).status_code == 401) == (method == "POST")
    assert [worker.get(path).status_code for path in ("/metrics", "/healthz", "/readyz")] == [200] * 3
    assert "s3cret" not in worker.log


def test_off_loopback_with_no_token_only_metrics_and_health_are_open(site):
    worker = site.start("--http", "0.0.0.0:0")
    assert {worker.request(method, path).status_code for method, path in GUARDED} == {403}
    assert [worker.get(path).status_code for path in ("/metrics", "/healthz", "/readyz")] == [200] * 3


@pytest.mark.parametrize("header", [{"Origin": "https://elsewhere.example"}, {"Host": "elsewhere.example"}])
def test_another_sites_page_cannot_use_an_open_local_worker(live, header):
    assert live.worker.get("/vehicles", headers=header).status_code == 403


def test_a_loop_that_stops_makes_the_worker_unhealthy():
    now = [0]
    health = Health(print, lambda: now[0])
    health.starting = None
    health.watch("planner")
    health.progressed("planner")
    assert (health.stalled(), health.unready()) == ({}, {})
    now[0] = STALLED_SECONDS + 1
    assert list(health.stalled()) == list(health.unready()) == ["planner"]


def test_whatever_is_accepted_takes_effect(live):
    def sized(size):
        names = [f"{n:03}".ljust(256, "x") for n in range(252)]
        return done(0, *names, "y" * (size - 65_340), vehicle_id=f"size-{size}")

    events = [
        *map(sized, range(65_500, 65_560, 4)),
        *(reading(0, 1, vehicle_id=name) for name in ("line\nbreak", "last\n", "a/what-if", "nul\0", " ")),
        reading(0, vehicle_id="miles", meters={"odometer_mi": 1e12}),
        reading(0, 1, vehicle_id="padded", data="x" * 66_000),
    ]
    accepted = [
        each["vehicle_id"] for each in events if live.worker.post("/events", json=each).status_code == 200
    ]
    live.settle()
    assert (live.dead_letters(), 8 < len(accepted) < len(events)) == ([], True)
    for name in accepted:
        assert live.worker.get(f"/vehicles/{quote(name, safe='')}").json()["vehicle_id"] == name


def test_the_empty_push_that_tries_an_address_gets_204(live):
    assert (
        live.worker.post(
            "/feeds/rfms", content=(FIXTURES / "feeds/rfms_v5_handshake.json").read_text()
        ).status_code
        == 204
    )


def test_a_default_page_is_taken_and_one_with_no_reading_is_reported(live):
    row = json.loads((FIXTURES / "feeds/geotab_getfeed.json").read_text())["result"]["data"][1]
    before = live.worker.metric("pitplan_http_events_total", feed="geotab", outcome="skipped")
    answer = live.worker.post("/feeds/geotab", json={"result": {"data": [row] * 50_000, "toVersion": "1"}})
    assert (answer.status_code, answer.json()["skipped"]) == (200, 50_000)
    assert "lacks the diagnostics DiagnosticOdometerId" in answer.json()["warning"]
    assert (
        live.worker.metric("pitplan_http_events_total", feed="geotab", outcome="skipped") == before + 50_000
    )


def test_a_pushed_bad_code_is_a_dead_letter_and_the_rest_counts_despite_half_an_emoji(live):
    attributes = {"odometer": 5000, "dtcs": "P0401 " + "X" * 70}
    device = {"uniqueId": "pushed-faults", "name": "Tipper \ud83d"}
    item = {"position": {"deviceTime": when(0), "attributes": attributes}, "device": device}
    receipt = live.worker.post("/feeds/traccar", content=json.dumps(item)).json()
    assert (receipt["accepted"], len(receipt["refused"])) == (2, 1)
    live.settle()
    view = live.worker.get("/vehicles/pushed-faults").json()
    assert view["meters"]["odometer_km"]["reading"] == 5
    assert [fault["code"] for fault in view["faults"]] == ["P0401"]
    [letter] = [letter for letter in live.dead_letters() if letter["vehicle_id"] == "pushed-faults"]
    assert "X" * 70 in letter["reason"]
