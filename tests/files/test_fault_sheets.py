"""A sheet of fault codes is read as that, and no column of codes is lost with only a note."""

import json

import pytest
from openpyxl import Workbook

from tests.support.events import ROOT
from tests.support.site import cli

AT = "2026-03-02 08:00"


@pytest.fixture
def send(tmp_path):
    def run(text, *options, ok=True):
        path = tmp_path / "export.csv"
        path.write_text(text)
        return cli("send", path, "--dry-run", "--timezone", "UTC", *options, ok=ok)

    return run


def events(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def faults(result):
    assert {event["topic"] for event in events(result)} == {"telemetry"}
    return [fault for event in events(result) for fault in event.get("faults", ())]


def test_the_sheet_in_the_docs_is_read_with_no_option(send):
    text = (ROOT / "docs/examples/faults.csv").read_text()
    assert text in (ROOT / "docs/records.md").read_text()
    result = send(text)
    assert faults(result) == [
        {"code": "SPN 100 FMI 1", "lamp": "red", "description": "Oil pressure low"},
        {"code": "P0401", "lamp": "amber", "description": "EGR flow"},
        {"code": "P0402", "lamp": "amber", "description": "EGR flow"},
        {"code": "P0401", "active": False},
    ]
    assert "Not using" not in result.stderr


@pytest.mark.parametrize(
    ("headers", "cells", "codes"),
    [
        ("DTC", "P0401", ["P0401"]),
        ("faults", '"P0401, U0100;B1001|C0035"', ["P0401", "U0100", "B1001", "C0035"]),
        ("Code,Description", "P0401/P0402,EGR", ["P0401", "P0402"]),
        ("Fehlercode,Description", "P0401,EGR", ["P0401"]),
        ("Alert,Description", "P0401,EGR", ["P0401"]),
        ("DTC", '"P0401 - EGR flow, too low"', ["P0401"]),
        ("Fault Code(s)", '"SPN:100, FMI:01 spn110 fmi0"', ["SPN 100 FMI 1", "SPN 110 FMI 0"]),
        ("Fault,Description", "ENGINE_OIL,Oil", ["ENGINE_OIL"]),
        ("Code,Severity,Description", "E 17,Low,Door", ["E 17"]),
        ("Code,Status,Description", "4711,Active,Door", ["4711"]),
        ("SPN,FMI,Component", "100,0,Engine", ["SPN 100 FMI 0"]),
        ("SPN,FMI", "100;110,1;0", ["SPN 100 FMI 1", "SPN 110 FMI 0"]),
        ("SPN,FMI", '"520,192",31', ["SPN 520192 FMI 31"]),
        ("SPN,FMI", "100,", ["SPN 100"]),
        ("SPN/FMI", "100-1", ["SPN 100 FMI 1"]),
        ("Code,FMI", "100,1", ["SPN 100 FMI 1"]),
        ("Fault code,SPN,FMI", "143,100,18", ["SPN 100 FMI 18"]),
        ("DTC 1,DTC 2,DTC 3", "P0401,,P0402", ["P0401", "P0402"]),
        ("faults", '"[""P0401"", {""code"": 7}]"', ["P0401", "7"]),
        ("DTCs", "None", []),
    ],
)
def test_codes_are_found_however_they_are_written(send, headers, cells, codes):
    found = faults(send(f"Unit,Date,{headers}\nv,{AT},{cells}\n"))
    assert [fault["code"] for fault in found] == codes


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("Severity", "Critical", {"lamp": "red"}),
        ("Severity,Lamp", "High,Yellow", {"lamp": "amber"}),
        ("Lamp status", "MIL off", {}),
        ("Red Stop Lamp,Amber Warning Lamp,MIL", "TRUE,TRUE,FALSE", {"lamp": "red"}),
        ("Red Stop Lamp,Amber Warning Lamp,MIL", "0,0,On", {"lamp": "amber"}),
        ("Active", "No", {"active": False}),
        ("Cleared", "Yes", {"active": False}),
        ("Cleared", "", {}),
        ("Fault State", "Inactive", {"active": False}),
        ("Fault", "EGR flow", {"description": "EGR flow"}),
    ],
)
def test_lamps_and_states_are_read_in_the_words_of_exports(send, headers, cells, expected):
    assert faults(send(f"Vehicle,Date,DTC,{headers}\nv,{AT},P0401,{cells}\n")) == [
        {"code": "P0401"} | expected
    ]


def test_a_row_with_several_times_is_seen_at_both_or_cleared_at_the_last(send):
    result = send(
        "Device,First seen,Last seen,Cleared at,DTC,Odometer (km)\n"
        "a,2026-03-02 08:00,2026-03-03 08:00,,P0401,\n"
        "b,2026-03-02 08:00,2026-03-03 08:00,2026-03-04 08:00,P0401,500\n"
    )
    assert [(event["vehicle_id"], event["at"][8:10], event.get("faults")) for event in events(result)] == [
        ("a", "02", [{"code": "P0401"}]),
        ("a", "03", [{"code": "P0401"}]),
        ("b", "02", None),
        ("b", "04", [{"code": "P0401", "active": False}]),
    ]


