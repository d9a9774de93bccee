"""What each cell of a table is charged for using time that unplanned work may need."""

import numpy as np

from pitplan.workshop.placing.room import Floats, Room
from pitplan.workshop.placing.table import Table


def crowding_of(room: Room, table: Table) -> Floats:
    """Return the price of the crowding that each set would add in each option.

    Even an empty day is charged something, and that is no reason to pay a garage. So a garage is charged as
    an empty day is. Work off site is charged nothing.
    """
    prices = np.zeros(table.prices.shape)
    at_home = [n for n, option in enumerate(table.options) if not option.is_outside]
    at_garages = [n for n, option in enumerate(table.options) if option.garage]
    days = [table.options[n].day for n in at_home]

    work_by_skill: dict[str | None, Floats] = {None: table.work_ms}
    for scarce_skill, skilled_ms in table.work_by_skill().items():
        if scarce_skill in room.scarce_skills:
            work_by_skill[scarce_skill] = skilled_ms
    for skill, all_work_ms in work_by_skill.items():
        # Were a request with no date charged, it would always be cheaper to leave for another time.
        work_ms = all_work_ms - table.undated_work_ms(skill)
        if at_home:
            prices[:, at_home] += room.crowding(days, work_ms, skill)
        if at_home and at_garages:
            prices[:, at_garages] += room.crowding_on_an_empty_day(work_ms, skill)
    return prices
