"""Sentences and lists read as a foreman would say them."""

from datetime import UTC, datetime

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.messages.values import to_ms
from pitplan.presenting.words import Words
from pitplan.vehicle.planning.warnings import SENTENCES
from pitplan.workshop.floor.reasons import REASONS
from tests.support.board import DEPOT, TUESDAY, Hands, bus
from tests.support.events import event

MIDNIGHT = datetime(2024, 1, 2, tzinfo=UTC)


@pytest.fixture
def words():
    return Words(parse_catalogue(DEPOT), "depot", to_ms(MIDNIGHT))


def test_a_requests_own_words_are_quoted_in_a_sentence_and_a_label_is_not(words):
    described = {"fault": "Will not start"}
    assert "until “Will not start” is" in words.text(SENTENCES["off-road"].format(task="fault"), described)
    assert "until Annual test is" in words.text(SENTENCES["off-road"].format(task="test"), described)


@pytest.mark.parametrize(("count", "opening"), [(1, "1 pad reading "), (2, "2 pad readings ")])
def test_a_distrusted_measurement_has_its_name_its_unit_and_its_number(words, count, opening):
    warning = SENTENCES["distrusted-reading"].format(
        count=count, meter="pad_mm", reading="2.25", time="2024-01-02 07:00 UTC", words="is odd"
    )
    assert words.text(warning).startswith(f"{opening}distrusted. The latest, 2.25 mm at")


def test_a_reason_that_two_visits_share_is_given_once(words):
    assert words.text(f"{REASONS['past-limit']} {REASONS['past-limit']}") == REASONS["past-limit"]


def test_one_whole_day_needs_no_times(words):
    assert words.span(MIDNIGHT, MIDNIGHT.replace(day=3)) == "Tue 2 Jan"


def test_today_lists_overdue_work_until_it_starts_and_names_no_day_that_a_driver_never_heard_of(site):
    site.catalogue.write_text(DEPOT)
    site.worker = site.start()
    site.settle(*bus("overdue", 0, 180))
    hands = Hands(site.worker)
    assert "after its limit" in hands.today().text('#needs [data-vehicle="overdue"]')
    assert "The visit for Engine oil is on Tue 2 Jan" in hands.text(".tell-driver")
    hands.press("[data-do=told]")

    for day in (2, 3):
        away = {"start": f"2024-01-0{day}T00:00:00Z", "end": f"2024-01-0{day + 1}T00:00:00Z"}
        site.settle(
            event("opportunity", TUESDAY, "overdue", opportunity_id=f"{day}", unavailable=True, **away)
        )
    row = hands.today().text(".tell-driver")
    assert "was told Tue 2 Jan" in row
    assert "is now Thu 4 Jan" in row
    assert "from Wednesday" not in row

    assert not hands.press("#needs [data-do=start]").text("#needs")
