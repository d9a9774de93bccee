"""Serve one vehicle's page, with its plan either as it is or as it would be with one more stop."""

from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Request, Response

from pitplan.fleet.what_if import PROPOSED
from pitplan.messages.events import ProposedOpportunity
from pitplan.messages.plans import PlannedVisit, VehicleView, WhatIf, WindowView
from pitplan.messages.values import HOUR_MS, to_ms
from pitplan.presenting.faults import what_sees_to
from pitplan.presenting.local import in_local_time, local_view
from pitplan.presenting.sentences import vehicles_named_by_view
from pitplan.presenting.words import Words, gauge_figure, gauge_label, ids_with_a_slot
from pitplan.runtime.context import Context
from pitplan.store.actions import actions_in
from pitplan.store.vehicles import Snapshot, snapshot
from pitplan.vehicle.summary import FOR_A_PERSON
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.web.pages.actions.duplicates import all_descriptions
from pitplan.web.pages.actions.duties import describe_lay_up, lay_ups_at, lay_ups_of
from pitplan.web.pages.actions.fault_codes import item_of_code, item_of_work
from pitplan.web.pages.actions.when import date_of_record
from pitplan.web.pages.clashes import drawn_for_item
from pitplan.web.pages.rendering import render_page
from pitplan.web.pages.statements import statements_of_vehicle
from pitplan.web.pages.timeline import lay_out
from pitplan.web.pages.vehicle_entries import VehicleEntries
from pitplan.web.pages.vehicle_names import load_vehicle_names
from pitplan.web.pages.wear_chart import wear_charts
from pitplan.web.vehicles import try_opportunity

ACTIONS_SHOWN = 20
_NOT_PLANNED = ("retired", "no-data", "no-profile", "unknown-profile", "alias")  # the codes of warnings


class _ShownPlan(NamedTuple):
    """Holds the visits and the stops that the page draws."""

    visits: list[PlannedVisit]
    stops: list[WindowView]  # The one that is being tried comes last.
    trial: WhatIf | None = None  # set if they come from a what-if
    error: str | None = None  # why the what-if could not be tried


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    # The id is a parameter because a browser would rewrite one such as ".." in a path.
    @router.get("/vehicle")
    async def vehicle(
        request: Request,
        id: str,
        days: Annotated[int, Query(ge=0, le=36_500)] = 365,
        start: str = "",
        hours: str = "",
        older: bool = False,
    ) -> Response:
        found = await snapshot(context.database, id)
        if not found:
            raise HTTPException(404, f"No event has been stored for {id!r}.")
        catalogue = found.config.catalogue
        view = local_view(found.view(), catalogue)
        now_ms = to_ms(view.as_of)
        words = Words(catalogue, view.workshop, now_ms, names={view.vehicle_id: view.name})
        await load_vehicle_names(context.database, words, vehicles_named_by_view(view))
        plan = _real_plan(view)
        if start:
            plan = await _plan_with_stop(
                context, found, plan, _parse_stop(start, hours, words.zone), words.zone
            )
        assessment = assess(found.state.whole(), catalogue, now_ms)
        return await render_page(
            context,
            request,
            "vehicle.html",
            words=words,
            workshop=view.workshop,
            view=view,
            visits=plan.visits,
            stops=plan.stops,
            with_a_slot=ids_with_a_slot(found.state),
            is_plan_coming=_is_plan_coming(found, view),
            trial=plan.trial,
            deferred_until=_deferred_until_ms(assessment),
            stop_error=plan.error,
            work_hours=[assessment.work_ms(visit.components) / HOUR_MS for visit in plan.visits],
            charts=wear_charts(view, plan.visits),
            timeline=lay_out(view, plan.visits, plan.stops, days or None),
            history=await actions_in(context.database, f"vehicle:{view.vehicle_id}", most=ACTIONS_SHOWN),
            serious_warnings=FOR_A_PERSON | {"set-aside"},
            entries=VehicleEntries(assessment, words, show_all=older),
            older=older,
            drawn_for=partial(drawn_for_item, statements_of_vehicle(assessment.history)),
            gauge_figure=gauge_figure,
            gauge_label=gauge_label,
            days=days,
            start=start,
            hours=hours,
            suggested_start=f"{view.as_of + timedelta(days=7):%Y-%m-%d}T06:00",
            **_history_values(assessment),
            **_lay_up_values(assessment),
            **_fault_values(assessment),
        )

    return router


