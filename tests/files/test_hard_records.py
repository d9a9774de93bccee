"""Records as fleets really keep them, each from its files to what the vehicle's view shows."""

import csv
import io
import json
import shlex
import shutil

import pytest

from pitplan.messages.spreadsheets import as_csv
from tests.support.events import FIXTURES
from tests.support.site import cli


@pytest.fixture
def case(site, tmp_path, monkeypatch):
    """Go to a copy of a case's folder. With files to send, start a worker and send them."""

    def begin(name, *files, edit=("", ""), catalogue="catalogue.toml"):
        monkeypatch.chdir(shutil.copytree(FIXTURES / "cases" / "records" / name, tmp_path / name))
        if files:
            site.catalogue.write_text((tmp_path / name / catalogue).read_text().replace(*edit))
            site.start()
        for each in files:
            site.cli("send", *each.split())
        return site

    return begin


def part(site, vehicle, name="oil"):
    site.cli("wait")
    return site.show(vehicle)["components"][name]


def visits(site, vehicle):
    site.cli("wait")
    return [visit["start"][:10] for visit in site.show(vehicle)["plan"]["visits"]]


def tell(site, *events):
    return site.cli("send", "-", input="\n".join(map(json.dumps, events)))


def dry(line, ok=True):
    result = cli("send", *shlex.split(line), "--dry-run", "--timezone", "UTC", ok=ok)
    return [json.loads(each) for each in result.stdout.splitlines()], result.stderr


def test_failures_that_are_marked_as_such_are_not_scheduled(case):
    case("breakdowns-become-services")
    result = cli("init", "orders.csv", "-o", "-", "--timezone", "UTC", ok=False)
    assert "Repairs are not scheduled" in result.stderr
    assert {each["kind"] for each in dry("orders.csv")[0]} == {"repair"}


def test_a_daily_check_comes_on_each_open_day(case):
    days = visits(case("daily-check-gap", "history.csv", "readings.csv"), "lift-1")
    assert days[:7] == [f"2026-03-{day:02}" for day in (2, 3, 4, 5, 6, 9, 10)]


def test_a_month_alone_is_valid_to_its_end(case):
    case("due-by-month-or-week")
    events, _ = dry(
        "stickers.csv --topic maintenance-done --set kind=deferral --set components=test --set at=2026-03-02"
    )
    assert [each["until"][:10] for each in events] == ["2027-03-31", "2026-11-30"]


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        ('{ months = 12 }, due_by = "month"', "2027-01-31T23:59"),
        ('{ weeks = 6 }, due_by = "week"', "2026-02-22T23:59"),
        ('{ weeks = 6 }, due_by = "day"', "2026-02-19T23:59"),
    ],
)
def test_a_limit_runs_to_the_end_of_its_day_week_or_month(case, rule, limit):
    site = case("due-by-month-or-week", "history.csv", edit=("{ months = 12 }", rule))
    assert part(site, "van-3", "test")["limit"].startswith(limit)


def test_a_date_alone_is_the_whole_day(case):
    site = case("due-day-lost", "history.csv", "readings.csv")
    assert part(site, "lorry-1", "inspection")["limit"].startswith("2026-03-16T23:59")
    assert (visits(site, "lorry-1")[0], visits(site, "lorry-2")[0]) == ("2026-03-16", "2026-03-02")
    assert not part(site, "lorry-2", "inspection")["overdue"]


@pytest.mark.parametrize(
    ("fixed", "vehicle", "limit"),
    [("true", "month-end", "2026-03-31"), ("true", "late", "2026-03-09"), ('"always"', "late", "2026-03-01")],
)
def test_a_fixed_schedule_keeps_the_months_end_and_can_hold_after_late_work(case, fixed, vehicle, limit):
    site = case("fixed-schedule", "history.csv", edit=("true", fixed))
    assert part(site, vehicle, "check")["limit"][:10] == limit


