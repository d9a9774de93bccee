"""Lay-ups, idle hours and work with no date, on a vehicle's page."""

import pytest

from pitplan.exchange.model import LAST_MS
from tests.support.board import TUESDAY, Hands, open_sites_with_garages
from tests.support.events import event, when


@pytest.fixture
def sites(site):
    return open_sites_with_garages(site)


@pytest.fixture
def hands(sites):
    return Hands(sites.worker).go("/vehicle?id=home")


def history(sites):
    sites.cli("wait")
    return sites.stored()["home"].open().history


def test_back_in_use_ends_a_lay_up_whatever_its_id(sites, hands):
    hands.press("[data-do=lay-up]").press("[data-do=save]")
    [lay_up] = history(sites).opportunities.in_force()
    assert (lay_up.id, lay_up.laid_up, lay_up.end_ms) == ("lay-up 2024-01-02", True, LAST_MS)
    assert "until further notice" in hands.text("#laid-up")
    assert "Laid up until further notice." in sites.cli("show", "home").stdout
    assert "laid up" in Hands(sites.worker).go("/?q=home").text(".fleet")
    hands.press("#did [data-do=undo]")
    assert not hands.text("#laid-up")

    sites.settle(event("opportunity", TUESDAY, "home", opportunity_id="winter", start=when(0), laid_up=True))
    hands.go("/vehicle?id=home").press("[data-do=back-in-use]").press("[data-do=save]", day="2023-12-01")
    assert "laid up only on Mon 1 Jan" in hands.text(".slip")
    hands.press("[data-do=save]", day="")
    assert not hands.text("#laid-up")
    hands.press("#did [data-do=undo]")
    assert "from Mon 1 Jan, until further notice" in hands.text("#laid-up")


def test_idle_hours_can_be_set_and_cleared(sites, hands):
    hands.press("[data-do=stands]").press("[data-do=save]", stands="evenings")
    assert "cannot be read" in hands.text(".slip")
    hands.press("[data-do=save]", stands="Mo-Fr 12:00-14:00")
    assert "Mo-Fr 12:00-14:00" in hands.text("#stops")
    hands.press("[data-do=stands]").press("[data-do=save]", stands="")
    assert history(sites).stands == ""
    hands.press("#did [data-do=undo]")
    assert history(sites).stands == "Mo-Fr 12:00-14:00"


def test_a_defect_with_no_date_is_for_the_next_visit_and_is_no_breakdown(sites, hands):
    hands.press("[data-do=defect]").press("[data-do=save]", description="Recall", due="", where="dealer")
    [request] = history(sites).requests.in_force()
    assert (request.due_ms, request.off_road, request.where) == (None, False, ("dealer",))
    assert "Recall At the next visit." in hands.text("#wear")
