"""Files as people save them give the clean result, or a message that names the cause."""

import json

import pytest

from tests.support.site import cli

CLEAN = [
    {
        "topic": "telemetry",
        "vehicle_id": "007",
        "at": "2026-03-02T08:00:00+00:00",
        "odometer_km": 123456,
        "engine_hours": 2500.5,
    },
    {"topic": "telemetry", "vehicle_id": "Büs", "at": "2026-03-14T18:30:00+00:00", "odometer_km": 1250.5},
]
HEADER = "vehicle_id,at,odometer_km,engine_hours\n"
CSV = HEADER + "007,2026-03-02T08:00:00Z,123456,2500.5\nBüs,2026-03-14T18:30:00Z,1250.5,\n"
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in CLEAN)


@pytest.fixture
def read(tmp_path):
    def run(content, *options, ok=True, name="file"):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        result = cli("send", path, "--dry-run", "--topic", "telemetry", *options, ok=ok)
        return [json.loads(line) for line in result.stdout.splitlines()] if ok else result.stderr

    return run


def dated(first, second):
    return CSV.replace("2026-03-02T08:00:00Z", f'"{first}"').replace("2026-03-14T18:30:00Z", f'"{second}"')


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        LINES,
        json.dumps(CLEAN),
        json.dumps(CLEAN, indent=2),
        "\n".join(json.dumps(r, indent=1) for r in CLEAN),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(read, text, encoding, newline):
    assert read(text.replace("\n", newline).encode(encoding)) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", ";").replace(".5", ",5"),
        CSV.replace(",", "\t"),
        "sep=;\n" + CSV.replace(",", ";"),
        "Fleet report, March\nExported by vehicle\n\n" + CSV.replace("\nB", "\n\n,,,\nB"),
        CSV.replace(HEADER, "Vehicle ID , Date,Odometer (km),ENGINE HOURS,,\n"),
        CSV.replace("123456", '"123,456"').replace("1250.5", '"1,250.5"'),
        CSV.replace(",", ";").replace(".5", ",5").replace("123456", "123.456"),
        CSV.replace("123456", "123\u00a0456 km").replace("1250.5,", "1'250.5,n/a"),
        CSV.replace("007", '="007"').replace("\nB", "\n" + HEADER + "B"),
        CSV.replace(",at,", ",date,time,").replace("T", ","),
    ],
    ids=range(10),
)
def test_a_spreadsheets_habits_do_not_matter(read, text):
    assert read(text) == CLEAN


@pytest.mark.parametrize(
    "dates",
    [
        ("2026-03-02 08:00", "2026/3/14 18:30:00"),
        ("02/03/2026 08:00", "14/03/2026 18:30"),
        ("3/2/2026 8:00 AM", "3/14/2026 6:30 pm"),
        ("02.03.2026, 08:00", "14.03.2026, 18:30"),
        ("2 Mar 2026 8am", "Saturday, March 14th, 2026 18:30"),
        ("02-Mar-26 08:00", "Sat, 14 Mar 2026 18:30:00 GMT"),
        ("1772438400", "1773513000000"),
    ],
)
def test_usual_date_spellings_are_read(read, dates):
    assert read(dated(*dates), "--timezone", "UTC") == CLEAN


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            CSV.encode("cp1252"),
            "row 3: vehicle_id: 'B?s' is not UTF-8; name the file's code page with --encoding",
            ["--encoding", "cp1252"],
        ),
        (LINES.encode("cp1252"), "line 2: the text is not UTF-8", ["--encoding", "cp1252"]),
        (
            CSV.replace(":00Z", ""),
            "row 2: at: '2026-03-02T08:00' has no time zone; give one with --timezone",
            ["--timezone", "Europe/London"],
        ),
        (
            dated("02/03/2026 08:00Z", CLEAN[1]["at"]),
            "02 March 2026 (--date-order dmy) or 03 February 2026",
            ["--date-order", "dmy"],
        ),
        (
            CSV.replace("odometer_km", "Odometer"),
            "column 'Odometer' looks like a meter",
            ["--column", "odometer_km=odometer"],
        ),
        (CSV.replace("vehicle_id", "Bus"), "no column is vehicle_id", ["--column", "vehicle_id=Bus"]),
    ],
    ids=range(6),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, options):
    assert message in read(content, ok=False)
    assert read(content, *options) == CLEAN


def test_a_number_that_could_be_either_is_not_guessed(read):
    text = "vehicle;at;km\nv;1772438400;1,234\n"
    assert "row 2: odometer_km: '1,234' could be 1234 or 1.234; say which with --decimal" in read(
        text, ok=False
    )
    assert [read(text, "--decimal", mark)[0]["odometer_km"] for mark in ("point", "comma")] == [1234, 1.234]


