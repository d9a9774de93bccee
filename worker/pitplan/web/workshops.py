"""Workshops as JSON, iCalendar and CSV. Nothing here writes."""

import asyncio
import re
from datetime import date
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import ValidationError

from pitplan.fleet.workshop_what_if import HIRED, Trial
from pitplan.messages.calendars import CalendarSlot, VisitList, WorkshopList, WorkshopUpdate, WorkshopWhatIf
from pitplan.messages.events import ProposedChange
from pitplan.messages.values import describe
from pitplan.runtime.context import Context
from pitplan.store.shares import Shares
from pitplan.store.vehicles import states_of
from pitplan.store.workshops import WorkshopSnapshot, visits_on, workshop_list, workshop_snapshot
from pitplan.vehicle.state import VehicleState
from pitplan.web.calendar_files import as_day_sheet, as_icalendar, is_on, own_work
from pitplan.web.vehicles import body_of, parsed


def download(content: bytes, media_type: str, *words: str | None) -> Response:
    name = re.sub(r"[^\w.-]+", "-", "-".join(filter(None, words)))
    return Response(
        content, 200, {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}, media_type
    )


async def find_workshop(context: Context, name: str) -> WorkshopSnapshot:
    if found := await workshop_snapshot(context.database, name):
        return found
    raise HTTPException(404, "The catalogue has no such workshop. GET /workshops lists them.")


async def try_change(context: Context, found: WorkshopSnapshot, proposed: ProposedChange) -> Trial:
    try:
        trial = Trial(found.state, found.config, proposed, found.wall_ms)
    except ValueError as error:
        field = "hire" if proposed.hire else "bay" if proposed.bay else "mechanic"
        cause = describe(error).rpartition(f"{HIRED}.")[2] if isinstance(error, ValidationError) else error
        raise HTTPException(422, f"{field}: {cause}") from None
    return await played(context, trial, {})


async def played(context: Context, trial: Trial, vehicles: dict[str, VehicleState]) -> Trial:
    while names := await asyncio.to_thread(trial.run, vehicles):
        vehicles = await states_of(context.database, names)
    return trial


def _slots_of(found: WorkshopSnapshot, mechanic: str | None) -> list[CalendarSlot]:
    if mechanic is None:
        return found.update.slots
    if mechanic not in found.spec.mechanics:
        known = ", ".join(map(repr, found.spec.mechanics)) or "none"
        raise HTTPException(404, f"The workshop has no mechanic {mechanic!r}. It has {known}.")
    return own_work(found.update.slots, mechanic)


async def _feed(context: Context, name: str, mechanic: str | None) -> Response:
    found = await find_workshop(context, name)
    feed = await asyncio.to_thread(as_icalendar, found.update, _slots_of(found, mechanic), mechanic)
    return Response(feed, media_type="text/calendar; charset=utf-8")


def open_routes(context: Context) -> APIRouter:
    router = APIRouter(tags=["workshops"])

    @router.get("/shared/{secret}.ics", response_class=Response)
    async def get_shared_icalendar(secret: str) -> Response:
        """A calendar feed at an address from `pitplan share`. It needs no token."""
        if not (share := await Shares(context.database).find(secret)):
            raise HTTPException(404, "There is no such address, or it has been revoked.")
        try:
            return await _feed(context, share.workshop, share.mechanic)
        except HTTPException:  # Its own words would name the crew, or the other workshops.
            raise HTTPException(404, "The calendar at this address is no longer there.") from None

    return router


def routes(context: Context) -> APIRouter:
    router = APIRouter(tags=["workshops"])

    @router.get("/workshops")
    async def list_workshops() -> WorkshopList:
        """Each workshop, with how many visits have a bay, have none, or come too late."""
        return await workshop_list(context.database)

    @router.get("/workshops/{id:text}/calendar.ics", response_class=Response)
    async def get_icalendar(id: str, mechanic: str | None = None) -> Response:
        """The slots, or one mechanic's work, for a calendar program to subscribe to."""
        return await _feed(context, id, mechanic)

    @router.get("/workshops/{id:text}/calendar.csv", response_class=Response)
    async def get_day_sheet(id: str, day: date | None = None, mechanic: str | None = None) -> Response:
        """The slots, or one mechanic's work, in the workshop's own time: all, or those of one day."""
        found = await find_workshop(context, id)
        slots = [
            s for s in _slots_of(found, mechanic) if not day or is_on(found.hours, day, s.start, s.end, s.bay)
        ]
        sheet = as_day_sheet(slots, [] if day or mechanic else found.update.unplaced, found.spec.zone)
        return download(sheet, "text/csv; charset=utf-8", id, mechanic, f"{day or 'calendar'}.csv")

    @router.get("/workshops/{id:text}/visits")
    async def get_visits(
        id: str,
        first: Annotated[date | None, Query(alias="from", description="Default: today, or `to`.")] = None,
        last: Annotated[date | None, Query(alias="to", description="Included. Default: no end.")] = None,
    ) -> VisitList:
        """Each visit of those days in its latest state, finished ones too."""
        found = await find_workshop(context, id)
        today = date.fromordinal(found.hours.day_of(found.now_ms))
        first, last = first or min(today, last or today), last or date.max
        if first > last:
            raise HTTPException(422, "from: must not be after to")
        days = (min(max(each, date(1970, 1, 2)), date(2500, 1, 1)).toordinal() for each in (first, last))
        return await visits_on(context.database, found, *days)

    @router.post("/workshops/{id:text}/what-if", openapi_extra=body_of(ProposedChange))
    async def post_workshop_what_if(id: str, request: Request) -> WorkshopWhatIf:
        """Try a change of bays, mechanics or parts on the calendar, and store nothing."""
        proposed = await parsed(request, ProposedChange)
        trial = await try_change(context, await find_workshop(context, id), proposed)
        return await asyncio.to_thread(trial.answer)

    @router.get("/workshops/{id:text}")
    async def get_workshop(id: str) -> WorkshopUpdate:
        """The latest workshop update."""
        return (await find_workshop(context, id)).update

    return router
