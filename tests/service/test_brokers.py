"""What every transport must do, against real brokers."""

import json
import socket
import subprocess
import sys
from collections import defaultdict
from datetime import datetime
from urllib.parse import unquote

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import TopicAuthorizationFailedError

from tests.support.brokers import BROKERS, PASSWORD, Mosquitto, Tansu
from tests.support.events import FIXTURES, done, event, reading, when, with_workshop
from tests.support.servers import eventually
from tests.support.site import clean_environment, cli

MAPPINGS = """
[sources.cars]
fields = { vehicle_id = "topic[2]", odometer_km = "body" }
[sources.flespi]
scale = { engine_hours = 2 }
[sources.flespi.fields]
vehicle_id = "body.ident"
at = "body.timestamp"
odometer_km = 'body."can.vehicle.mileage"'
engine_hours = 'body."engine.motorhours"'
gauges.pad_mm = "body.pad"
[sources.trackers]
format = "traccar"
"""


@pytest.fixture
def new_broker(tmp_path):
    made = []

    def make(kind):
        broker = kind(tmp_path)
        made.append(broker)
        return broker

    yield make
    for broker in made:
        broker.kill()


@pytest.fixture(params=BROKERS)
def broker(request, new_broker):
    return new_broker(BROKERS[request.param]).start()


def sink_table(broker, name, stream, key_field):
    topic = broker.topic(name)
    if broker.scheme == "mqtt":
        topic += "/{" + key_field + "}"
    return f'[sinks.{name}]\nurl = "{broker.url}"\ntopic = "{topic}"\nstream = "{stream}"\n{broker.login}'


def brokers_file(site, broker, source="", sinks=True):
    """Write a brokers file with one source, whose table ends in `source`. Return the worker's options."""
    text = f'[sources.in]\nurl = "{broker.url}"\ntopic = "{broker.topic("in")}"\n{broker.login}{source}\n'
    if sinks:
        text += sink_table(broker, "plans", "plan-update", key_field="vehicle_id")
        text += sink_table(broker, "bays", "workshop-update", key_field="workshop")
        text += sink_table(broker, "visits", "visit-update", key_field="vehicle_id")
    path = site.folder / "brokers.toml"
    path.write_text(text)
    return "--brokers", path


def bodies(*events):
    return [json.dumps(event).encode() for event in events]


def states(site):
    return {
        name: each["up"] for name, each in json.loads(site.cli("status", "--json").stdout)["brokers"].items()
    }


def test_events_come_in_and_updates_go_out_under_any_id_and_a_bad_message_holds_up_nothing(site, broker):
    site.catalogue.write_text(with_workshop(site.catalogue.read_text()))
    options = brokers_file(site, broker, 'into = "telemetry"')
    odd = "a/+#$ü"
    plans, bays, visits = map(broker.listen, ("plans", "bays", "visits"))
    worker = site.start(*options)
    untyped = {"vehicle_id": odd, "at": reading(0)["at"], "odometer_km": 5}
    extra = {"headers": [("trace", b"\xff")]} if broker.scheme == "kafka" else {}
    broker.publish("in", [b"\xff{", b"", *bodies([untyped, reading(0, -1)])], **extra)
    eventually(lambda: plans and bays and len(site.dead_letters()) == 2)
    topic, key, body = plans[0]
    assert (json.loads(body), json.loads(bays[0][2])["workshop"]) == (site.updates()[0], "depot")
    assert (key.decode() if key else [unquote(level) for level in topic.split("/")[1:]]) in (odd, [odd])
    assert {(each["source"], each["cause"]) for each in site.dead_letters()} == {
        ("in", "undecodable"),
        ("in", "invalid"),
    }
    eventually(lambda: worker.metric("pitplan_source_messages_total", source="in", outcome="skipped") == 1)
    site.send(event("work-request", 0, odd, request_id="mirror", due=when(3)))
    assert json.loads(eventually(lambda: visits)[0][2])["vehicle_id"] == odd
    eventually(lambda: [*states(site).values()] == [True] * 4)
    assert "Nothing was published" in cli("try", "plans", *options).stdout


