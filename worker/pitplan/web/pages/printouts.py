"""Serve the two pages that are made to be printed: the day sheet and the job card."""

from fastapi import APIRouter, HTTPException, Request, Response

from pitplan.presenting.sentences import vehicles_in
from pitplan.runtime.context import Context
from pitplan.store.actions import actions_in
from pitplan.store.vehicles import snapshot
from pitplan.store.visit_log import last_update
from pitplan.vehicle.wear.assessment import assess_without_wear
from pitplan.web.pages.actions.pins import tasks_with_real_limits
from pitplan.web.pages.actions.target import load_target
from pitplan.web.pages.entries import Entry, entry_of, past_entry, pins_of
from pitplan.web.pages.fault_codes import codes_of_done_work, codes_of_open_work
from pitplan.web.pages.links import parse_day
from pitplan.web.pages.workshop_page import WorkshopPage, load_workshop_page


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/sheet")
    async def sheet(request: Request, id: str, day: str = "", mechanic: str = "") -> Response:
        page = await load_workshop_page(context, request, id)
        shown_day = await page.day(parse_day(day, page.words.today))
        entries = shown_day.entries
        if mechanic:
            entries = [entry for entry in entries if mechanic in entry.mechanics]
        vehicle_ids = [entry.vehicle_id for entry in entries]
        return await page.render("sheet.html", vehicle_ids, day=shown_day, entries=entries, mechanic=mechanic)

    @router.get("/card")
    async def card(request: Request, id: str, visit: str) -> Response:
        return await _render_card(await load_workshop_page(context, request, id), visit)

    return router


async def _render_card(page: WorkshopPage, visit_id: str) -> Response:
    database = page.context.database
    entry = await _find_entry(page, visit_id)
    live_visit = page.found.state.visits().get(visit_id)
    tasks = live_visit.tasks if live_visit else ()  # The log does not keep a past visit's details.

    meters = {}
    specs = {}
    codes = {}
    vehicle = await snapshot(database, entry.vehicle_id)
    if vehicle:
        meters = vehicle.view().meters
        assessment = assess_without_wear(vehicle.state.whole(), page.words.catalogue, page.found.now_ms)
        specs = assessment.specs
        codes = codes_of_open_work(assessment) if live_visit else codes_of_done_work(assessment, visit_id)

    real_limits_ms = await _real_limits_ms(page, entry)
    actions = await actions_in(database, f"vehicle:{entry.vehicle_id}")
    return await page.render(
        "card.html",
        [entry.vehicle_id, *vehicles_in([entry.why])],
        entry=entry,
        tasks={task.component: task for task in tasks},
        real_limits_ms=real_limits_ms,
        specs=specs,
        codes=codes,
        meters=meters,
        history=[action for action in actions if action.visit == visit_id],
    )


async def _real_limits_ms(page: WorkshopPage, entry: Entry) -> dict[str, int | None]:
    """Return the limit that each task would have without the visit's pin, if that has deferred any."""
    if not entry.deferred:
        return {}
    target = await load_target(
        page.context, workshop=page.found.state.name, vehicle_id=entry.vehicle_id, visit_id=entry.visit_id
    )
    return {task.component: task.latest_ms for task in tasks_with_real_limits(target)}


async def _find_entry(page: WorkshopPage, visit_id: str) -> Entry:
    """Return a visit from the calendar, or else from the log. Raise a 404 if neither has it."""
    visit = page.found.state.visits().get(visit_id)
    if visit:
        return entry_of(visit, page.found.hours, page.found.now_ms, pins_of(page.found))
    update = await last_update(page.context.database, page.found.state.name, visit_id)
    if update:
        return past_entry(update, page.found.hours)
    raise HTTPException(404, "This workshop has had no such visit.")
