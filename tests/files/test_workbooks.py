"""Workbooks, names, and the way from a history to a calendar."""

import json
import shlex
import tomllib
import zipfile
from datetime import datetime, time, timedelta
from random import Random

import pytest
from openpyxl import Workbook

from pitplan.catalogue import parse_catalogue
from tests.support.events import FIXTURES
from tests.support.site import cli

JOBS = {"Oil Change": (6000, 85), "Brakes, front": (24_000, 240), "Tyre rotation": (12_000, 30)}


def saved(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def read(path, *options):
    result = cli("send", path, "--dry-run", "--timezone", "Asia/Tokyo", *options)
    return [*map(json.loads, result.stdout.splitlines())], result.stderr


def test_cells_keep_their_kinds_and_each_sheet_is_read_as_what_it_holds(tmp_path):
    day = datetime.fromisoformat("2025-02-01")
    fuel = [
        ["Fuel log"],
        [],
        ["Vehicle", "Date", "Time", "km"],
        [7, day, time(8, 30), 1.234],
        [None, day, time(9), 2],
    ]
    book = saved(
        path := tmp_path / "log.xlsx",
        Notes=[["Ask the depot"]],
        Fuel=fuel,
        Work=[["Unit", "Date", "Job"], ["007", day, "oil"]],
    )
    book["Fuel"].merge_cells("A4:A5")
    book["Fuel"]["A4"].number_format = "000"
    book.save(path)
    events, notes = read(path)
    assert [(e["topic"], e["vehicle_id"], e["at"][:16], e.get("odometer_km")) for e in events] == [
        ("telemetry", "007", "2025-01-31T23:30", 1.234),
        ("telemetry", "007", "2025-02-01T00:00", 2),
        ("maintenance-done", "007", "2025-01-31T15:00", None),
    ]
    assert ("'Notes'" in notes, "'Job' as components" in notes) == (True, True)
    assert read(path, "--sheet", "work")[0] == events[2:]
    assert "there is no table 'Tyres'" in cli("send", path, "--sheet", "Tyres", "--dry-run", ok=False).stderr


def test_a_sheet_for_each_vehicle_can_give_its_id_and_one_column_can_feed_two_fields(tmp_path):
    saved(path := tmp_path / "log.xlsx", **{"van 1": [["Date", "Job", "km"], ["2025-02-01 10:00", "oil", 5]]})
    options = (
        "--set",
        "vehicle_id={sheet}",
        "--column",
        "components=Job",
        "--column",
        "record_id=Job",
        "--column",
        "started_at=Date",
    )
    [event], _ = read(path, *options)
    assert (event["vehicle_id"], event["components"], event["record_id"]) == ("van 1", ["oil"], "oil")
    assert event["started_at"] == event["at"]


def test_a_formula_with_no_result_is_not_taken_for_a_blank(tmp_path):
    saved(
        path := tmp_path / "log.xlsx",
        Log=[["vehicle", "date", "component", "km"], ["v", "2025-02-01", "oil", "=1+1"]],
    )
    assert (
        "row 2: odometer_km: cell D2 has a formula"
        in cli("send", path, "--timezone", "UTC", "--dry-run", ok=False).stderr
    )


@pytest.mark.parametrize(
    "rows",
    [
        b" " * 70 * 2**20,
        b'<row r="9999999"><c r="A9999999"><v>1</v></c></row>',
        b'<row><c r="XFD1"><v>1</v></c></row>' * 400,
    ],
    ids=["unpacked", "far down", "far across"],
)
@pytest.mark.long
def test_a_small_file_that_stands_for_a_vast_one_is_refused(tmp_path, rows):
    saved(tmp_path / "plain.xlsx", Log=[["vehicle", "date", "km"]])
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb,
    ):
        for name in plain.namelist():
            bomb.writestr(name, plain.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    assert "too large" in cli("send", tmp_path / "bomb.xlsx", "--dry-run", ok=False).stderr


def test_send_lists_the_names_that_match_nothing_with_counts_and_the_nearest(tmp_path):
    component = "{ preventive_cost = 1, every = { days = 9 } }"
    text = "[profiles.p]\nsetup_cost = 1\n" + "".join(
        f"components.{n} = {component}\n" for n in ("oil", "air_filter", "front_brakes")
    )
    (path := tmp_path / "c.toml").write_text(text)
    events, notes = read(FIXTURES / "cases/files/job_names.csv", "--catalogue", path)
    assert [each["components"] for each in events] == [
        ["Oil Change"],
        ["AIR FILTER"],
        ["Brakes, front"],
        ["Wash"],
    ]
    assert notes.splitlines()[-3:] == [
        "  'Oil Change': 1 record(s); the nearest is oil",
        "  'Brakes, front': 1 record(s); the nearest is front_brakes",
        "  'Wash': 1 record(s)",
    ]


def messy_history(rng):
    yield from (
        ["Workshop history"],
        ["Printed by the office"],
        [],
        ["Unit", "Service date", "Work done", "Miles", "Total", "Notes"],
    )
    today = datetime.combine(datetime.now().astimezone().date(), time())
    for van in range(50):
        rate, ago = rng.uniform(40, 110), rng.uniform(0, 1)
        for name, (miles, cost) in JOBS.items():
            for n in range(int(1100 * rate / miles)):
                behind = miles * (n + ago + rng.uniform(0, 0.05))
                day = today - timedelta(days=round(behind / rate))
                spelt = rng.choice(
                    [name] * 20
                    + [name.upper(), f" {name} ", name.replace("ang", "nag").replace("rot", "rott")]
                )
                date = day if rng.random() < 0.9 else f"{day:%d %b %Y}"
                yield [
                    f"V{van}",
                    date,
                    spelt,
                    round(150_000 - behind),
                    rng.choice([cost, f"£{cost}.00"]),
                    None,
                ]
        yield rng.choice([[], [f"V{van}", today - timedelta(days=30), "Wash", None, 9, "muddy"]])


def test_a_messy_workbook_goes_from_init_to_a_calendar_in_five_commands(site, tmp_path):
    saved(path := tmp_path / "history.xlsx", Cover=[["Fleet records"]], History=[*messy_history(Random(0))])
    cli("init", path, "--timezone", "Pacific/Auckland", "--output", site.catalogue, "--force")
    worker = site.start(clock="wall")
    sent = site.cli("send", path)
    site.cli("wait")
    calendar = site.cli("workshop", "depot").stdout

    components = tomllib.loads(site.catalogue.read_text())["profiles"]["fleet"]["components"].values()
    assert sorted((c["every"]["odometer_mi"], c["preventive_cost"]) for c in components) == sorted(
        JOBS.values()
    )
    assert (
        "match nothing" in sent.stderr,
        "Pacific/Auckland" in calendar,
        calendar.lower().count("oil change") > 8,
    ) == (False, True, True)
    last = max(
        row[1] for row in messy_history(Random(0)) if row[:1] == ["V1"] and isinstance(row[1], datetime)
    )
    shown = site.cli("show", "V1").stdout
    assert (f"{last:%Y-%m-%d}" in shown, " mi " in shown, " km" in shown) == (
        True,
        True,
        False,
    )
    assert " mi</span>" in worker.get("/vehicle?id=V1").text
    assert "odometer_km" in site.show("V1")["meters"]


@pytest.mark.parametrize("starter", ["van", "truck", "bus"])
def test_a_starter_is_marked_illustrative_and_can_be_checked_and_simulated(tmp_path, starter):
    cli("init", "--starter", starter, "--output", path := tmp_path / "c.toml")
    assert path.read_text().startswith("# ILLUSTRATIVE")
    assert "exists already" in cli("init", "--starter", starter, "--output", path, ok=False).stderr
    assert (
        parse_catalogue(cli("check", path, "--profile", starter).stdout).profiles
        == parse_catalogue(path.read_text()).profiles
    )
    result = cli("simulate", path, "--vehicles", 2, "--years", 10, "--json")
    costs = {
        name: each["over_bound"]
        for name, each in json.loads(result.stdout)["profiles"][starter]["policies"].items()
    }
    assert (min(costs, key=costs.get), costs["best"] > 0, "cannot weigh" in result.stderr) == (
        "best",
        True,
        True,
    )


def test_the_command_that_init_suggests_reads_the_history_as_init_did(site, tmp_path):
    rows = [
        f'V{n};{day}/0{month}/2025;Oil;"{month}1,500"'
        for n in range(3)
        for day, month in enumerate(range(1, 9), 13)
    ]
    (path := tmp_path / "job book.csv").write_text("\n".join(["Vehicle;Date;Work done;Clock face", *rows]))
    given = ["--column", "odometer_km=Clock face", "--decimal", "point", "--timezone", "Asia/Tokyo"]
    said = cli("init", path, *given, "--output", site.catalogue, "--force").stderr
    site.start()
    for line in said.partition("terminal:\n")[2].splitlines():
        site.cli(*shlex.split(line)[1:])
    assert site.show("V0")["meters"]["odometer_km"]["reading"] == 81_500


def test_init_does_not_advise_skipping_rows_that_only_need_an_option(tmp_path):
    rows = [f"V{n % 3};2025-0{1 + n // 3}-13;Oil;{'60,296' if n == 5 else 1000 * n}" for n in range(24)]
    (path := tmp_path / "jobs.csv").write_text("\n".join(["Vehicle;Date;Work done;Odometer km", *rows]))
    said = cli("init", path, "--timezone", "UTC", "--output", tmp_path / "c.toml").stderr
    assert ("--decimal point" in said, "--skip-bad" in said) == (True, False)


def test_a_sheet_that_is_left_out_is_named_only_if_no_other_is_asked_for(tmp_path):
    path = tmp_path / "fleet.xlsx"
    saved(path, Out=[["Vehicle", "Date", "km"], ["v", "2025-02-01", 5]], Notes=[["hello"]])
    assert "Left out the sheet 'Notes'" in read(path)[1]
    assert "Notes" not in read(path, "--table", "Out")[1]
