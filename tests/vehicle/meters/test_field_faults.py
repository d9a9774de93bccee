"""What real telematics gets wrong, one test a kind. docs/meters.md lists them."""

import numpy as np
import pytest

from pitplan.messages.wire import Refused
from tests.support.desk import Desk, only
from tests.support.events import daily, done, event, reading, steady

EVERY_20000 = only("every = { odometer_km = 20000 }")
MINUTE, HOUR = 1 / 1440, 1 / 24


@pytest.fixture
def desk():
    return Desk(EVERY_20000)


def test_zeros_are_a_drop_out_and_not_a_new_meter(desk):
    desk.each([done(0, "part", km=40000), *daily(40000, 0, 0, 40150)])
    assert (desk.odometer.reading, desk.used()) == (40150, 150)
    assert [(bad.reading, bad.reason) for bad in desk.odometer.distrusted] == [(0, "dropped to zero")] * 2
    assert "distrusted-reading" in desk.codes


def test_a_spike_makes_nothing_due_even_for_a_moment(desk):
    desk.take(done(-30, "part", km=75000))
    for each in [reading(0, 90000), reading(MINUTE, 96500), reading(HOUR, 90060)]:
        assert not desk.take(each).view.components["part"].overdue
    assert desk.odometer.reading == 90060
    assert desk.odometer.distrusted[0].reason == "rose faster than this meter can"


def test_jitter_is_not_distance_and_not_a_fault(desk):
    desk.each([done(0, "part", km=30010), *daily(30010, 30008, 30020)])
    assert (desk.used(), desk.odometer.distrusted) == (10, [])


def test_a_buffered_upload_gives_the_same_as_in_order(desk):
    late = [reading(12 * HOUR, 1200), reading(10 * HOUR, 1100), reading(11 * HOUR, 1150)]
    assert desk.each(late).odometer.reading == 1200
    assert desk.odometer == Desk(EVERY_20000).each([*late[1:], late[0]]).odometer


def test_a_reading_from_a_clock_years_ahead_is_refused(desk):
    with pytest.raises(Refused, match=r"at: .* in the future"):
        desk.take(reading(0, 5000)).take(reading(80 * 365, 5010))
    assert desk.take(reading(2, 5100)).odometer.reading == 5100


@pytest.mark.parametrize("km", [4990, 5010, 5250])
def test_a_reading_from_a_clock_years_behind_changes_nothing(desk, km):
    clean = daily(5000, 5100, 5200, 5300, 5400)
    assert (
        desk.take(reading(-19 * 365, km), *clean).view.components
        == Desk(EVERY_20000).take(*clean).view.components
    )


@pytest.mark.parametrize("history", [0, 30])
def test_a_stuck_meter_gets_a_warning_and_keeps_its_forecast(desk, history):
    before = [reading(-n, 6553.5 - 200 * n, engine_hours=500 - 4 * n) for n in range(1, history + 1)]
    desk.take(*before, *(reading(n, 6553.5, engine_hours=500 + 4 * n) for n in range(11)))
    assert "stuck-meter" in [warning.code for warning in desk.plan.warnings]
    assert desk.odometer.per_day == pytest.approx(200 if history else 400)
    assert desk.due() == pytest.approx((20000 - 6553.5) / desk.odometer.per_day, abs=0.01)


def test_a_stuck_meter_that_catches_up_loses_no_distance(desk):
    desk.take(done(0, "part", km=0), *(reading(n, 4000 if 10 <= n < 24 else 400 * n) for n in range(26)))
    assert (desk.used(), desk.odometer.per_day) == pytest.approx((10000, 400))


def test_hours_cannot_outrun_the_clock(desk):
    hours = desk.each([reading(0, engine_hours=500), reading(20 * HOUR, engine_hours=530)]).view.meters[
        "engine_hours"
    ]
    assert (hours.reading, [bad.reading for bad in hours.distrusted]) == (500, [530])


def test_components_keep_their_age_across_a_new_meter_and_go_on_ageing(desk):
    desk.each([done(-20, "part", km=296000), *daily(300000, 300200, 5, 210, 400, 610, 800, 1020)])
    assert (desk.odometer.reading, desk.used(), desk.odometer.distrusted) == (1020, 4200 + 1020, [])
    assert desk.take(done(5, "part", km=610)).used() == 410


def test_a_new_meter_may_read_higher_than_the_old(desk):
    desk.take(done(0, "part", km=1000), *steady(9, 200, 1000), *steady(9, 200, 700_000, first=10))
    assert (desk.odometer.reading, desk.used()) == pytest.approx((701_800, 3800))


def test_a_long_spell_in_the_wrong_unit_is_not_two_new_meters(desk):
    desk.take(
        done(0, "part", km=90000),
        *(reading(n, (90000 + 300 * n) / (1.609 if 8 <= n < 22 else 1)) for n in range(30)),
    )
    assert (desk.used(), len(desk.odometer.distrusted)) == (300 * 29, 14)


