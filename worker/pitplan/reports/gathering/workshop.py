"""Reading what the workshop report needs: the log of visits, and the records of their vehicles."""

import asyncio
from contextlib import suppress

from pitplan.reports import workshop
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.question import past_period
from pitplan.reports.gathering.visit_log import done_visits
from pitplan.reports.sheets import Report
from pitplan.reports.visit_records import LoggedVisit
from pitplan.reports.visit_rows import VisitRow, visit_rows
from pitplan.store.codec import Unreadable
from pitplan.store.vehicles import states_of
from pitplan.vehicle.state import VehicleState

_VEHICLES_AT_ONCE = 100


async def gather(fleet: FleetReader) -> Report:
    """Read the visits that are done, and build the report."""
    period = past_period(fleet.question, fleet.words)
    visits_by_vehicle = await done_visits(fleet, fleet.workshops)

    rows: list[VisitRow] = []
    vehicle_ids = list(visits_by_vehicle)
    for first in range(0, len(vehicle_ids), _VEHICLES_AT_ONCE):
        page = {name: visits_by_vehicle[name] for name in vehicle_ids[first : first + _VEHICLES_AT_ONCE]}
        states = await states_of(fleet.database, list(page))
        rows += await asyncio.to_thread(_rows_of, fleet, page, states)

    return await asyncio.to_thread(
        workshop.report,
        rows,
        period=period,
        scope=fleet.scope(period),
        words=fleet.words,
        only=fleet.question.only,
    )


def _rows_of(
    fleet: FleetReader, visits_by_vehicle: dict[str, list[LoggedVisit]], states: dict[str, VehicleState]
) -> list[VisitRow]:
    """Return the rows of some vehicles' visits, and note the vehicles' names."""
    rows: list[VisitRow] = []
    for vehicle_id, visits in visits_by_vehicle.items():
        history = None
        if vehicle_id in states:
            with suppress(Unreadable):
                history = states[vehicle_id].whole()
                fleet.words.names[vehicle_id] = history.name
        rows.extend(visit_rows(visits, history, fleet.catalogue))
    return rows
