"""Serve the fleet's list, with its search and its filters."""

from collections import Counter
from collections.abc import Callable
from time import time
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from pitplan.presenting.local import zone_of
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.fleet_list import Page, Wanted, holds, search
from pitplan.store.status import status
from pitplan.vehicle.summary import FOR_A_PERSON, Summary
from pitplan.web.pages.red_lamps import vehicles_with_red_lamps
from pitplan.web.pages.rendering import render_page

PAGE_SIZE = 50
RETIRED = "retired"  # the one filter that looks among vehicles which are not in service


class Filter(NamedTuple):
    """Picks out some of the fleet's vehicles."""

    label: str
    keeps: Callable[[Summary], object]


FILTERS = {
    "person": Filter("Needs a person", lambda vehicle: vehicle.needs_a_person or vehicle.past_limit),
    "limit": Filter("Past a limit", lambda vehicle: vehicle.past_limit),
    "overdue": Filter("Overdue", lambda vehicle: vehicle.overdue or vehicle.past_limit),
    "faults": Filter("Has a fault code", lambda vehicle: vehicle.open_faults),
    "red-lamp": Filter("Red lamp with no rule", lambda vehicle: vehicle.red_faults_without_rule),
    "week": Filter("Comes within 7 days", lambda vehicle: vehicle.visits_7d),
    "meter": Filter("Silent or doubtful meter", lambda vehicle: vehicle.silent or vehicle.distrusted),
    "stray": Filter("Has only readings", lambda vehicle: vehicle.has_only_readings),
    "laid-up": Filter("Laid up", lambda vehicle: vehicle.laid_up),
    RETIRED: Filter("Retired", lambda vehicle: not vehicle.vehicles),
}


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    async def fleet(
        request: Request, q: str = "", only: str = "", kind: str = "", after: str | None = None
    ) -> Response:
        fleet_status = await status(context.database)
        totals = Counter[str]()
        for (figure, _), total in fleet_status.fleet.items():
            totals[figure] += total
        words = Words(context.config.catalogue, None, round(time() * 1000))
        wanted = _wanted(words, text=q.strip(), filter_name=only, profile=kind)
        return await render_page(
            context,
            request,
            "fleet.html",
            words=words,
            workshop=None,
            listed=await _listed(context, wanted, text=q.strip(), filter_name=only, after=after),
            totals=totals,
            red_lamps=await vehicles_with_red_lamps(context.database, fleet_status),
            asked={"q": q, "only": only, "kind": kind},
            after=after,
            filters=FILTERS,
            zone_of=zone_of,
            serious_warnings=FOR_A_PERSON,
            workshops=fleet_status.workshops,
        )

    return router


async def _listed(
    context: Context, wanted: Wanted | None, text: str, filter_name: str, after: str | None
) -> Page:
    """Return a page of the list. A search that finds no vehicle in service goes on to those retired."""
    page = await search(context.database, text, wanted, after, PAGE_SIZE, retired=filter_name == RETIRED)
    if text and not (filter_name or page.rows):
        return await search(context.database, text, wanted, after, PAGE_SIZE, retired=True)
    return page


def _wanted(words: Words, text: str, filter_name: str, profile: str) -> Wanted | None:
    """Return the test that a listed vehicle must pass, or None if every vehicle is listed."""
    if not (text or filter_name or profile):
        return None

    def is_wanted(vehicle_id: str, summary: Summary) -> bool:
        if profile and summary.profile != profile:
            return False
        if filter_name in FILTERS and not FILTERS[filter_name].keeps(summary):
            return False
        if not text:
            return True
        work = [*map(words.task, summary.next_components), *dict(summary.descriptions).values()]
        return holds(text, [vehicle_id, summary.name, *summary.aliases, *work])

    return is_wanted
