"""What the demo prints of a plan."""

from pitplan.catalogue import parse_catalogue
from pitplan.demo.story import _FleetScenes
from tests.support.board import GARAGES, open_sites_with_garages


def test_a_visit_with_a_time_at_a_garage_is_printed_with_that_time(site, capsys):
    open_sites_with_garages(site)

    async def print_plan(database):
        scenes = _FleetScenes(database, parse_catalogue(GARAGES))
        scenes._print_visits(await scenes._plan_of("tested"), most=1)

    site.run(print_plan)
    printed = capsys.readouterr().out
    assert "station (to book)" in printed
    assert "week of" not in printed
