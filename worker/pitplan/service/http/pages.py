"""The fleet, a vehicle and a workshop, as pages. They hold no script, and load nothing from elsewhere."""

import asyncio
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from pitplan.messages.events import ProposedChange, ProposedOpportunity
from pitplan.messages.local import in_local_time, local_view
from pitplan.messages.plans import WindowView
from pitplan.service.context import Context
from pitplan.service.http.timeline import lay_out
from pitplan.service.http.vehicles import find, fleet_page, try_opportunity
from pitplan.service.http.wear_chart import wear_charts
from pitplan.service.http.week import week_of
from pitplan.service.http.workshops import find_workshop, try_change
from pitplan.store.status import status
from pitplan.vehicle.what_if import PROPOSED
from pitplan.workshop.view import loads

PAGE_SIZE = 50
ANYONE = "-"  # to hire, with no special skill
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
}

_templates = Environment(
    loader=PackageLoader("pitplan.service.http"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters["day"] = lambda at: f"{at.day} {at:%b %Y}" if at else "–"
_UNITS = {"odometer_km": "km", "odometer_mi": "mi", "engine_hours": "h", "days": "d"}
_templates.filters["unit"] = lambda meter: _UNITS.get(meter, meter)
_templates.filters["segment"] = lambda text: quote(text, safe="")
_templates.filters["amount"] = lambda value: f"{round(value, 1 if abs(value) < 10 else None):,}".removesuffix(
    ".0"
).replace("-", "−")
_templates.globals["link"] = lambda path, **query: (
    f"{path}?{urlencode({k: v for k, v in query.items() if v is not None and v != ''})}"
)


def _page(template: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(
        _templates.get_template(template).render({"zone": UTC} | values), status_code, _HEADERS
    )


def routes(context: Context) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def fleet(q: str = "", after: str | None = None) -> HTMLResponse:
        totals: Counter[str] = Counter()
        found = await status(context.database)
        for (figure, _), total in found.fleet.items():
            totals[figure] += total
        catalogue = context.config.catalogue
        page = in_local_time(await fleet_page(context, q.strip(), after, PAGE_SIZE), catalogue)
        return _page(
            "fleet.html",
            zone=catalogue.zone,
            page=page,
            totals=totals,
            q=q,
            after=after,
            workshops=found.workshops,
        )

    # The id is a parameter because a browser would rewrite one such as ".." in a path.
    @router.get("/vehicle")
    async def vehicle(
        id: str, days: Annotated[int, Query(ge=0, le=36_500)] = 365, start: str = "", hours: str = ""
    ) -> HTMLResponse:
        try:
            found = await find(context, id)
        except HTTPException:
            return _page("missing.html", 404, id=id, kind="vehicle")
        catalogue = found.config.catalogue
        view, trial, complaint = local_view(found.view(), catalogue), None, None
        visits, opportunities = view.plan.visits if view.plan else [], view.opportunities
        if start:
            try:
                begins = datetime.fromisoformat(start).replace(tzinfo=catalogue.zone).astimezone(UTC)
                opportunity = ProposedOpportunity(start=begins, end=begins + timedelta(hours=float(hours)))
            except (ValueError, OverflowError):
                complaint = "Give the stop a start, and a length above 0 hours."
            else:
                trial = await try_opportunity(context, found, opportunity)
                visits = trial.visits
                opportunities = [
                    *opportunities,
                    WindowView(
                        opportunity_id=PROPOSED, start=opportunity.start, end=opportunity.end, booked=[]
                    ),
                ]
        visits, opportunities = in_local_time(visits, catalogue), in_local_time(opportunities, catalogue)
        return _page(
            "vehicle.html",
            zone=catalogue.zone,
            charts=wear_charts(view, visits),
            view=view,
            visits=visits,
            timeline=lay_out(view, visits, opportunities, days or None),
            days=days,
            trial=trial,
            complaint=complaint,
            start=start,
            hours=hours,
            suggested=f"{view.as_of + timedelta(days=7):%Y-%m-%d}T06:00",
        )

    @router.get("/workshop")
    async def workshop(
        id: str,
        week: date | None = None,
        shut: str = "",
        days: Annotated[int, Query(ge=1, le=400)] = 1,
        bays: Annotated[int, Query(ge=0, le=1000)] = 0,
        mechanic: str = "",
        hire: str = "",
    ) -> HTMLResponse:
        try:
            found = await find_workshop(context, id)
        except HTTPException:
            return _page("missing.html", 404, id=id, kind="workshop")
        hours, slots, unplaced, trial = found.hours, found.update.slots, found.update.unplaced, None
        today = date.fromordinal(hours.day_of(found.now_ms))
        try:
            # Once the week's work is over, it is the next that people look for.
            opens_ms = hours.first_start(found.now_ms, 0, 14) or found.now_ms
            shown, first = (
                week or date.fromordinal(hours.day_of(opens_ms)),
                date.fromisoformat(shut).toordinal() if shut else 0,
            )
            if not 1971 < shown.year < 2299:
                raise ValueError(shown)
            span = [hours.midnight_ms(day) for day in (first, first + days)] if shut else []
            change: dict[str, Any] = {"bays": 0 if shut else bays}
            if shut and mechanic:
                change = {"mechanic": mechanic, "available": False}
            elif hire:
                change = {"hire": {"skills": [hire] * (hire != ANYONE)}}
            proposed = ProposedChange.model_validate(dict(zip(("start", "end"), span, strict=False)) | change)
        except (ValueError, OverflowError):
            raise HTTPException(422, "Give dates like 2026-03-02.") from None
        if shut or bays or hire:
            tried = await try_change(context, found, proposed)
            trial, hours = await asyncio.to_thread(tried.answer), tried.hours
            slots, unplaced = trial.slots, trial.unplaced
        monday = shown.toordinal() - shown.weekday()
        return _page(
            "workshop.html",
            name=id,
            zone=found.spec.zone,
            spec=found.spec,
            update=found.update,
            skills=sorted({skill for each in found.spec.mechanics.values() for skill in each.skills}),
            today=today,
            week=week_of(slots, hours, monday),
            weeks=[
                (date.fromordinal(each.first_day), each)
                for each in loads(slots, hours, today.toordinal() - today.weekday(), 7, 5)
            ],
            around=[date.fromordinal(monday + step) for step in (-7, 7)],
            late=sum(slot.late for slot in slots),
            unplaced=unplaced,
            trial=trial,
            asked={
                "shut": shut,
                "days": days if shut else None,
                "bays": bays or None,
                "mechanic": mechanic,
                "hire": hire,
            },
        )

    return router
