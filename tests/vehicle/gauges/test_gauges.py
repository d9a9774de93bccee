import json
from random import Random

import numpy as np
import pytest

from pitplan.catalogue import parse_catalogue
from tests.support.desk import Desk, only
from tests.support.events import day_of, done, reading
from tests.support.gauges import score
from tests.support.site import cli

GAUGE = (
    'gauge = { name = "pad_mm", meter = "odometer_km", new = 18, limit = 3, life = 90000, '
    "corrective_cost = 2500 }"
)
PADS, NEW = only(GAUGE), [done(0, "part", km=0), reading(0, 0)]


def measured(day, mm, **fields):
    return reading(day, 400 * day, gauges={"pad_mm": mm}, **fields)


def wearing(life, until, step=10):
    return [measured(day, round(18 - 15 * 400 * day / life, 1)) for day in range(step, until + 1, step)]


def left(desk):
    return desk.view.components["part"].remaining


def test_with_no_reading_it_goes_by_the_usual_life_and_each_reading_sharpens_that():
    desk = Desk(PADS).take(*NEW)
    assert (left(desk).p50, left(desk).p5 < 70_000 < 120_000 < left(desk).p95) == (90_000, True)
    widths, days = [], []
    for event in wearing(90_000, 180, 30):
        widths.append(left(desk.take(event)).p95 - left(desk).p5)
        days.append(desk.days_of()[0])
    assert widths == sorted(widths, reverse=True)
    assert days[0] < days[-1] < 225


