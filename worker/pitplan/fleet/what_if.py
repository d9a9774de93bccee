"""What an opportunity would save, were it announced."""

from copy import deepcopy

from pitplan.engine.clocked import NO_MORE_OPPORTUNITIES
from pitplan.engine.solver import cost_of
from pitplan.exchange.hours import hours_of
from pitplan.fleet.in_memory import InMemoryFleet
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.plans import WhatIf
from pitplan.messages.values import to_ms
from pitplan.vehicle.asking.opening import within_hours
from pitplan.vehicle.history.facts import OPPORTUNITY, DatedOpportunity, Fact
from pitplan.vehicle.planning.dated import DatedPlan, plan_fields
from pitplan.vehicle.planning.identity import new_ids
from pitplan.vehicle.planning.planner import dated_problem, plan_vehicle
from pitplan.vehicle.planning.under_way import visit_under_way
from pitplan.vehicle.state import Config, VehicleState
from pitplan.vehicle.wear.assessment import assess
from pitplan.workshop.floor.state import WorkshopState

PROPOSED = "what-if"


def what_if(
    state: VehicleState,
    config: Config,
    wall_ms: int,
    proposed: ProposedOpportunity,
    calendar: WorkshopState | None = None,
) -> WhatIf:
    """`calendar` is a copy of its workshop's, which this changes."""
    state, now_ms = deepcopy(state), config.now_for(state.whole(), wall_ms)
    span = to_ms(proposed.start), to_ms(proposed.end)
    opportunity = DatedOpportunity(
        now_ms,
        PROPOSED,
        None,
        False,
        *span,
        tuple(proposed.booked or ()),
        proposed.setup_cost,
        proposed.off_site,
    )
    fact, history = (OPPORTUNITY, *opportunity), deepcopy(state.whole())
    history.opportunities.add(opportunity)
    assessment, standing = assess(history, config.catalogue, now_ms), state.update and state.update.plan
    if (
        calendar
        and assessment.is_planned
        and state.arrangement.workshop == calendar.name == assessment.workshop_name
    ):
        plan = _with_bays(state, config, calendar, fact, wall_ms)
    else:
        plan = plan_vehicle(assessment, config.method, standing, False, new_ids(PROPOSED, 0, 0))
    used, gain = any(visit.opportunity == PROPOSED for visit in plan.visits), 0.0
    if used:
        under_way = visit_under_way(assessment, standing)
        ahead = dated_problem(assessment, config.method, [under_way] if under_way else [])
        if assessment.workshop:
            ahead = within_hours(ahead, assessment, hours_of(assessment.workshop, state.arrangement.changes))
        # Against the same opportunity left unused, so that both plans cover the same wear.
        problem = ahead.problem._replace(likely=NO_MORE_OPPORTUNITIES)
        idle = [
            each._replace(id=None, booked=()) if each.id == PROPOSED else each
            for each in problem.opportunities
        ]
        gain = cost_of(problem._replace(opportunities=idle)) - cost_of(problem)
    return WhatIf(vehicle_id=state.history.id, used=used, gain=round(gain, 2), **plan_fields(plan))


def _with_bays(
    state: VehicleState, config: Config, calendar: WorkshopState, fact: Fact, wall_ms: int
) -> DatedPlan:
    """Play out the requests and grants. Other vehicles' slots may move, but their requests stay."""
    yard, name = InMemoryFleet(config), state.history.id
    yard.vehicles, yard.workshops, state.arrangement.resend = {name: state}, {calendar.name: calendar}, True
    yard.inboxes[False][name].append(fact)
    yard.run(wall_ms)
    return state.update.plan if state.update else DatedPlan(wall_ms, (), ())
