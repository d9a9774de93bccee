"""Vendors' faults, as their adapters read them."""

import json
from datetime import UTC, datetime

import pytest

from pitplan.files.dialect import Dialect
from pitplan.files.events import read_events
from pitplan.messages.brokers import Source
from pitplan.messages.feeds import FEEDS, judged, mended
from pitplan.messages.feeds.sources import Received, SourceReader
from pitplan.messages.wire import Refused
from pitplan.store.brokers import sort_messages
from tests.support.events import FIXTURES

AT = "2024-01-11T06:42:10Z"


def sample(name):
    return json.loads((FIXTURES / "feeds" / f"{name}.json").read_text().replace("2027-", "2024-"))


class Read:
    def __init__(self, feed, document):
        items = [item for _, item in judged(FEEDS[feed](document), None, datetime.now(UTC))]
        faults = [fault for item in items for fault in getattr(item, "faults", None) or []]
        self.refused = [str(item) for item in items if isinstance(item, Refused)]
        self.metres = [item.odometer_m for item in items if getattr(item, "odometer_m", None)]
        self.on = {fault.code: fault.lamp for fault in faults if fault.active}
        self.off = {fault.code for fault in faults if not fault.active}
        self.descriptions = [fault.description for fault in faults if fault.active]


def samsara(**sections):
    return Read("samsara", {"data": [{"id": "v", "faultCodes": [{"time": AT, **sections}]}]})


def geotab(**fields):
    return Read("geotab", sample("geotab_faults")["result"]["data"][0] | fields)


def rfms(*tell_tales):
    status = {"vin": "v", "createdDateTime": AT, "uptimeData": {"tellTaleInfo": list(tell_tales)}}
    return Read("rfms", {"vehicleStatusResponse": {"vehicleStatuses": [status]}})


def position(**attributes):
    return {"position": {"deviceTime": AT, "attributes": attributes}, "device": {"uniqueId": "v"}}


@pytest.mark.parametrize(
    ("feed", "name", "faults"),
    [
        ("samsara", "samsara_faults", {"SPN 111 FMI 18": "amber", "P0401": "amber"}),
        ("geotab", "geotab_faults", {"GEOTAB aMadeUpDiagnostic01 aMadeUpFailureMode01": "amber"}),
        ("rfms", "rfms_telltales", {"ENGINE_OIL": "red", "WORN_BRAKE_LININGS": "amber"}),
        ("traccar", "traccar_faults", {"P0401": None, "P2463": None}),
    ],
)
def test_each_vendors_faults_have_their_codes_and_lamps(feed, name, faults):
    read = Read(feed, sample(name))
    assert (read.on, read.refused) == (faults, [])


def test_samsaras_descriptions_are_kept():
    descriptions = Read("samsara", sample("samsara_faults")).descriptions
    assert descriptions == ["Coolant level: Somewhat low", "Too little exhaust recirculation"]


def test_a_lamp_with_no_code_has_a_code_of_its_own_until_it_is_off():
    lit = samsara(j1939={"checkEngineLights": {"stopIsOn": True, "protectIsOn": True, "warningIsOn": False}})
    assert (lit.on, lit.off) == ({"STOP_LAMP": "red", "PROTECT_LAMP": "amber"}, {"WARNING_LAMP"})
    assert samsara(j1939={"checkEngineLights": {"stopIsOn": False}}).off == {"STOP_LAMP"}
    assert geotab(diagnostic="NoDiagnosticId", redStopLamp=True).on["STOP_LAMP"] == "red"
    assert "STOP_LAMP" in geotab().off


def test_a_pending_code_does_not_explain_a_lamp():
    codes = [{"pendingDtcs": [{"dtcShortCode": "P0300"}]}]
    read = samsara(obdii={"checkEngineLightIsOn": True, "diagnosticTroubleCodes": codes})
    assert read.on == {"P0300": None, "CHECK_ENGINE_LAMP": "amber"}


def test_a_bad_code_loses_neither_its_lamp_nor_another_code():
    read = samsara(
        j1939={"checkEngineLights": {"stopIsOn": True}, "diagnosticTroubleCodes": [{"spnId": "oil"}]},
        oem={"diagnosticTroubleCodes": [{"codeIdentifier": "X-17"}]},
    )
    assert read.on == {"STOP_LAMP": "red", "X-17": None}
    assert read.refused == ["faults: {'spnId': 'oil'} has no number in spnId"]


def test_a_zero_is_a_failure_mode_and_hundreds_of_codes_all_count():
    codes = [{"spnId": number, "fmiId": 0} for number in range(300)]
    assert list(samsara(j1939={"diagnosticTroubleCodes": codes}).on) == [f"SPN {n} FMI 0" for n in range(300)]


def test_samsaras_faults_may_be_a_kafka_message_or_a_decoration():
    faults = {"oem": {"diagnosticTroubleCodes": [{"codeIdentifier": "X"}]}}
    assert Read("samsara", {"vehicle": {"id": "v"}, "faultCodes": faults | {"time": AT}}).on == {"X": None}
    decorated = {"id": "v", "gps": [{"time": AT, "decorations": {"faultCodes": faults}}]}
    assert Read("samsara", {"data": [decorated]}).on == {"X": None}


