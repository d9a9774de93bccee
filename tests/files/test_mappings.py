"""A mapping makes faults, or an event of each item. The docs' mappings read walk-round reports."""

import json
import subprocess
import sys
import tomllib
from copy import deepcopy
from datetime import UTC, datetime
from itertools import permutations

import pytest

from pitplan.messages.brokers import BrokersError, parse_brokers
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.store.brokers import sort_messages
from tests.support.desk import Desk
from tests.support.events import ROOT, when
from tests.support.site import clean_environment, cli

EXAMPLES = ROOT / "docs/examples"
DEFECTS = (EXAMPLES / "defects.toml").read_text()
NOW = datetime(2027, 2, 1, tzinfo=UTC)


def read(mapping, body, name="s"):
    """Return the events and the dead letters that a worker would make of one message."""
    reader = SourceReader(name, parse_brokers(mapping, None).sources[name])
    result = sort_messages(reader, [Received("t", json.dumps(body).encode())], NOW)
    events = [{"topic": entry.stream, **json.loads(entry.payload)} for entry in result.entries]
    return [event for event in events if "cause" not in event], result.letters


def example(vendor):
    return json.loads((EXAMPLES / f"{vendor}_defects.json").read_text())


def samsara(edit=0, unsafe=False, mended=False):
    page = example("samsara")
    page["data"][0].update(
        id="mirror",
        vehicle={"id": "v"},
        createdAtTime=when(1),
        updatedAtTime=when(1 + edit),
        defectSafetyStatus="unsafe" if unsafe else "safe",
        isResolved=mended,
    )
    return page


def geotab(edit=0, unsafe=False, mended=False):
    page = example("geotab")
    [report] = page["result"]["data"]
    report.update(
        device={"id": "v"}, dateTime=when(1), version=f"{15 + edit:016x}", isSafeToOperate=not unsafe
    )
    report["dVIRDefects"][0].update(id="mirror", repairStatus="Repaired" if mended else "NotRepaired")
    return page


def requests(vendor, **state):
    events, letters = read(DEFECTS, vendor(**state), f"{vendor.__name__}-defects")
    assert not letters
    return events


def is_open(desk):
    return "mirror" in desk.view.components


def test_the_docs_show_the_mappings_that_are_tested():
    assert DEFECTS.partition("\n\n")[2] in (ROOT / "docs/brokers.md").read_text()


@pytest.mark.parametrize(("vendor", "vehicle"), [("samsara", "9000000000017"), ("geotab", "b11")])
def test_a_file_needs_no_broker_and_none_of_their_libraries(vendor, vehicle):
    program = "import sys; sys.modules.update(aiokafka=None, zmqtt=None); import pitplan.__main__"
    options = ["--brokers", EXAMPLES / "defects.toml", "--source", f"{vendor}-defects", "--dry-run"]
    command = [sys.executable, "-c", program, "send", EXAMPLES / f"{vendor}_defects.json", *options]
    result = subprocess.run(command, env=clean_environment(), capture_output=True, check=True)
    event = json.loads(result.stdout)
    assert (event["vehicle_id"], event["description"]) == (vehicle, "Nearside mirror is cracked")
    assert event.keys().isdisjoint({"due", "off_road", "cancelled"})


def test_jmespath_is_installed_with_no_extra():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(name.startswith("jmespath") for name in dependencies)


@pytest.mark.parametrize("vendor", [samsara, geotab])
def test_a_safe_defect_joins_the_next_visit_and_an_unsafe_one_cannot_wait(vendor):
    desk = Desk().take({"topic": "telemetry", "vehicle_id": "v", "at": when(0), "odometer_km": 0})
    first_visit = desk.plan.visits[0]
    desk.take(*requests(vendor))
    assert set(desk.plan.visits[0].components) == {"mirror", *first_visit.components}
    assert desk.days_of("mirror")[0] > 10

    [unsafe] = requests(vendor, edit=1, unsafe=True)
    assert unsafe["off_road"]
    assert desk.take(unsafe).days_of("mirror")[0] < 2


@pytest.mark.parametrize("vendor", [samsara, geotab])
def test_the_last_edit_of_a_report_wins_in_any_order(vendor):
    edits = [requests(vendor, unsafe=True), requests(vendor, edit=1, mended=True), requests(vendor, edit=2)]
    for count, stays_open in [(2, False), (3, True)]:
        for order in permutations(edits[:count]):
            assert is_open(Desk().each(event for [event] in order)) == stays_open


@pytest.mark.parametrize("vendor", [samsara, geotab])
def test_an_edit_does_not_reopen_work_that_a_foreman_has_recorded(vendor):
    record = {"topic": "maintenance-done", "vehicle_id": "v", "at": when(2), "components": ["mirror"]}
    desk = Desk().take(*requests(vendor, unsafe=True))
    assert is_open(desk)
    assert not is_open(desk.take(record).take(*requests(vendor, edit=5, unsafe=True)))


