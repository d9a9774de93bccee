"""Each vendor's rules and quirks, against its stand-in."""

from time import time

import pytest

from pitplan.connectors import polling
from pitplan.connectors.vendors import geotab
from tests.support.polled import Polled
from tests.support.vendors import VENDORS, Geotab, Rfms, Samsara, Traccar

GEOTAB_FAULT = {
    "diagnostic": {"id": "aCoolant"},
    "controller": {"id": "aEngine"},
    "failureMode": "aLow",
    "faultState": "Active",
    "redStopLamp": True,
}
SAMSARA_FAULT = {
    "j1939": {
        "checkEngineLights": {"stopIsOn": True},
        "diagnosticTroubleCodes": [{"spnId": 111, "fmiId": 18}],
    }
}
FAULTS = {  # as each vendor gives one, with our code and lamp
    Samsara: (SAMSARA_FAULT, "SPN 111 FMI 18", "red"),
    Geotab: (GEOTAB_FAULT, "SPN 111 FMI 18", "red"),
    Rfms: ({"tellTale": "ENGINE_OIL", "state": "RED"}, "ENGINE_OIL", "red"),
    Traccar: ("P0401", "P0401", None),
}


@pytest.fixture(params=VENDORS)
def vendor(request, stand_in):
    return stand_in(VENDORS[request.param])


@pytest.fixture
def logged(monkeypatch):
    lines = []
    monkeypatch.setattr(polling, "log", lambda level, message, **fields: lines.append(f"{message} {fields}"))
    return lines


def fleet(count, day=0):
    return [(f"v{n:03}", day, 100 * day + n + 1) for n in range(count)]


def km_of(readings):
    return {vehicle: km for vehicle, _, km in readings}


def test_a_fault_is_polled_once_though_the_worker_restarts(vendor):
    fault, code, lamp = FAULTS[type(vendor)]
    vendor.readings = fleet(2)
    polled = Polled(vendor).run(15)
    vendor.readings += fleet(2, day=1)
    vendor.codes = [("v001", 1, fault)]
    polled.run(25).run(25)
    assert polled.faults == [("v001", code, lamp)]
    assert (polled.km, polled.letters, polled.flow.trouble) == ({"v000": 101, "v001": 102}, [], "")
    assert vendor.too_soon == 0


@pytest.mark.parametrize("kind", [Samsara, Geotab])
def test_a_cursor_from_release_3_goes_on_and_gains_faults(stand_in, kind):
    vendor = stand_in(kind)
    vendor.readings = fleet(2)
    polled = Polled(vendor).run(5)
    polled.bookmark = {key: polled.bookmark[key] for key in ("of", "cursor", "not_before")}
    polled.events.clear()
    vendor.readings += fleet(1, day=1)
    vendor.codes = [("v001", 1, FAULTS[kind][0])]
    polled.run(15)
    assert (polled.km, polled.faults) == ({"v000": 101}, [("v001", "SPN 111 FMI 18", "red")])


@pytest.mark.parametrize(("kind", "forbidden"), [(Samsara, "faultCodes"), (Geotab, "FaultData")])
def test_a_login_that_may_not_read_faults_still_reads_meters_and_says_so(stand_in, logged, kind, forbidden):
    vendor = stand_in(kind)
    vendor.readings = fleet(1)
    vendor.forbidden = {forbidden}
    polled = Polled(vendor).run(60, {30: lambda: vendor.readings.extend(fleet(1, day=1))})
    assert polled.km == {"v000": 101}
    assert "its faults cannot be read" in polled.flow.trouble
    assert len(logged) == 1
    assert polled.run(40, {10: vendor.forbidden.clear}).flow.trouble == ""


def test_half_an_emoji_in_a_name_holds_up_nothing(vendor):
    vendor.name_format = "\U0001f69a {} \ud83d"
    vendor.readings = fleet(2)
    polled = Polled(vendor).run(5)
    assert (polled.km, polled.letters) == ({"v000": 1, "v001": 2}, [])
    assert polled.names["v001"] == "\U0001f69a v001 \ufffd"


