import json
from datetime import UTC, datetime

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pitplan.exchange.mail import change_fact
from pitplan.messages.dead_letter import DeadLetter
from pitplan.messages.events import MODELS, readings_of
from pitplan.messages.feeds import FEEDS
from pitplan.messages.topics import TOPICS
from pitplan.messages.wire import Refused, encode, encode_event, read_entry
from pitplan.vehicle.history.facts import fact_of
from tests.messages.test_feeds import read_feed
from tests.support.desk import Desk
from tests.support.events import FIXTURES, steady

NOW = datetime(2026, 6, 1, tzinfo=UTC)
AT = datetime(2026, 3, 2, 8, tzinfo=UTC)
GOOD = {"vehicle_id": "7", "at": "2026-03-02T08:00:00Z", "odometer_km": 1609.344}


def read(record, topic="telemetry"):
    return read_entry(
        topic, {b"data": record if isinstance(record, bytes) else json.dumps(record).encode()}, NOW
    )


@pytest.mark.parametrize(
    "fields",
    [
        {b"data": json.dumps(GOOD | {"unknown": [1]}).encode()},
        {b"__data__": b"\xef\xbb\xbf " + json.dumps(GOOD).encode()},
        {b"data": msgpack.packb(GOOD | {"at": AT, "vehicle_id": 7}, datetime=True)},
        {b"__data__": json.dumps({"data": json.dumps(GOOD), "headers": {}}).encode()},
        {
            b"vehicle_id": b"7",
            b"at": b"1772438400",
            b"odometer_mi": b"1000",
            b"engine_hours": b"",
            b"data": b"other",
        },
        {b"data": json.dumps({"vehicle_id": 7.0, "at": 1772438400000, "odometer_m": 1609344}).encode()},
        {
            b"data": json.dumps(
                {"vehicle_id": 7, "at": "2026-03-02t09:00:00+01:00", "meters": {"odometer_mi": 1000}}
            ).encode()
        },
    ],
)
def test_every_encoding_gives_the_same_event(fields):
    event = read_entry("telemetry", fields, NOW)
    assert (event.vehicle_id, event.at, readings_of(event)) == ("7", AT, {"odometer_km": 1609.344})


@pytest.mark.parametrize("components", [b"oil, 5", b'["oil", 5]'])
def test_flat_fields_hold_lists_maps_and_flags(components):
    fields = {
        b"vehicle_id": b"007",
        b"at": b"1772438400",
        b"components": components,
        b"meters.lifts": b"3",
        b"cancelled": b"false",
    }
    event = read_entry("maintenance-done", fields, NOW)
    assert (event.vehicle_id, event.components, event.meters, event.cancelled) == (
        "007",
        ["oil", "5"],
        {"lifts": 3},
        False,
    )