def test_a_service_at_each_250_hours_stays_on_its_grid(case):
    site = case(
        "fixed-schedule", "history.csv --dry-run", edit=("true", '"always"'), catalogue="by-hours.toml"
    )
    assert 'fixed = "always"' in cli("check", "by-hours.toml", ok=False).stderr
    at = [
        {"vehicle_id": "d", "at": f"2026-01-{day:02}T08:00Z", "engine_hours": 1260 + 10 * day}
        for day in range(1, 21)
    ]
    tell(
        site,
        at[0] | {"topic": "maintenance-done", "components": ["service"]},
        *(e | {"topic": "telemetry"} for e in at),
    )
    assert part(site, "d", "service")["limit"][:10] == "2026-01-24"  # at 1,500 hours


def test_ordinary_headers_are_read_with_a_note(case):
    case("header-not-found")
    [order], said = dry("orders.csv --topic maintenance-done")
    assert (order["vehicle_id"], order["components"], "'Title' as components" in said) == (
        "van-1",
        ["oil"],
        True,
    )
    assert dry("fleet.csv --topic vehicle")[0][0]["vehicle_id"] == "0412"


def test_a_header_that_is_not_understood_gets_its_columns_and_a_command_that_works(tmp_path):
    rows = [f"van-{n % 2},2026-01-1{n},{40_000 + 900 * n}" for n in range(6)]
    (tmp_path / "f.csv").write_text("\n".join(["Auto,Kiedy,Licznik km", *rows]))
    _, said = dry(f"{tmp_path}/f.csv", ok=False)
    assert all(name in said for name in ("Auto", "Kiedy", "Licznik km"))
    first = json.loads(cli(*shlex.split(said.partition("run: pitplan ")[2])).stdout.splitlines()[0])
    assert (first["vehicle_id"], first["at"][:10], first["odometer_km"]) == ("van-0", "2026-01-10", 40_000)


def test_a_replaced_meter_can_be_stated(case):
    site, said = case("meter-replaced", "history.csv", "readings.csv"), {"topic": "telemetry"}
    tell(
        site,
        said
        | {
            "vehicle_id": "van-1",
            "at": "2026-02-02T00:00Z",
            "odometer_km": 77100,
            "old_meters": {"odometer_km": 62100},
        },
        said
        | {
            "vehicle_id": "digger-1",
            "at": "2026-01-01T00:00Z",
            "engine_hours": 50,
            "old_meters": {"engine_hours": None},
        },
    )
    assert part(site, "van-1")["used"]["odometer_km"] == 3500
    assert site.show("van-1")["meters"]["odometer_km"]["per_day"] == pytest.approx(50)
    assert (part(site, "digger-1")["used"]["engine_hours"] >= 650, part(site, "digger-1")["overdue"]) == (
        True,
        True,
    )


@pytest.mark.parametrize("options", ["--set version=1", ""])
def test_a_mended_sheet_corrects_its_readings(case, options):
    site = case("reading-not-correctable", "history.csv", "readings.csv")
    site.cli("wait")
    said = site.cli("send", "corrected.csv", *options.split()).stderr
    if not options:
        assert "--set version=1" in said
        site.cli("send", "corrected.csv", "--set", "version=1")
    assert part(site, "van-1")["limit"][:10] in ("2026-03-17", "2026-03-18")
    assert site.show("van-1")["meters"]["odometer_km"]["reading"] == 48400


def test_only_work_that_was_done_counts(case):
    oil = part(case("status-ignored", "history.csv"), "van-1")
    assert oil["limit"][:10] == "2025-12-10"
    assert [each["at_date"] for each in dry("history.csv --only Status=Open")[0]] == ["2026-01-12"]


def test_a_status_that_is_not_understood_is_refused_with_the_filter_that_would_do(case, tmp_path):
    (tmp_path / "f.csv").write_text(
        "Vehicle,Task,Date,Status\nv,oil,2025-06-10,Completed\nv,oil,2025-07-10,Zed\n"
    )
    assert "--only Status=Completed" in dry(f"{tmp_path}/f.csv", ok=False)[1]


