"""Work that is worth calling in while a mechanic is idle."""

from collections.abc import Iterator

import msgspec

from pitplan.exchange.hours import Hours
from pitplan.exchange.needs import COST_STEPS, Needs
from pitplan.exchange.spans import common, length
from pitplan.messages.calendars import CallIn
from pitplan.messages.values import HOUR_MS, from_ms
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.experience import Outlook
from pitplan.workshop.floor.fit import Window, Wish, fit
from pitplan.workshop.floor.rules import TRAVEL_MS
from pitplan.workshop.floor.state import VehicleFile, WorkshopState
from pitplan.workshop.floor.visit import Visit, start_of
from pitplan.workshop.placing.context import Context
from pitplan.workshop.placing.prices import cost_on

MOST_LISTED = 5
MOST_TRIED = 20
DEAREST = 0.5  # the most that coming early may cost, in set-ups


def call_ins(state: WorkshopState, hours: Hours) -> list[CallIn]:
    """Return the later visits that are cheapest to bring forward to today, to use a mechanic's idle time.

    Each would fit by itself without moving another visit. They may not all fit together.
    """
    today = hours.day_of(state.now_ms)
    tomorrow_ms = hours.begins_ms(today + 1)
    rest_of_day = [(state.now_ms + TRAVEL_MS, tomorrow_ms)]
    if not any(common(hours.spans(today, name), rest_of_day) for name in hours.spec.mechanics):
        return []
    todays = [visit for visit in state.visits().values() if visit.slot and visit.slot.start_ms < tomorrow_ms]
    board = Board(hours, state.now_ms, todays)
    idle_ms = max(length(common(board.free(today, name), rest_of_day)) for name in hours.spec.mechanics)
    candidates = [
        candidate for file in state.vehicles.values() for candidate in _candidates(file, board, idle_ms)
    ]
    candidates.sort(key=lambda candidate: (candidate[0], candidate[1].id))

    context = Context(board, Outlook(state.learned(), hours, today), unit=1.0)
    found: list[CallIn] = []
    for cost, visit in candidates[:MOST_TRIED]:
        job = context.job(msgspec.structs.replace(visit, stop=None))
        window = Window(today, context.soonest_ms(visit), end_by_ms=tomorrow_ms)
        slot = fit(board, job, window, Wish(soonest=True))
        if slot:
            found.append(
                CallIn(
                    visit_id=visit.id,
                    vehicle_id=visit.vehicle_id,
                    components=list(visit.components),
                    descriptions=visit.descriptions,
                    hours=round(job.work_ms / HOUR_MS, 2),
                    start=from_ms(slot.start_ms),
                    mechanic=slot.work[0].mechanic if slot.work else None,
                    cost=round(cost, 2),
                )
            )
        if len(found) == MOST_LISTED:
            break
    return found


def _candidates(file: VehicleFile, board: Board, idle_ms: int) -> Iterator[tuple[float, Visit]]:
    """Yield a vehicle's next visit and the extra cost of doing it today, if it is short and cheap enough."""
    if not (file.diary.visits and file.packed_needs):
        return
    visit = file.diary.visits[0]
    day = board.hours.day_of(start_of(visit))
    if (
        not visit.slot
        or visit.is_pinned
        or visit.is_outside
        or day <= board.today
        or visit.slot.work_ms > idle_ms
    ):
        return
    needs = msgspec.msgpack.decode(file.packed_needs, type=Needs)
    steps = 0
    for name, need in needs.next_needs().items():
        if name in visit.components:
            steps += cost_on(need.costs, needs.first_day, board.today) - cost_on(
                need.costs, needs.first_day, day
            )
    if steps <= DEAREST * COST_STEPS:
        yield max(0, steps) * needs.unit / COST_STEPS, visit
