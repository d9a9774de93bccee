"""Load what each of a workshop's pages starts from, and render such a page."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from fastapi import HTTPException, Request, Response

from pitplan.messages.values import MINUTE_MS
from pitplan.presenting.sentences import vehicles_named_by_calendar
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.workshops import WorkshopSnapshot, pulse_of, workshop_snapshot
from pitplan.web.pages.days import Day, day_of
from pitplan.web.pages.entries import load_entries
from pitplan.web.pages.rendering import render_page
from pitplan.web.pages.vehicle_names import load_vehicle_names

MOST_LISTED = 25  # rows in any one list


@dataclass(frozen=True)
class WorkshopPage:
    """Holds one request for a workshop's page, and that workshop as it is now."""

    context: Context
    request: Request
    found: WorkshopSnapshot
    words: Words
    pulse: str

    async def days(self, first: date, count: int) -> list[Day]:
        """Load so many days, with their visits."""
        dates = [first + timedelta(days=offset) for offset in range(count)]
        entries = await load_entries(self.context.database, self.found, first, dates[-1])
        return [day_of(day, self.found.hours, self.words, entries) for day in dates]

    async def day(self, day: date) -> Day:
        [loaded] = await self.days(day, 1)
        return loaded

    async def render(self, template: str, vehicle_ids: Iterable[str] = (), **values: Any) -> Response:
        """Render the page. `vehicle_ids` are the vehicles that it calls by name."""
        named = [*vehicle_ids, *vehicles_named_by_calendar(self.found.update)]
        await load_vehicle_names(self.context.database, self.words, named)
        return await render_page(
            self.context,
            self.request,
            template,
            words=self.words,
            workshop=self.found.state.name,
            spec=self.found.spec,
            update=self.found.update,
            pulse=self.pulse,
            **values,
        )


async def load_workshop_page(context: Context, request: Request, name: str) -> WorkshopPage:
    """Read a workshop for one of its pages. Raise a 404 if there is none of that name."""
    pulse = await read_pulse(context, name)  # first, so that no change can slip between the two reads
    found = await workshop_snapshot(context.database, name)
    if not found:
        raise HTTPException(404, f"The catalogue has no workshop {name!r}.")
    words = Words(found.config.catalogue, name, found.now_ms)
    return WorkshopPage(context=context, request=request, found=found, words=words, pulse=pulse)


async def read_pulse(context: Context, name: str) -> str:
    """Return a text that changes with the workshop, and each minute. An open page polls it."""
    return await pulse_of(context.database, name, MINUTE_MS)
