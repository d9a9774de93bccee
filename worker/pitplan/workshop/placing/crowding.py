"""What each cell of a table is charged for using time that unplanned work may need.

Crowding is priced far above its cost, so that it evens out the days. That is harmless in a choice between
days, but a garage is paid in money. So work goes out only if that costs less than running over really would.
"""

from math import inf

import numpy as np

from pitplan.workshop.placing import tuning
from pitplan.workshop.placing.room import NO_EQUIPMENT, Floats, Room
from pitplan.workshop.placing.table import Flags, Table


def crowding_of(room: Room, table: Table) -> Floats:
    """Return the price of the crowding that each set would add in each option. Off site there is none."""
    prices = np.zeros(table.prices.shape)
    at_home = [n for n, option in enumerate(table.options) if not option.is_outside]
    at_garages = [n for n, option in enumerate(table.options) if option.garage]
    if not at_home:
        return prices

    days = [table.options[n].day for n in at_home]
    work_by_skill = _work_by_skill(room, table)
    crowding = np.zeros((len(prices), len(days)))
    worst_crowding = np.zeros(crowding.shape)  # of any one skill
    for skill, work_ms in work_by_skill.items():
        # Were a request with no date charged, it would always be cheaper to leave for another time.
        of_skill = room.crowding(days, work_ms - table.undated_work_ms(skill), skill)
        crowding += of_skill
        worst_crowding = np.maximum(worst_crowding, of_skill)
    prices[:, at_home] = crowding

    if at_garages:
        # An hour runs over only once, however many skills it is short of.
        markups = crowding - worst_crowding * _real_share(table)
        has_time = _has_time(room, days, work_by_skill)
        home_prices = np.where(has_time, table.prices[:, at_home] + crowding, inf)
        prices[:, at_garages] = _markup_on_the_best_day(home_prices, markups)[:, None]
    return prices


def _work_by_skill(room: Room, table: Table) -> dict[str | None, Floats]:
    """Return each set's work for each scarce skill, and all of its work under None."""
    work_by_skill: dict[str | None, Floats] = {None: table.work_ms}
    for skill, work_ms in table.work_by_skill().items():
        if skill in room.scarce_skills:
            work_by_skill[skill] = work_ms
    return work_by_skill


def _real_share(table: Table) -> float:
    """Return the share of the price of crowding that is a real cost, and so worth paying a garage to save."""
    if table.hours.spec.reserve is not None:  # A reserve that the catalogue sets is to be kept.
        return 1.0
    return tuning.OVERFLOWING_HOUR / tuning.CROWDED_HOUR


def _has_time(room: Room, days: list[int], work_by_skill: dict[str | None, Floats]) -> Flags:
    """Return, for each set and day, whether the bays and the mechanics have that much time left."""
    has_time: Flags = work_by_skill[None][:, None] <= [room.bay_ms(day, NO_EQUIPMENT) for day in days]
    for skill, work_ms in work_by_skill.items():
        has_time &= work_ms[:, None] <= [room.labour_ms(day, skill) for day in days]
    return has_time


def _markup_on_the_best_day(home_prices: Floats, markups: Floats) -> Floats:
    """Return the markup that each set would pay in its cheapest option at home.

    A garage is charged the same, so that the markup cancels out of the choice between the two. Work that
    cannot be done at home pays none.
    """
    sets = np.arange(len(home_prices))
    best = home_prices.argmin(axis=1)
    can_stay = np.isfinite(home_prices[sets, best])
    markup = np.where(can_stay, markups[sets, best], 0.0)

    # A set is a number with one bit for each bundle. Each pays for those of its bundles that can stay.
    single_bundles = [1 << n for n in range(int(sets[-1]).bit_length())]
    bundles_that_can_stay = sum(bundle for bundle in single_bundles if can_stay[bundle])
    return np.asarray(markup[sets & bundles_that_can_stay])
