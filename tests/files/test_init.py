"""`init` loses no recurring task, depot, status or expiry date, and its commands work as printed."""

import shlex
import tomllib
from datetime import date, timedelta
from pathlib import Path

import pytest
from openpyxl import Workbook

from pitplan.files.dialect import Dialect
from pitplan.files.event_tables import tables_of
from pitplan.files.survey import in_reading_order, survey_dialect
from tests.support.site import cli

HISTORY = "Vehicle,Date,Task"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, *rows):
    Path(name).write_text("\n".join(rows), "utf-8")
    return name


def repeats(task, first, days, times, vehicles=("a", "b", "c")):
    rows = []
    for delay, vehicle in enumerate(vehicles):
        for turn in range(times):
            rows.append(f"{vehicle},{date.fromisoformat(first) + timedelta(turn * days + 3 * delay)},{task}")
    return rows


def init(*arguments):
    result = cli("init", *arguments, "--timezone", "Europe/London", "-o", "-")
    return tomllib.loads(result.stdout), result.stderr


def components_of(*rows):
    catalogue, _ = init(save("jobs.csv", HISTORY, *rows))
    return catalogue["profiles"]["fleet"]["components"]


@pytest.mark.parametrize(
    ("starts", "days", "times", "every", "season"),
    [
        (["2025-06-10", "2026-06-14"], 56, 3, {"weeks": 8}, ["06-01", "10-31"]),
        (["2023-06-10", "2024-06-14", "2025-06-12"], 56, 2, {"weeks": 8}, ["06-01", "08-31"]),
        (["2024-11-05", "2025-11-07"], 14, 8, {"weeks": 2}, ["11-01", "02-28"]),
    ],
)
def test_a_seasonal_task_repeats_in_its_season(starts, days, times, every, season):
    rows = repeats("Brake reline", "2020-10-14", 456, 5)
    for start in starts:
        rows += repeats("PMI", start, days, times)
    pmi = components_of(*rows)["pmi"]
    assert (pmi["every"], pmi["season"]) == (every, season)


def test_a_lay_up_or_a_short_history_is_no_season_and_loses_no_task():
    rows = repeats("Oil", "2019-01-10", 182, 14)
    rows += repeats("Engrase", "2021-01-10", 28, 9) + repeats("Engrase", "2025-01-10", 28, 3)
    rows += repeats("Prüfung", "2025-03-01", 42, 4)
    rows += repeats("Leak test", "2024-01-10", 91, 8)
    rows += repeats("LOLER", "2024-01-10", 182, 3, vehicles=["a"])
    components = components_of(*rows)
    assert set(components) == {"oil", "engrase", "prüfung", "leak_test", "loler"}
    assert not any("season" in component for component in components.values())


def test_what_is_left_out_is_named_with_its_count_and_why():
    rows = repeats("Oil", "2024-01-10", 91, 8) + repeats("Puncture", "2024-02-01", 50, 2)
    rows += ["a,2024-05-05,Mirror", *repeats("Crane", "2024-01-10", 91, 5, vehicles=["gone"])]
    _, said = init(
        save("fleet.csv", "Vehicle,Type", "a,Van", "b,Van", "c,"), save("jobs.csv", HISTORY, *rows)
    )
    assert "'Puncture', 6 record(s): named like a repair" in said
    assert "'Mirror', 1 record(s): never repeated" in said
    assert "'Crane' (5)" in said


@pytest.mark.parametrize(
    ("row", "query"),
    [
        ("c,Van.,Leeds", "row 4: profile: is 'Van.' meant to be 'Van'?"),
        ("c,Van,Leedz", "row 4: workshop: is 'Leedz' meant to be 'Leeds'?"),
    ],
)
def test_a_type_or_depot_that_is_nearly_another_is_queried_by_row(row, query):
    files = [
        save("fleet.csv", "Vehicle,Type,Depot", "a,Van,Leeds", "b,Van,Leeds", row),
        save("jobs.csv", HISTORY, *repeats("Oil", "2024-01-10", 91, 8)),
    ]
    assert query in cli("init", *files, ok=False).stderr
    assert not Path("catalogue.toml").exists()
    catalogue, _ = init(*files, "--keep-spellings")
    assert len(catalogue["profiles"]) + len(catalogue["workshops"]) == 3