def _real_plan(view: VehicleView) -> _ShownPlan:
    # A retired vehicle's last plan stays on file until it has been planned again.
    visits = view.plan.visits if view.plan and not view.retired else []
    return _ShownPlan(visits=visits, stops=view.opportunities)


def _is_plan_coming(found: Snapshot, view: VehicleView) -> bool:
    """Say whether the vehicle has work to plan, and its first plan in service is still being made."""
    if view.retired or found.failure or not view.components:
        return False
    if view.plan is None:
        return True
    was_not_planned = any(warning.code in _NOT_PLANNED for warning in view.plan.warnings)
    waits_for_bays = found.state.link.waiting_since_ms is not None
    return was_not_planned or (waits_for_bays and not view.plan.visits)


def _parse_stop(start: str, hours: str, zone: ZoneInfo) -> ProposedOpportunity | None:
    """Return the stop that was typed, or None if it is not a valid one."""
    try:
        begins = datetime.fromisoformat(start).replace(tzinfo=zone).astimezone(UTC)
        return ProposedOpportunity(start=begins, end=begins + timedelta(hours=float(hours)))
    except (ValueError, OverflowError):
        return None


async def _plan_with_stop(
    context: Context, found: Snapshot, real: _ShownPlan, stop: ProposedOpportunity | None, zone: ZoneInfo
) -> _ShownPlan:
    """Return the plan as it would be with the stop, or the real one and an error if there is no stop."""
    if stop is None:
        return real._replace(error="Give the stop a start, and a length above 0 hours.")
    trial = await try_opportunity(context, found, stop)
    proposed = WindowView(opportunity_id=PROPOSED, start=stop.start, end=stop.end, booked=[])
    return _ShownPlan(
        visits=in_local_time(trial.visits, zone),
        stops=[*real.stops, in_local_time(proposed, zone)],
        trial=trial,
    )


def _lay_up_values(assessment: Assessment) -> dict[str, Any]:
    """Return what the template shows of the vehicle's lay-ups that are not over."""
    history = assessment.history
    return {
        "lay_ups": [stop for stop in lay_ups_of(history) if stop.end_ms > assessment.now_ms],
        "laid_up": lay_ups_at(history, assessment.now_ms),
        "describe_lay_up": describe_lay_up,
    }


def _fault_values(assessment: Assessment) -> dict[str, Any]:
    """Return what the template needs for the vehicle's faults, besides its view."""
    return {
        "raised_work": assessment.faults.open_work,
        "what_sees_to": what_sees_to,
        "item_of_code": item_of_code,
        "item_of_work": item_of_work,
    }


def _history_values(assessment: Assessment) -> dict[str, Any]:
    """Return what the template shows of the vehicle's work requests and records."""
    components = assessment.histories.components
    requests = {name: component.request for name, component in components.items() if component.request}
    raised = assessment.faults.open_work.values()  # These are not stored, so they cannot be withdrawn.
    return {
        "descriptions": all_descriptions(assessment.history),
        "stored_requests": {name for name, request in requests.items() if request not in raised},
        "undated_requests": {name for name, request in requests.items() if request.due_ms is None},
        "date_of_record": date_of_record,
    }


def _deferred_until_ms(assessment: Assessment) -> dict[str, int]:
    """Return the date that a deferral has given, for each task that has one."""
    deferrals = {name: assessment.history_of(name).deferral for name in assessment.specs}
    return {name: record.until_ms for name, record in deferrals.items() if record and record.until_ms}
