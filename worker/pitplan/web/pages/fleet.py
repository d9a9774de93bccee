"""The fleet's list, and one vehicle."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from time import time
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from pitplan.fleet.what_if import PROPOSED
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.plans import WindowView
from pitplan.messages.values import HOUR_MS, to_ms
from pitplan.presenting.local import in_local_time, local_view, zone_of
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.actions import actions_in
from pitplan.store.fleet_list import browse, holds
from pitplan.store.status import status
from pitplan.store.vehicles import snapshot
from pitplan.vehicle.history.to_events import latest_readings
from pitplan.vehicle.summary import FOR_A_PERSON, Summary
from pitplan.vehicle.wear.assessment import assess
from pitplan.web.pages.actions.when import date_of_record
from pitplan.web.pages.rendering import page
from pitplan.web.pages.timeline import lay_out
from pitplan.web.pages.wear_chart import wear_charts
from pitplan.web.vehicles import try_opportunity

PAGE_SIZE, RECORDS_SHOWN, READINGS_SHOWN = 50, 20, 6
FILTERS: dict[str, tuple[str, Callable[[Summary], object]]] = {
    "person": ("Needs a person", lambda each: each.needs_a_person or each.past_limit),
    "limit": ("Past a limit", lambda each: each.past_limit),
    "week": ("Comes within 7 days", lambda each: each.visits_7d),
    "meter": ("Silent or doubtful meter", lambda each: each.silent or each.distrusted),
    "stray": ("Has only readings", lambda each: each.has_only_readings),
}


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    async def fleet(
        request: Request, q: str = "", only: str = "", kind: str = "", after: str | None = None
    ) -> Response:
        found, totals = await status(context.database), Counter[str]()
        for (figure, _), total in found.fleet.items():
            totals[figure] += total
        words, text = Words(context.config.catalogue, None, round(time() * 1000)), q.strip()

        def wanted(key: str, each: Summary) -> bool:
            if (kind and each.profile != kind) or (only in FILTERS and not FILTERS[only][1](each)):
                return False
            work = [*map(words.task, each.next_components), *dict(each.descriptions).values()]
            return not text or holds(text, [key, each.name, *each.aliases, *work])

        listed = await browse(context.database, wanted if text or only or kind else None, after, PAGE_SIZE)
        return await page(
            context,
            request,
            "fleet.html",
            words,
            None,
            listed=listed,
            totals=totals,
            asked={"q": q, "only": only, "kind": kind},
            after=after,
            filters=FILTERS,
            zone_of=zone_of,
            grave=FOR_A_PERSON,
            workshops=found.workshops,
        )

    # The id is a parameter because a browser would rewrite one such as ".." in a path.
    @router.get("/vehicle")
    async def vehicle(
        request: Request,
        id: str,
        days: Annotated[int, Query(ge=0, le=36_500)] = 365,
        start: str = "",
        hours: str = "",
    ) -> Response:
        if not (found := await snapshot(context.database, id)):
            raise HTTPException(404, f"No event has been stored for {id!r}.")
        catalogue, trial, complaint = found.config.catalogue, None, None
        view = local_view(found.view(), catalogue)
        words = Words(catalogue, view.workshop, to_ms(view.as_of), {view.vehicle_id: view.name})
        visits, stops = view.plan.visits if view.plan else [], view.opportunities
        if start:
            try:
                begins = datetime.fromisoformat(start).replace(tzinfo=words.zone).astimezone(UTC)
                stop = ProposedOpportunity(start=begins, end=begins + timedelta(hours=float(hours)))
            except (ValueError, OverflowError):
                complaint = "Give the stop a start, and a length above 0 hours."
            else:
                trial = await try_opportunity(context, found, stop)
                visits = in_local_time(trial.visits, words.zone)
                proposed = WindowView(opportunity_id=PROPOSED, start=stop.start, end=stop.end, booked=[])
                stops = [*stops, in_local_time(proposed, words.zone)]
        assessment = assess(found.state.whole(), catalogue, to_ms(view.as_of))
        requests = assessment.history.requests.all()
        return await page(
            context,
            request,
            "vehicle.html",
            words,
            view.workshop,
            view=view,
            visits=visits,
            work_hours=[assessment.work_ms(visit.components) / HOUR_MS for visit in visits],
            described={each.id: each.description for each in requests if each.description},
            requests={name for name in assessment.specs if assessment.history_of(name).request},
            records=[
                (each, assessment.known_as(each.components))
                for each in assessment.records[: -RECORDS_SHOWN - 1 : -1]
            ],
            date_of_record=date_of_record,
            readings=latest_readings(assessment.history, READINGS_SHOWN),
            history=await actions_in(context.database, f"vehicle:{view.vehicle_id}", most=RECORDS_SHOWN),
            charts=wear_charts(view, visits),
            timeline=lay_out(view, visits, stops, days or None),
            grave=FOR_A_PERSON | {"set-aside"},
            days=days,
            trial=trial,
            complaint=complaint,
            start=start,
            hours=hours,
            suggested=f"{view.as_of + timedelta(days=7):%Y-%m-%d}T06:00",
        )

    return router
