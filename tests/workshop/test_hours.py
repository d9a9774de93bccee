from datetime import date, datetime

import pytest

from pitplan.catalogue import CatalogueError, WorkshopSpec, parse_catalogue
from pitplan.exchange.hours import Hours
from pitplan.messages.values import HOUR_MS, to_ms
from tests.support.events import CATALOGUE


def hours(text, **fields):
    return Hours(WorkshopSpec(bays=1, hours=text, timezone="Europe/Berlin", **fields))


def ms(text):
    return to_ms(datetime.fromisoformat(text))


def test_a_regions_own_holiday_counts_there_and_nowhere_else():
    epiphany = date(2026, 1, 6).toordinal()
    assert [
        bool(hours("Mo-Fr 07:00-16:00; PH off", holidays=region).spans(epiphany))
        for region in ("DE-BY", "DE-BE")
    ] == [False, True]
    assert hours("Mo-Fr 07:00-16:00; PH 08:00-10:00", holidays="DE-BY").capacity_ms(epiphany) == 2 * HOUR_MS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("PH 20:00-02:00", ["Fri 20-00", "Sat 00-02", "Mon 20-00", "Tue 00-02"]),
        ("PH Mo-We 20:00-02:00", ["Mon 20-00", "Tue 00-02"]),
        ("Su,PH 20:00-02:00", ["Fri 20-00", "Sat 00-02", "Sun 20-00", "Mon 00-02", "Mon 20-00", "Tue 00-02"]),
    ],
)
def test_a_holidays_night_shift_runs_into_the_morning_after_and_not_its_own(text, expected):
    easter = hours(f"Th 08:00-12:00; {text}", holidays="DE")  # Good Friday and Easter Monday are holidays.
    friday = date(2026, 4, 3).toordinal()
    spans = [span for day in range(friday, friday + 6) for span in easter.spans(day)]
    assert [f"{easter.local(start):%a %H}-{easter.local(end):%H}" for start, end in spans] == expected


def test_hours_are_local_on_both_sides_of_a_clock_change():
    opened = hours("Mo-Fr 07:00-16:00").first_start
    assert opened(ms("2026-03-27T00:00Z"), 0) == ms("2026-03-27T06:00Z")
    assert opened(ms("2026-03-28T00:00Z"), 0) == ms("2026-03-30T05:00Z")
    assert hours("24/7").capacity_ms(date(2026, 3, 29).toordinal()) == 23 * HOUR_MS


def test_a_night_shift_runs_through_midnight_and_is_not_overnight():
    assert hours("Mo-Fr 22:00-06:00").fits(ms("2026-03-02T21:00Z"), 7 * HOUR_MS) == (
        ms("2026-03-03T04:00Z"),
        0,
    )
    assert hours("Mo-Fr 22:00-06:00").fits(ms("2026-03-03T03:00Z"), 7 * HOUR_MS) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('hours = "Mo-Fr 7-17"', "workshops.w.hours: cannot be read near '7-17'"),
        ('hours = "off"', "never open"),
        ('hours = "sunrise-sunset"', "does not say exactly"),
        ('hours = "24/7; PH off"', "whose public holidays"),
        ('hours = "24/7"\nholidays = "DE-XX"', "workshops.w.holidays: DE has no region 'XX'"),
        ('hours = "24/7"\ntimezone = "Europe/Berln"', "did you mean Europe/Berlin"),
        ('hours = "24/7"\nnotice = 3', "did you mean notice_days"),
    ],
)
def test_bad_hours_zones_and_holidays_are_named(keys, message):
    with pytest.raises(CatalogueError, match=message):
        parse_catalogue(f"{CATALOGUE}\n[workshops.w]\nbays = 1\n{keys}")