def test_a_bad_defect_is_a_dead_letter_and_holds_up_no_other():
    page = geotab()
    [report] = page["result"]["data"]
    long = {"id": "door", "defectRemarks": [{"remark": "x" * 2000}]}
    report["dVIRDefects"] = [{"repairStatus": "NotRepaired"}, *report["dVIRDefects"], long]
    page["result"]["data"] += ["junk", deepcopy(report) | {"version": "zz"}]
    events, [letter] = read(DEFECTS, page, "geotab-defects")
    assert [event["request_id"] for event in events] == ["mirror", "door"]
    assert "report[0].defect[0] request_id: is required (and 4 more items)" in letter.reason


@pytest.mark.parametrize("defects", [[], None])
def test_a_report_with_no_defects_is_no_error_unless_it_is_unsafe(defects):
    page = geotab()
    [report] = page["result"]["data"]
    report["dVIRDefects"] = defects
    assert read(DEFECTS, page, "geotab-defects") == ([], [])
    report["isSafeToOperate"] = False
    [event], _ = read(DEFECTS, page, "geotab-defects")
    assert (event["off_road"], event["description"]) == (True, "Mirror")


def test_a_file_that_is_dated_ahead_gets_a_note_as_any_other_does():
    page = samsara()
    page["data"][0]["createdAtTime"] = "2099-01-01T00:00:00Z"
    options = ["--brokers", EXAMPLES / "defects.toml", "--source", "samsara-defects", "--dry-run"]
    assert (
        "1 event(s) are dated over a day ahead" in cli("send", "-", *options, input=json.dumps(page)).stderr
    )


@pytest.mark.parametrize("each", ["body", "body[?km]"])
def test_a_list_is_read_alike_from_a_broker_and_from_a_file(each, tmp_path):
    mapping = f'[sources.s]\neach = "{each}"\nfields = {{ vehicle_id = "item.id", odometer_km = "item.km" }}'
    body = [{"id": "a", "km": 1}, {"id": "b"}, {"id": "c", "km": 3}]
    assert [event["vehicle_id"] for event in read(mapping, body)[0]] == ["a", "c"]
    (tmp_path / "b.toml").write_text(mapping)
    options = ["--brokers", tmp_path / "b.toml", "--source", "s", "--dry-run"]
    lines = cli("send", "-", *options, input=json.dumps(body)).stdout.splitlines()
    assert [json.loads(line)["vehicle_id"] for line in lines] == ["a", "c"]


@pytest.mark.parametrize(
    ("table", "said"),
    [('each = "body"', "needs `fields`"), ('each.body = "body"\nfields.vehicle_id = "key"', "cannot name")],
)
def test_a_mistake_in_each_is_named(table, said):
    with pytest.raises(BrokersError, match=said):
        parse_brokers(f"[sources.s]\n{table}", None)


def faults_by(expression, codes):
    mapping = f'[sources.s.fields]\nvehicle_id = "body.id"\nfaults = "{expression}"'
    events, letters = read(mapping, {"id": "v", "codes": codes})
    return [fault for event in events for fault in event["faults"]], letters


@pytest.mark.parametrize("codes", [["P0401", None, "P0402"], "P0401 P0402", "P0401,P0402"])
def test_a_mapping_takes_faults_as_a_list_or_a_text(codes):
    assert faults_by("body.codes", codes) == ([{"code": "P0401"}, {"code": "P0402"}], [])


def test_a_mapping_makes_maps_of_faults_whose_keys_may_be_missing():
    code = "join(' ', ['SPN', to_string(spn), 'FMI', to_string(fmi)])"
    expression = f"body.codes[].{{code: {code}, lamp: lamp, active: on}}"
    assert expression in (ROOT / "docs/brokers.md").read_text()
    found, _ = faults_by(
        expression, [{"spn": 100, "fmi": 1, "lamp": "RED"}, {"spn": 9, "fmi": 0, "on": False}]
    )
    assert found == [{"code": "SPN 100 FMI 1", "lamp": "red"}, {"code": "SPN 9 FMI 0", "active": False}]


def test_a_bad_code_is_named_and_the_others_count():
    found, [letter] = faults_by("body.codes", ["X" * 70, 4711])
    assert found == [{"code": "4711"}]
    assert "XXXX" in letter.reason


def test_reports_may_be_posted_to_a_source_that_has_no_url(site):
    worker = site.start("--brokers", EXAMPLES / "defects.toml")
    assert worker.post("/feeds/samsara-defects", json={"data": []}).status_code == 200
    assert worker.post("/feeds/geotab-defects", json=geotab(unsafe=True)).json()["accepted"] == 1
    site.settle()
    assert "mirror" in site.updates("v")[-1]["visits"][0]["components"]
