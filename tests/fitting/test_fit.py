import json

import numpy as np
import pytest
from scipy.stats import CensoredData, weibull_min

from pitplan.catalogue import parse_catalogue
from pitplan.fitting.findings import findings
from pitplan.fitting.history import FleetLives
from pitplan.fitting.likelihood import Sample, estimate
from pitplan.messages.topics import TOPICS
from pitplan.vehicle.history.history import History
from tests.benchmarks.learning import learn
from tests.support.desk import facts, only
from tests.support.events import public_data
from tests.support.site import cli
from tests.support.wearing import SCALE, SHAPE, WRONG, life_story


def fit_file(path, *options):
    [finding] = json.loads(cli("fit", path, "--json", *options).stdout)["profiles"]["lifetimes"].values()
    return finding


def fit_fleet(seed, old_records, size, catalogue=WRONG, topics=TOPICS):
    rng, history = np.random.default_rng(seed), FleetLives(parse_catalogue(catalogue))
    for kept in np.resize(old_records, size):
        vehicle = History("v")
        vehicle.learn(facts(event for event in life_story(rng, "v", kept) if event["topic"] in topics))
        history.add(vehicle)
    return next(findings(history)).finding


@pytest.mark.parametrize(
    ("name", "shape", "scale", "verdict"),
    [
        ("shock_absorber", 3.1605, 27718.7, "wear-out"),
        ("valve_seat", 1.3996, 553.64, "wear-out"),
        ("diesel_fan", 1.0585, 26296.8, "no-wear-out"),
    ],
)
def test_the_published_data_sets_give_their_known_fits(name, shape, scale, verdict):
    finding = fit_file(public_data(f"lives/{name}.csv"))
    assert (finding["shape"], finding["scale"], finding["verdict"]) == (
        pytest.approx(shape, rel=0.001),
        pytest.approx(scale, rel=0.001),
        verdict,
    )


def test_censored_lives_agree_with_scipys_own_fit():
    lives = 100 * np.random.default_rng(1).weibull(2, 200)
    found = estimate(Sample(np.zeros(200), np.minimum(lives, 90), lives[lives < 90]))
    shape, _, scale = weibull_min.fit(CensoredData.right_censored(np.minimum(lives, 90), lives >= 90), floc=0)
    assert (found.shape, found.scale) == pytest.approx((shape, scale), rel=1e-4)


@pytest.mark.parametrize("old_records", ["none", "last", "all"])
def test_what_came_before_telemetry_does_not_bias_the_fit(old_records):
    finding = fit_fleet(1, old_records, 1000)
    assert (finding.scale, finding.shape) == (pytest.approx(SCALE, rel=0.015), pytest.approx(SHAPE, rel=0.04))
    assert finding.observed_from == ("records" if old_records == "all" else "telemetry")


@pytest.mark.long
def test_the_intervals_cover_the_truth_about_95_times_in_100():
    found = [fit_fleet(seed, "last", 12) for seed in range(300)]
    for name, truth in (("scale_interval", SCALE), ("shape_interval", SHAPE)):
        assert (
            0.92
            <= np.mean([getattr(each, name)[0] <= truth <= getattr(each, name)[1] for each in found])
            <= 0.98
        )


def test_thin_evidence_proposes_nothing():
    finding = fit_fleet(1, "none", 1)
    assert (finding.verdict, finding.proposed_interval) == ("too-few-failures", None)


def test_random_failures_are_seldom_called_wear_out(tmp_path):
    path, rng, doubted = tmp_path / "lives.csv", np.random.default_rng(2), 0
    for _ in range(200):
        path.write_text(
            "Hours;Status\n"
            + "".join(f"{age:.2f};1\n".replace(".", ",") for age in 0.01 + rng.exponential(900, 60))
        )
        doubted += "preventive replacement is not shown to pay" in fit_file(path)["message"]
    assert doubted >= 190


def test_a_limit_is_never_relaxed():
    finding = fit_fleet(1, "none", 50, WRONG + "\nevery = { odometer_km = 10000 }")
    assert (finding.present_interval, finding.proposed_interval, finding.yearly_saving) == (10000, 10000, 0)
    assert fit_fleet(1, "none", 50, only("every = { odometer_mi = 10000 }")).proposed_interval is None


def test_a_fit_is_given_in_the_catalogues_own_unit():
    assert fit_fleet(1, "none", 50, WRONG.replace('"odometer_km"', '"odometer_mi"')).scale == pytest.approx(
        fit_fleet(1, "none", 50).scale / 1.609344
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hours,status\n5,2\n", "row 2: the status '2'"),
        ("hours,km,status\n5,6,1\n", "--column 'age=HEADER'"),
        ("id,age,status\na,5,0\na,9,1\n", "--column ignore=id"),
        ("age,status\n-1,0\n", "row 2: the age"),
    ],
)
def test_a_doubtful_file_of_lifetimes_is_refused(tmp_path, text, cause):
    (path := tmp_path / "lives.csv").write_text(text)
    assert cause in cli("fit", path, ok=False).stderr


def test_a_fleet_sent_through_the_worker_gives_a_proposal_and_nothing_else_changes(site, tmp_path):
    site.catalogue.write_bytes(text := WRONG.replace("\n", "\r\n").encode())
    site.start()
    rng = np.random.default_rng(3)
    site.settle(*(event for n in range(150) for event in life_story(rng, f"v{n}", "last")))
    before, proposal = site.stored(), tmp_path / "proposed.toml"
    result = site.cli(
        "fit", "--json", "--catalogue", site.catalogue, "--write", proposal, "--plot", tmp_path / "fit.svg"
    )
    finding = json.loads(result.stdout)["profiles"]["p"]["part"]
    assert (finding["scale"], finding["shape"]) == (
        pytest.approx(SCALE, rel=0.05),
        pytest.approx(SHAPE, rel=0.1),
    )
    assert finding["proposed_interval"] < finding["present_interval"] and finding["yearly_saving"] > 0
    assert proposal.read_bytes() == text.replace(b"150000", b"%d" % round(finding["scale"], -1)).replace(
        b"1.6", b"%g" % round(finding["shape"], 3)
    )
    assert (site.stored(), site.catalogue.read_bytes()) == (before, text)
    assert "observed" in (tmp_path / "fit.svg").read_text()
    assert (
        "must name another file"
        in site.cli("fit", "--catalogue", site.catalogue, "--write", site.catalogue, ok=False).stderr
    )


def test_a_fleet_that_fits_its_history_pays_less(site):
    wrong, fitted, true = learn(site, vehicles=40)
    assert fitted < wrong - 0.8 * (wrong - true)


def test_a_few_full_logs_do_not_bias_a_fleet_of_last_renewals():
    finding = fit_fleet(1, ["all"] + ["last"] * 19, 1000)
    assert (finding.scale, finding.observed_from) == (pytest.approx(SCALE, rel=0.015), "telemetry")


def test_records_with_no_later_reading_propose_nothing():
    finding = fit_fleet(1, "all", 100, topics=["maintenance-done"])
    assert (finding.verdict, finding.proposed_interval) == ("needs-readings", None)