def test_aliases_make_one_vehicle_of_two_trackers(case):
    site = case("tracker-replaced", "history.csv", "old.json --format traccar", "new.json --format traccar")
    site.cli("wait")
    assert "aliases" in " ".join(each["message"] for each in site.show("350000000000029")["warnings"])
    aliases = ["350000000000011", "350000000000029"]
    tell(site, {"topic": "vehicle", "vehicle_id": "12", "at": "2026-04-20T09:00Z", "aliases": aliases})
    oil = part(site, aliases[1])
    assert (oil["used"]["odometer_km"], oil["overdue"], site.show(aliases[0])["vehicle_id"]) == (
        10500,
        True,
        "12",
    )


def test_a_trip_counter_is_left_out_with_a_note(case):
    case("trip-column-advice")
    events, said = dry("log.csv --topic telemetry --set vehicle_id=t1 --column odometer_km=odometer")
    assert ([each["odometer_km"] for each in events], "trip_distance" in said) == ([120400.5, 120460.5], True)


def test_a_two_digit_year_in_service_is_in_the_past(case):
    case("two-digit-year")
    assert dry("fleet.csv --topic vehicle")[0][0]["in_service"].startswith("1967-09-12")


def test_weeks_are_local_ones_across_a_clock_change(case):
    site = case("due-day-lost", "history.csv", edit=('"UTC"', '"Europe/London"'))
    tell(
        site,
        {
            "topic": "maintenance-done",
            "vehicle_id": "l",
            "at": "2026-09-18T00:30+01:00",
            "components": ["inspection"],
        },
    )
    assert part(site, "l", "inspection")["limit"].startswith("2026-10-30T00:30")


def order(vehicle, day, *components, **more):
    return {
        "topic": "maintenance-done",
        "vehicle_id": vehicle,
        "at": day,
        "components": components,
        "record_id": "WO-2",
        **more,
    }


def test_a_work_order_that_moves_to_another_vehicle_leaves_the_first(case):
    site = case("status-ignored", "history.csv")
    tell(site, order("van-1", "2026-01-05", "oil"))
    site.cli("wait")
    tell(site, order("van-2", "2026-01-05", "oil", version=1))
    assert (part(site, "van-1")["limit"][:10], part(site, "van-2")["limit"][:10]) == (
        "2025-12-10",
        "2026-07-05",
    )


def test_a_work_order_that_spans_two_exports_counts_whole(case):
    site = case("status-ignored", "history.csv")
    tell(site, order("v", "2026-01-05", "inspection"))
    site.cli("wait")
    for _ in range(2):
        tell(site, order("v", "2026-01-06", "oil"))
        site.cli("wait")
    assert [each["components"] for each in site.show()["records"]] == [["inspection"], ["oil"]]


def test_skipping_bad_rows_fails_when_every_row_is_bad(tmp_path):
    (tmp_path / "f.csv").write_text("vehicle,date,km\nv,2026-01-01,many\n")
    assert "nothing was sent" in dry(f"{tmp_path}/f.csv --skip-bad", ok=False)[1]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_spreadsheet_sees_a_formula_in_users_text(delimiter):
    text = as_csv([["x;=1+1", "=1", "a\t@b", 'c;"+d', "e\n-f", -1.5]]).decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert [cell for cell in cells if cell.strip('" ')[:1] in (*"=+-@",) and cell != "-1.5"] == []


def test_the_fence_around_a_pasted_register_is_no_vehicle(tmp_path):
    (tmp_path / "f.csv").write_text("```csv\nvehicle_id,name\nv,Red bus\n```\n")
    assert [each["vehicle_id"] for each in dry(f"{tmp_path}/f.csv --topic vehicle")[0]] == ["v"]