@pytest.mark.parametrize(
    ("topic", "record", "cause", "reason"),
    [
        ("telemetry", GOOD | {"vehicle_id": ""}, "invalid", "vehicle_id"),
        ("telemetry", GOOD | {"vehicle_id": True}, "invalid", "vehicle_id"),
        ("telemetry", GOOD | {"at": "2026-03-02T08:00:00"}, "invalid", "at: has no time zone"),
        ("telemetry", GOOD | {"at": 1e30}, "invalid", "at: must lie between"),
        ("telemetry", GOOD | {"at": "2034-03-02T08:00:00Z"}, "future", "at: "),
        ("telemetry", GOOD | {"odometer_km": float("nan")}, "invalid", "odometer_km"),
        ("telemetry", GOOD | {"odometer_km": float("inf")}, "invalid", "odometer_km"),
        ("telemetry", GOOD | {"odometer_km": -1}, "invalid", "odometer_km"),
        ("telemetry", GOOD | {"odometer_km": True}, "invalid", "odometer_km"),
        ("telemetry", GOOD | {"odometer_km": None}, "invalid", "one is required"),
        ("telemetry", GOOD | {"meters": {"days": 1}}, "invalid", "meters: 'days'"),
        ("telemetry", GOOD | {"pad": "x" * 70_000}, "oversized", "limit is 65536"),
        ("telemetry", [GOOD], "invalid", "must be a map"),
        ("telemetry", b"[" * 60_000, "undecodable", "data: "),
        ("telemetry", b"\x91" * 60_000, "undecodable", "data: "),
        ("telemetry", b"\xdd\xff\xff\xff\xff", "undecodable", "data: "),
        ("maintenance-done", GOOD, "invalid", "components"),
        ("maintenance-done", GOOD | {"cancelled": True}, "invalid", "record_id"),
        ("maintenance-done", GOOD | {"components": ["oil"], "kind": "fixed"}, "invalid", "kind"),
        ("opportunity", GOOD | {"opportunity_id": "w", "start": 1772438400}, "invalid", "end: is required"),
        (
            "opportunity",
            GOOD | {"opportunity_id": "w", "start": 1772438400, "end": 1772438400},
            "invalid",
            "end: must be after",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_event_is_refused_with_the_field_at_fault(topic, record, cause, reason):
    with pytest.raises(Refused, match=reason) as refusal:
        read(record, topic)
    assert refusal.value.cause == cause


def test_a_dead_letter_gives_back_every_byte():
    fields = {b"\xff\x00": bytes(range(256)), "é".encode(): b""}
    letter = DeadLetter.of("telemetry", "1-0", fields, Refused("invalid", "why"), NOW)
    assert DeadLetter.model_validate_json(encode(letter)).original() == fields


scalars = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from([GOOD["at"], "oil", 1772438400])
)
anything = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=5,
)
names = st.sampled_from(sorted({name for model in MODELS.values() for name in model.model_fields}))
VALID = GOOD | {"components": ["oil"], "opportunity_id": "w", "start": 1772438400, "end": 1772538400}


@settings(max_examples=600)
@given(st.sampled_from(TOPICS), st.dictionaries(names, anything, max_size=2))
def test_any_record_is_refused_or_can_be_stored_and_planned(topic, changes):
    others = {"workshop": "w", "change_id": "c", "bays": 0, "request_id": "r", "due": VALID["at"]}
    try:
        event = read(VALID | others | changes, topic)
    except Refused as refusal:
        assert any(name in str(refusal) for name in [*changes, "at"])
    else:
        as_fact = change_fact if topic == "workshop" else lambda each: fact_of(each, UTC)
        assert as_fact(read(encode_event(event), topic)) == as_fact(event)
        if topic != "workshop":
            desk = Desk().take(*steady(2), {"topic": topic, **json.loads(encode_event(event))})
            assert desk.view.plan.revision == 1


@settings(max_examples=600)
@given(
    st.sampled_from(
        [json.dumps(VALID).encode(), msgpack.packb(VALID), b"\x89BIN\r\n\x1a\n" + bytes(12), b""]
    ),
    st.integers(0, 150),
    st.binary(max_size=12),
)
def test_damaged_bytes_are_refused_or_read(original, at, noise):
    try:
        assert read(original[:at] + noise + original[at + len(noise) :]).vehicle_id
    except Refused as refusal:
        assert DeadLetter.of("telemetry", "1-0", {b"data": noise}, refusal, NOW).reason


@settings(max_examples=500)
@given(st.sampled_from(sorted((FIXTURES / "feeds").iterdir())), st.data())
def test_a_feed_of_any_shape_gives_events_or_reasons(path, data):
    holder = {"document": json.loads(path.read_text())}
    parent, key = holder, "document"
    while isinstance(parent[key], dict | list) and data.draw(st.integers(0, 3)):
        parent = parent[key]
        if not parent:
            return
        key = data.draw(st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent))))
    parent[key] = data.draw(anything)
    for feed in FEEDS:
        assert all(
            isinstance(item, Refused) or item.vehicle_id
            for _, item in read_feed(feed, holder["document"], None, NOW)
        )
