"""What a stop would save, were it announced."""

from dataclasses import replace

from pitplan.engine.case import NO_MORE_STOPS
from pitplan.engine.solver import cost_of
from pitplan.fleet.condition import assess
from pitplan.fleet.dossier import Dossier, Rules
from pitplan.fleet.facts import Window
from pitplan.fleet.ledger import Ledger
from pitplan.fleet.planning import outlook, plan
from pitplan.fleet.schedule import plan_fields
from pitplan.messages.events import ProposedStop
from pitplan.messages.plans import WhatIf
from pitplan.messages.values import to_ms

PROPOSED = "what-if"


def what_if(dossier: Dossier, rules: Rules, wall: int, stop: ProposedStop) -> WhatIf:
    vehicle, now = dossier.vehicle, rules.now_for(dossier.vehicle, wall)
    standing = dossier.published.schedule if dossier.published else None
    window = Window(
        now,
        PROPOSED,
        None,
        False,
        to_ms(stop.start),
        to_ms(stop.end),
        tuple(stop.booked or ()),
        stop.setup_cost,
    )
    condition = assess(
        replace(vehicle, windows=Ledger([*vehicle.windows.in_force(), window])), rules.catalogue, now
    )
    schedule = plan(condition, rules.method, standing)
    used, gain = any(visit.window == PROPOSED for visit in schedule.visits), 0.0
    if used and (ahead := outlook(condition, rules.method, standing)):
        # Against the same stop left unused, so that both plans cover the same wear.
        idle = [
            each._replace(id=None, booked=()) if each.id == PROPOSED else each for each in ahead.case.stops
        ]
        case = ahead.case._replace(likely=NO_MORE_STOPS)
        gain = cost_of(case._replace(stops=idle)) - cost_of(case)
    return WhatIf(vehicle_id=vehicle.id, used=used, gain=round(gain, 2), **plan_fields(schedule))