def test_a_column_that_may_be_the_depot_is_asked_about():
    rows = ["a,Van,North,2027-03-31", "b,Van,North,2027-04-30", "c,Van,South,2027-05-31"]
    register = save("fleet.csv", "Vehicle,Type,Site name,MOT expiry", *rows)
    assert "--column 'workshop=Site name'" in cli("init", register, ok=False).stderr
    assert list(init(register, "--column", "workshop=Site name")[0]["workshops"]) == ["North", "South"]
    assert list(init(register, "--column", "ignore=Site name")[0]["workshops"]) == ["depot"]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (["a,Van,46477,Active", "b,Van,46500,Active"], "day numbers"),
        (["a,Van,2027-03-31,Active", "b,Van,2027-03-31,Code 9"], "'Code 9': row 3"),
        (["a,Van,2027-03-31,Active", "a,Bus,2027-04-30,Active"], "row 2 and row 3"),
    ],
)
def test_what_would_stop_sending_a_register_stops_init(rows, named):
    register = save("fleet.csv", "Vehicle,Type,MOT expiry,Status", *rows)
    history = save("jobs.csv", HISTORY, *repeats("Oil", "2024-01-10", 91, 8))
    assert named in cli("init", register, history, ok=False).stderr
    assert not Path("catalogue.toml").exists()


def test_a_registers_odometers_count_once_they_are_dated():
    register = save("fleet.csv", "Vehicle,Type,Odometer km,MOT expiry", "a,Van,56000,2026-03-31")
    history = save("last.csv", "Vehicle,Date,Task,Odometer km", "a,2025-10-04,Oil,50000")
    assert "--set at=now" in init(register, history)[1]
    van = init(register, history, "--set", "at=2025-11-03")[0]["profiles"]["Van"]
    assert van["usage_per_day"] == {"odometer_km": 200}
    assert list(van["components"]) == ["oil", "mot"]


def test_a_registers_bad_row_is_never_skipped():
    rows = ["a,Van,2027-03-31", "b,Van,2027-04-30", "c,Van,2027-05-31", "d,Van,2027-02-31"]
    said = cli("init", save("fleet.csv", "Vehicle,Type,MOT expiry", *rows), ok=False).stderr
    assert "row 5" in said
    assert "--skip-bad" not in said


def test_a_first_day_with_two_depots_comes_in_by_the_printed_commands(site):
    files = [
        save(
            "fleet.csv",
            "Vehicle,Reg,Type,Depot,MOT expiry,Status",
            "a,AB12 CDE,Van,Leeds,2026-03-31,Active",
            "b,AB12 CDF,Van,leeds,2026-04-30,Active",
            "c,AB12 CDG,Van,St Albans,2026-05-31,Active",
            "d,AB12 CDH,Van,Leeds,,Sold",
        ),
        save(
            "last.csv",
            "Vehicle,Date,Travail,Odometer km",
            "a,2025-10-04,Oil,50000",
            "b,2025-10-04,Oil,20000",
            "b,2025-10-04,Brake fluid,20000",
            "c,2025-10-04,Brake fluid,30000",
        ),
        save("today.csv", "Vehicle,Odometer km", "ab12cde,56000", "ab12cdf,26000", "ab12cdg,36000"),
    ]
    options = ["--column", "components=Travail", "--set", "at=2025-11-03", "--timezone", "Europe/London"]
    said = cli("init", *files, *options, "-o", site.catalogue, "--force").stderr
    catalogue = tomllib.loads(site.catalogue.read_text())
    assert list(catalogue["workshops"]) == ["Leeds", "St Albans"]
    assert set(catalogue["profiles"]["Van"]["components"]) == {"oil", "brake_fluid", "mot"}
    assert catalogue["profiles"]["Van"]["usage_per_day"] == {"odometer_km": 200}
    assert "These are guesses: Brake fluid, Oil" in said

    worker = site.start(wait=False)  # The commands are pasted while it is still starting.
    for line in said.partition("terminal:\n")[2].splitlines():
        site.cli(*shlex.split(line)[1:])
    vehicles = worker.ready().get("/vehicles").json()["vehicles"]
    assert sorted(vehicle["vehicle_id"] for vehicle in vehicles) == ["a", "b", "c"]
    assert [site.show(name)["workshop"] for name in "abc"] == ["Leeds", "Leeds", "St Albans"]
    van = site.show("a")
    assert van["components"]["mot"]["limit"][:10] == "2026-03-31"
    assert van["components"]["oil"]["limit"][:7] == "2026-10"
    assert van["meters"]["odometer_km"]["reading"] == 56_000


def commands_of(*arguments):
    said = cli("init", *arguments, "--timezone", "Europe/Warsaw").stderr
    lines = said.partition("terminal:\n")[2].splitlines()
    return [shlex.split(line)[1:] for line in lines], said


