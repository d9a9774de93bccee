"""Reading what the workshop report needs: the log of visits, and the records of their vehicles."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS
from pitplan.reports import workshop
from pitplan.reports.gathering.fleet import FleetReader
from pitplan.reports.gathering.question import past_period
from pitplan.reports.period import Period
from pitplan.reports.sheets import Report
from pitplan.reports.suppliers import logged_supplier, suppliers_of
from pitplan.store.codec import Unreadable
from pitplan.store.fleet_list import summaries_of
from pitplan.store.vehicles import states_of
from pitplan.store.visit_log import logged
from pitplan.vehicle.state import VehicleState

_VEHICLES_AT_ONCE = 100


async def gather(fleet: FleetReader) -> Report:
    """Read the visits that were done in the period, and build the report."""
    period = past_period(fleet.question, fleet.words)
    visits_by_vehicle = await visits_done(fleet, period)

    rows: list[workshop.VisitRow] = []
    vehicle_ids = list(visits_by_vehicle)
    for first in range(0, len(vehicle_ids), _VEHICLES_AT_ONCE):
        page = {name: visits_by_vehicle[name] for name in vehicle_ids[first : first + _VEHICLES_AT_ONCE]}
        states = await states_of(fleet.database, list(page))
        rows += await asyncio.to_thread(_visit_rows, fleet, page, states)

    summaries = await summaries_of(fleet.database, (row.vehicle_id for row in rows))
    fleet.words.names |= {vehicle_id: summary.name for vehicle_id, summary in summaries.items()}
    return await asyncio.to_thread(
        workshop.report,
        rows,
        period=period,
        scope=fleet.scope(period),
        words=fleet.words,
        only=fleet.question.only,
    )


async def visits_done(fleet: FleetReader, period: Period) -> dict[str, list[VisitUpdate]]:
    """Read the logs for the period and a day on each side, as a workshop may have a zone of its own."""
    from_ms = period.from_ms - DAY_MS
    until_ms = period.until_ms + DAY_MS
    visits_by_vehicle = defaultdict(list)
    for name in fleet.workshops:
        async for page in logged(fleet.database, name, from_ms, until_ms):
            for visit in filter(workshop.is_done, page):
                visits_by_vehicle[visit.vehicle_id].append(visit)
    return visits_by_vehicle


def _visit_rows(
    fleet: FleetReader, visits_by_vehicle: dict[str, list[VisitUpdate]], states: dict[str, VehicleState]
) -> list[workshop.VisitRow]:
    """Return a row for each visit. If its vehicle cannot be read, the log alone says who did it."""
    catalogue = fleet.catalogue
    rows = []
    for vehicle_id, visits in visits_by_vehicle.items():
        suppliers = [logged_supplier(visit, catalogue) for visit in visits]
        if vehicle_id in states:
            with suppress(Unreadable):
                suppliers = suppliers_of(visits, states[vehicle_id].whole(), catalogue, fleet.now_ms)
        for visit, supplier in zip(visits, suppliers, strict=True):
            rows.append(workshop.visit_row(visit, supplier, catalogue.workshops[visit.workshop].zone))
    return rows
