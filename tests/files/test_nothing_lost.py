"""No row, table or cell is dropped or changed without a word."""

import json

import pytest

from tests.support.desk import Desk
from tests.support.events import FIXTURES
from tests.support.site import cli

CASES = FIXTURES / "cases/files"


def read(source, *options, ok=True):
    given = {"input": source} if isinstance(source, str) else {}
    result = cli("send", "-" if given else source, "--dry-run", "--timezone", "UTC", *options, ok=ok, **given)
    return [*map(json.loads, result.stdout.splitlines())], result.stderr


def test_the_rows_of_a_work_order_make_one_record():
    [record], _ = read(CASES / "work_order_rows.csv", "--topic", "maintenance-done")
    assert (record["record_id"], record["components"]) == ("WO-1042", ["oil", "air_filter", "brakes"])


def test_rows_of_a_work_order_keep_their_own_dates_and_kinds():
    rows = "W,v,2025-02-10,100,oil,\nW,v,2025-02-10,,pump,repair\n"
    rows += "W,v,2025-02-12,120,belt,\nW,v,2025-02-10,,air,\n"
    records, _ = read(f"record_id,vehicle,date,km,component,kind\n{rows}")
    assert [(each["record_id"], each["components"]) for each in records] == [
        ("W", ["oil", "air"]),
        ("W/2", ["pump"]),
        ("W/3", ["belt"]),
    ]


def test_rows_of_one_record_that_disagree_are_named():
    _, said = read(
        "record_id,vehicle,date,km,component\nW,v,2025-02-10,100,oil\nW,v,2025-02-10,900,air\n", ok=False
    )
    assert "row 3: odometer_km: differs from row 2" in said


@pytest.mark.parametrize("options", [[], ["--topic", "telemetry"], ["--topic", "maintenance-done"]])
def test_each_table_in_a_file_is_read_as_what_it_holds(options):
    events, _ = read(CASES / "two_tables.csv", *options)
    assert [(each["topic"], each["odometer_km"]) for each in events] == [
        ("telemetry", 61200),
        ("telemetry", 62100),
        ("maintenance-done", 61400),
    ]


def test_one_table_can_be_chosen():
    assert len(read(CASES / "two_tables.csv", "--table", "fuel")[0]) == 2
    assert "'Fuel', 'Service'" in read(CASES / "two_tables.csv", "--table", "tyres", ok=False)[1]


@pytest.mark.parametrize("text", ["202502170800", "20250217080000", "20250217T0800", "20250217T090000+0100"])
def test_a_date_with_no_separators_is_a_date(text):
    assert read(f"vehicle,date,km\nv,{text},1\n")[0][0]["at"] == "2025-02-17T08:00:00+00:00"


@pytest.mark.parametrize(
    "source",
    [CASES / "stray_separator.csv", "vehicle,date,km,note\nv,2025-02-10,61200,ok\nv,2025-02-17,62,100\n"],
)
def test_a_number_split_by_its_comma_is_named(source):
    assert "row 3: 62,100 seems to be one number" in read(source, ok=False)[1]


def test_a_small_number_beside_another_is_no_split():
    assert len(read("vehicle,date,km,cost\nv,2025-02-10,61200,180\nnew,2025-02-17,62,100\n")[0]) == 2


def test_readings_with_one_date_and_no_time_are_all_believed():
    events, _ = read(CASES / "same_day.csv")
    odometer = Desk().take(*events).odometer
    assert (odometer.reading, odometer.distrusted) == (61_890, [])


def test_ids_that_only_look_the_same_are_named():
    _, said = read(CASES / "lookalike_ids.csv", ok=False)
    assert ("row 3: vehicle_id" in said, "row 4: vehicle_id" in said) == (True, True)


def test_a_column_that_the_topic_has_no_use_for_is_named():
    assert (
        "Not using the column(s) 'component'"
        in read("vehicle,date,km,component\nv,2025-02-10,1,oil\n", "--topic", "telemetry")[1]
    )


@pytest.mark.parametrize(("km", "may_skip"), [("1.234", False), ("high -- check", True)])
def test_init_offers_to_skip_a_bad_row_only_if_no_option_would_save_it(km, may_skip, tmp_path):
    rows = [f"v,2025-{month:02}-15,oil,{month}000" for month in range(1, 13)]
    history = tmp_path / "history.csv"
    history.write_text("\n".join(["Vehicle,Date,Task,km", *rows, f"v,2025-12-20,oil,{km}"]))
    advice = cli("init", history, "--output", tmp_path / "catalogue.toml").stderr
    assert "Left out row 14" in advice
    assert ("--skip-bad" in advice) == may_skip