def test_ids_spelt_another_way_are_matched_and_others_are_named():
    files = [
        save("fleet.csv", "Vehicle,Name,Status", "PO 4821K,One,rezerwa", "PO 7734M,Two,Active"),
        save("jobs.csv", HISTORY, *repeats("Oil", "2024-01-10", 91, 5, ("po-4821k", "PO7734M", "EL 1"))),
    ]
    commands, said = commands_of(*files, "--status", "rezerwa=active")
    register, history = [command for command in commands if command[0] == "send"]
    assert "'po-4821k' as 'PO 4821K'" in said
    assert "1 vehicle(s) that the register lacks: 'EL 1'" in said
    assert ("--match-ids" in register, "--match-ids" in history) == (False, True)
    assert ("--status" in register, "--status" in history) == (True, False)


def test_the_vehicle_is_the_column_that_the_tables_share():
    files = [
        save("frota.csv", "Placa,Prefixo,Type", "ERR-5660,1101,Bus", "DLG8C79,1207,Bus", "PRF6B60,2203,Bus"),
        save("os.csv", "Prefixo,Date,Task", *repeats("Oil", "2024-01-10", 91, 5, ("1101", "1207", "2203"))),
    ]
    commands, _ = commands_of(*files)
    assert sum("vehicle_id=Prefixo" in command for command in commands) == 2


def test_a_history_with_plates_is_not_the_register():
    rows = repeats("Ölwechsel", "2024-01-10", 91, 5, ("B-AB 123", "B-CD 456"))
    history = save("h.csv", "Kennzeichen,Datum,Arbeit", *rows)
    dialect = survey_dialect(Dialect())
    [file] = in_reading_order({history: tables_of(Path(history), dialect, print)}, None, dialect)
    assert not file.is_register


@pytest.mark.parametrize("joined", ["Vidange + filtres", "Vidange & filtres", "Vidange et filtres"])
def test_a_first_day_plans_joined_work_once_and_no_one_off(joined):
    rows = [
        "a,2025-01-12,Vidange",
        "b,2025-02-17,Vidange",
        f"c,2025-03-10,{joined}",
        "a,2025-07-01,Embrayage",
    ]
    catalogue, said = init(save("jobs.csv", HISTORY, *rows))
    components = catalogue["profiles"]["fleet"]["components"]
    assert list(components) == ["vidange"]
    assert components["vidange"]["aliases"] == [joined]
    assert "'Embrayage', 1 record(s)" in said


def test_two_tasks_joined_in_one_name_are_named_as_overlapping():
    rows = repeats("Oil", "2024-01-10", 91, 5) + repeats("Brakes", "2024-01-10", 182, 3)
    _, said = init(save("jobs.csv", HISTORY, *rows, "a,2025-05-05,Oil + brakes"))
    assert "'Oil + brakes' overlaps 'Oil', 'Brakes'" in said


@pytest.mark.parametrize(
    ("header", "cost", "currency"),
    [("Cost", "165 €", "EUR"), ("Cost", "165 zł", "PLN"), ("Cost", "$165", "$"), ("Cost (R$)", "165", "BRL")],
)
def test_the_currency_is_that_of_the_costs(header, cost, currency):
    history = save("jobs.csv", f"{HISTORY},{header}", *repeats(f"Oil,{cost}", "2024-01-10", 91, 5))
    catalogue, _ = init(history, "--column", f"cost={header}")
    assert catalogue["currency"] == currency


def test_a_future_row_is_not_said_to_be_skipped_by_send():
    history = save("jobs.csv", HISTORY, *repeats("Oil", "2024-01-10", 91, 5), "a,2090-01-01,Oil")
    _, said = commands_of(history)
    assert "the worker refuses it" in said
    assert "--skip-bad" not in said


def test_a_workbooks_history_is_asked_about_and_not_left_out():
    book = Workbook()
    book.active.append(["Prefixo", "Type"])
    orders = book.create_sheet("Ordens")
    orders.append(["Prefixo", "Abertura", "Fechamento", "Serviço"])
    for vehicle in ("1101", "1207", "2203"):
        book.active.append([vehicle, "Bus"])
        for month in (1, 4, 7):
            orders.append([vehicle, date(2025, month, 2), date(2025, month, 3), "Troca de óleo"])
    book.save("frota.xlsx")
    said = cli("init", "frota.xlsx", "--column", "vehicle_id=Prefixo", "-o", "-", ok=False).stderr
    assert "table 'Ordens': no column is at" in said.partition("Error:")[2]