@pytest.mark.parametrize("life", [25_000, 45_000, 90_000, 200_000])
def test_a_part_is_planned_by_its_own_pace(life):
    until = round(0.6 * life / 400)
    desk = Desk(PADS).take(*NEW, *wearing(life, until, until // 6))
    used = desk.odometer.reading
    assert left(desk).p5 < life - used < left(desk).p95
    assert (used + left(desk).p50, desk.codes) == (pytest.approx(life, rel=0.1), [])
    assert 0.7 * life < 400 * desk.days_of()[0] < life


@pytest.mark.parametrize("slip", [1.2, 120, 0, 18, 7, -11])
@pytest.mark.parametrize("day", [15, 55, 105])
def test_one_bad_reading_moves_no_visit_and_is_listed(slip, day):
    good, desk = [*NEW, *wearing(90_000, 100), reading(105, 42_000)], Desk(PADS)
    if slip == 18 and day == 15:
        slip = 12
    desk.take(*good, measured(day, slip))
    assert desk.days_of() == pytest.approx(Desk(PADS).take(*good).days_of(), abs=1)
    assert [each.reading for each in desk.view.components["part"].gauge.distrusted] == [slip]


def test_a_jump_back_to_new_is_warned_of_and_is_a_renewal_once_confirmed():
    desk = Desk(PADS).take(*NEW, *wearing(90_000, 150), measured(160, 17.9))
    assert ("unrecorded-renewal" in desk.codes, day_of(desk.view.components["part"].renewed_at)) == (True, 0)
    desk.take(measured(170, 17.2))
    assert (day_of(desk.view.components["part"].renewed_at), desk.days_of()[0] > 290) == (160, True)
    assert desk.take(done(159, "part")).codes == []


@pytest.mark.parametrize("history", [wearing(90_000, 60), []])
def test_a_reading_past_the_limit_is_due_now_once_confirmed(history):
    desk = Desk(PADS).take(*NEW, *history, measured(70, 2.5))
    assert (desk.days_of()[0] > 100, "measure-again" in desk.codes) == (True, True)
    desk.take(measured(70.01, 2.5))
    assert (desk.days_of()[0], desk.codes, left(desk).p95) == (pytest.approx(70.01), ["limit-passed"], 0)


def test_with_no_record_the_readings_alone_tell_the_age():
    desk = Desk(PADS).take(
        *(reading(day, 300_000 + 400 * day, gauges={"Pad MM": 9 - day / 15}) for day in (0, 15, 30))
    )
    assert (left(desk).p50, desk.codes) == (pytest.approx(24_000, rel=0.1), [])


def test_the_order_and_repeats_of_readings_do_not_matter_and_their_number_is_bounded():
    rng = Random(0)
    events = [*NEW, *(measured(n / 20, round(18 - n / 300 + rng.gauss(0, 0.2), 1)) for n in range(3000))]
    shuffled, desk = rng.sample(events * 2, 2 * len(events)), Desk(PADS)
    for first in range(0, len(shuffled), 500):
        desk.take(*shuffled[first : first + 500])
    assert desk.view.components == Desk(PADS).take(*events).view.components
    assert (len(desk.blob) < 4000, left(desk).p50) == (True, pytest.approx(30_000, rel=0.08))


@pytest.mark.parametrize(("name", "error"), [("laser", 0.09), ("virkler", 0.05), ("alloy_a", 0.07)])
@pytest.mark.long
def test_real_lives_are_foretold_from_their_first_half(site, name, error):
    found = score(name, site)
    assert (found.error <= error, found.covered >= 0.8) == (True, True), found


def speeding_up(rng):
    """Ages and values of a part that lasts about 60,000 km, and is renewed a little before its limit."""
    life = 60_000 * rng.lognormal(0, 0.15)
    ages = np.arange(0, 0.97 * life, 3000)
    return zip(
        ages.tolist(),
        (18 - 15 * (ages / life) ** 2 + rng.normal(0, 0.15, len(ages))).round(1).tolist(),
        strict=True,
    )


def assert_learned(gauge):
    assert (gauge["life"], gauge["spread"]) == (
        pytest.approx(60_000, rel=0.08),
        pytest.approx(0.15, abs=0.06),
    )
    assert (gauge["curve"][4], gauge["noise"]) == (
        pytest.approx(0.25, abs=0.05),
        pytest.approx(0.15, abs=0.08),
    )


def test_fit_learns_a_gauge_from_a_file_and_writes_it_where_it_is_inherited(tmp_path):
    rng, catalogue, file = np.random.default_rng(1), tmp_path / "c.toml", tmp_path / "pads.csv"
    catalogue.write_text(
        PADS + '[profiles.hilly]\nextends = "p"\ncomponents.part.preventive_cost = 9  # dear\n'
    )
    rows = [f"{unit},{age},{mm}\n" for unit in range(30) for age, mm in speeding_up(rng)]
    file.write_text("".join(["unit,age,value\n", *rows, "3,10000,150\n"]))
    assert "--component" in cli("fit", file, "--catalogue", catalogue, ok=False).stderr
    options = (
        "--catalogue",
        catalogue,
        "--component",
        "hilly.part",
        "--write",
        tmp_path / "new.toml",
        "--json",
    )
    assert_learned(
        gauge := json.loads(cli("fit", file, *options).stdout)["profiles"]["hilly"]["part"]["gauge"]
    )
    profiles = parse_catalogue(text := (tmp_path / "new.toml").read_text()).profiles
    assert (profiles["hilly"].components["part"].gauge.model_dump(), "# dear" in text) == (gauge, True)
    assert profiles["p"].components["part"].gauge.life == 90_000


def test_a_total_under_a_file_of_readings_is_not_taken_for_a_part(tmp_path):
    (file := tmp_path / "pads.csv").write_text("unit,age,value\na,0,18\na,9000,16\nTotal,9000,34\n")
    assert "row 4: it looks like a total" in cli("fit", file, ok=False).stderr


def test_fit_learns_a_gauge_from_stored_readings(site):
    site.catalogue.write_text(PADS)
    site.start()
    rng = np.random.default_rng(2)
    for name in map(str, range(15)):
        born = 0
        for life in range(2):
            readings = [measured((born + age) / 400, mm, vehicle_id=name) for age, mm in speeding_up(rng)]
            site.send(
                *readings,
                *[done(born / 400, "part", km=born, vehicle_id=name)] * (life == 0 or int(name) > 4),
            )
            born = readings[-1]["odometer_km"] + 800
    site.settle()
    assert_learned(json.loads(site.cli("fit", "--json").stdout)["profiles"]["p"]["part"]["gauge"])
    assert "wears along a curve" in site.cli("fit").stdout
