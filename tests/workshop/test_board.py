"""The figures that the board and the trials at pushing keep, so as not to work them out again."""

import numpy as np

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange.hours import shifts_of
from pitplan.exchange.model import Slot
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.placing.refusals import Refusal, Refusals

HOURS = shifts_of(WorkshopSpec(bays=1, hours="Mo-Fr 07:00-12:00,13:00-17:00"))
MONDAY = HOURS.usual_days[0]


def at_ms(hour):
    return HOURS.begins_ms(MONDAY) + hour * HOUR_MS


def visit(name, start, end):
    work_ms = (end - start) * HOUR_MS
    slot = Slot(
        bay=1, start_ms=at_ms(start), end_ms=at_ms(end), components=(), book_ms=work_ms, work_ms=work_ms
    )
    return Visit(name, name, slot=slot)


def test_a_roll_back_restores_the_notes_of_its_mark_and_none_made_since():
    first = visit("a", 7, 9)
    board = Board(HOURS, at_ms(0), [first])
    board.notes(MONDAY)["figure"] = "at the mark"
    mark = board.mark()
    board.put(visit("a", 31, 33))
    board.put(visit("b", 9, 10))
    assert board.notes(MONDAY) == {}
    assert [found.id for found in board.movable_on(MONDAY + 1)] == ["a"]

    board.roll_back(mark)
    assert board.notes(MONDAY) == {"figure": "at the mark"}
    assert board.movable_on(MONDAY) == [first]
    assert board.movable_on(MONDAY + 1) == []


def test_free_time_runs_over_a_break_and_leaves_out_the_past():
    board = Board(HOURS, at_ms(8), [visit("a", 9, 10), visit("b", 15, 16)])
    free = board.free_time(MONDAY, 1)
    assert (free.total_ms, free.longest_ms, free.evening_ms) == (6 * HOUR_MS, 4 * HOUR_MS, HOUR_MS)


def test_a_refusal_counts_for_work_that_is_no_shorter_and_no_less_demanding():
    plain = frozenset()
    pit = frozenset({"pit"})
    work_ms = np.array([1.0, 2.0, 3.0, 4.0])
    refusals = Refusals()
    refusals.add(Refusal(plain, work_ms=4, loss=5.0))
    refusals.add(Refusal(pit, work_ms=1, loss=6.0))
    assert refusals.losses(plain, work_ms).tolist() == [0, 0, 0, 5]

    refusals.add(Refusal(plain, work_ms=2, loss=7.0))
    assert refusals.losses(plain, work_ms).tolist() == [0, 7, 7, 7]
    assert refusals.losses(pit, work_ms).tolist() == [6, 7, 7, 7]
