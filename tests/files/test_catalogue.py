import re

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.files.catalogue import CatalogueFile, read_catalogue
from tests.support.events import CATALOGUE
from tests.support.site import cli


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "preventive_cost = 320",
            "preventive_cots = 320",
            "components.oil.preventive_cots: unknown key; did you mean preventive_cost?",
        ),
        ("default_profile", "defaultprofile", "did you mean default_profile?"),
        ("shape = 2.8", "shap = 2.8", "pump.weibull.shap: unknown key; did you mean shape?"),
        (
            "odometer_km = 20000",
            "odometer_kms = 20000",
            "oil.every: unknown meter 'odometer_kms'; did you mean odometer_km?",
        ),
        ("days = 365", "month = 12", "did you mean months?"),
        ("days = 365", "day = 365", "did you mean days?"),
        (
            'meter = "odometer_km"',
            'meter = "engine_hour"',
            "weibull.meter: unknown meter 'engine_hour'; did you mean engine_hours?",
        ),
        ("days = 365", "days = 0", "inspection.every.days: must be above 0"),
        ("days = 365", "odometer_km = 1, odometer_mi = 1", "gives distance twice"),
        ("every = { days = 365 }", "", "inspection: nothing makes it due; add `every`"),
        ("shape = 2.8", "shape = 0.9", "remove `weibull` and use `every`"),
        ("setup_cost = 250", 'setup_cost = "250"', "setup_cost: must be a number, with no quotes"),
        ("setup_cost = 250", "setup_cost = nan", "setup_cost: "),
        ("setup_cost = 250", "", "profiles.truck.setup_cost: is missing; add it"),
        ('= "truck"', '= "lorry"', "there is no profile 'lorry'; use one of truck"),
        ("[profiles.truck]", "[profiles.truck", "not valid TOML"),
        ("days = 365 }", "months = 0.5 }", "inspection.every: must come to whole months"),
        ("days = 365 }", 'days = 365 }\nincludes = "inspection"', "circle: inspection includes inspection"),
        ("days = 365 }", 'days = 365 }\nincludes = "oill"', "no component 'oill'; did you mean oil?"),
        ("days = 365 }", 'days = 365 }\naccess = "lid"', "there is no access 'lid'"),
        ("days = 365 }", "days = 365 }\nnot_before = { months = 13 }", "not_before: leaves no time"),
        ("days = 365 }", 'days = 365 }\nseason = ["10-15", "11-15"]', "so remove `every`"),
        ("every = { days = 365 }", 'season = ["15-10", "11-15"]', "'15-10' is not a month and a day"),
        ("= 20000 }", "= 20000 }\nfixed = true", "oil.fixed: it counts from the date that was due"),
        ("= 20000 }", '= 20000 }\naliases = ["PUMP"]', "'PUMP' is a name of pump too"),
        ("setup_cost = 250", 'setup_cost = 250\nignore = ["Oil"]', "ignore: 'Oil' is a name of oil too"),
        ("setup_cost = 250", 'extends = "truck"', "circle: truck extends truck"),
        ("setup_cost = 250", 'extends = "lorry"', "extends 'lorry', which is no profile"),
        ("setup_cost = 250", "setup_cost = 250\naccess.lid = { cots = 1 }", "did you mean cost?"),
    ],
)
def test_a_mistake_is_named_with_its_key_and_how_to_correct_it(tmp_path, old, new, message):
    path = tmp_path / "c.toml"
    path.write_text(CATALOGUE.replace(old, new))
    assert message in cli("check", path, ok=False).stderr


def test_custom_meters_are_welcome_and_can_be_declared(tmp_path):
    text = CATALOGUE.replace("days = 365", "pto_hours = 9, engine2_hours = 9").replace(
        "setup_cost", 'meters = ["engine2_hours"]\nsetup_cost'
    )
    path = tmp_path / "c.toml"
    path.write_text(text)
    assert "usage_per_day has no pto_hours" in cli("check", path).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_catalogue_saved_on_windows_loads(tmp_path, encoding):
    text = CATALOGUE.replace(".oil]", '."huile_moteur_é"] # coût')
    warnings = []
    path = tmp_path / "c.toml"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_catalogue(path, warnings.append) == parse_catalogue(text)
    assert bool(warnings) == (encoding == "cp1252")


def test_an_edit_is_read_once_it_has_stood_still(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text(CATALOGUE)
    watched = CatalogueFile(path, print)
    path.write_text(CATALOGUE.replace("250", "2500"))
    assert watched.if_changed() is None
    assert watched.if_changed().profiles["truck"].setup_cost == 2500
    assert watched.if_changed() is None


WITH_GARAGES = """
[workshops.depot]
bays = 2
hours = "Mo-Fr 07:00-17:00"
garages = ["dealer", "station"]
[workshops.north]
bays = 0
garages = ["dealer"]
[garages.dealer]
hours = "Mo-Su 08:00-16:00"
lead_hours = 48
most_a_day = 2
[garages.station]
hours = "Mo-Fr 09:00-15:00"
does = ["test"]
[profiles.bus]
setup_cost = 100
stands = "Sa,Su"
components.oil = { preventive_cost = 90, every = { months = 6 } }
components.test = { preventive_cost = 60, every = { months = 12 }, where = ["station"] }
"""


def check(tmp_path, text, ok=True):
    path = tmp_path / "c.toml"
    path.write_text(text)
    return cli("check", path, ok=ok)


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        ('["dealer", "station"]', '["dealer"]', "add 'station' to a workshop's `garages`"),
        ('does = ["test"]', 'does = ["oil"]', "add 'test' to `does` in [garages.station]"),
        ('where = ["station"]', 'where = ["north"]', "'north' has no bays, so name one of its garages"),
        ('where = ["station"]', 'where = ["staton"]', "did you mean 'station'?"),
        ('garages = ["dealer"]', 'garages = ["deeler"]', "did you mean 'dealer'?"),
        ('garages = ["dealer"]', 'garages = ["kwik"]', "add [garages.kwik] with its hours"),
        ("Mo-Su 08:00-16:00", "weekdays 8 to 4", "Mo-Fr 0"),
        ("Mo-Su 08:00-16:00", "off", 'write them like "Mo-Fr 08:00-17:00"'),
        ("Sa,Su", "at night", "Mo-Fr "),
        ("[workshops.north]", "[workshops.dealer]", "rename one of them"),
        ('garages = ["dealer"]', "", 'say where, as in garages = ["dealer"]'),
    ],
)
def test_a_mistake_about_garages_says_how_to_mend_it(tmp_path, old, new, remedy):
    assert remedy in check(tmp_path, WITH_GARAGES.replace(old, new), ok=False).stderr


def test_check_shows_each_sites_garages_and_the_work_that_one_cannot_get_done(tmp_path):
    result = check(tmp_path, WITH_GARAGES)
    shown = " ".join(result.stdout.split())
    assert "north dealer Mo-Su 08:00-16:00 48 h 2 any work, but not test" in shown
    assert "depot station Mo-Fr 09:00-15:00 0 h any test" in shown
    assert "north 0 all work goes out" in shown
    assert "only at station" in shown
    assert "stands idle Sa,Su" in shown
    assert re.findall(r"(\w+) cannot get (\w+) done", result.stderr) == [("north", "test")]


def test_a_starters_garage_works_once_it_is_uncommented():
    text = cli("init", "--starter", "van", "--output", "-").stdout
    text = re.sub(r"(?m)^# (garages =|\[garages|hours =|lead_hours =|trip_cost =)", r"\1", text)
    assert parse_catalogue(text).workshops["depot"].garage_specs["dealer"].lead_hours == 48