def test_bad_items_are_dead_letters_that_hold_up_no_other_and_make_no_vehicle(vendor):
    no_id = {"name": "Ghost", "obdOdometerMeters": [{"time": "2024-01-01T00:00:00Z", "value": 5}]}
    no_device = {"diagnostic": "DiagnosticOdometerId", "device": {"id": []}, "attributes": {"odometer": 5}}
    vendor.junk = [None, 7, [], {"diagnostic": {"id": {}}, "attributes": 3}, no_id, no_device]
    vendor.readings = fleet(90)
    polled = Polled(vendor).run(15, {5: lambda: vendor.readings.extend(fleet(90, day=1))})
    assert polled.km == km_of(fleet(90, day=1))
    assert polled.names == dict(vendor.names())
    assert polled.letters
    assert polled.flow.trouble == ""


def test_a_clock_that_is_put_back_a_day_does_not_stop_the_polls(vendor, monkeypatch):
    vendor.readings = fleet(1)
    polled = Polled(vendor).run(5)
    monkeypatch.setattr(polling, "time", lambda: time() - 86_400)
    vendor.readings += fleet(1, day=1)
    assert polled.run(10).km == {"v000": 101}

    del polled.bookmark["wait"]  # as release 3 left it
    polled.bookmark["not_before"] = time()
    vendor.readings += fleet(1, day=2)
    assert polled.run(10).km == {"v000": 201}


def test_a_reset_time_is_read_by_the_vendors_clock(stand_in):
    vendor = stand_in(Rfms)
    vendor.skipped = 86_400  # Ours is a day behind.
    vendor.readings = fleet(1)
    vendor.limits_on_vehicles = 1
    assert Polled(vendor).run(30).names == {"v000": "Truck v000"}


def test_empty_pages_that_have_more_are_asked_for_slowly(stand_in):
    vendor = stand_in(Samsara)
    vendor.readings = fleet(1)
    polled = Polled(vendor).run(1)
    vendor.empty_pages = 30
    vendor.readings += fleet(1, day=1)
    assert polled.run(20).km == {"v000": 1}
    assert 5 < vendor.empty_pages < 25
    assert polled.run(40).km == {"v000": 101}


def test_full_geotab_pages_keep_its_pace_and_its_reset_time_and_hold_up_no_fault(stand_in, monkeypatch):
    monkeypatch.setattr(geotab, "PAGE_ROWS", 10)
    vendor = stand_in(Geotab)
    vendor.readings = fleet(150)
    vendor.codes = [("v001", 0, GEOTAB_FAULT)]
    vendor.quota = 5
    polled = Polled(vendor).run(20)
    assert (len(polled.km), len(polled.faults)) == (40, 1)
    assert polled.run(55).km == km_of(fleet(150))
    assert vendor.too_soon == 0


def test_geotab_looks_each_id_up_once_and_leaves_out_the_trackers_faults(stand_in):
    vendor = stand_in(Geotab)
    obd = {"diagnostic": "aEgr", "controller": "ControllerObdPowertrainId", "failureMode": "NoFailureModeId"}
    rows = [
        GEOTAB_FAULT,
        obd | {"malfunctionLamp": True},
        GEOTAB_FAULT | {"controller": "ControllerGoDeviceId", "diagnostic": "aOther"},
        GEOTAB_FAULT | {"diagnostic": "aUnplugged"},
    ]
    vendor.codes = [(f"v{n}", 0, row) for n in range(100) for row in rows]
    polled = Polled(vendor).run(5)
    assert polled.faults[:2] == [("v0", "SPN 111 FMI 18", "red"), ("v0", "P0401", "amber")]
    assert len(polled.faults) == 200
    assert [vendor.gets.count(kind) for kind in Geotab.ENTITIES] == [3, 2, 1]
    assert polled.events[0]["faults"][0]["description"] == "Coolant level: Somewhat low"


def test_a_geotab_fault_that_cannot_be_looked_up_keeps_its_ids(stand_in, logged):
    vendor = stand_in(Geotab)
    vendor.codes = [("v", 0, GEOTAB_FAULT)]
    vendor.forbidden = {"Diagnostic"}
    assert Polled(vendor).run(5).faults == [("v", "GEOTAB aCoolant aLow", "red")]
    assert "A Get of Diagnostic" in logged[0]


