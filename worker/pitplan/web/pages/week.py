"""Serve a workshop's week, either as it is or as it would be after a change."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Query, Request, Response

from pitplan.messages.changes import ProposedChange
from pitplan.presenting.words import counted
from pitplan.runtime.context import Context
from pitplan.web.pages.actions.faults import skills_of
from pitplan.web.pages.actions.workshops import WHOLE_WORKSHOP
from pitplan.web.pages.entries import outside_entries, still_to_book
from pitplan.web.pages.links import parse_day
from pitplan.web.pages.trials import Outcome, outcome_of
from pitplan.web.pages.workshop_page import MOST_LISTED, WorkshopPage, load_workshop_page
from pitplan.web.workshops import try_change
from pitplan.workshop.shown.view import Load, loads

NO_SPECIAL_SKILL = "-"  # as the value of `hire`
_WEEKS_OF_LOAD = 4


class _Asked(NamedTuple):
    """Holds the parameters of the what-if forms. The page's links carry them on."""

    shut: str  # the first day of a closure, or of a mechanic's leave
    days: int | None
    bays: int | None
    mechanic: str
    hire: str


class _WhatIf(NamedTuple):
    """Holds a change to try."""

    change: ProposedChange
    question: str  # It follows "What if".
    form: dict[str, object] | None = None  # the form that would apply it, unless only the catalogue can


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.get("/week")
    async def week(
        request: Request,
        id: str,
        week: str = "",
        shut: str = "",
        days: Annotated[int, Query(ge=1, le=400)] = 1,
        bays: Annotated[int, Query(ge=0, le=1000)] = 0,
        mechanic: str = "",
        hire: str = "",
    ) -> Response:
        page = await load_workshop_page(context, request, id)
        asked = _Asked(
            shut=shut, days=days if shut else None, bays=bays or None, mechanic=mechanic, hire=hire
        )
        return await _render_week(page, parse_day(week, page.words.today), asked)

    return router


async def _render_week(page: WorkshopPage, first: date, asked: _Asked) -> Response:
    real_spec = page.found.spec  # The what-if forms offer the real crew, even beside a trial's calendar.
    what_if = _what_if(page, asked)
    outcome = None
    if what_if:
        trial = await try_change(page.context, page.found, what_if.change)
        outcome = await outcome_of(page.context, trial, page.words)
        page = replace(page, found=page.found._replace(state=trial.state, spec=trial.hours.spec))

    days = await page.days(first, 7)
    to_book = [] if outcome else still_to_book(outside_entries(page.found))
    vehicle_ids = [entry.vehicle_id for entry in to_book[:MOST_LISTED]]
    for day in days:
        vehicle_ids += [entry.vehicle_id for entry in day.entries]
    return await page.render(
        "week.html",
        vehicle_ids,
        days=days,
        to_book=to_book,
        most_listed=MOST_LISTED,
        week_before=first - timedelta(weeks=1),
        week_after=first + timedelta(weeks=1),
        loads=_weekly_loads(page, outcome),
        skills=skills_of(real_spec),
        no_special_skill=NO_SPECIAL_SKILL,
        crew=list(real_spec.mechanics),
        what_if=what_if,
        outcome=outcome,
        asked=asked._asdict(),
    )


def _weekly_loads(page: WorkshopPage, outcome: Outcome | None) -> dict[date, Load]:
    """Return the load of this week and the next few, by their Mondays."""
    slots = outcome.answer.slots if outcome else page.found.update.slots
    today = page.words.today
    monday = today.toordinal() - today.weekday()
    weeks = loads(slots, page.found.hours, first_day=monday, days=7, count=_WEEKS_OF_LOAD)
    return {date.fromordinal(load.first_day): load for load in weeks}


def _what_if(page: WorkshopPage, asked: _Asked) -> _WhatIf | None:
    """Return the one change that was asked about, if any was."""
    first = parse_day(asked.shut, page.words.today)
    if asked.hire:
        return _what_if_hired(asked.hire)
    if asked.shut and asked.days:
        last = first + timedelta(days=asked.days - 1)
        return _what_if_absent(page, first, last, asked.mechanic)
    if asked.bays:
        return _WhatIf(ProposedChange(bays=asked.bays), f"the workshop had {counted(asked.bays, 'bay')}")
    return None


def _what_if_hired(skill: str) -> _WhatIf:
    skills = []
    question = "there were one more mechanic"
    if skill != NO_SPECIAL_SKILL:
        skills.append(skill)
        question += f", with the skill {skill.replace('_', ' ')}"
    return _WhatIf(ProposedChange.model_validate({"hire": {"skills": skills}}), question)


def _what_if_absent(page: WorkshopPage, first: date, last: date, mechanic: str) -> _WhatIf:
    """Return a mechanic's leave on those days, or the whole workshop's closure if none is named."""
    hours = page.found.hours
    span = {"start": hours.begins_ms(first.toordinal()), "end": hours.begins_ms(last.toordinal() + 1)}
    when = page.words.day(first)
    if last != first:
        when += f" to {page.words.day(last)}"
    if mechanic:
        return _WhatIf(
            change=ProposedChange.model_validate({**span, "mechanic": mechanic, "available": False}),
            question=f"{mechanic} were away {when}",
            form={"do": "away", "mechanic": mechanic, "first": first, "last": last},
        )
    return _WhatIf(
        change=ProposedChange.model_validate({**span, "bays": 0}),
        question=f"the workshop were shut {when}",
        form={"do": "shut", "bay": WHOLE_WORKSHOP, "first": first, "last": last},
    )