def test_two_readings_at_one_instant_give_a_finite_rate(desk):
    desk.each([reading(0, 150000), reading(0, 150040), reading(1, 150140)])
    assert desk.odometer.reading == 150140
    assert 100 <= desk.odometer.per_day <= 400


def test_miles_and_kilometres_mix():
    desk = Desk(only("every = { odometer_mi = 5000 }")).take(
        done(0, "part", km=16093.44), reading(20, odometer_mi=14999)
    )
    assert not desk.view.components["part"].overdue
    assert desk.take(reading(21, odometer_mi=15001)).view.components["part"].overdue


def test_a_retracted_record_no_longer_counts():
    desk = Desk(only("every = { odometer_km = 10000 }"))
    desk.take(
        *steady(24, 400, 20000), done(0, "part", km=20000), done(22.5, "part", km=29000, record_id="second")
    )
    assert desk.due() == pytest.approx(47.5)
    assert desk.take(
        event("maintenance-done", 24, record_id="second", cancelled=True)
    ).due() == pytest.approx(25)


def test_an_overdue_task_stays_overdue_and_is_announced_once():
    desk = Desk(only("every = { odometer_km = 10000 }")).take(
        done(0, "part", km=5000), *steady(30, 400, 5000)
    )
    desk.each(daily(17000, 17400, 17800, first=31))
    assert desk.view.components["part"].overdue
    assert [[warning.code for warning in update.warnings] for update in desk.updates] == [["limit-passed"]]


@pytest.mark.parametrize("first_seen", [12000, 52000])
def test_with_no_history_the_schedule_is_taken_as_kept(desk, first_seen):
    desk.take(reading(0, first_seen))
    assert (desk.used(), desk.days_of(), desk.codes) == (12000, [8000 / 400], ["no-service-record"])


@pytest.mark.parametrize(("day", "km"), [(90, 10000), (10, 36000), (101, 10000)])
def test_a_record_that_disagrees_with_telemetry_sets_only_the_age(desk, day, km):
    before = desk.take(*steady(100)).odometer
    assert desk.take(done(day, "part", km=km)).used() == 40000 - km
    assert desk.odometer == before


def test_a_busy_week_adds_no_use_to_the_time_before_telemetry_began(desk):
    desk.take(*(reading(day, 50_000 + 100 * day) for day in range(41)), done(-60, "part"))
    assert desk.used() == pytest.approx(10_000)
    desk.take(*(reading(40 + day, 54_000 + 300 * day) for day in range(1, 8)))
    assert desk.used() == pytest.approx(12_100)


@pytest.mark.parametrize(
    ("before", "after", "used"),
    [(41_000, 42_000, 9500), (None, 42_000, 10_000), (None, 420_000, 7000), (None, 0, 7000)],
    ids=["between two", "before the first", "a digit too many", "a blank"],
)
def test_a_record_from_before_telemetry_takes_its_reading_from_the_records_around_it(before, after, used):
    desk = Desk(EVERY_20000).take(*(reading(day, 50_000 + 100 * day) for day in range(11)), done(-60, "part"))
    desk.take(done(-70, "part", km=before, kind="repair"), done(-50, "part", km=after, kind="repair"))
    assert desk.used() == pytest.approx(used)


def test_a_record_with_a_digit_too_many_does_not_hide_the_component_for_years(desk):
    desk.take(*steady(100), done(90, "part", km=360_000))
    assert (desk.used(), desk.codes) == (pytest.approx(4000), ["record-mismatch"])


def test_while_parked_only_calendar_tasks_fall_due_and_then_the_forecast_recovers():
    desk = Desk().take(
        done(0, "oil", "pump", km=0), done(-270, "inspection"), *steady(48), *steady(60, 0, 19200, first=48)
    )
    assert {name for visit in desk.plan.visits for name in visit.components} == {"inspection"}
    assert (desk.odometer.per_day, desk.view.components["oil"].overdue) == (0, False)
    assert desk.take(*steady(1, 400, 19200, first=108)).odometer.per_day == pytest.approx(400)


def test_a_profile_can_say_what_is_plausible():
    events = daily(100, 150, 900)
    assert Desk(EVERY_20000).take(*events).odometer.reading == 900
    assert (
        Desk(only("every = { odometer_km = 20000 }", extra="max_per_day = { odometer_km = 200 }"))
        .take(*events)
        .odometer.reading
        == 150
    )


def test_a_flood_of_junk_does_not_push_out_good_readings(desk):
    junk = [reading(n / 50, [0, 65535, 4294967.295][n % 3]) for n in range(3000)]
    desk.take(done(0, "part", km=300_000), *steady(40, 400, 300_000), *junk)
    assert (desk.odometer.reading, desk.used()) == (316_000, 16_000)