@pytest.mark.long
def test_ten_thousand_records_arrive_and_every_update_goes_out_across_kills_and_outages(
    new_server, new_site, broker
):
    server = new_server("appendonly yes", "appendfsync always")
    site = new_site(server, shards=2)
    options = brokers_file(site, broker)
    heard = broker.listen("plans")
    records = bodies(
        *(done(n / 100, "oil", vehicle_id=f"v{n % 100}", record_id=str(n)) for n in range(10_000))
    )
    batches = (records[first : first + 2000] for first in range(0, len(records), 2000))
    first, second = site.start(*options), site.start(*options)

    broker.publish("in", next(batches))
    first.kill()
    broker.publish("in", next(batches))
    assert second.stop() == 0
    broker.publish("in", next(batches))  # with no worker at all
    third = site.start(*options)
    server.kill()
    broker.publish("in", next(batches))
    server.start()
    broker.go_away()
    eventually(
        lambda: third.is_ready() and states(site).get("sources.in") is False, 60, "the outage is reported"
    )
    assert third.metric("pitplan_broker_up", endpoint="sources.in") == 0
    site.settle(reading(0, 1, vehicle_id="meanwhile"))
    broker.come_back()
    broker.publish("in", next(batches))

    eventually(
        lambda: sum(len(each.open().history.records) for each in site.stored().values()) == 10_000, 120
    )
    site.settle()
    published = {(each["vehicle_id"], each["revision"]) for each in site.updates()}

    def heard_updates():
        return [json.loads(body) for *_, body in heard[:]]

    eventually(lambda: {(each["vehicle_id"], each["revision"]) for each in heard_updates()} == published, 60)
    highest = defaultdict(int)
    for update in heard_updates():
        assert update["revision"] <= highest[update["vehicle_id"]] + 1, "one came before the one before it"
        highest[update["vehicle_id"]] = max(highest[update["vehicle_id"]], update["revision"])
    assert site.dead_letters() == []


@pytest.mark.long
def test_workers_share_a_source_and_one_takes_over_the_share_of_one_that_dies(site, broker):
    options = brokers_file(site, broker, "sessions = 2", sinks=False)
    workers = [site.start(*options) for _ in range(2)]

    def both_read():
        broker.publish("in", bodies(*(reading(0, 1, vehicle_id=str(n)) for n in range(30))))
        return all(worker.metric("pitplan_source_messages_total", outcome="accepted") for worker in workers)

    eventually(both_read, 60)
    workers[0].kill()
    broker.publish("in", bodies(*(reading(0, 1, vehicle_id=f"late {n}") for n in range(30))))
    eventually(lambda: len(site.stored()) == 60, 60)


def test_a_dead_letter_is_read_again_by_a_mended_mapping(site, broker):
    options = brokers_file(
        site, broker, 'fields = { vehicle_id = "body.name", odometer_km = "body.km" }', sinks=False
    )
    site.start(*options)
    broker.publish("in", bodies({"id": "v", "km": 12}))
    assert "vehicle_id: is required" in eventually(site.dead_letters)[0]["reason"]
    assert "--brokers" in site.cli("dead-letters", "--resend", ok=False).stderr
    options[1].write_text(options[1].read_text().replace("body.name", "body.id"))
    site.cli("dead-letters", "--resend", *options)
    site.settle()
    assert (site.show()["meters"]["odometer_km"]["reading"], site.dead_letters()) == (12, [])


@pytest.mark.parametrize("secret", [PASSWORD, "wrong-secret"])
def test_tls_and_a_password_from_the_environment_work_and_it_is_never_shown(site, new_broker, secret):
    broker = new_broker(Mosquitto).secured()
    worker = site.start(*brokers_file(site, broker), "--log-level", "debug", env={"SECRET": secret})
    eventually(lambda: states(site).get("sources.in") == (secret == PASSWORD))
    if secret == PASSWORD:
        broker.publish("in", bodies(reading(0, 1)))
        eventually(site.updates)
    assert secret not in worker.log + site.cli("status").stdout


def test_a_retained_message_with_no_time_is_skipped_and_a_live_one_is_dated_on_receipt(site, new_broker):
    broker = new_broker(Mosquitto).start()
    broker.publish("teslamate/cars/7/odometer", [b"100.0"], retain=True)
    path = site.folder / "b.toml"
    path.write_text(
        MAPPINGS.replace("cars]", f'cars]\nurl = "{broker.url}"\ntopic = "teslamate/cars/+/odometer"')
    )
    worker = site.start("--brokers", path, clock="wall")
    eventually(lambda: worker.metric("pitplan_source_messages_total", outcome="skipped") == 1)
    broker.publish("teslamate/cars/7/odometer", [b"123456.0"], retain=True)
    eventually(site.updates)
    assert site.show("7")["meters"]["odometer_km"]["reading"] == 123_456

    flespi = json.loads((FIXTURES / "feeds/broker_flespi_mqtt.json").read_text())["body"]
    assert worker.post("/feeds/flespi", json=[flespi, {"ident": "x"}]).json() == {
        "accepted": 1,
        "refused": [],
        "skipped": 1,
    }


