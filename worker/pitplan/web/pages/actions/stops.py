"""Say when a vehicle stands still or cannot come, and withdraw a stop, an absence or a fault."""

from datetime import datetime, timedelta

from fastapi import HTTPException

from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.periods import period_fields, read_period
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
    return _opportunity(target, "cannot come", id_prefix="away", start=start, end=end, unavailable=True)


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
    return _opportunity(target, "stands still", id_prefix="stop", start=start, end=end)


def _withdraw(target: Target, _: Values) -> Draft:
    """Draft the cancellation of the work request, stop or absence whose id is the target's `item`."""
    history = target.vehicle.history
    for request in history.requests.in_force():
        if request.id == target.item:
            return _withdrawal(target, event_of(request), what=target.name_tasks([request.id]))
    for stop in history.opportunities.in_force():
        if stop.id == target.item:
            what = "a lay-up" if stop.laid_up else "a stop or an absence"
            return _withdrawal(target, event_of(stop), what)
    raise HTTPException(409, "That has been withdrawn already.")


def _withdrawal(target: Target, event: Fields, what: str) -> Draft:
    return Draft(
        text=f"{target.vehicle_name}: withdrew {what}",
        events=cancellations(event),
        undo=[event],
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
    "withdraw": Form(title="Withdraw", role="foreman", draft=_withdraw),
}
