"""A register loses no status, expiry date or depot, and its slips are named by row."""

import json
import shlex

import pytest

from pitplan.files.near_misses import near_miss
from tests.support.site import cli

CATALOGUE = """timezone = "UTC"
default_profile = "Van"
[profiles.Van]
setup_cost = 100
components.oil = { preventive_cost = 80, every = { months = 12 } }
components.itv = { preventive_cost = 80, every = { months = 12 } }
"""
DEPOTS = """[workshops.North]
bays = 1
hours = "Mo-Fr 08:00-17:00"
[workshops.South]
bays = 1
hours = "Mo-Fr 08:00-17:00"
"""
BUSES = """Fleet No,Reg Plate,Model,Status
301,AB12 CDE,Midibus,In Service
302,AB12 CDF,Midibus,Reserve
303,AB12 CDG,Midibus,VOR
304,AB03 XYZ,Decker,Withdrawn
"""
DRY_RUN = ("send", "-", "--topic", "vehicle", "--timezone", "UTC", "--dry-run")


def read(text, *options, ok=True):
    result = cli(*DRY_RUN, *options, input=text, ok=ok)
    events = [json.loads(line) for line in result.stdout.splitlines()]
    return {event["vehicle_id"]: event for event in events if event["topic"] == "vehicle"}, result.stderr


def retired(vehicles):
    return [name for name, event in vehicles.items() if event.get("retired")]


@pytest.fixture
def catalogue(tmp_path):
    path = tmp_path / "catalogue.toml"
    path.write_text('default_workshop = "North"\n' + CATALOGUE + DEPOTS)
    return "--catalogue", path


@pytest.mark.parametrize("options", [[], ["--column", "retired=Status"]])
def test_a_status_that_is_not_known_is_asked_about_and_the_answer_is_heeded(options):
    _, said = read(BUSES, *options, ok=False)
    assert "'VOR': row 4" in said
    answer = shlex.split(said.splitlines()[-1])[-2:]
    vehicles, _ = read(BUSES, *options, *answer)
    assert retired(vehicles) == ["304"]
    assert vehicles["301"]["aliases"] == ["AB12 CDE"]
    assert retired(read(BUSES, *options, "--status", "vor=retired")[0]) == ["303", "304"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Vehicle,Remark\na,In service\nb,Scrapped\nc,Spare\n", []),
        ("Vehicle;Estado\na;Activo\nb;Baja\n", ["--status", "Baja=retired"]),
        ("Vehicle,Active\na,Yes\nb,No\n", ["--status", "No=retired"]),
        ("Vehicle,Sold\na,No\nb,Yes\n", ["--column", "retired=Sold"]),
        ("Vehicle,Status,State,Tracker status\na,Active,TX,Inactive\nb,Sold,CA,Active\n", []),
    ],
)
def test_a_status_is_known_by_its_words_or_else_stops_the_file(text, options):
    assert retired(read(text, *options)[0]) == ["b"]
    if options:
        assert options[0] in read(text, ok=False)[1]


@pytest.mark.parametrize(
    ("header", "value", "cause"),
    [
        ("MOT expiry", "46463", "day numbers"),
        ("Vencimiento ITV", "2026-03-17", "expires.ITV=Vencimiento ITV"),
        ("Katsastus", "17.03.2061", "expires.COMPONENT=Katsastus"),
        ("Tacho due", "2026-03-17", "no component 'Tacho'"),
        ("Depot", "Leeds", "North, South"),
    ],
)
def test_a_column_that_matters_stops_the_file_until_it_is_ignored(catalogue, header, value, cause):
    text = f"Vehicle,Registration,{header}\nvan-1,AB12 CDE,{value}\n"
    _, said = read(text, *catalogue, ok=False)
    assert cause in said
    assert f"ignore={header}" in said
    assert list(read(text, *catalogue, "--column", f"ignore={header}")[0]) == ["van-1"]


def test_paperwork_prices_and_past_dates_stop_nothing(catalogue):
    vehicles, _ = read(
        "Vehicle,Insurance expiry,Price,Built,Hof\na,2061-01-01,46463,2019-01-01,north\nb,,,,South\n",
        *catalogue,
    )
    assert vehicles["a"]["workshop"] == "North"


