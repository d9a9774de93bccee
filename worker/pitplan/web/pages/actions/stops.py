"""Say when a vehicle stands still or cannot come, and withdraw a stop, an absence or a fault."""

from dataclasses import replace
from datetime import datetime, timedelta

from fastapi import HTTPException
from msgspec import structs

from pitplan.messages.values import to_ms
from pitplan.vehicle.history.facts import DatedOpportunity, Request, StatusReport
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.periods import period_fields, read_period
from pitplan.web.pages.actions.pins import doubts_of_pins, end_deferrals, pin_subject
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values

_HOURS_IN_A_YEAR = 8760


def _opportunity(
    target: Target, text: str, *, id_prefix: str, start: datetime, end: datetime, **fields: object
) -> Draft:
    """Draft one new `opportunity` event."""
    opportunity_id = f"{id_prefix}-{target.action_id}"
    event = {
        "topic": "opportunity",
        "at": stamp(target.now_ms),
        "opportunity_id": opportunity_id,
        "start": start.isoformat(),
        "end": end.isoformat(),
        **fields,
    }
    return Draft(
        text=f"{target.vehicle_name}: {text} {target.words.span(start, end)}",
        events=[event],
        undo=cancellations(event),
        subject=f"item:{opportunity_id}",
    )


def _unavailable(target: Target, values: Values) -> Draft:
    start, end = read_period(target, values)
    draft = _opportunity(target, "cannot come", id_prefix="away", start=start, end=end, unavailable=True)
    absences = [stop for stop in target.vehicle.history.opportunities.in_force() if stop.unavailable]
    repeats = _doubts_of_a_repeat(target, absences, start, end, "first")
    return replace(draft, doubts=repeats + _doubts_of_pins(target, start, end))


def _doubts_of_pins(target: Target, start: datetime, end: datetime) -> list[FieldError]:
    """Query an absence if the vehicle is pinned or booked in it."""
    if not target.found_workshop:
        return []
    visits = target.workshop.state.visits()
    for visit in list(visits.values()):
        if visit.vehicle_id == target.vehicle_id:
            visits[visit.id] = structs.replace(visit, away=(*visit.away, (to_ms(start), to_ms(end))))
    return doubts_of_pins(target, target.workshop.hours, visits.values(), "first")


def _doubts_of_a_repeat(
    target: Target, alike: list[DatedOpportunity], start: datetime, end: datetime, field: str
) -> list[FieldError]:
    """Query a stop or an absence if one of its kind has some of its time already."""
    for stop in alike:
        if not stop.laid_up and stop.start_ms < to_ms(end) and to_ms(start) < stop.end_ms:
            span = target.words.span(stop.start_ms, stop.end_ms)
            by = f", by {stop.by}" if stop.by else ""
            return [FieldError(field, f"This is entered already for {span}{by}.")]
    return []


def _stop_fields(_: Target) -> list[Field]:
    return [
        Field("start", "Start", "datetime", required=True),
        Field("hours", "Hours", "number", default=["8"], required=True),
    ]


def _stop(target: Target, values: Values) -> Draft:
    if not 0 < values["hours"] <= _HOURS_IN_A_YEAR:
        raise FieldError("hours", "This must be above 0, and at most a year.")
    start = values["start"]
    end = start + timedelta(hours=values["hours"])
    draft = _opportunity(target, "stands still", id_prefix="stop", start=start, end=end)
    announced = target.vehicle.history.opportunities.in_force()
    stops = [stop for stop in announced if not (stop.unavailable or stop.booked)]
    return replace(draft, doubts=_doubts_of_a_repeat(target, stops, start, end, "start"))


def _withdraw(target: Target, _: Values) -> Draft:
    """Draft the cancellation of the work request, stop or absence whose id is the target's `item`."""
    history = target.vehicle.history
    for request in history.requests.in_force():
        if request.id == target.item:
            return _withdraw_request(target, request)
    for stop in history.opportunities.in_force():
        if stop.id == target.item:
            return _withdraw_stop(target, stop)
    raise HTTPException(409, "That has been withdrawn already.")


def _withdraw_request(target: Target, request: Request) -> Draft:
    """Draft the withdrawal of a request, with what was reported of it alone, such as its garage."""
    events = [event_of(request)]
    for report in target.vehicle.history.statuses.in_force():
        if report.components == (request.id,):
            events.append(_report_event(report))
    return _withdrawal(target, events, what=target.name_tasks([request.id]))


def _report_event(report: StatusReport) -> Fields:
    """Return the event that would give a stored report again."""
    return {
        "topic": "visit",
        "at": stamp(report.at_ms),
        "status": report.status,
        "components": list(report.components),
        "bay": report.bay,
        "garage": report.garage,
        "expected_end": stamp(report.expected_end_ms) if report.expected_end_ms else None,
    }


def _withdraw_stop(target: Target, stop: DatedOpportunity) -> Draft:
    """Draft the withdrawal of a stop, an absence or a lay-up. A pin takes its deferral with it."""
    if stop.laid_up:
        return _withdrawal(target, [event_of(stop)], "a lay-up")
    span = target.words.span(stop.start_ms, stop.end_ms)
    if not stop.booked:
        kind = "absence" if stop.unavailable else "stop"
        return _withdrawal(target, [event_of(stop)], f"the {kind} of {span}")
    deferrals = end_deferrals(target, stop.id, stop.booked)
    draft = _withdrawal(target, [event_of(stop), *deferrals.undo], f"the booking for {span}")
    return replace(draft, subject=pin_subject(target))


def _withdrawal(target: Target, events: list[Fields], what: str) -> Draft:
    return Draft(
        text=f"{target.vehicle_name}: withdrew {what}",
        events=cancellations(*events),
        undo=events,
        subject=f"item:{target.item}",
    )


FORMS = {
    "unavailable": Form(
        title="Vehicle unavailable",
        role="foreman",
        fields=period_fields,
        draft=_unavailable,
        trial="if asked",
        asks_for_vehicle=True,
    ),
    "stop": Form(title="Offer a stop", role="foreman", fields=_stop_fields, draft=_stop),
    "withdraw": Form(title="Withdraw", role="foreman", draft=_withdraw, is_correction=True),
}
