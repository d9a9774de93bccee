"""Workshops as JSON, iCalendar and CSV. Nothing here writes."""

import asyncio
from collections.abc import Sequence
from datetime import date
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import ValidationError

from pitplan.fleet.workshop_what_if import HIRED, Trial
from pitplan.messages.calendars import AnySlot, VisitList, WorkshopList, WorkshopUpdate, WorkshopWhatIf
from pitplan.messages.changes import ProposedChange
from pitplan.messages.values import describe
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.shares import Shares
from pitplan.store.vehicles import states_of
from pitplan.store.workshops import WorkshopSnapshot, visits_on, workshop_list, workshop_snapshot
from pitplan.vehicle.state import VehicleState
from pitplan.web.bodies import download, openapi_body, parse_body
from pitplan.web.calendar_files import as_day_sheet, as_icalendar, own_work, slots_on

# Any day that is asked for is brought within these, so that its midnight can be worked out in every zone.
_EARLIEST_DAY = date(1970, 1, 2)
_LATEST_DAY = date(2500, 1, 1)


async def _find_workshop(context: Context, name: str) -> WorkshopSnapshot:
    found = await workshop_snapshot(context.database, name)
    if found is None:
        raise HTTPException(404, "The catalogue has no such workshop. GET /workshops lists them.")
    return found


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


def _slots_of(found: WorkshopSnapshot, mechanic: str | None) -> Sequence[AnySlot]:
    """Return the workshop's slots, in bays and outside, or one mechanic's part in them."""
    if mechanic is None:
        return sorted(found.update.all_slots, key=lambda slot: slot.start)
    if mechanic not in found.spec.mechanics:
        known = ", ".join(map(repr, found.spec.mechanics)) or "none"
        raise HTTPException(404, f"The workshop has no mechanic {mechanic!r}. It has {known}.")
    return own_work(found.update.slots, mechanic)


def _words_of(found: WorkshopSnapshot) -> Words:
    return Words(found.config.catalogue, found.state.name, found.now_ms)


async def _icalendar_feed(context: Context, name: str, mechanic: str | None) -> Response:
    found = await _find_workshop(context, name)
    slots = _slots_of(found, mechanic)
    feed = await asyncio.to_thread(as_icalendar, found.update, slots, mechanic, _words_of(found))
    return Response(feed, media_type="text/calendar; charset=utf-8")


def _days_asked_for(first: date | None, last: date | None, today: date) -> tuple[int, int]:
    """Return the ordinals of the first and the last day. By default they run from today, with no end."""
    last = last or date.max
    first = first or min(today, last)
    if first > last:
        raise HTTPException(422, "from: must not be after to")
    return _clamped_ordinal(first), _clamped_ordinal(last)


def _clamped_ordinal(day: date) -> int:
    return min(max(day, _EARLIEST_DAY), _LATEST_DAY).toordinal()


def open_routes(context: Context) -> APIRouter:
    """Return the route that needs no token, as its address is itself a secret."""
    router = APIRouter(tags=["workshops"])

    @router.get("/shared/{secret}.ics", response_class=Response)
    async def get_shared_icalendar(secret: str) -> Response:
        """A calendar feed at an address from `pitplan share`. It needs no token."""
        share = await Shares(context.database).find(secret)
        if share is None:
            raise HTTPException(404, "There is no such address, or it has been revoked.")
        try:
            return await _icalendar_feed(context, share.workshop, share.mechanic)
        except HTTPException:  # Its own words would name the crew, or the other workshops.
            raise HTTPException(404, "The calendar at this address is no longer there.") from None

    return router


def routes(context: Context) -> APIRouter:
    """Return the routes that serve workshops and their calendars."""
    router = APIRouter(tags=["workshops"])

    @router.get("/workshops")
    async def list_workshops() -> WorkshopList:
        """Each workshop, with how many visits have a bay, are outside, have no place, or come too late."""
        return await workshop_list(context.database)

    @router.get("/workshops/{id:text}/calendar.ics", response_class=Response)
    async def get_icalendar(id: str, mechanic: str | None = None) -> Response:
        """The slots, or one mechanic's work, for a calendar program to subscribe to."""
        return await _icalendar_feed(context, id, mechanic)

    @router.get("/workshops/{id:text}/calendar.csv", response_class=Response)
    async def get_day_sheet(id: str, day: date | None = None, mechanic: str | None = None) -> Response:
        """The slots, or one mechanic's work, in the workshop's own time: all, or those of one day."""
        found = await _find_workshop(context, id)
        slots = _slots_of(found, mechanic)
        if day:
            slots = slots_on(found.hours, day, slots)
        is_whole_calendar = not day and not mechanic
        unplaced = found.update.unplaced if is_whole_calendar else []
        sheet = as_day_sheet(slots, unplaced, _words_of(found))
        return download(sheet, "text/csv; charset=utf-8", id, mechanic, f"{day or 'calendar'}.csv")

    @router.get("/workshops/{id:text}/visits")
    async def get_visits(
        id: str,
        first: Annotated[date | None, Query(alias="from", description="Default: today, or `to`.")] = None,
        last: Annotated[date | None, Query(alias="to", description="Included. Default: no end.")] = None,
    ) -> VisitList:
        """Each visit of those days in its latest state, finished ones too."""
        found = await _find_workshop(context, id)
        today = date.fromordinal(found.hours.day_of(found.now_ms))
        first_day, last_day = _days_asked_for(first, last, today)
        return await visits_on(context.database, found, first_day, last_day)

    @router.post("/workshops/{id:text}/what-if", openapi_extra=openapi_body(ProposedChange))
    async def post_workshop_what_if(id: str, request: Request) -> WorkshopWhatIf:
        """Try a change of bays, mechanics or parts on the calendar, and store nothing."""
        proposed = await parse_body(request, ProposedChange)
        found = await _find_workshop(context, id)
        trial = await try_change(context, found, proposed)
        return await asyncio.to_thread(trial.answer)

    @router.get("/workshops/{id:text}")
    async def get_workshop(id: str) -> WorkshopUpdate:
        """The latest workshop update."""
        found = await _find_workshop(context, id)
        return found.update

    return router
