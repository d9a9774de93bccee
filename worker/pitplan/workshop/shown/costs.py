"""What a vehicle's visits cost it, in money, for telling people what a change would do."""

from collections.abc import Collection, Iterable
from math import inf

import msgspec

from pitplan.exchange.garages import garages_of
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Slot
from pitplan.exchange.needs import COST_STEPS, Need, Needs, calendar_days
from pitplan.exchange.stands import idle_ms
from pitplan.messages.values import HOUR_MS
from pitplan.workshop.floor.state import VehicleFile
from pitplan.workshop.floor.visit import Visit, in_order
from pitplan.workshop.placing.prices import cost_on


def cost_of_visits(file: VehicleFile, visits: Iterable[Visit], hours: Hours, but: Collection[str]) -> float:
    """Return what a vehicle's near needs cost, given these visits. Components in `but` are left out.

    A need that none of the visits covers is costed as being done after the calendar.
    """
    if file.packed_needs is None:
        return 0.0
    needs = msgspec.msgpack.decode(file.packed_needs, type=Needs)
    left = {name: need for name, need in needs.next_needs().items() if need.costs and name not in but}
    cost = 0.0
    for visit in in_order(visits):
        done = [left.pop(name) for name in visit.components if name in left]
        if visit.slot and done:
            cost += _cost_of_a_visit(needs, visit, visit.slot, hours)
            cost += sum(_cost_on(needs, need, hours.day_of(visit.slot.start_ms)) for need in done)

    # What is left shares one visit of its own, if it cannot all join others.
    alone = sum(_cheapest_later_day(needs, need, hours) for need in left.values())
    joining = sum(
        min((_money(needs, later.cost) for later in need.later), default=inf) for need in left.values()
    )
    return cost + min(joining, needs.setup_cost + alone)


def cost_of_task(file: VehicleFile, component: str, visits: Iterable[Visit], hours: Hours) -> float:
    """Return the cost of one task in the first of these visits that has it, or else in a later one."""
    if file.packed_needs is None:
        return 0.0
    needs = msgspec.msgpack.decode(file.packed_needs, type=Needs)
    need = needs.next_needs().get(component)
    if need is None:
        return 0.0
    for visit in in_order(visits):
        if visit.slot and component in visit.components:
            own_setup = needs.setup_cost if len(visit.tasks) == 1 else 0.0
            return own_setup + _cost_on(needs, need, hours.day_of(visit.slot.start_ms))
    alone = needs.setup_cost + _cheapest_later_day(needs, need, hours)
    return min([alone, *(_money(needs, later.cost) for later in need.later[1:])])


def _cost_of_a_visit(needs: Needs, visit: Visit, slot: Slot, hours: Hours) -> float:
    """Return a visit's set-up and its garage's price, less the downtime that a stop or idle hours save."""
    cost = visit.stop.setup_cost if visit.stop else needs.setup_cost
    off_road_ms = slot.book_ms
    garage = garages_of(hours).get(slot.garage or "")
    if garage:
        cost += garage.cost_of_trip(needs.downtime_cost) + garage.cost_of_work(slot.book_ms)
        off_road_ms += garage.trip_ms
    saved_ms = min(off_road_ms, idle_ms(hours, needs.stands, slot.start_ms, slot.end_ms))
    if visit.stop and not visit.is_booked:  # A booking is a stop only because of its work.
        saved_ms = off_road_ms
    return cost - needs.downtime_cost * saved_ms / HOUR_MS


def _cheapest_later_day(needs: Needs, need: Need, hours: Hours) -> float:
    """Return a need's cost on its cheapest day after the calendar, in money."""
    beyond = need.costs[calendar_days(hours.spec) + 1 :]
    return _money(needs, min(beyond, default=0))


def _cost_on(needs: Needs, need: Need, day: int) -> float:
    return _money(needs, cost_on(need.costs, needs.first_day, day))


def _money(needs: Needs, steps: int) -> float:
    return steps * needs.unit / COST_STEPS
