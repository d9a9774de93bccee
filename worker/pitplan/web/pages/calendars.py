"""A workshop's pages: today, the week, the months, the day sheet and the job card."""

from calendar import Calendar
from collections import Counter
from datetime import date, timedelta
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, HTTPException, Query, Request, Response

from pitplan.messages.events import ProposedChange
from pitplan.messages.values import DAY_MS, MINUTE_MS
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.actions import Action, actions_in
from pitplan.store.fleet_list import summaries_of
from pitplan.store.vehicles import snapshot
from pitplan.store.visit_log import last_update
from pitplan.store.workshops import WorkshopSnapshot, pulse_of, visits_on, workshop_snapshot
from pitplan.web.pages.days import Day, change_text, day_of, entries_of, entry_of, past_entry
from pitplan.web.pages.rendering import day_given, page
from pitplan.web.pages.today import needing_a_person, shifts_of, to_tell
from pitplan.web.pages.trials import outcome_of
from pitplan.web.workshops import try_change
from pitplan.workshop.shown.view import loads

ANYONE = "-"  # to hire, with no special skill
MOST_LISTED, MONTHS = 25, 6
MOST_ACTIONS = 2000


class Shown(NamedTuple):
    """What each of these pages starts from."""

    found: WorkshopSnapshot
    words: Words
    pulse: str


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    async def shown(name: str) -> Shown:
        pulse = await pulse_of(context.database, name, MINUTE_MS)  # first, so that no change can slip between
        if not (found := await workshop_snapshot(context.database, name)):
            raise HTTPException(404, f"The catalogue has no workshop {name!r}.")
        return Shown(found, Words(found.config.catalogue, name, found.now_ms), pulse)

    async def days_from(at: Shown, first: date, count: int) -> tuple[list[Day], list[Action]]:
        """Also what has been done on the pages since a week before."""
        found, last = at.found, first + timedelta(count - 1)
        since_ms = min(found.now_ms, found.hours.midnight_ms(first.toordinal())) - 7 * DAY_MS
        until_ms = found.hours.midnight_ms(last.toordinal() + 8)
        actions = await actions_in(
            context.database, f"workshop:{found.state.name}", since_ms, until_ms, MOST_ACTIONS
        )
        entries = await entries_of(context.database, found, first, last)
        return [day_of(first + timedelta(n), found.hours, at.words, entries) for n in range(count)], actions

    async def draw(request: Request, template: str, at: Shown, about: list[Any], **values: Any) -> Response:
        """`about` are the things whose vehicles it names."""
        summaries = await summaries_of(context.database, (each.vehicle_id for each in about))
        at.words.names |= {key: each.name for key, each in summaries.items()}
        values |= {"spec": at.found.spec, "update": at.found.update, "pulse": at.pulse}
        return await page(context, request, template, at.words, at.found.state.name, **values)

    @router.get("/pulse")
    async def pulse(id: str) -> Response:
        return Response(
            await pulse_of(context.database, id, MINUTE_MS), headers={"Cache-Control": "no-store"}
        )

    @router.get("/workshop")
    async def today(request: Request, id: str, day: str = "") -> Response:
        if request.query_params.keys() & {"week", "shut", "bays", "hire"}:  # as release 2's links have it
            return Response(status_code=307, headers={"Location": f"week?{request.url.query}"})
        found, words, _ = at = await shown(id)
        [own], actions = await days_from(at, day_given(day, words.today), 1)
        hours, n, is_today = found.hours, own.date.toordinal(), own.date == words.today
        opens_ms = hours.first_start(found.now_ms if is_today else hours.midnight_ms(n), 0, 60)
        opens = date.fromordinal(hours.day_of(opens_ms)) if opens_ms else None
        following = (await days_from(at, opens, 1))[0][0] if is_today and opens and opens > own.date else None
        logged = (await visits_on(context.database, found, n, n + 2)).visits if is_today else []
        needs = needing_a_person(found) * is_today
        news = to_tell(found, (each for each in logged if each.status == "withdrawn"), actions) * is_today
        listed = [*needs[:MOST_LISTED], *(each.entry for each in news[:MOST_LISTED]), *found.update.call_in]
        return await draw(
            request,
            "today.html",
            at,
            [*own.entries, *(following.entries if following else ()), *listed],
            day=own,
            around=[own.date + timedelta(step) for step in (-1, 1)],
            opens=opens,
            following=following,
            shifts=[*shifts_of(own, found.now_ms)],
            needs=needs,
            news=news,
            most=MOST_LISTED,
            has_parts=any(
                c.parts for each in words.catalogue.profiles.values() for c in each.components.values()
            ),
            change_text=change_text,
            changes=[each for each in found.state.changes if each.end_ms > found.now_ms],
            history=[each for each in actions if hours.day_of(each.at_ms) == n],
        )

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
        found, words, _ = at = await shown(id)
        first, outcome, question, applying = day_given(week, words.today), None, "", None
        if shut or bays or hire:
            span = [day_given(shut, first) + timedelta(n) for n in (0, days - 1)] if shut else []
            proposed, question, applying = _what_if(at, span, bays, mechanic, hire)
            trial = await try_change(context, found, proposed)
            outcome = await outcome_of(context, trial, words)
            at = at._replace(found=found._replace(state=trial.state, spec=trial.hours.spec))
        seven, _ = await days_from(at, first, 7)
        slots = outcome.answer.slots if outcome else found.update.slots
        monday = words.today.toordinal() - words.today.weekday()
        return await draw(
            request,
            "week.html",
            at,
            [entry for day in seven for entry in day.entries],
            days=seven,
            around=[first + timedelta(step) for step in (-7, 7)],
            weeks=[
                (date.fromordinal(each.first_day), each)
                for each in loads(slots, at.found.hours, monday, 7, 4)
            ],
            skills=sorted({skill for each in found.spec.mechanics.values() for skill in each.skills}),
            crew=[*found.spec.mechanics],
            outcome=outcome,
            question=question,
            applying=applying,
            asked={
                "shut": shut,
                "days": days if shut else None,
                "bays": bays or None,
                "mechanic": mechanic,
                "hire": hire,
            },
        )

    @router.get("/months")
    async def months(request: Request, id: str, month: str = "") -> Response:
        found, words, _ = at = await shown(id)
        start = day_given(month, words.today)
        numbers = (start.year * 12 + start.month - 1 + step for step in range(-MONTHS, MONTHS + 1))
        firsts = [date(n // 12, n % 12 + 1, 1) for n in numbers]
        entries = await entries_of(context.database, found, firsts[MONTHS], firsts[-1] - timedelta(1))
        counts = Counter(
            (words.local(e.start).date(), e.status if not e.is_live else "live") for e in entries
        )
        grids = {first: Calendar().monthdatescalendar(first.year, first.month) for first in firsts[MONTHS:-1]}
        return await draw(
            request,
            "months.html",
            at,
            [],
            grids=grids,
            counts=counts,
            hours=found.hours,
            around=[firsts[0], firsts[-1]],
        )

    @router.get("/sheet")
    async def sheet(request: Request, id: str, day: str = "", mechanic: str = "") -> Response:
        at = await shown(id)
        [own], _ = await days_from(at, day_given(day, at.words.today), 1)
        entries = [each for each in own.entries if not mechanic or mechanic in each.mechanics]
        return await draw(request, "sheet.html", at, entries, day=own, entries=entries, mechanic=mechanic)

    @router.get("/card")
    async def card(request: Request, id: str, visit: str) -> Response:
        at = await shown(id)
        live, past = at.found.state.visits.get(visit), await last_update(context.database, id, visit)
        if not (entry := entry_of(live, at.found.now_ms) if live else past and past_entry(past)):
            raise HTTPException(404, "This workshop has had no such visit.")
        vehicle = await snapshot(context.database, entry.vehicle_id)
        view = vehicle.view() if vehicle else None
        profile = at.words.catalogue.profiles.get((view and view.profile) or "")
        actions = await actions_in(context.database, f"vehicle:{entry.vehicle_id}")
        return await draw(
            request,
            "card.html",
            at,
            [entry],
            entry=entry,
            tasks={task.component: task for task in live.tasks} if live else {},
            specs=profile.components if profile else {},
            view=view,
            history=[each for each in actions if each.visit == visit],
        )

    return router


def _what_if(
    at: Shown, span: list[date], bays: int, mechanic: str, hire: str
) -> tuple[ProposedChange, str, dict[str, object] | None]:
    """The change, the question in words, and the form that would apply it."""
    if hire:
        skills = [hire] * (hire != ANYONE)
        question = f"there were one more mechanic{''.join(f', with the skill {each}' for each in skills)}"
        return ProposedChange.model_validate({"hire": {"skills": skills}}), question, None
    if not span:
        return ProposedChange(bays=bays), f"there were {bays} bay(s)", None
    start, end = (at.found.hours.midnight_ms(day.toordinal() + n) for n, day in enumerate(span))
    when = " to ".join(dict.fromkeys(map(at.words.day, span)))
    change = {"mechanic": mechanic, "available": False} if mechanic else {"bays": 0}
    form = {"do": "away", "mechanic": mechanic} if mechanic else {"do": "shut", "bay": "all"}
    question = f"{mechanic} were away {when}" if mechanic else f"the workshop were shut {when}"
    proposed = ProposedChange.model_validate({"start": start, "end": end, **change})
    return proposed, question, {**form, "first": span[0], "last": span[1]}
