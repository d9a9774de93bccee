"""Serve a workshop's page for one day, which is usually today."""

from datetime import date, timedelta
from functools import partial

from fastapi import APIRouter, Request, Response

from pitplan.exchange.model import Change
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.runtime.context import Context
from pitplan.store.actions import Action, actions_in
from pitplan.store.status import status
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.vehicle.summary import Summary
from pitplan.web.pages.actions.visits import describe_arrival
from pitplan.web.pages.actions.workshops import parts_of
from pitplan.web.pages.clashes import drawn_for_item
from pitplan.web.pages.days import Day, as_entered, describe_change
from pitplan.web.pages.entries import NO_BAY, Alarm, Entry, entry_of, outside_entries, pins_of, still_to_book
from pitplan.web.pages.links import parse_day
from pitplan.web.pages.red_lamps import vehicles_with_red_lamps
from pitplan.web.pages.shifts import shifts_of
from pitplan.web.pages.statements import statements_of_workshop
from pitplan.web.pages.whom_to_tell import WhomToTell, load_whom_to_tell
from pitplan.web.pages.workshop_page import MOST_LISTED, WorkshopPage, load_workshop_page, read_pulse
from pitplan.workshop.floor.arrivals import arrival_of

_MOST_ACTIONS = 100
_DAYS_TO_LOOK_FOR_OPENING = 60
_GOING_OUT_MS = 7 * DAY_MS
_WEEK_PARAMETERS = {"week", "shut", "bays", "hire"}  # Release 2 had the week at this page's address.


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/pulse")
    async def pulse(id: str) -> Response:
        return Response(await read_pulse(context, id), headers={"Cache-Control": "no-store"})

    @router.get("/workshop")
    async def today(request: Request, id: str, day: str = "") -> Response:
        if request.query_params.keys() & _WEEK_PARAMETERS:
            return Response(status_code=307, headers={"Location": f"week?{request.url.query}"})
        page = await load_workshop_page(context, request, id)
        return await _render_day(page, await page.day(parse_day(day, page.words.today)))

    return router


async def _render_day(page: WorkshopPage, day: Day) -> Response:
    """Render a day. Only today has the lists of what a person should see to."""
    found = page.found
    opens_next = _next_open_date(page, day.date)
    next_open_day = None
    held_up = []
    to_tell = WhomToTell()
    to_book = []
    going_out = []
    red_lamps = {}
    if day.date == page.words.today:
        if opens_next and opens_next > day.date:
            next_open_day = await page.day(opens_next)
        held_up = _held_up_visits(found)
        to_tell = await load_whom_to_tell(page.context.database, found, MOST_LISTED)
        outside = outside_entries(found)
        to_book = still_to_book(outside)
        going_out = _going_out_soon(outside, day, found.now_ms)
        red_lamps = await _own_red_lamps(page)

    entries = list(day.entries)
    for listed in (held_up, to_book, going_out):
        entries += listed[:MOST_LISTED]
    if next_open_day:
        entries += next_open_day.entries
    vehicle_ids = [entry.vehicle_id for entry in entries]
    vehicle_ids += [candidate.vehicle_id for candidate in found.update.call_in]
    vehicle_ids += [row.call.vehicle_id for row in to_tell.rows]
    sentences = [entry.why for entry in entries] + [warning.message for warning in found.update.warnings]
    sentences += [reason for row in to_tell.rows for reason in row.reasons]
    vehicle_ids += _vehicles_named_in(sentences, found)
    return await page.render(
        "today.html",
        vehicle_ids,
        day=day,
        day_before=day.date - timedelta(days=1),
        day_after=day.date + timedelta(days=1),
        opens_next=opens_next,
        next_open_day=next_open_day,
        shifts=shifts_of(day, found.now_ms),
        held_up=held_up,
        red_lamps=red_lamps,
        to_tell=to_tell,
        arrival_of=arrival_of,
        describe_arrival=describe_arrival,
        to_book=to_book,
        going_out=going_out,
        most_listed=MOST_LISTED,
        has_parts=bool(parts_of(page.words.catalogue)),
        describe_change=describe_change,
        changes=_unfinished_changes(found),
        drawn_for=partial(drawn_for_item, statements_of_workshop(found)),
        history=await _load_actions_on(page, day.date),
    )


async def _own_red_lamps(page: WorkshopPage) -> dict[str, Summary]:
    """Return this workshop's vehicles that have a red lamp with no rule."""
    database = page.context.database
    vehicles = await vehicles_with_red_lamps(database, await status(database))
    return {key: summary for key, summary in vehicles.items() if summary.workshop == page.found.state.name}


def _going_out_soon(outside: list[Entry], today: Day, now_ms: int) -> list[Entry]:
    """Return the visits outside that need no more booking, and leave within a week but not today."""
    todays_ids = {entry.visit_id for entry in today.entries}
    soon = [entry for entry in outside if to_ms(entry.start) < now_ms + _GOING_OUT_MS]
    return [entry for entry in soon if not entry.to_book and entry.visit_id not in todays_ids]


def _vehicles_named_in(sentences: list[str], found: WorkshopSnapshot) -> list[str]:
    """Return the vehicles that reasons and warnings may mention, which need have no visit on the page."""
    text = " ".join(set(sentences))
    return [vehicle_id for vehicle_id in found.state.vehicles if vehicle_id in text]


async def _load_actions_on(page: WorkshopPage, day: date) -> list[Action]:
    """Load the last of what was done on the pages that day, the latest first."""
    found = page.found
    return await actions_in(
        page.context.database,
        f"workshop:{found.state.name}",
        from_ms=found.hours.begins_ms(day.toordinal()),
        until_ms=found.hours.begins_ms(day.toordinal() + 1) - 1,
        most=_MOST_ACTIONS,
    )


def _next_open_date(page: WorkshopPage, day: date) -> date | None:
    """Return the first date, from this one, on which the workshop has hours left."""
    hours = page.found.hours
    since_ms = page.found.now_ms if day == page.words.today else hours.begins_ms(day.toordinal())
    opens_ms = hours.first_start(since_ms, 0, _DAYS_TO_LOOK_FOR_OPENING)
    if not opens_ms:
        return None
    return date.fromordinal(hours.day_of(opens_ms))


def _held_up_visits(found: WorkshopSnapshot) -> list[Entry]:
    """Return the visits that are late, waiting, without a bay or against a rule, on any day.

    Those that are only after a limit come last, as there may be many and each has a time.
    """
    pins = pins_of(found)
    held_up = []
    for visit in found.state.visits().values():
        is_still_ahead = visit.slot and visit.slot.start_ms >= found.now_ms
        if is_still_ahead and not (visit.is_pinned or visit.is_late):
            continue
        entry = entry_of(visit, found.hours, found.now_ms, pins)
        if _is_held_up(entry):
            held_up.append(entry)
    return sorted(
        held_up, key=lambda entry: (_is_only_after_a_limit(entry), entry.status == NO_BAY, entry.start)
    )


def _is_only_after_a_limit(entry: Entry) -> bool:
    return entry.has_slot and entry.alarms == (Alarm.AFTER_LIMIT,)


def _is_held_up(entry: Entry) -> bool:
    if entry.status in ("waiting", NO_BAY):
        return True
    in_hand = (Alarm.AFTER_LIMIT, Alarm.BROKEN_DOWN) if entry.status == "started" else ()
    return any(alarm not in in_hand for alarm in entry.alarms)


def _unfinished_changes(found: WorkshopSnapshot) -> list[Change]:
    return as_entered([change for change in found.state.changes if change.end_ms > found.now_ms])