def test_every_slip_is_named_at_once_and_no_vehicle_is_skipped_for_one(catalogue):
    text = "Vehicle,Type,Depot\na,Van,North\nb,Van,Nroth\na,Van,South\n"
    text += "".join(f"v{number},Van.,South\n" for number in range(12))
    _, said = read(text, *catalogue, ok=False)
    assert "row 3: workshop: 'Nroth' is not in the catalogue; is it 'North'?" in said
    assert "'a' is on row 2 and row 4, which differ in workshop" in said
    assert said.count("is it 'Van'?") == 12
    vehicles, _ = read(text, *catalogue, "--skip-bad")
    assert len(vehicles) == 14
    assert "workshop" not in vehicles["a"]


def test_a_plate_or_a_number_passes_from_a_sold_vehicle_to_a_new_one():
    vehicles, _ = read("Vehicle,Reg,Status\n1,A 1,Sold\n2,a1,Active\n3,B 1,Active\n3,C 1,Sold\n")
    assert {name: event.get("aliases") for name, event in vehicles.items()} == {
        "1": None,
        "2": ["a1"],
        "3": ["B 1"],
    }
    assert retired(vehicles) == ["1"]


def test_an_alias_does_not_swallow_another_rows_vehicle():
    vehicles, said = read("Vehicle,Tracker\n41,42\n42,T2\n")
    assert "row 2 (41): '42' is the id of the vehicle in row 3" in said
    assert "aliases" not in vehicles["41"]


@pytest.mark.parametrize(
    ("word", "other", "is_near"),
    [
        ("Van.", "Van", True),
        ("Vans", "van", True),
        ("Trialer", "Trailer", True),
        ("Car", "Van", False),
        ("North", "South", False),
        ("Depot A", "Depot B", False),
        ("Truck 18t", "Truck 12t", False),
    ],
)
def test_a_slip_is_told_from_another_word(word, other, is_near):
    assert bool(near_miss(word, [other])) == is_near


@pytest.mark.parametrize(
    "option", [("--set", "off_site=true"), ("--column", "off_site=Note"), ("--set", "of_road=1")]
)
def test_a_field_that_the_topic_lacks_is_refused_with_the_nearest(option):
    given = ["--set", "request_id=R1", "--set", "at=now", "--topic", "work-request", *option]
    assert "The nearest is off_road" in read("Vehicle,Note\na,x\n", *given, ok=False)[1]


def test_what_is_stored_is_neither_swallowed_nor_doubled(site):
    site.catalogue.write_text(CATALOGUE)
    site.start()

    def send(text, *options):
        said = site.cli("send", "-", *options, input=text).stderr
        site.settle()
        return said

    said = send(
        "Vehicle,Registration\n41,AB18 KLM\n42,AB18 KLM\n77,AB25 NEW\n77,OLD 771\n9,P 9\n",
        "--topic",
        "vehicle",
    )
    assert "row 2 (41) and row 3 (42): 'AB18 KLM'" in said
    assert "'77' is on row 4 and row 5" in said
    assert "cancelled" not in site.cli("show", "41").stdout
    assert "oil" in site.show("41")["components"]

    assert "belongs to '9'" in send("Vehicle,Registration\n10,P9\n")
    assert "stored vehicle's id" in send("Vehicle,Registration\n10,9\n")
    send("Vehicle,Status\n9,Sold\n")
    assert "stays so" in send("Vehicle,Status\n9,Active\n")
    send("Vehicle,Registration\n10,P 9\n")
    assert site.show("10")["aliases"] == ["P 9"]

    with_id = ["--column", "record_id=Ref"]
    for vehicle, sendings in {"41": [with_id, [], with_id], "42": [[], with_id, []]}.items():
        rows = [f"W{vehicle},{vehicle},2025-02-10,{task},100\n" for task in ("oil", "itv")]
        said = [send("Ref,Vehicle,Date,Components,km\n" + "".join(rows), *options) for options in sendings]
        assert "so as not to count twice" in said[1]
        assert [record["record_id"] for record in site.show(vehicle)["records"]] == [f"W{vehicle}"]
