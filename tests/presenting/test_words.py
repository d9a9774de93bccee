"""Figures are shown as recorded, and reasons and warnings with names."""

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.presenting.figures import about, amount, percent
from pitplan.presenting.sentences import vehicles_in
from pitplan.presenting.words import Words
from pitplan.store.config import pack_config, unpack_config
from pitplan.vehicle.planning.warnings import SENTENCES
from pitplan.vehicle.state import Config
from pitplan.vehicle.with_workshop.warnings import SLOT_SENTENCES
from pitplan.workshop.floor.reasons import CAUSES, Cause, Reason, reasons_text
from pitplan.workshop.shown.warnings import CALENDAR_SENTENCES

CATALOGUE = """
currency = "EUR"
distance = "mi"
timezone = "America/Chicago"

[workshops.depot]
bays = [{ name = "Pit" }, {}]
hours = "Mo-Fr 07:00-17:00"
garages = ["room", "fitter"]

[garages.room]
label = "Volvo Leeds"
hours = "Mo-Fr 08:00-17:00"

[garages.fitter]
hours = "Mo-Fr 08:00-17:00"
trip_hours = 0

[profiles.bus]
setup_cost = 10

[profiles.bus.components.limit]
label = "Speed limiter"
preventive_cost = 10
every = { days = 100 }
"""
NEW_YEAR_MS = 1_704_132_000_000
MONDAY = 738_893  # 8 January 2024
NAMES = {"late": "Bus 101", "a": "Bus 102", "1": "Bus 103", "bus-06": "Bus 106"}


@pytest.fixture(scope="module")
def words():
    return Words(parse_catalogue(CATALOGUE), "depot", NEW_YEAR_MS, NAMES)


def test_a_recorded_figure_is_not_rounded(words):
    assert [amount(value) for value in (0.04, 1250.49, 0.1 + 0.2, -0.0)] == ["0.04", "1,250.49", "0.3", "0"]
    assert [words.money(value) for value in (199.95, 1250.5, 80.0)] == ["€199.95", "€1,250.50", "€80"]
    assert words.reading("odometer_km", 123_456.7 * 1.609344) == "123,456.7 mi"


def test_an_estimate_never_rounds_to_all_or_nothing(words):
    assert [about(value) for value in (0.04, 12.34, 1250.49)] == ["0.04", "12.3", "1,250"]
    assert [words.about_money(value) for value in (0.3, 1250.49)] == ["€0.30", "€1,250"]
    shares = (0.9996, 269 / 270, 0.0004, 0.5, 1, 0)
    assert [percent(share) for share in shares] == ["99.96%", "99.6%", "0.04%", "50%", "100%", "0%"]


@pytest.mark.parametrize("vehicle", NAMES)
def test_an_id_that_is_an_ordinary_word_garbles_nothing(words, vehicle):
    why = reasons_text([Reason("new-time", Cause("overrun", bay=1, vehicle=vehicle)), Reason("past-limit")])
    assert vehicles_in([why]) == {vehicle}
    assert words.text(why) == (
        f"It has a new time, as Pit is held by work that is running late on {NAMES[vehicle]}. "
        "It is past a limit, and this is the first time that is free."
    )


@pytest.mark.parametrize("code", CAUSES)
@pytest.mark.parametrize("reason", ["moved", "left-out", "short-before-limit"])
def test_every_cause_reads_as_if_it_had_been_written_with_names(words, reason, code):
    def written(task, garage, vehicle, change):
        subject = task if "{task}" in CAUSES[code] else garage if "{garage}" in CAUSES[code] else "7"
        cause = Cause(code, subject=subject, bay=1, vehicle=vehicle, day=MONDAY, change=change, hours=2)
        return reasons_text([Reason(reason, cause, day=MONDAY, subject=task)])

    with_ids = written("limit", "room", "a", "Flood. Pump broken #0a1b2c")
    with_names = written("Speed limiter", "Volvo Leeds", "Bus 102", "Flood. Pump broken")
    assert words.text(with_ids) == with_names.replace("bay 1", "Pit").replace("(s)", "s")


@pytest.mark.parametrize("code", [code for code in SENTENCES if "{task" in SENTENCES[code]])
def test_every_warning_gives_its_task_by_its_label(words, code):
    fields = {
        "task": "limit",
        "tasks": "limit",
        "meter": "odometer_km",
        "gauge": "pad_mm",
        "words": "it is late",
    }
    shown = words.text(SENTENCES[code].format(stop="pin-0123456789ab", **fields))
    assert shown.count("Speed limiter") == 1
    assert not [key for key in ("odometer_km", "pad_mm", "pin-", "Bus") if key in shown]


def test_a_miles_fleet_is_warned_in_miles_and_local_time(words):
    message = SENTENCES["distrusted-reading"].format(
        count=1, meter="odometer_km", reading="1,609.344", time="2024-01-02 15:00 UTC", words="dropped"
    )
    assert words.text(message).endswith("The latest, 1,000 mi at Tue 2 Jan 09:00, dropped.")


def test_a_reason_that_says_nothing_is_left_out(words):
    assert words.text("It was given the cheapest open day.") == ""
    assert words.text("It is booked. The workshop is shut then.") == "The workshop is shut then."


def test_a_request_whose_description_is_gone_is_called_by_its_kind(words):
    assert words.text("It is done, but for limit, defect-d97aa01b22c3.") == (
        "It is done, but for Speed limiter, Defect."
    )


def test_in_an_unknown_sentence_only_what_must_be_an_id_is_named(words):
    assert (
        words.text("Ask a late driver of bus-06, not 'bus-06'.")
        == "Ask a late driver of Bus 106, not 'bus-06'."
    )


def test_only_a_garage_whose_trip_was_given_as_nought_is_mobile(words):
    stored = unpack_config(pack_config(Config(words.catalogue, "best", "wall"))).catalogue
    for catalogue in (words.catalogue, stored):
        garages = catalogue.workshops["depot"].with_bays(3).garage_specs
        assert {name: spec.is_mobile for name, spec in garages.items()} == {"room": False, "fitter": True}


@pytest.mark.parametrize("template", [*SLOT_SENTENCES.values(), *CALENDAR_SENTENCES.values()])
def test_every_warning_of_a_slot_or_a_calendar_is_shown_with_names(words, template):
    plain = {"count": 1, "words": "bay"}
    ids = {"tasks": "limit", "bay": "bay 1", "garage": "room", "vehicle": "late", "booking": " 'b-7'"}
    names = {
        "tasks": "Speed limiter",
        "bay": "Pit",
        "garage": "Volvo Leeds",
        "vehicle": "Bus 101",
        "booking": "",
    }
    written = template.format(change="Flood #0a1b2c", **ids, **plain)
    singular = template.replace("!r", "").replace("(s)", "")
    assert words.text(written) == singular.format(change="Flood", **names, **plain)