def test_a_kafka_topic_that_does_not_exist_is_named_and_stops_nothing(site, new_broker):
    broker = new_broker(Tansu).start()
    path = site.folder / "b.toml"
    path.write_text(f'[sinks.out]\nurl = "{broker.url}"\ntopic = "nowhere"')
    site.start("--brokers", path)
    site.settle(reading(0, 1))
    eventually(lambda: "there is no topic" in site.cli("status").stdout)
    heard = broker.listen(broker.topic("nowhere"))
    assert eventually(lambda: heard)[0][1] == b"v"


def mqtt_source(site, broker, topic, extra=""):
    return site.start(*site.brokers(f'[sources.in]\nurl = "{broker.url}"\ntopic = "{topic}"\n{extra}'))


def readings(count):
    return bodies(*(reading(0, 1, vehicle_id=str(n)) for n in range(count)))


def test_what_an_earlier_mqtt_topic_still_brings_holds_up_nothing(site, new_broker):
    broker = new_broker(Mosquitto).start()
    mqtt_source(site, broker, "fleet/#").stop()
    broker.publish("fleet/a/gps", [b"{}"] * 25)
    mqtt_source(site, broker, "fleet/+/telemetry")
    broker.publish("fleet/a/gps", [b"{}"] * 25)
    broker.publish("fleet/a/telemetry", readings(30))
    eventually(lambda: len(site.stored()) == 30)


def test_an_mqtt_session_that_is_no_longer_used_keeps_no_share(site, new_broker):
    broker = new_broker(Mosquitto).start()
    worker = mqtt_source(site, broker, "in", "sessions = 3")
    eventually(lambda: worker.log.count("Connected to a broker") == 3)
    worker.stop()
    messages = readings(60)
    broker.publish("in", messages[:30])
    mqtt_source(site, broker, "in", "sessions = 2")
    broker.publish("in", messages[30:])
    eventually(lambda: len(site.stored()) == 60)


def test_an_mqtt_filter_may_hold_a_dollar_and_a_client_id_is_used_as_given(site, new_broker):
    broker = new_broker(Mosquitto).start()
    mqtt_source(site, broker, "homie/+/$stats/odometer", 'client_id = "mine"')
    topic = b"homie/a/$stats/odometer"  # zmqtt refuses to publish to it
    packet = len(topic).to_bytes(2) + topic + json.dumps(reading(0, 1), separators=",:").encode()
    with socket.create_connection(("127.0.0.1", broker.port)) as line:
        line.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00" + bytes([0x30, len(packet)]) + packet)
        line.recv(4)
    eventually(site.stored)
    assert " as mine (" in (site.folder / "mqtt.log").read_text()


def test_an_mqtt_sink_that_is_denied_is_down_and_backs_off(site, new_broker):
    (site.folder / "rights").write_text("topic read #\n")
    broker = new_broker(Mosquitto)
    broker.config += "\nacl_file rights"
    worker = site.start(*site.brokers(f'[sinks.out]\nurl = "{broker.start().url}"\ntopic = "plans"'))
    site.settle(reading(0, 1))
    eventually(lambda: worker.log.count("Connected to a broker") >= 4)
    assert site.trouble("sinks.out").startswith("denied")
    times = [json.loads(line)["time"] for line in worker.log.splitlines() if "Connected to a broker" in line]
    assert (datetime.fromisoformat(times[3]) - datetime.fromisoformat(times[0])).total_seconds() > 3


@pytest.mark.long
def test_a_mistyped_kafka_source_is_down_with_the_name_and_its_topic_is_not_made(site, new_broker):
    broker = new_broker(Tansu).start()
    options = site.brokers(f'[sources.in]\nurl = "{broker.url}"\ntopic = "postions"')
    site.start(*options)
    eventually(lambda: "missing: there is no topic 'postions'" in (site.trouble("sources.in") or ""))
    assert "there is no topic 'postions'" in cli("try", "in", *options, ok=False).stderr


def test_a_kafka_source_that_may_not_read_is_down_with_the_reason(site, new_broker, monkeypatch):
    """Tansu has no rights, so the client is made to meet the error that Kafka gives."""

    async def refused(*_, **__):
        raise TopicAuthorizationFailedError("in")

    monkeypatch.setattr(AIOKafkaConsumer, "getmany", refused)
    options = brokers_file(site, new_broker(Tansu).start(), sinks=False)
    assert "denied: TopicAuthorizationFailedError" in cli("try", "in", *options, ok=False).stderr


