"""What a garage changes for work that could be done at home. Day 0 is a Monday."""

from tests.workshop.depot import clock, slot
from tests.workshop.sites import GARAGES, bus, site

ONE_MECHANIC = "mechanics.ann = {}\n"
QUICK_DEALER = GARAGES.replace("lead_hours = 48", "lead_hours = 2")


def services_at_home_on_the_last_day(garages=GARAGES, workshop=ONE_MECHANIC):
    """Return how many stay at home on day 8, of six four-hour services that are due then.

    Day 7 is the first with full notice, and takes four of them at most. A second service on day 8 leaves
    the mechanic two hours for breakdowns.
    """
    fleet = [event for number in range(6) for event in bus(f"bus-{number}", oil=8)]
    depot = site(*fleet, garages=garages, extra=workshop)
    return sum(clock(visit.start)[0] == 8 for visit in depot.calendar.slots)


def day_of_a_service(garages):
    depot = site(*bus(oil=18), garages=garages, extra=ONE_MECHANIC)
    day, _ = clock(slot(depot).start)
    return day


def test_a_busy_day_keeps_its_work_if_the_garage_costs_more_than_running_over_would():
    assert services_at_home_on_the_last_day() == 2


def test_a_busy_day_sends_work_out_if_the_garage_costs_less_than_running_over_would():
    cheap_dealer = GARAGES.replace("trip_hours = 2\ncost_per_hour = 40", "")
    assert services_at_home_on_the_last_day(garages=cheap_dealer) == 1


def test_work_goes_out_to_keep_a_reserve_that_the_catalogue_sets():
    assert services_at_home_on_the_last_day(workshop=f"{ONE_MECHANIC}reserve = 0.3") == 1


def test_work_is_planned_nearer_its_limit_if_a_garage_could_step_in_after_a_slip():
    takes_other_work = QUICK_DEALER.replace("cost_per_hour = 40", 'cost_per_hour = 40\ndoes = ["camera"]')
    assert day_of_a_service(QUICK_DEALER) > day_of_a_service(takes_other_work)


def test_a_garage_that_could_not_be_asked_in_time_gives_no_second_try():
    slow_dealer = GARAGES.replace("lead_hours = 48", "lead_hours = 168")
    assert day_of_a_service(slow_dealer) < day_of_a_service(QUICK_DEALER)
