"""Serve a workshop's months, with the number of visits on each day."""

from calendar import Calendar
from collections import Counter
from datetime import date, timedelta

from fastapi import APIRouter, Request, Response

from pitplan.runtime.context import Context
from pitplan.web.pages.entries import load_entries
from pitplan.web.pages.links import parse_day
from pitplan.web.pages.workshop_page import load_workshop_page

MONTHS_SHOWN = 6


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/months")
    async def months(request: Request, id: str, month: str = "") -> Response:
        page = await load_workshop_page(context, request, id)
        start = parse_day(month, page.words.today)
        firsts = [_first_of_month(start, months_on) for months_on in range(MONTHS_SHOWN)]
        later = _first_of_month(start, MONTHS_SHOWN)

        counts = Counter[tuple[date, str]]()
        for entry in await load_entries(context.database, page.found, firsts[0], later - timedelta(days=1)):
            kind = "live" if entry.is_live else entry.status
            counts[page.words.local(entry.start).date(), kind] += 1
        return await page.render(
            "months.html",
            months={first: Calendar().monthdatescalendar(first.year, first.month) for first in firsts},
            counts=counts,
            hours=page.found.hours,
            earlier=_first_of_month(start, -MONTHS_SHOWN),
            later=later,
        )

    return router


def _first_of_month(day: date, months_on: int) -> date:
    """Return the first day of the month that is so many months after the day's own."""
    years_on, month_index = divmod(day.month - 1 + months_on, 12)
    return date(day.year + years_on, month_index + 1, 1)
