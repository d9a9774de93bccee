"""What `pitplan check` and a worker make of a catalogue's fault rules."""

import re

import pytest

from pitplan.catalogue import CatalogueError, parse_catalogue
from pitplan.catalogue.staffing import check_skills
from pitplan.catalogue.unmatched_faults import never_matching
from pitplan.cli.catalogue_summary import print_summary
from pitplan.fitting.first_catalogue import from_starter

FLEET = """
default_profile = "bus"
[workshops.depot]
bays = [{ has = ["pit"] }]
hours = "Mo-Fr 07:00-17:00"
mechanics.ann = { skills = ["electrician"] }
garages = ["dealer"]
[garages.dealer]
hours = "Mo-Fr 08:00-17:00"
does = ["gearbox_fault"]
[profiles.bus]
setup_cost = 100
ignore = ["Wash"]
components.brake_pads = { preventive_cost = 1, every = { days = 90 }, aliases = ["Linings"] }
[profiles.van]
setup_cost = 100
components.oil = { preventive_cost = 1, every = { days = 90 } }
[faults]
"""


def with_rules(*rules):
    return parse_catalogue(FLEET + "\n".join(rules))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('profiles = ["buss"]', "profiles: there is no profile 'buss'; did you mean 'bus'?"),
        (
            'component = "brake_pad"',
            "component: there is no component 'brake_pad'; did you mean 'brake_pads'?",
        ),
        ('where = "deeler"', "where: there is no garage or workshop 'deeler'; did you mean 'dealer'?"),
        ('where = "dealer"', "where: no site can have it done there; add 'x' to `does` in [garages.dealer]"),
        ('skill = "electrican"', "skill: no mechanic of its workshop has 'electrican'; did you mean"),
        ('bay = "lift"', "bay: no bay of its workshop has 'lift'"),
        ('component = "oil", cost = 5', "cost: does not go with component"),
        ("ignore = true, duration_hours = 1", "duration_hours: does not go with ignore"),
        ('ignore = true, component = "oil"', "component: does not go with ignore"),
    ],
)
def test_a_mistake_in_a_rule_is_named_once(keys, said):
    with pytest.raises(CatalogueError) as error:
        with_rules(f'x = {{ codes = "P1", {keys} }}')
    [line] = str(error.value).splitlines()
    assert line.startswith(f"faults.x.{said}")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("Brake-Pads", "the component 'brake_pads'"),
        ("linings", "the component 'brake_pads'"),
        ("LOW-AIR", "the rule 'low_air'"),
        ("wash", "no record could close it"),
    ],
)
def test_a_rule_needs_a_name_that_means_nothing_else_in_a_record(name, said):
    with pytest.raises(CatalogueError, match=said):
        with_rules('low_air.codes = "P1"', f'{name}.codes = "P2"')


def test_a_rule_may_be_named_for_the_component_that_it_brings_due():
    assert with_rules('brake_pads = { codes = "P1", component = "Linings" }').fault_rules_for("bus")


def test_a_garage_may_take_a_rule_and_has_every_skill():
    catalogue = with_rules('gearbox_fault = { codes = "P07*", where = "dealer", skill = "gears" }')
    check_skills(["gears"], catalogue)
    with pytest.raises(CatalogueError, match="no fault rule 'gearbox_fault'; did you mean 'gearbox_faults'"):
        with_rules('gearbox_faults.codes = "P07*"')


@pytest.mark.parametrize(
    ("first", "second", "is_shadowed"),
    [
        ('codes = "P05*"', 'codes = ["p0520", "P052*"]', True),
        ('codes = "P052*"', 'codes = "P05*"', False),
        ('codes = "P052"', 'codes = "P052*"', False),
        ('codes = "*"', 'codes = "SPN 1"', True),
        ('codes = "SPN 100"', 'codes = ["spn  100 fmi 1", "SPN 100 FMI 1*", "SPN 100 FMI*"]', True),
        ('codes = "SPN 100 FMI 1"', 'codes = "SPN 100"', False),
        ('codes = "SPN 100 FMI *"', 'codes = "SPN 100"', False),
        ('codes = "SPN 100"', 'codes = "SPN 1000"', False),
        ('codes = "SPN 100"', 'codes = "SPN 100*"', False),
        ('codes = "P1", lamp = "red"', 'codes = "P1"', False),
        ('codes = "P1", lamp = "red"', 'codes = "P1", lamp = "amber"', False),
        ('codes = "P1", times = 3', 'codes = "P1", lamp = "red"', True),
        ('codes = "P1", profiles = "bus"', 'codes = "P1"', False),
        ('codes = "P1", component = "oil"', 'codes = "P1"', False),
        ('codes = "P1", profiles = "bus"', 'codes = "P1", component = "brake_pads"', True),
    ],
)
def test_a_rule_never_matches_if_an_earlier_one_takes_all_that_it_would(first, second, is_shadowed):
    notes = list(never_matching(with_rules(f"a = {{ {first} }}", f"b = {{ {second} }}")))
    expected = "faults.b can never match, as all its codes go to faults.a first. Move it up."
    assert notes == ([expected] if is_shadowed else [])


def test_check_lists_the_rules_and_names_what_can_never_match(capsys):
    catalogue = with_rules(
        'a = { codes = "P1", profiles = "bus", off_road = true }',
        'b = { codes = "P1", profiles = "van", ignore = true }',
        'c = { codes = ["P1", "P2"], times = 3 }',
        'd = { codes = "P3", profiles = "van", component = "brake_pads", due_in_days = 10 }',
    )
    print_summary(catalogue)
    printed = " ".join(" ".join(capsys.readouterr()).split())
    assert "c P1, P2 once seen on 3 days at the next visit" in printed
    assert "P1 in faults.c can never match, as it goes to faults.a or faults.b first." in printed
    assert "faults.d can never match, as none of its profiles has the component brake_pads." in printed


@pytest.mark.parametrize("kind", ["van", "truck", "bus"])
def test_a_starters_rules_work_once_they_are_uncommented(kind):
    before, rules = from_starter(kind, None, 2).split("# [faults.", 1)
    assert not parse_catalogue(before + "# [faults." + rules).faults
    catalogue = parse_catalogue(before + "[faults." + re.sub(r"(?m)^# ", "", rules))
    assert len(catalogue.fault_rules_for(kind)) == 4
    assert not list(never_matching(catalogue))
