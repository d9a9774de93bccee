"""What an opportunity would save, were it announced."""

from copy import deepcopy

from pitplan.engine.clocked import NO_MORE_OPPORTUNITIES
from pitplan.engine.solver import cost_of
from pitplan.exchange.hours import hours_of
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.plans import WhatIf
from pitplan.messages.values import to_ms
from pitplan.vehicle.history.facts import OPPORTUNITY, DatedOpportunity
from pitplan.vehicle.planning.dated import DatedPlan, plan_fields
from pitplan.vehicle.planning.identity import new_ids
from pitplan.vehicle.planning.planner import dated_problem, plan_vehicle
from pitplan.vehicle.planning.under_way import visit_under_way
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.vehicle.with_workshop.itinerary import within_hours
from pitplan.workshop.floor.state import WorkshopState

PROPOSED = "what-if"  # the id of the opportunity that is being tried


def what_if(
    state: VehicleState,
    config: Config,
    wall_ms: int,
    proposed: ProposedOpportunity,
    calendar: WorkshopState | None = None,
) -> WhatIf:
    """Return the vehicle's plan with the proposed opportunity, and what using it would save.

    `calendar` is the state of the vehicle's workshop. It is changed, so pass a copy.
    """
    now_ms = config.now_for(state.whole(), wall_ms)
    state = deepcopy(state)
    opportunity = _as_announced(proposed, now_ms)
    history = deepcopy(state.whole())
    history.opportunities.add(opportunity)
    assessment = assess(history, config.catalogue, now_ms)
    published = state.update.plan if state.update else None

    is_settled_there = assessment.is_planned and state.link.workshop == assessment.workshop_name
    if calendar and is_settled_there and calendar.name == assessment.workshop_name:
        plan = _plan_with_workshop(state, config, calendar, opportunity, wall_ms)
    else:
        plan = plan_vehicle(assessment, config.method, published, False, new_ids(PROPOSED, 0, 0))

    is_used = any(visit.opportunity == PROPOSED for visit in plan.visits)
    gain = _gain_from_using_it(state, config, assessment, published) if is_used else 0.0
    return WhatIf(vehicle_id=state.history.id, used=is_used, gain=round(gain, 2), **plan_fields(plan))


def _as_announced(proposed: ProposedOpportunity, now_ms: int) -> DatedOpportunity:
    """Return the opportunity as it would be stored, had it been announced just now."""
    return DatedOpportunity(
        at_ms=now_ms,
        id=PROPOSED,
        version=None,
        cancelled=False,
        start_ms=to_ms(proposed.start),
        end_ms=to_ms(proposed.end),
        booked=tuple(proposed.booked or ()),
        setup_cost=proposed.setup_cost,
        off_site=proposed.off_site,
        garage=proposed.garage,
    )


def _plan_with_workshop(
    state: VehicleState, config: Config, calendar: WorkshopState, opportunity: DatedOpportunity, wall_ms: int
) -> DatedPlan:
    """Play out its needs and its grant. Other vehicles' slots may move too."""
    name = state.history.id
    state.link.resend = True
    fleet = InMemoryFleet(config)
    fleet.vehicles = {name: state}
    fleet.workshops = {calendar.name: calendar}
    fleet.vehicle_inboxes[name].append((OPPORTUNITY, *opportunity))
    fleet.run(wall_ms)
    if state.update is None:
        return DatedPlan(wall_ms, (), ())
    return state.update.plan


def _gain_from_using_it(
    state: VehicleState, config: Config, assessment: Assessment, published: DatedPlan | None
) -> float:
    """Return how much cheaper the best plan is if it may use the proposed opportunity.

    The vehicle stands still for it in both plans, so that both cover the same wear.
    """
    under_way = visit_under_way(assessment, published)
    ahead = dated_problem(assessment, config.method, [under_way] if under_way else [])
    if assessment.workshop:
        hours = hours_of(assessment.workshop, state.link.changes)
        ahead = within_hours(ahead, assessment, hours)
    with_it = ahead.problem._replace(likely=NO_MORE_OPPORTUNITIES)

    opportunities = []
    for opportunity in with_it.opportunities:
        if opportunity.id == PROPOSED:
            # With no id, it is only a time in which the vehicle stands.
            opportunity = opportunity._replace(id=None, booked=())
        opportunities.append(opportunity)
    without_it = with_it._replace(opportunities=opportunities)
    return cost_of(without_it) - cost_of(with_it)
