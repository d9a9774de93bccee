"""What a visit saves by being in the hours in which its vehicle stands idle anyway.

A visit's hour is chosen only after its day. So each day is priced by the idle time that it still has free.
"""

import numpy as np

from pitplan.catalogue.opening import Span
from pitplan.exchange.needs import Needs
from pitplan.exchange.spans import common, length
from pitplan.exchange.stands import idle_ms, idle_on
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.board import Board
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.options import Option
from pitplan.workshop.placing.room import Floats
from pitplan.workshop.placing.table import Table


def likely_savings(context: Context, needs: Needs, table: Table) -> Floats | float:
    """Return the price of the downtime that each set is likely to save in each option."""
    if not (needs.stands and needs.downtime_cost and table.options):
        return 0.0
    free_ms = [_free_idle_ms(context.board, needs.stands, option) for option in table.options]
    trips_ms = [option.garage.trip_ms if option.garage else 0 for option in table.options]
    saved_ms = np.minimum(table.book_ms[:, None] + trips_ms, free_ms)
    return np.asarray(saved_ms * needs.downtime_cost / HOUR_MS / context.unit)


def savings_made(context: Context, needs: Needs) -> float:
    """Return the price of the downtime that the vehicle's movable visits save, as they are on the board."""
    if not needs.stands:
        return 0.0
    board = context.board
    saved_ms = 0
    for visit in board.of_vehicle(needs.vehicle_id):
        slot = visit.slot
        if slot and board.is_movable(visit) and not visit.stop:
            trip_ms = board.garages[slot.garage].trip_ms if slot.garage else 0
            in_idle_hours_ms = idle_ms(board.hours, needs.stands, slot.start_ms, slot.end_ms)
            saved_ms += min(slot.book_ms + trip_ms, in_idle_hours_ms)
    return saved_ms * needs.downtime_cost / HOUR_MS / context.unit


def _free_idle_ms(board: Board, stands: str, option: Option) -> int:
    """Return the most of the vehicle's idle time that one visit could have in an option."""
    if option.stop or option.joins:  # A stop has saved all the downtime already, and a join has its hour.
        return 0
    idle = common(idle_on(board.hours, stands, option.day), [(option.from_ms, option.until_ms)])
    if option.garage:
        return length(common(idle, option.garage.open_on(option.day)))
    notes = board.notes(option.day)
    key = ("idle", *idle)
    if key not in notes:
        notes[key] = _longest_free_ms(board, option.day, idle)
    return int(notes[key])


def _longest_free_ms(board: Board, day: int, idle: list[Span]) -> int:
    """Return the most of these spans for which one bay is free, and one mechanic if there are any."""
    hours = board.hours
    in_a_bay_ms = max([_longest_gap_ms(board, day, bay, idle) for bay in hours.bays], default=0)
    by_mechanic_ms = [length(common(board.free(day, name), idle)) for name in hours.spec.mechanics]
    return min(in_a_bay_ms, max(by_mechanic_ms, default=in_a_bay_ms))


def _longest_gap_ms(board: Board, day: int, bay: int, idle: list[Span]) -> int:
    """Return the most of these spans that lies between two of a bay's visits. A break ends no gap."""
    by_next_visit: dict[int, int] = {}
    for start_ms, end_ms, taken_ms in board.gaps(day, bay):
        by_next_visit[taken_ms] = by_next_visit.get(taken_ms, 0) + length(common(idle, [(start_ms, end_ms)]))
    return max(by_next_visit.values(), default=0)
