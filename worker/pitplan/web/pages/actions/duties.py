"""Say when a vehicle is not at work: its idle hours in every week, and its lay-ups."""

from datetime import date

from fastapi import HTTPException

from pitplan.exchange.model import LAST_MS
from pitplan.messages.opening_hours import STANDS_OF_PROFILE, checked_stands
from pitplan.messages.values import start_of, to_ms
from pitplan.presenting.words import Words
from pitplan.vehicle.history.facts import DatedOpportunity
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.to_events import Fields, event_of, stamp
from pitplan.web.pages.actions.form import Draft, Form, cancellations
from pitplan.web.pages.actions.pins import doubts_of_a_lay_up
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values, as_typed


def lay_ups_of(history: History) -> list[DatedOpportunity]:
    """Return a vehicle's lay-ups, past and to come, in order of their starts."""
    lay_ups = [stop for stop in history.opportunities.in_force() if stop.laid_up]
    return sorted(lay_ups, key=lambda lay_up: lay_up.start_ms)


def lay_ups_at(history: History, at_ms: int) -> list[DatedOpportunity]:
    """Return the lay-ups that hold at a moment. There are several only if they overlap."""
    return [lay_up for lay_up in lay_ups_of(history) if lay_up.start_ms <= at_ms < lay_up.end_ms]


def describe_lay_up(start_ms: int, end_ms: int, words: Words) -> str:
    """Say from when until when a vehicle is laid up."""
    if end_ms >= LAST_MS:
        return f"from {words.day(start_ms)}, until further notice"
    return f"from {words.day(start_ms)} until {words.day(end_ms)}"


def _midnight_ms(target: Target, day: date) -> int:
    return to_ms(start_of(day, target.words.zone))


def _lay_up_fields(target: Target) -> list[Field]:
    until_hint = "The day on which it is back in use. Leave it empty if that is not known."
    return [
        Field("first", "From", "date", default=as_typed(target.words.today), required=True),
        Field("until", "Until", "date", hint=until_hint),
    ]


def _lay_up(target: Target, values: Values) -> Draft:
    """Draft a lay-up. A register gives the same id to one from that day, so either corrects the other."""
    first: date = values["first"]
    until: date | None = values["until"]
    if until and until <= first:
        raise FieldError("until", "That is not after the start.")
    start_ms = _midnight_ms(target, first)
    end_ms = _midnight_ms(target, until) if until else LAST_MS
    lay_up_id = f"lay-up {first.isoformat()}"
    event: Fields = {
        "topic": "opportunity",
        "opportunity_id": lay_up_id,
        "laid_up": True,
        "start": stamp(start_ms),
        "end": stamp(end_ms) if until else None,
    }

    undo = cancellations(event)
    doubts = doubts_of_a_lay_up(target, start_ms, end_ms)
    for other in lay_ups_of(target.vehicle.history):
        period = describe_lay_up(other.start_ms, other.end_ms, target.words)
        if other.id == lay_up_id:
            undo = [event_of(other)]
            doubts.append(FieldError("first", f"This replaces its lay-up {period}."))
        elif other.start_ms < end_ms and start_ms < other.end_ms:
            doubts.append(FieldError("first", f"It is laid up already, {period}."))
    return Draft(
        text=f"{target.vehicle_name}: laid up {describe_lay_up(start_ms, end_ms, target.words)}",
        events=[event],
        undo=undo,
        subject=f"item:{lay_up_id}",
        doubts=doubts,
    )


def _back_in_use_fields(_: Target) -> list[Field]:
    hint = "Leave it empty for now. With a day to come, what has fallen due is planned before it."
    return [Field("day", "Back in use on", "date", hint=hint)]


def _back_in_use(target: Target, values: Values) -> Draft:
    """Draft an end for each lay-up that holds now, whoever announced it."""
    lay_ups = lay_ups_at(target.vehicle.history, target.now_ms)
    if not lay_ups:
        raise HTTPException(409, "This vehicle is not laid up, so nothing was changed.")
    words = target.words
    day: date = values["day"] or words.today
    end_ms = target.now_ms if day == words.today else _midnight_ms(target, day)
    latest = lay_ups[-1]
    if end_ms <= latest.start_ms:
        raise FieldError("day", f"It was laid up only on {words.day(latest.start_ms)}.")
    old_events = [event_of(lay_up) for lay_up in lay_ups]
    return Draft(
        text=f"{target.vehicle_name}: back in use on {words.day(day)}",
        events=[old | {"at": stamp(target.now_ms), "end": stamp(end_ms)} for old in old_events],
        undo=old_events,
        subject=f"item:{latest.id}",
    )


def _stands_fields(target: Target) -> list[Field]:
    hint = "Such as: Mo-Fr 18:00-06:00; Sa-Su 00:00-24:00. Clear it if the vehicle has none."
    return [Field("stands", "It stands idle anyway", default=[target.vehicle.stands], hint=hint)]


def _stands(target: Target, values: Values) -> Draft:
    """Draft the hours in which a visit costs no downtime. They override those of the vehicle's profile."""
    try:
        stands = checked_stands(values["stands"] or "")
    except ValueError as error:
        raise FieldError("stands", f"These hours will not do: {error}.") from None
    if stands == target.vehicle.stands:
        raise FieldError("stands", "Nothing has been changed.")
    own = target.vehicle.history.stands
    old = STANDS_OF_PROFILE if own is None else own
    text = f"stands idle {stands}" if stands else "has no idle hours"
    if stands == STANDS_OF_PROFILE:
        text = "has the idle hours of its kind"
    return Draft(
        text=f"{target.vehicle_name}: {text}",
        events=[{"topic": "vehicle", "stands": stands}],
        undo=[{"topic": "vehicle", "stands": old}],
        subject=f"stands:{target.vehicle_id}",
    )


FORMS = {
    "lay-up": Form(title="Lay up", role="foreman", fields=_lay_up_fields, draft=_lay_up),
    "back-in-use": Form(title="Back in use", role="foreman", fields=_back_in_use_fields, draft=_back_in_use),
    "stands": Form(title="Idle hours", role="foreman", fields=_stands_fields, draft=_stands),
}