def spoil(rng, truth, kind):
    """Return the readings as a faulty feed gives them, and the distance that may fairly be lost."""
    values, at = truth.copy(), rng.integers(len(truth))
    if kind == "drop-outs":
        for at in rng.integers(len(truth), size=4):
            values[at : at + rng.integers(1, 4)] = 0
    elif kind == "spikes":
        for at in rng.integers(len(truth), size=3):
            values[at] += rng.choice([-0.7, 0.9, 9]) * truth[at]
    elif kind == "error code":
        values[at : at + rng.integers(1, 8)] = 21_055_406
    elif kind == "wrong unit":
        values[at : at + 3] *= rng.choice([1000, 0.001, 1 / 1.609])
    elif kind == "jitter":
        values[1:-1] += rng.uniform(-2, 2, len(truth) - 2)
        return values, 2
    elif kind == "stuck":
        at = rng.integers(len(truth) - 12)
        values[at : at + rng.integers(2, 10)] = truth[at]
    elif kind == "new meter":
        at = rng.integers(5, len(truth) - 6)
        values[at:] -= truth[at] - rng.uniform(0.1, 1) * (truth[at] - truth[at - 1])
        return values, truth[at] - truth[at - 1]
    return values, 0


@pytest.mark.parametrize("gap", [10 / 86_400, 5 * MINUTE, HOUR, 1, 7, 30])
@pytest.mark.parametrize(
    "kind", ["drop-outs", "spikes", "error code", "wrong unit", "jitter", "stuck", "new meter"]
)
def test_the_true_distance_is_recovered_wherever_a_fault_falls(kind, gap):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        count = rng.integers(20, 120)
        days = gap * (np.arange(count) - count)
        truth = rng.uniform(80_000, 600_000) + np.cumsum(rng.uniform(0.5, 1.5, count)) * gap * rng.uniform(
            80, 700
        )
        values, slack = spoil(rng, truth, kind)
        events = [done(days[0], "part", km=truth[0]), *map(reading, days, values)]
        desk = Desk(EVERY_20000).take(*(events[n] for n in rng.permutation(len(events))))
        last_good = count - 1 if slack else np.flatnonzero(values == truth)[-1]
        assert desk.used() == pytest.approx(truth[last_good] - truth[0], abs=slack + 0.01), seed


@pytest.mark.parametrize(
    "lay_up", [[reading(30 + n, 12000 + n // 10 / 10) for n in range(1, 61)], []], ids=["shunted", "asleep"]
)
def test_the_forecast_recovers_from_a_lay_up_however_it_was_reported(desk, lay_up):
    desk.take(*steady(30), *lay_up, *steady(7, 400, 12401, first=91))
    assert (desk.odometer.per_day, desk.odometer.distrusted) == (pytest.approx(400, rel=0.1), [])


@pytest.mark.parametrize("after", [[reading(31, 5), done(31.1, "part", km=5)], [done(30, "part", km=0)]])
def test_a_record_from_a_brand_new_meter_or_a_blank_does_not_make_the_component_overdue(desk, after):
    desk.take(*steady(30, 400, 100_000), *after)
    assert (desk.used(), desk.codes[0]) == (0, "record-mismatch")


def test_a_stand_is_no_licence_for_a_spike(desk):
    desk.take(*steady(30), *steady(30, 0, 12000, first=30), reading(60.001, 82000), reading(60.002, 82001))
    assert desk.odometer.reading == 12000


def test_a_leading_zero_is_doubted_in_a_short_series_unless_the_vehicle_is_new(desk):
    assert desk.take(reading(0, 0), reading(30, 45000), reading(60, 48000)).odometer.per_day == pytest.approx(
        100
    )
    assert (
        Desk(EVERY_20000).take(reading(0, 0), reading(30, 3500), reading(60, 6000)).odometer.distrusted == []
    )


@pytest.mark.parametrize(
    ("values", "used"), [([1000, 1050, 65535], 50), ([*range(1000, 1500, 50), *range(90000, 90500, 50)], 950)]
)
def test_a_custom_meter_is_judged_by_its_own_usual_rate(values, used):
    desk = Desk(only("every = { lifts = 5000 }")).take(
        done(0, "part"), *(reading(n, meters={"lifts": v}) for n, v in enumerate(values))
    )
    assert desk.used(meter="lifts") == used


@pytest.mark.parametrize(("hours_a_day", "tick", "stuck"), [(8, 0.1, True), (0.3, 0, False)])
def test_stuck_is_told_from_parked_by_how_much_the_engine_runs(desk, hours_a_day, tick, stuck):
    desk.take(*(reading(n, 12000 + tick * (n == 60), engine_hours=500 + hours_a_day * n) for n in range(61)))
    assert ("stuck-meter" in desk.codes) == stuck
