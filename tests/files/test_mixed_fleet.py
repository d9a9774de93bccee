"""A mixed fleet, from its own files to a calendar, by the commands that `init` prints."""

import shlex
import tomllib
from datetime import date, timedelta

import pytest

from tests.support.site import cli

FLEET = {
    "V1": ("YX19 JAN", "Van", 40),
    "V2": ("YX19 FEB", "Van", 50),
    "0101": ("", "Mower", 2),
    "0102": ("", "Mower", 3),
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = [date(2024, 1, 15) + timedelta(91 * n) for n in range(8)]
    register = [
        "Fleet No,Reg No,Vehicle Type,Date First Reg,MOT Expiry,Status",
        "V9,YJ20 KMB,Van,13/09/2015,,Sold",
    ]
    jobs = ["Job No,Date Completed,Fleet No,Job Type,Work Description,Job Status,Meter Reading"]
    readings = ["Reg No,Reading Date,Miles", "YJ20KMB,13/01/2024,90000"]
    for key, (plate, kind, rate) in FLEET.items():
        register.append(f"{key},{plate},{kind},13/09/2021,{'31/03/2026' * bool(plate)},In Service")
        for n, day in enumerate(days):
            jobs.append(f"{key}-{n},{day:%d/%m/%Y},{key},Scheduled,Service,Completed,{rate * 91 * (n + 1)}")
            jobs.append(f"{key}-p{n},{day + timedelta(20):%d/%m/%Y},{key},Tyres,Puncture,Completed,")
        jobs.append(f"{key}-x,28/11/2025,{key},Scheduled,Service,Cancelled,")
        readings += [f"{plate.replace(' ', '')},{days[-1] + timedelta(50):%d/%m/%Y},{rate * 778}"] * bool(
            plate
        )
    for name, rows in {"register": register, "jobs": jobs, "readings": readings}.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(rows))
    return "register.csv", "jobs.csv", "readings.csv"


def test_a_register_a_history_and_readings_by_plate_reach_a_calendar_as_printed(site, files, tmp_path):
    said = cli("init", *files, "--timezone", "Europe/London", "-o", site.catalogue, "--force").stderr
    written = tomllib.loads(site.catalogue.read_text())
    assert {name: (each["meter"], [*each["components"]]) for name, each in written["profiles"].items()} == {
        "Van": ("odometer_mi", ["service", "mot"]),
        "Mower": ("engine_hours", ["service"]),
    }
    assert written["workshops"]["depot"]["holidays"] == "GB-ENG"
    worker = site.start()
    for line in said.partition("terminal:\n")[2].splitlines():
        site.cli(*shlex.split(line)[1:])
    assert sorted(row["vehicle_id"] for row in worker.get("/vehicles").json()["vehicles"]) == sorted(FLEET)
    van = site.show("V1")
    assert van["meters"]["odometer_km"]["reading"] == pytest.approx(40 * 778 * 1.609344)
    assert (van["components"]["mot"]["limit"][:10], van["records"][0]["record_id"]) == ("2026-03-31", "V1-0")
    (tmp_path / "again.csv").write_text(
        "Reg No,Reading Date,Miles\nYX19JAN,02/12/2025,31000\nYX19JAN,13/12/2025,31500"
    )
    assert "--set version=1" in site.cli("send", "again.csv").stderr