def test_a_certificate_that_kafkas_client_does_not_trust_is_named(site, new_broker):
    server = new_broker(Mosquitto).secured()  # The handshake fails before either side speaks its protocol.
    options = site.brokers(f'[sources.in]\nurl = "{server.url.replace("mqtts", "kafkas")}"\ntopic = "t"')
    assert "certificate: SSLCertVerificationError" in cli("try", "in", *options, ok=False).stderr


def test_try_shows_what_a_broker_has_and_takes_nothing_from_the_workers(site, new_broker):
    broker = new_broker(Tansu).start()
    options = brokers_file(site, broker, sinks=False)
    broker.publish("in", readings(1))
    assert "1 event(s) for 1 id(s)" in cli("try", "in", *options, "--seconds", 60).stdout
    site.start(*options)
    eventually(site.stored, 60)


@pytest.mark.parametrize(
    ("source", "name", "fields"),
    [
        ("cars", "teslamate_mqtt", {"vehicle_id": "7", "odometer_km": 123_456}),
        (
            "flespi",
            "flespi_mqtt",
            {"at": "2026-03-02T08:00:00+00:00", "odometer_km": 123_456, "engine_hours": 5000},
        ),
        ("trackers", "traccar_kafka", {"vehicle_id": "000000000000007", "odometer_m": 123_456_000}),
        ("trackers", "traccar_mqtt", {"vehicle_id": "000000000000007", "engine_hours": 2500}),
    ],
)
def test_a_dry_run_shows_what_a_source_makes_of_a_saved_message(tmp_path, source, name, fields):
    path = tmp_path / "b.toml"
    path.write_text(MAPPINGS)
    result = cli(
        "send", FIXTURES / f"feeds/broker_{name}.json", "--brokers", path, "--source", source, "--dry-run"
    )
    assert json.loads(result.stdout).items() >= fields.items()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('[sources.a]\nurl = "amqp://u:hunter2@h"\ntopic = "t"', "sources.a: url must be kafka://"),
        ('[sources.a]\nurl = "mqtt://127.0.0.1:1"', "topic is missing"),
        ('[sources.a]\nurl = "mqtt://127.0.0.1:1"\ntopic = "a/#/b"', "`#` the last"),
        ('[sources.a]\nurl = "https://127.0.0.1:1"', "format must be one of samsara"),
        (
            '[sources.a]\nurl = "https://127.0.0.1:1"\nformat = "geotab"\npassword = "hunter2"',
            "needs database",
        ),
        ('[sinks.a]\nurl = "https://127.0.0.1:1"\nsecret = "hunter2"', "whsec_ and then base64"),
        ('[sources.a]\npassword = "${NOT_SET}"', "the environment has no NOT_SET"),
        ('[sources.a]\npasword = "hunter2"', "did you mean password?"),
        ('[sources.a]\nfields = { vehicle_id = "key", odometer = "body" }', "did you mean odometer_m?"),
        ('[sources.a]\nfields = { vehicle_id = "body.[" }', "is not JMESPath"),
        ('[sinks.a]\nurl = "mqtt://127.0.0.1:1"\ntopic = "plans/{id}"', "it may hold {vehicle_id}"),
        (
            '[sinks.a]\nurl = "kafka://127.0.0.1:1"\ntopic = "plans/{vehicle_id}"',
            "ids go in each message's key",
        ),
    ],
)
def test_a_mistake_in_the_file_is_named_before_the_worker_starts(site, table, words):
    path = site.folder / "b.toml"
    path.write_text(table)
    said = site.cli("run", "--catalogue", site.catalogue, "--brokers", path, ok=False).stderr
    assert words in said
    assert "hunter2" not in said


@pytest.mark.parametrize(("extra", "client"), [("mqtt", "zmqtt"), ("kafka", "aiokafka")])
def test_without_its_extra_the_error_names_it(site, extra, client):
    path = site.folder / "b.toml"
    path.write_text(f'[sources.a]\nurl = "{extra}://127.0.0.1:1"\ntopic = "t"')
    program = f"import sys; sys.modules['{client}'] = None; from pitplan.cli import main; main()"
    command = [
        sys.executable,
        "-c",
        program,
        "run",
        "--catalogue",
        site.catalogue,
        "--brokers",
        path,
        *site.target,
    ]
    said = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60).stderr
    assert f"pip install 'pitplan[{extra}]'" in said
