"""Workshops as JSON. Nothing here writes."""

import asyncio
from datetime import date
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import ValidationError

from pitplan.fleet.workshop_what_if import HIRED, Trial
from pitplan.messages.calendars import VisitList, WorkshopList, WorkshopUpdate, WorkshopWhatIf
from pitplan.messages.changes import ProposedChange
from pitplan.messages.values import describe
from pitplan.runtime.context import Context
from pitplan.store.vehicles import states_of
from pitplan.store.workshops import WorkshopSnapshot, visits_on, workshop_list
from pitplan.vehicle.state import VehicleState
from pitplan.web.bodies import openapi_body, parse_body
from pitplan.web.workshop_lookup import clamped_day, find_workshop


async def try_change(context: Context, found: WorkshopSnapshot, proposed: ProposedChange) -> Trial:
    """Try a change on a copy of the workshop's calendar, and return the finished trial."""
    try:
        trial = Trial(found.state, found.config, proposed, found.wall_ms)
    except ValueError as error:
        raise HTTPException(422, _why_refused(proposed, error)) from None
    return await played(context, trial, {})


def _why_refused(proposed: ProposedChange, error: ValueError) -> str:
    """Say what is wrong with a proposed change, beginning with the field at fault."""
    if proposed.hire:
        field = "hire"
    elif proposed.bay:
        field = "bay"
    elif proposed.garage:
        field = "garage"
    else:
        field = "mechanic"
    if isinstance(error, ValidationError):
        # Its path runs through the made-up name of the new mechanic, which would mean nothing to the sender.
        _, _, reason = describe(error).rpartition(f"{HIRED}.")
        return f"{field}: {reason}"
    return f"{field}: {error}"


async def played(context: Context, trial: Trial, vehicles: dict[str, VehicleState]) -> Trial:
    """Run a trial to its end, reading from Redis each vehicle that it turns out to need."""
    while needed := await asyncio.to_thread(trial.run, vehicles):
        vehicles = await states_of(context.database, needed)
    return trial


def _days_asked_for(first: date | None, last: date | None, today: date) -> tuple[int, int]:
    """Return the ordinals of the first and the last day. By default they run from today, with no end."""
    last = last or date.max
    first = first or min(today, last)
    if first > last:
        raise HTTPException(422, "from: must not be after to")
    return clamped_day(first).toordinal(), clamped_day(last).toordinal()


def routes(context: Context) -> APIRouter:
    """Return the routes that serve workshops and their calendars."""
    router = APIRouter(tags=["workshops"])

    @router.get("/workshops")
    async def list_workshops() -> WorkshopList:
        """Each workshop, with how many visits have a bay, are outside, have no place, or come too late."""
        return await workshop_list(context.database)

    @router.get("/workshops/{id:text}/visits")
    async def get_visits(
        id: str,
        first: Annotated[date | None, Query(alias="from", description="Default: today, or `to`.")] = None,
        last: Annotated[date | None, Query(alias="to", description="Included. Default: no end.")] = None,
    ) -> VisitList:
        """Each visit of those days in its latest state, finished ones too."""
        found = await find_workshop(context, id)
        today = date.fromordinal(found.hours.day_of(found.now_ms))
        first_day, last_day = _days_asked_for(first, last, today)
        return await visits_on(context.database, found, first_day, last_day)

    @router.post("/workshops/{id:text}/what-if", openapi_extra=openapi_body(ProposedChange))
    async def post_workshop_what_if(id: str, request: Request) -> WorkshopWhatIf:
        """Try a change of bays, mechanics or parts on the calendar, and store nothing."""
        proposed = await parse_body(request, ProposedChange)
        found = await find_workshop(context, id)
        trial = await try_change(context, found, proposed)
        return await asyncio.to_thread(trial.answer)

    @router.get("/workshops/{id:text}")
    async def get_workshop(id: str) -> WorkshopUpdate:
        """The latest workshop update."""
        found = await find_workshop(context, id)
        return found.update

    return router