def test_what_looks_like_a_fault_and_cannot_be_read_is_refused():
    assert "j1708" in samsara(j1708={"sid": 3}).refused[0]
    for row in ({"id": "5", "defectSafetyStatus": "unsafe"}, {"vehicle": {"id": "v"}, "j1939": {"spn": 1}}):
        assert "need a mapping" in Read("samsara", {"data": row}).refused[0]
    assert "PURPLE" in rfms({"tellTale": "ENGINE_OIL", "state": "PURPLE"}).refused[0]


def test_geotab_clears_an_inactive_fault_and_skips_the_trackers_own():
    code = "GEOTAB aMadeUpDiagnostic01 aMadeUpFailureMode01"
    for ended in ({"faultState": "Inactive"}, {"faultStates": {"effectiveStatus": "FaultStatusClearedId"}}):
        read = geotab(**ended)
        assert (read.on, code in read.off) == ({}, True)
    own = geotab(controller="ControllerGoDeviceId")
    assert (own.on, own.off, own.refused) == ({}, set(), [])


def test_a_pushed_geotab_fault_with_its_entities_has_the_usual_code():
    spn = {"id": "a", "code": 100, "source": "SourceJ1939Id"}
    assert geotab(diagnostic=spn, failureMode={"id": "b", "code": 0}).on == {"SPN 100 FMI 0": "amber"}
    obd = {"id": "a", "code": 0x1A, "source": {"id": "SourceObdId"}, "controller": "ControllerObdBodyId"}
    assert geotab(diagnostic=obd).on == {"B001A": "amber"}


def test_a_tell_tale_is_a_fault_only_while_it_is_red_or_yellow():
    read = rfms(
        {"tellTale": "ENGINE_OIL", "state": "OFF"},
        {"tellTale": "HIGH_BEAM_MAIN_BEAM", "state": "INFO"},
        {"tellTale": "ADBLUE_LEVEL", "state": "NOT_AVAILABLE"},
        {"tellTale": "OEM_SPECIFIC_TELL_TALE", "oemTellTale": "NO_GPS_SIGNAL", "state": "YELLOW"},
    )
    assert (read.on, read.off) == ({"NO_GPS_SIGNAL": "amber"}, {"ENGINE_OIL", "HIGH_BEAM_MAIN_BEAM"})


@pytest.mark.parametrize(
    ("attributes", "codes"),
    [
        ({"dtcs": " P0401,P2463  P0401"}, ["P0401", "P2463"]),
        ({"dtcs": 1025}, ["1025"]),
        ({"dtcs": 0}, []),
        ({"dtcs": ""}, []),
        ({"alarm": "sos,fault"}, ["FAULT_ALARM"]),
    ],
)
def test_traccars_codes_may_be_text_or_a_number(attributes, codes):
    read = Read("traccar", position(odometer=5, **attributes))
    assert (list(read.on), read.metres, read.refused) == (codes, [5], [])


def test_a_bad_reading_does_not_lose_a_fault():
    read = Read("traccar", position(odometer=-5, dtcs="P0401"))
    assert (list(read.on), len(read.refused)) == (["P0401"], 1)


def test_a_bad_code_from_a_broker_is_a_dead_letter_that_names_it():
    body = json.dumps(position(odometer=5, dtcs="P0401 P\x0007")).encode()
    reader = SourceReader("in", Source(format="traccar"))
    batch = sort_messages(reader, [Received("", body)], datetime.now(UTC))
    [letter] = batch.letters
    assert (letter.vehicle_id, len(batch.entries)) == ("v", 3)
    assert r"'P\x0007' is no fault code" in letter.reason


def test_only_halves_of_characters_are_mended_and_only_in_a_vendors_json():
    body = json.dumps(["\U0001f69a\ud83d", "\ude9a", "\\ud83d"]).encode()
    assert json.loads(mended("samsara", body)) == ["\U0001f69a\ufffd", "\ufffd", "\\ud83d"]
    assert json.loads(mended("rfms", b'["a\xf0\x9f"]')) == ["a\ufffd"]
    assert mended("pitplan", body) == body
    assert mended("samsara", b"\x81\xa1a\xc3") == b"\x81\xa1a\xc3"


def test_half_an_emoji_loses_nothing_from_a_broker_or_a_file(tmp_path):
    body = json.dumps(position(dtcs="P0401", driver="Sam \ud83d")).encode()
    path = tmp_path / "saved.json"
    path.write_bytes(body)
    reader = SourceReader("in", Source(format="traccar"))
    [(_, from_broker)] = reader.read(Received("", body), datetime.now(UTC))
    [(_, from_file)] = read_events(path, "traccar", None, Dialect(), print)
    assert from_broker.faults[0].code == from_file.faults[0].code == "P0401"
