"""Serve a workshop's calendar as an iCalendar feed and as CSV. Nothing here writes."""

import asyncio
from collections.abc import Sequence
from datetime import date

from fastapi import APIRouter, HTTPException, Response

from pitplan.messages.calendars import AnySlot
from pitplan.presenting.sentences import vehicles_named_by_calendar
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.shares import Shares
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.web.bodies import download
from pitplan.web.calendar_files import as_icalendar, own_work
from pitplan.web.day_sheet import as_day_sheet, load_rows
from pitplan.web.pages.vehicle_names import load_vehicle_names
from pitplan.web.workshop_lookup import clamped_day, find_workshop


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
    """Return the routes of the two files. They must come before that of a workshop, which takes any path."""
    router = APIRouter(tags=["workshops"])

    @router.get("/workshops/{id:text}/calendar.ics", response_class=Response)
    async def get_icalendar(id: str, mechanic: str | None = None) -> Response:
        """The slots, or one mechanic's work, for a calendar program to subscribe to."""
        return await _icalendar_feed(context, id, mechanic)

    @router.get("/workshops/{id:text}/calendar.csv", response_class=Response)
    async def get_day_sheet(id: str, day: date | None = None, mechanic: str | None = None) -> Response:
        """The slots, or one mechanic's work, in the workshop's own time: all, or the visits of one day."""
        return await _day_sheet(context, id, day, mechanic)

    return router


async def _icalendar_feed(context: Context, name: str, mechanic: str | None) -> Response:
    found = await find_workshop(context, name)
    _check_mechanic(found, mechanic)
    slots: Sequence[AnySlot]
    if mechanic is None:
        slots = sorted(found.update.all_slots, key=lambda slot: slot.start)
    else:
        slots = own_work(found.update.slots, mechanic)
    words = _words_of(found)
    await _load_names(context, found, words, [slot.vehicle_id for slot in slots])
    feed = await asyncio.to_thread(as_icalendar, found.update, slots, mechanic, words)
    return Response(feed, media_type="text/calendar; charset=utf-8")


async def _day_sheet(context: Context, name: str, day: date | None, mechanic: str | None) -> Response:
    found = await find_workshop(context, name)
    _check_mechanic(found, mechanic)
    words = _words_of(found)
    rows = await load_rows(context.database, found, words, clamped_day(day) if day else None, mechanic)
    is_whole_calendar = not day and not mechanic
    unplaced = found.update.unplaced if is_whole_calendar else []
    vehicle_ids = [row.entry.vehicle_id for row in rows] + [visit.vehicle_id for visit in unplaced]
    await _load_names(context, found, words, vehicle_ids)
    sheet = await asyncio.to_thread(as_day_sheet, rows, unplaced, words)
    return download(sheet, "text/csv; charset=utf-8", name, mechanic, f"{day or 'calendar'}.csv")


def _check_mechanic(found: WorkshopSnapshot, mechanic: str | None) -> None:
    """Raise a 404 if a mechanic is asked for whom the workshop does not have."""
    if mechanic is not None and mechanic not in found.spec.mechanics:
        known = ", ".join(map(repr, found.spec.mechanics)) or "none"
        raise HTTPException(404, f"The workshop has no mechanic {mechanic!r}. It has {known}.")


def _words_of(found: WorkshopSnapshot) -> Words:
    return Words(found.config.catalogue, found.state.name, found.now_ms)


async def _load_names(
    context: Context, found: WorkshopSnapshot, words: Words, vehicle_ids: list[str]
) -> None:
    """Add to `words` the names of these vehicles, and of any that the calendar's reasons name."""
    await load_vehicle_names(
        context.database, words, [*vehicle_ids, *vehicles_named_by_calendar(found.update)]
    )
