"""Work that was only planned is never taken as done, whatever its status column is called."""

import csv
import json
import shlex

import pytest
from openpyxl import Workbook

from tests.support.site import cli


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(rows, name="history.csv"):
    if name.endswith(".xlsx"):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.save(name)
    else:
        with open(name, "w", newline="") as file:  # noqa: PTH123
            csv.writer(file).writerows(rows)
    return name


def history(columns, name="history.csv"):
    """Save a history with these further columns. The vehicle in its first row is v0, then v1 and so on."""
    rows = [["Vehicle", "Date", "Task", *columns]]
    for number, cells in enumerate(zip(*columns.values(), strict=True)):
        rows.append([f"v{number}", "2025-06-10", "oil", *cells])
    return save(rows, name)


def sent(name, *options):
    result = cli("send", name, *options, "--dry-run", "--timezone", "UTC")
    return [json.loads(line) for line in result.stdout.splitlines()]


def done(name, *options):
    return [event["vehicle_id"] for event in sent(name, *options)]


def refusal(name):
    result = cli("send", name, "--dry-run", "--timezone", "UTC", ok=False)
    assert not result.stdout
    return result.stderr


@pytest.mark.parametrize("name", ["history.csv", "history.xlsx"])
@pytest.mark.parametrize("header", ["Ticket Status", "Stage", "Progress", "Zustand"])
def test_a_status_column_is_known_by_its_values(header, name):
    history({header: ["Completed", "Planned", "closed", "Waiting for parts"]}, name)
    assert done(name) == ["v0", "v2"]
    assert done(name, "--column", f"ignore={header}") == ["v0", "v1", "v2", "v3"]


def test_planned_work_at_the_end_of_a_long_history_is_seen():
    assert "'Stage'" in refusal(history({"Stage": [""] * 1100 + ["Planned"]}))


@pytest.mark.parametrize(
    "values",
    [
        ["Completed", "Planned", "Zed"],
        ["Completed", "Zed", "Zed"],
        ["Completed", "", "Planned"],
        ["Sorted", "Fixed", "Planned"],
        ["Repair done", "Repair done", "Planned"],
        ["90 - Completed", "20 - Planned", "20 - Planned"],
    ],
)
def test_known_words_among_unknown_ones_stop_the_file(values):
    name = history({"Stage": values})
    message = refusal(name)
    assert "column 'Stage'" in message
    assert "--only Stage=" in message
    assert "--column ignore=Stage" in message
    assert done(name, "--only", f"Stage={values[0]}")[0] == "v0"
    assert len(done(name, "--column", "ignore=Stage")) == 3


@pytest.mark.parametrize(
    ("values", "counted"), [(["Paid", "Pending"], ["v0"]), (["Pass", "Fail"], ["v0"]), (["Planned"] * 2, [])]
)
def test_words_that_may_be_about_something_else_stop_the_file(values, counted):
    name = history({"Extra": values})
    assert "--column progress=Extra" in refusal(name)
    assert done(name, "--column", "progress=Extra") == counted
    assert done(name, "--column", "ignore=Extra") == ["v0", "v1"]


@pytest.mark.parametrize("first", ["Status", "Stage"])
def test_two_status_columns_must_agree(first):
    assert done(history({first: ["Closed", "Open"], "Parts order": ["Done", "Pending"]})) == ["v0"]

    name = history({first: ["Closed", "Closed"], "Outcome": ["Done", "Cancelled"]})
    message = refusal(name)
    assert f"--column progress={first}" in message
    assert "--column progress=Outcome" in message
    assert done(name, "--column", "progress=Outcome") == ["v0"]
    assert done(name, "--column", f"progress={first}") == ["v0", "v1"]
    assert done(name, "--column", "ignore=Outcome") == ["v0", "v1"]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Nature", ["Planned", "Unplanned", "Planned"]),
        ("Nature", ["Scheduled", "Breakdown", "Inspection"]),
        ("Ticket type", ["Planned", "Planned", "Warranty"]),
        ("Notes", ["Waiting for the driver took an hour", "Open the left door with care", "done"]),
        ("Warranty", ["Yes", "No", "No"]),
        ("Invoice", ["Paid", "Unpaid", ""]),
        ("Next test", ["2026-01-05", "2026-02-07", "overdue"]),
        ("Checklist", ["Done", "Done", "Done"]),
    ],
)
def test_other_columns_are_not_taken_for_a_status(header, values):
    assert done(history({header: values})) == ["v0", "v1", "v2"]


def test_a_type_column_keeps_its_meaning_beside_a_status():
    name = history({"Type": ["Planned", "Unplanned", "Planned"], "Stage": ["Done", "Done", "Planned"]})
    assert [event.get("kind", "preventive") for event in sent(name)] == ["preventive", "repair"]


def test_a_column_with_no_header_can_be_named():
    name = history({"": ["Paid", "Pending"], "Notes": ["", ""]})
    assert "--column 'ignore=?'" in refusal(name)
    assert done(name, "--column", "ignore=?") == ["v0", "v1"]


@pytest.mark.parametrize("header", ["Status", "Stage"])
def test_rows_with_their_own_topics_are_judged_only_if_they_are_work(header):
    rows = [
        ["topic", "vehicle", "date", "components", "km", header],
        ["maintenance-done", "v0", "2025-06-10", "oil", "", "Completed"],
        ["maintenance-done", "v1", "2025-06-10", "oil", "", "Planned"],
        ["telemetry", "v2", "2025-06-10", "", "100", ""],
    ]
    assert done(save(rows)) == ["v0", "v2"]


def test_a_closed_request_is_cancelled_whatever_the_header():
    rows = [
        ["vehicle", "date", "request_id", "description", "due", "Stage"],
        ["v0", "2025-06-10", "r1", "mirror", "2025-07-01", "Open"],
        ["v1", "2025-06-10", "r2", "horn", "2025-07-01", "Closed"],
    ]
    assert [event.get("cancelled", False) for event in sent(save(rows))] == [False, True]


@pytest.mark.parametrize("name", ["history.csv", "history.xlsx"])
def test_init_heeds_the_status_and_hands_its_options_on_to_send(name):
    rows = [["Vehicle", "Date", "Task", "Ticket Status", "Invoice"]]
    for month in range(1, 13):
        rows.append(["v0", f"2025-{month:02}-10", "oil", "Completed", "Pending"])
        rows.append(["v0", f"2025-{month:02}-20", "wipers", "Planned", "Pending"])
    save(rows, name)
    assert "--column 'progress=Ticket Status'" in cli("init", name, ok=False).stderr

    advice = cli("init", name, "--column", "ignore=Invoice").stderr
    [command] = [line for line in advice.splitlines() if line.startswith("  pitplan send")]
    assert [event["components"] for event in sent(*shlex.split(command)[2:])] == [["oil"]] * 12
    assert "wipers" not in cli("init", name, "--column", "ignore=Invoice", "-o", "-").stdout
