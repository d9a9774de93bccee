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