def test_a_sheet_of_readings_keeps_a_code_that_comes_late(send):
    rows = "".join(f"v,2026-03-02,08:00,{km},\n" for km in range(1100))
    result = send(f"Vehicle,Date,Time,Miles,Code\n{rows}v,2026-03-03,09:30,1200,P0401\n")
    assert faults(result) == [{"code": "P0401"}]
    assert (events(result)[-1]["odometer_mi"], events(result)[-1]["at"]) == (
        1200,
        "2026-03-03T09:30:00+00:00",
    )


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        (f"{'X' * 70},,,,", "XXXX"),
        ("#N/A,,,,", "#N/A"),
        ("1.23E+05,,,,", "1.23E+05"),
        (",oil,1,,", "'oil' is no SPN"),
        (",100,77,,", "'77' of SPN 100"),
        (",,3,,", "1 FMI(s) for 0 SPN(s)"),
        (",,,Red,", "no code"),
        ("P0401,,,On,", "amber_lamp=HEADER"),
        ("P0401,,,Purple,", "'Purple'"),
        ("P0401,,,,Pending", "'Pending'"),
    ],
)
def test_a_bad_cell_is_named_with_its_row_and_spoils_no_other(send, cells, named):
    text = f"Vehicle,Date,DTC,SPN,FMI,Lamp,Status\nv,{AT},P0100,,,,\nv,{AT},{cells}\n"
    [line] = [line for line in send(text, ok=False).stderr.splitlines() if "row 3" in line]
    assert named in line
    assert faults(send(text, "--skip-bad")) == [{"code": "P0100"}]


@pytest.mark.parametrize(
    ("headers", "cells", "options"),
    [
        ("DTC,Work done", "P0401,oil", ()),
        ("DTC,Description", "P0401,EGR", ("--topic", "maintenance-done")),
        ("Fault,Description", "Door sticks,oil", ()),
        ("Ref,Description", "P0001,oil", ()),
        ("DTC,Description,Cost", "P0401,oil,80", ()),
        ("Code,Description", "ENGINE_OIL,oil", ()),
        ("Alarm code,km", "E17,5", ()),
        ("Pending DTCs,DTCs", "P0402,P0401", ()),
    ],
)
def test_a_column_that_may_hold_faults_stops_the_file_until_it_is_settled(send, headers, cells, options):
    text = f"Vehicle,Date,{headers}\nv,{AT},{cells}\n"
    header = headers.split(",")[0]
    assert f"column {header!r} may hold fault codes" in send(text, *options, ok=False).stderr
    assert len(events(send(text, *options, "--column", f"ignore={header}"))) == 1
    assert cells.split(",")[0] in [
        fault["code"] for fault in faults(send(text, "--column", f"faults={header}"))
    ]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Components,Faults", "oil,Leaks a little"),
        ("Task,Fault code", "oil,WORN"),
        ("Code,Task", "A,oil"),
        ("Code,Description,Cost", "A,oil,80"),
        ("Task,Part code,PO", "oil,P1234,P0001"),
        ("Task,Active,Lamp", "oil,,H7"),
    ],
)
def test_a_history_is_still_a_history(send, headers, cells):
    [event] = events(send(f"Vehicle,Date,{headers}\nB1001,{AT},{cells}\n"))
    assert (event["topic"], event["components"]) == ("maintenance-done", ["oil"])


def test_rows_with_their_own_topics_may_have_faults(send):
    result = send(
        "topic,vehicle_id,at,faults,request_id,description\n"
        f"telemetry,v,{AT},P0401,,\nwork-request,v,{AT},,door,It sticks\n"
    )
    seen, request = events(result)
    assert (seen["faults"], request["description"]) == ([{"code": "P0401"}], "It sticks")


def test_a_workbook_may_have_faults_beside_its_history_and_they_are_never_left_out(tmp_path):
    book = Workbook()
    book.active.append(["Vehicle", "Date", "Task"])
    book.active.append(["v", AT, "oil"])
    sheet = book.create_sheet("Faults")
    sheet.append(["Unit", "Occurred", "SPN", "FMI", "Active"])
    sheet.append(["v", AT, 100, 0, False])
    book.save(tmp_path / "fleet.xlsx")
    command = ["send", tmp_path / "fleet.xlsx", "--dry-run", "--timezone", "UTC"]
    record, seen = events(cli(*command))
    assert (record["components"], seen["faults"]) == (["oil"], [{"code": "SPN 100 FMI 0", "active": False}])

    sheet["B1"] = "Wann"
    book.save(tmp_path / "fleet.xlsx")
    assert "no column is at" in cli(*command, ok=False).stderr
