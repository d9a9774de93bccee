"""`send` asks before it would make a phantom vehicle, merge depots, or take planned work as done."""

import json

import pytest

from pitplan.files.similar_ids import with_stored_spellings
from pitplan.files.statuses import is_failure, is_preventive
from pitplan.files.text import Unclear
from pitplan.messages.events import VehicleEvent
from pitplan.store.vehicles import all_ids
from tests.files.test_registers import CATALOGUE, DEPOTS, read
from tests.support.site import cli

REGISTER = "Vehicle,Rodzaj,Baza,Rok\na,Van,Poznań,2020\nb,Van,Łódź,2020\nc,Bus,Poznań,2021\nd,Bus,Łódź,2021\n"
BUS = "[profiles.Bus]\nsetup_cost = 1\ncomponents.oil = { preventive_cost = 80, every = { months = 12 } }\n"


class StoredIds:
    """Stands in for a Redis that has these vehicles, and no aliases."""

    def __init__(self, *ids):
        self.ids = set(ids)

    def run(self, query):
        return self.ids if query is all_ids else {}

    try_run = run


def ids_sent(ids, stored, on_similar):
    items = [("row 2", VehicleEvent(vehicle_id=name, at="2026-01-01T00:00:00Z", name="x")) for name in ids]
    return [event.vehicle_id for _, event in with_stored_spellings(items, stored, print, on_similar)]


def test_an_id_that_is_a_stored_one_spelt_another_way_is_asked_about():
    stored = StoredIds(*(f"PO {number}K" for number in range(60)))
    with pytest.raises(Unclear, match=r"(?s)60 id.*'PO0K' looks like 'PO 0K'.*and 10 more") as raised:
        ids_sent([f"PO{number}K" for number in range(60)], stored, "ask")
    assert raised.value.options == ["--match-ids"]
    assert ids_sent(["po-1k", "other"], stored, "match") == ["PO 1K", "other"]
    assert ids_sent(["po-1k"], stored, "new") == ["po-1k"]


def test_ids_that_are_stored_are_never_questioned():
    assert ids_sent(["A-1", "A1"], StoredIds("A-1", "A1"), "ask") == ["A-1", "A1"]


def catalogue_of(folder, text):
    path = folder / "catalogue.toml"
    path.write_text(text)
    return "--catalogue", path


def test_columns_that_may_be_kinds_or_depots_are_asked_about_together(tmp_path):
    catalogue = catalogue_of(tmp_path, 'default_workshop = "North"\n' + CATALOGUE + BUS + DEPOTS)
    _, said = read(REGISTER, *catalogue, ok=False)
    assert "--column profile=Rodzaj" in said
    assert "--column workshop=Baza" in said
    assert "ignore=Rok" not in said
    vehicles, _ = read(REGISTER, *catalogue, "--column", "profile=Rodzaj", "--column", "ignore=Baza")
    assert vehicles["c"]["profile"] == "Bus"


def test_a_catalogue_with_no_choice_asks_nothing_of_groups(tmp_path):
    vehicles, _ = read(REGISTER, *catalogue_of(tmp_path, CATALOGUE), "--set", "profile=Van")
    assert len(vehicles) == 4


def test_a_profile_that_the_catalogue_has_yet_to_gain_is_named_and_sent(tmp_path):
    vehicles, said = read("Vehicle,Profile\na,Van\nb,Crane\n", *catalogue_of(tmp_path, CATALOGUE))
    assert vehicles["b"]["profile"] == "Crane"
    assert "row 3: profile: 'Crane' is not in the catalogue" in said


def test_an_id_on_two_rows_that_agree_is_named():
    _, said = read("Vehicle,Name,Uwagi\na,x,\nb,y,\na,x,moved\n")
    assert "'a' is on row 2, row 4" in said


def history(header, words, *options, ok=True):
    text = f"Vehicle,Date,Task,{header}\n"
    text += "".join(f"v{number},2025-06-10,oil,{word}\n" for number, word in enumerate(words))
    result = cli("send", "-", "--timezone", "UTC", "--dry-run", *options, input=text, ok=ok)
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


@pytest.mark.parametrize(
    ("header", "done", "other"),
    [("Status zlecenia", "wykonane", "planowane"), ("Situação", "Concluída", "Aberta")],
)
def test_a_status_in_another_language_is_asked_about(header, done, other):
    _, said = history(header, [done, done, other], ok=False)
    assert f"--only '{header}=" in said
    events, _ = history(header, [done, done, other], "--only", f"{header}={done}")
    assert [event["vehicle_id"] for event in events] == ["v0", "v1"]


def test_corrective_work_in_another_language_is_a_repair():
    events, _ = history("Tipo Manut.", ["Preventiva", "Corretiva", "Programada"])
    assert [event.get("kind") == "repair" for event in events] == [False, True, False]


@pytest.mark.parametrize(
    ("planned", "failure"),
    [
        ("Préventif", "Correctif"),
        ("geplant", "ungeplant"),
        ("planowana", "nieplanowana"),
        ("Planejada", "Não planejada"),
        ("Preventivo", "Correttiva"),
    ],
)
def test_the_roots_that_languages_share_are_known(planned, failure):
    assert is_preventive(planned)
    assert is_failure(failure)


def test_the_command_that_is_printed_sends_a_fuel_log_to_the_stored_vehicles(site):
    site.start()
    site.settle(
        {"topic": "vehicle", "vehicle_id": "PO 4821K", "at": "2026-01-01T00:00:00Z", "name": "Scania"}
    )
    log = "Vehicle,Date,km\nPO4821K,2026-01-03,465376\n"
    send = ("send", "-", "--timezone", "UTC", "--dry-run")
    assert site.cli(*send, input=log, ok=False).stderr.rstrip().endswith("--match-ids")
    assert json.loads(site.cli(*send, "--match-ids", input=log).stdout)["vehicle_id"] == "PO 4821K"
    assert json.loads(site.cli(*send, "--new-ids", input=log).stdout)["vehicle_id"] == "PO4821K"
