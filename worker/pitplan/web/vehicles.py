"""Vehicles as JSON. Nothing here writes."""

import asyncio
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import BaseModel, ValidationError
from starlette.convertors import PathConvertor, register_url_convertor

from pitplan.fleet.what_if import what_if
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.plans import FleetPage, FleetRow, PlanPage, VehicleView, WhatIf
from pitplan.messages.values import describe, from_ms
from pitplan.runtime.context import Context
from pitplan.store.fleet_list import browse, known_as
from pitplan.store.vehicles import Snapshot, plans_after, snapshot
from pitplan.store.workshops import workshop_snapshot
from pitplan.web.intake import read_body

Body = TypeVar("Body", bound=BaseModel)


def body_of(model: type[BaseModel]) -> dict[str, Any]:
    return {
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": model.model_json_schema()}},
        }
    }


async def parsed(request: Request, model: type[Body]) -> Body:
    """Whatever its content type, as `curl -d` says that JSON is a form."""
    try:
        return model.model_validate_json(await read_body(request))
    except ValidationError as error:
        raise HTTPException(422, describe(error)) from None


class _AnyText(PathConvertor):
    """Starlette's own `path` stops at a line break, which an id may hold."""

    regex = r"[\s\S]*"


register_url_convertor("text", _AnyText())


async def find(context: Context, vehicle_id: str) -> Snapshot:
    if found := await snapshot(context.database, vehicle_id):
        return found
    raise HTTPException(404, "No event has been stored for that vehicle.")


async def fleet_page(context: Context, text: str, after: str | None, limit: int) -> FleetPage:
    page = await browse(context.database, known_as(text), after, limit)
    rows = [
        FleetRow(
            vehicle_id=vehicle_id,
            name=summary.name,
            profile=summary.profile or None,
            next_visit=None if summary.next_start_ms is None else from_ms(summary.next_start_ms),
            next_components=list(summary.next_components),
            overdue=bool(summary.overdue),
            past_limit=bool(summary.past_limit),
            savings=summary.savings_cents / 100,
            warnings=list(summary.warnings),
        )
        for vehicle_id, summary in page.rows
    ]
    return FleetPage(vehicles=rows, next=page.next)


async def try_opportunity(context: Context, found: Snapshot, opportunity: ProposedOpportunity) -> WhatIf:
    name = found.state.arrangement.workshop
    workshop = await workshop_snapshot(context.database, name) if name else None
    calendar = workshop.state if workshop else None
    return await asyncio.to_thread(what_if, found.state, found.config, found.now, opportunity, calendar)


def routes(context: Context) -> APIRouter:
    router = APIRouter(tags=["vehicles"])

    @router.get("/vehicles")
    async def list_vehicles(
        q: str = "", after: str | None = None, limit: Annotated[int, Query(ge=1, le=500)] = 50
    ) -> FleetPage:
        """Active vehicles whose id, name or an alias holds `q`, most urgent first."""
        return await fleet_page(context, q, after, limit)

    @router.get("/plans")
    async def list_plans(
        after: str | None = None, limit: Annotated[int, Query(ge=1, le=500)] = 100
    ) -> PlanPage:
        """Every vehicle's latest plan update, a page at a time, for a new consumer to start from."""
        return await plans_after(context.database, after, limit)

    @router.post("/vehicles/{vehicle_id:text}/what-if", openapi_extra=body_of(ProposedOpportunity))
    async def post_what_if(vehicle_id: str, request: Request) -> WhatIf:
        """Plan with a proposed opportunity, and store nothing."""
        opportunity = await parsed(request, ProposedOpportunity)
        return await try_opportunity(context, await find(context, vehicle_id), opportunity)

    @router.get("/vehicles/{vehicle_id:text}")
    async def get_vehicle(vehicle_id: str) -> VehicleView:
        """Meters, wear, warnings and the latest plan."""
        return (await find(context, vehicle_id)).view()

    return router
