"""Vehicles as JSON. Nothing here writes."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request

from pitplan.fleet.what_if import what_if
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.plans import FleetPage, FleetRow, PlanPage, VehicleView, WhatIf
from pitplan.messages.values import from_ms
from pitplan.runtime.context import Context
from pitplan.store.fleet_list import known_as, search
from pitplan.store.vehicles import Snapshot, plans_after, snapshot
from pitplan.store.workshops import workshop_snapshot
from pitplan.vehicle.summary import Summary
from pitplan.web.bodies import openapi_body, parse_body


async def _find_vehicle(context: Context, vehicle_id: str) -> Snapshot:
    found = await snapshot(context.database, vehicle_id)
    if found is None:
        raise HTTPException(404, "No event has been stored for that vehicle.")
    return found


def _fleet_row(vehicle_id: str, summary: Summary) -> FleetRow:
    return FleetRow(
        vehicle_id=vehicle_id,
        name=summary.name,
        profile=summary.profile or None,
        next_visit=None if summary.next_start_ms is None else from_ms(summary.next_start_ms),
        next_components=list(summary.next_components),
        overdue=bool(summary.overdue),
        past_limit=bool(summary.past_limit),
        savings=summary.savings_cents / 100,
        warnings=list(summary.warnings),
        laid_up=summary.laid_up,
    )


async def try_opportunity(context: Context, found: Snapshot, opportunity: ProposedOpportunity) -> WhatIf:
    """Plan the vehicle with a proposed opportunity, against a copy of its workshop's calendar."""
    name = found.state.link.workshop
    workshop = await workshop_snapshot(context.database, name) if name else None
    calendar = workshop.state if workshop else None
    return await asyncio.to_thread(what_if, found.state, found.config, found.now, opportunity, calendar)


def routes(context: Context) -> APIRouter:
    """Return the routes that serve vehicles and their plans."""
    router = APIRouter(tags=["vehicles"])

    @router.get("/vehicles")
    async def list_vehicles(
        q: str = "", after: str | None = None, limit: Annotated[int, Query(ge=1, le=500)] = 50
    ) -> FleetPage:
        """Active vehicles whose id, name or an alias holds `q`: exact matches first, then the most urgent."""
        page = await search(context.database, q, known_as(q), after, limit)
        rows = [_fleet_row(vehicle_id, summary) for vehicle_id, summary in page.rows]
        return FleetPage(vehicles=rows, next=page.next)

    @router.get("/plans")
    async def list_plans(
        after: str | None = None, limit: Annotated[int, Query(ge=1, le=500)] = 100
    ) -> PlanPage:
        """Every vehicle's latest plan update, a page at a time, for a new consumer to start from."""
        return await plans_after(context.database, after, limit)

    @router.post("/vehicles/{vehicle_id:text}/what-if", openapi_extra=openapi_body(ProposedOpportunity))
    async def post_what_if(vehicle_id: str, request: Request) -> WhatIf:
        """Plan with a proposed opportunity, and store nothing."""
        opportunity = await parse_body(request, ProposedOpportunity)
        found = await _find_vehicle(context, vehicle_id)
        return await try_opportunity(context, found, opportunity)

    @router.get("/vehicles/{vehicle_id:text}")
    async def get_vehicle(vehicle_id: str) -> VehicleView:
        """Meters, wear, warnings and the latest plan."""
        found = await _find_vehicle(context, vehicle_id)
        return found.view()

    return router
