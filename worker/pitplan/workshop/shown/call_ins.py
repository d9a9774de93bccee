"""Work that is worth calling in while a mechanic is idle."""

from pitplan.exchange.hours import Hours
from pitplan.exchange.spans import common, length
from pitplan.messages.calendars import CallIn
from pitplan.messages.values import HOUR_MS, from_ms
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.fit import Window, Wish, fit
from pitplan.workshop.floor.lessons import Outlook
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.tuning import TRAVEL_MS
from pitplan.workshop.placing.prices import Prices, cost_on
from pitplan.workshop.placing.room import Room

MOST_LISTED, MOST_TRIED = 5, 20
DEAREST = 0.5  # set-ups of life thrown away


def call_ins(state: WorkshopState, hours: Hours) -> list[CallIn]:
    """The cheapest visits that would fit today, each by itself, with no other moving."""
    board = Board(hours, state.now_ms, state.visits)
    today, tomorrow_ms = board.today, hours.midnight_ms(board.today + 1)
    if not any(hours.open_ms(state.now_ms, tomorrow_ms, name) for name in hours.spec.mechanics):
        return []
    outlook, priced, found = Outlook(state.lessons, hours, today), [], list[CallIn]()
    for key, visit in state.visits.items():
        if (slot := visit.slot) and slot.start_ms < tomorrow_ms:
            board.put(key, slot)
        elif slot and not (slot.booked or visit.request.stands_since_ms):
            tasks, day = visit.tasks, hours.day_of(slot.start_ms)
            cost = sum(
                cost_on(visit.request, task, today) - cost_on(visit.request, task, day) for task in tasks
            )
            priced += [(max(0.0, cost) * visit.request.unit, key, slot)] * (cost <= DEAREST)
    room = Room(board, outlook)
    soonest_ms = state.now_ms + TRAVEL_MS
    idle_ms = max(
        length(common(board.free(today, name), [(soonest_ms, tomorrow_ms)])) for name in hours.spec.mechanics
    )
    for cost, key, slot in sorted(each for each in priced if each[2].work_ms <= idle_ms)[:MOST_TRIED]:
        if len(found) == MOST_LISTED:
            break
        prices = Prices(state.visits[key], board, outlook, today, room)
        job, described = prices.job(slot.components), state.visits[key].descriptions
        if gap := fit(board, job, Window(today, prices.from_ms, end_by_ms=tomorrow_ms), Wish(soonest=True)):
            found.append(
                CallIn(
                    visit_id=key,
                    vehicle_id=job.visit.vehicle_id,
                    components=list(slot.components),
                    descriptions=described,
                    hours=round(job.work_ms / HOUR_MS, 2),
                    start=from_ms(gap.start_ms),
                    mechanic=gap.work[0].mechanic if gap.work else None,
                    cost=round(cost, 2),
                )
            )
    return found