def test_a_geotab_vehicle_with_no_odometer_on_its_bus_is_read_by_gps_or_named(stand_in, logged):
    vendor = stand_in(Geotab)
    vendor.readings = fleet(1)
    vans = {f"van{n}": 50 + n for n in range(25)}
    vendor.gps_km = vans | {"v000": 999, "trailer": None, "sold": 7}
    vendor.archived = {"sold"}
    polled = Polled(vendor).run(60, {8: lambda: vendor.gps_km.update(van3=80)})
    assert polled.km == vans | {"v000": 1, "van3": 80}
    assert polled.names["van3"] == "Truck van3"
    assert len(logged) == 1
    assert "for Truck trailer (trailer)." in logged[0]
    assert vendor.gets.count("StatusData") < 3 * len(vans), "one that stands is seldom asked about"
    assert vendor.too_soon == 0


@pytest.mark.parametrize(
    "quirks",
    [
        {"prefix": "/gateway/trucks"},
        {"secret": "p:ss w+rd%"},
        {"secret_by": "form"},
        {"version": 5},
        {"limits_on_vehicles": 1},
        {"prefix": "/gateway", "version": 5, "secret_by": "form", "limits_on_vehicles": 2},
    ],
    ids=str,
)
def test_rfms_is_read_whole_with_its_names_whatever_its_makers_quirks(stand_in, quirks):
    vendor = stand_in(Rfms)
    vars(vendor).update(quirks)
    vendor.readings = fleet(90)
    polled = Polled(vendor, vendor.secret).run(90, {60: lambda: vendor.readings.extend(fleet(85, day=1))})
    assert polled.km == km_of(vendor.readings)
    assert polled.names == dict(vendor.names())
    assert (polled.flow.trouble, vendor.too_soon) == ("", 0)


def test_an_rfms_link_that_release_3_was_stuck_on_is_mended(stand_in):
    vendor = stand_in(Rfms)
    vendor.prefix = "/gateway"
    polled = Polled(vendor).run(1)
    start = polled.bookmark["cursor"]["query"]["starttime"]
    polled.bookmark["cursor"] |= {
        "began": start,
        "link": f"{vendor.url}/rfms/vehiclestatuses?starttime={start}",
    }
    vendor.readings = fleet(3)
    assert polled.run(1).km == km_of(fleet(3))


def test_an_rfms_account_that_may_not_list_vehicles_is_read_and_not_asked_again(stand_in):
    vendor = stand_in(Rfms)
    vendor.forbidden = {"vehicles"}
    vendor.readings = fleet(2)
    polled = Polled(vendor).run(60)
    assert (len(polled.km), polled.flow.trouble, vendor.asked.count("/rfms/vehicles")) == (2, "", 1)


def test_a_traccar_device_with_no_fix_for_90_days_is_read_or_named(stand_in, logged):
    vendor = stand_in(Traccar)
    vendor.readings = fleet(2)
    vendor.no_fix = {"v001"}
    polled = Polled(vendor, every_seconds=300).run(
        1000, {100: lambda: vendor.readings.extend(fleet(2, day=1))}
    )
    assert (polled.km, logged) == ({"v000": 101, "v001": 102}, [])
    vendor.forbidden = {"id"}
    assert Polled(vendor).run(30).km == {"v000": 101}
    assert len(logged) == 1
    assert "no position for Truck v001" in logged[0]


def test_a_traccar_password_with_an_accent_opens_a_session(stand_in):
    vendor = stand_in(Traccar)
    vendor.password = "hunter2-café"
    vendor.readings = fleet(1)
    changes = {5: vendor.expire, 6: lambda: vendor.readings.extend(fleet(1, day=1))}
    assert Polled(vendor, vendor.password).run(15, changes).km == {"v000": 101}
    trouble = Polled(vendor, "hunter2-thé").run(1).flow.trouble
    assert trouble.startswith("denied")
    assert "not ASCII" in trouble


def test_traccars_faults_and_meters_between_two_polls_are_not_missed(stand_in, logged):
    vendor = stand_in(Traccar)
    vendor.readings = [("v", 0, 1)]
    polled = Polled(vendor).run(1)
    vendor.readings += [("v", 0.1, 2), ("v", 0.2, 3), ("v", 0.3, None)]
    vendor.codes = [("v", 0.1, "P0401 P2463")]
    vendor.faults += [None, None, None, "fail"]  # The latest positions and the devices come first.
    polled.run(25)
    assert (polled.faults, polled.km) == ([("v", "P0401", None), ("v", "P2463", None)], {"v": 3})

    vendor.forbidden = {"from"}
    vendor.readings.append(("v", 0.4, 4))
    assert polled.run(5).km == {"v": 4}
    assert "Faults between two polls cannot be read: rejected" in logged[-1]