def test_a_time_in_a_repeated_hour_is_not_guessed(read):
    text, zone = "vehicle,at,km\nv,2025-10-26 02:30,1\n", ["--timezone", "Europe/Paris"]
    assert "--clock-change" in read(text, *zone, ok=False)
    assert read(text, *zone, "--clock-change", "after")[0]["at"] == "2025-10-26T01:30:00+00:00"


def test_a_code_page_does_not_matter_in_a_column_that_is_not_used(read):
    assert read("vehicle,at,km,note\nv,1772438400,5,à côté\n".encode("cp1252"))[0]["odometer_km"] == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("123456", "123,456"), "row 2: the row has more cells"),
        (CSV.replace("123456", "1.23E+05"), "lost digits to scientific notation"),
        (CSV.replace("007", "3.56E+14"), "format the column as text"),
        (CSV.replace("123456", "123456 mi"), "'123456 mi' is not a number"),
        (CSV.replace("007", '"007'), "row 2: the row's quotes do not match"),
        (dated("46083.33", "46095"), "spreadsheet's day number"),
        (dated("31/02/2026 08:00Z", "x"), "is not a date"),
        (CSV.replace("engine_hours", "km"), "odometer_km is given twice"),
        (CSV.split("\n", 1)[1], "no header row was found"),
        (LINES.replace('"007"', "007"), "line 1: not JSON"),
        (LINES[:-9], "line 2: not JSON"),
        (json.dumps(CLEAN)[:-1], "the array is not closed"),
        (b"PK\x03\x04", "save it as CSV"),
        (CSV.encode("utf-16")[:-1], "cut short"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_damaged_file_gets_a_message_that_names_the_cause(read, content, message):
    assert message in read(content, ok=False)


def test_a_service_history_is_read(read):
    text = 'Unit,Date,Work,Kind,Miles\n12,2026-03,"oil; air filter",Repair,1000\n'
    [record] = read(
        text,
        "--topic",
        "maintenance-done",
        "--timezone",
        "UTC",
        "--column",
        "vehicle_id=Unit",
        "--column",
        "components=Work",
        "--set",
        "record_id=r",
    )
    assert record == {
        "topic": "maintenance-done",
        "vehicle_id": "12",
        "at": "2026-03-01T00:00:00+00:00",
        "odometer_mi": 1000,
        "components": ["oil", "air filter"],
        "kind": "repair",
        "record_id": "r",
    }


def test_one_bad_record_keeps_the_whole_file_back(site, tmp_path):
    (path := tmp_path / "f.jsonl").write_text(LINES + '{"topic": "telemetry", "vehicle_id": "x"}\n')
    assert "line 3: at: is required" in site.cli("send", path, ok=False).stderr
    assert site.entries("telemetry") == []
    site.cli("send", "-", "--skip-bad", input=path.read_bytes())
    assert len(site.entries("telemetry")) == 2


def test_skipped_records_are_counted_beyond_those_that_are_named(tmp_path):
    (path := tmp_path / "f.jsonl").write_text(LINES + '{"topic": "telemetry", "vehicle_id": "x"}\n' * 25)
    result = cli("send", path, "--dry-run", "--skip-bad")
    assert len(result.stdout.splitlines()) == 2
    assert "and 15 more." in result.stderr
    assert "Skipping 25 bad record(s)." in result.stderr


def test_records_with_no_column_for_the_work_get_one_error_that_says_how_to_name_it(read):
    text = "vehicle_id,at,What\n" + "7,2026-03-02T08:00:00Z,oil\n" * 3
    error = read(text, "--topic", "maintenance-done", ok=False)
    assert (error.count("Error"), "row 2" in error) == (1, False)
    assert "--column 'components=HEADER'" in error
    assert "'What'" in error
    assert read(text, "--topic", "maintenance-done", "--column", "components=What")[0]["components"] == [
        "oil"
    ]


def test_a_work_orders_own_status_and_words_for_a_cost_are_left_out(read):
    text = "vehicle,date,components,status,bay,cost\nv,2026-03-02T08:00Z,oil,Completed,2,included\n"
    [record] = read(text, "--topic", "maintenance-done")
    assert record.keys() == {"topic", "vehicle_id", "at", "components"}


@pytest.mark.parametrize(("costs", "total"), [((80, 40), 120), ((120, 120), 120)])
def test_the_rows_of_a_work_order_have_one_cost_whether_each_has_its_own_or_the_total(read, costs, total):
    rows = (
        f"v,2026-03-02T08:00Z,{name},w1,{cost},{name[0]}\n"
        for name, cost in zip(("oil", "belt"), costs, strict=True)
    )
    [record] = read(
        "vehicle,date,components,record_id,cost,mechanic\n" + "".join(rows), "--topic", "maintenance-done"
    )
    assert (record["cost"], record["mechanic"]) == (total, "o")
