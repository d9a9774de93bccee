"""Undo an action, by sending the events that were stored with it for that purpose."""

from collections.abc import Sequence

from fastapi import APIRouter, HTTPException, Request, Response
from msgspec.structs import replace

from pitplan.messages.events import Event
from pitplan.messages.wire import Refused
from pitplan.runtime.context import Context
from pitplan.store.action_order import actions_after, current_mark, settled
from pitplan.store.actions import Action, action_of, record
from pitplan.store.publisher import outgoing
from pitplan.web.pages.actions import may_undo
from pitplan.web.pages.actions.target import Target, load_target
from pitplan.web.pages.clashes import are_rivals, describe_action, still_standing
from pitplan.web.pages.form_request import MOST_TRIES, TOO_BUSY, redirect_when_planned
from pitplan.web.pages.posting import check_form_token, read_simple_form
from pitplan.web.pages.statements import describe_statement, footprint_of, not_left_by, said_since

_NOT_CAUGHT_UP = "The planner has not caught up with that yet, so it was not undone. Try again in a moment."


def routes(context: Context) -> APIRouter:
    router = APIRouter()

    @router.post("/undo")
    async def undo(request: Request) -> Response:
        typed = await read_simple_form(request)
        check_form_token(request, typed.get("token", ""))
        who = request.state.who
        action = await action_of(context.database, typed.get("action", ""))
        if not action:
            raise HTTPException(404, "That is too long ago to be undone.")
        # A second tap on Undo is not refused: it does nothing, and gets the first one's answer.
        if not may_undo(who, replace(action, undone_by="")):
            raise HTTPException(403, "Only a foreman, or the mechanic who did it, may undo that.")
        try:
            await _undo(context, action, by=who.name)
        except HTTPException:
            if not await action_of(context.database, _undo_id(action)):
                raise
        return await redirect_when_planned(context.database, _undo_id(action), typed.get("back", ""))

    return router


def _undo_id(action: Action) -> str:
    return f"undo-{action.id}"


async def _undo(context: Context, action: Action, by: str) -> None:
    """Send the action's undoing events and mark it as undone. Raise a 409 if someone has acted since."""
    database = context.database
    for _ in range(MOST_TRIES):
        await settled(database, action)  # Events that are on their way count too.
        mark = await current_mark(database)
        target = await load_target(context, workshop=action.workshop, vehicle_id=action.vehicle)
        later = await actions_after(database, action, mark)
        _check_no_later_action(target, action, later)
        _check_no_later_event(target, action, later, is_planned=action.id not in mark.unplanned)
        await _check_moved_record(context, action)

        events = _undoing_events(target, action, by)
        undoing = replace(
            action,
            id=_undo_id(action),
            at_ms=target.now_ms,
            by=by,
            text=f"Undone: {action.text}",
            undo=[],
            told=None,
            undoes=action.id,
            page="",
            footprint=footprint_of(target, action.vehicle, events) if events else None,
        )
        actions = [undoing, replace(action, undone_by=by)]
        if await record(database, actions, [outgoing(event) for event in events], mark.serial) != "overtaken":
            return
    raise HTTPException(409, TOO_BUSY)


def _undoing_events(target: Target, action: Action, by: str) -> list[Event]:
    """Complete the events that undo an action. Raise a 409 if they are not valid now."""
    try:
        return [target.event(fields, by) for fields in action.undo]
    except Refused as refusal:
        raise HTTPException(409, f"That cannot be undone, as this would be refused: {refusal}") from None


def _check_no_later_action(target: Target, action: Action, later: Sequence[Action]) -> None:
    """Raise a 409 if a later action on the pages must be undone first."""
    for other in reversed(still_standing(later)):
        if not other.undoes and _builds_on(other, action):
            done = describe_action(other, target.words)
            raise HTTPException(409, f"Something has been done since: {done} Undo that first.")


def _builds_on(later: Action, action: Action) -> bool:
    """Say whether a later action took for granted what an earlier one said."""
    # A no-show regroups all of its vehicle's work, so its old slot is at odds with any visit settled since.
    settles_a_visit = later.vehicle == action.vehicle and bool(later.visit and later.undo)
    if action.kind == "missed" and settles_a_visit:
        return True
    return (
        are_rivals(later, action) or _works_on_fault(later, action) or _corrects_moved_record(later, action)
    )


def _works_on_fault(later: Action, action: Action) -> bool:
    """Say whether a later action was on a visit for the breakdown or defect that an earlier one reported."""
    if action.kind not in ("breakdown", "defect", "make-defect") or not later.footprint:
        return False
    return any(event.get("request_id") in later.footprint.tasks for event in action.undo)


def _moved_record(action: Action) -> tuple[str, str] | None:
    """Return the vehicle to which an action moved a record, and the record's id there."""
    for fields in action.undo:
        if fields.get("vehicle_id", action.vehicle) != action.vehicle:
            return fields["vehicle_id"], fields["record_id"]
    return None


def _corrects_moved_record(later: Action, action: Action) -> bool:
    return _moved_record(action) == (later.vehicle, later.subject.removeprefix("record:"))


async def _check_moved_record(context: Context, action: Action) -> None:
    """Raise a 409 if the action moved a record to another vehicle, and it has been changed there."""
    moved = _moved_record(action)
    if not (moved and action.footprint):
        return
    vehicle_id, record_id = moved
    other = await load_target(context, workshop="", vehicle_id=vehicle_id)
    for statement in said_since(other, action.footprint, action.at_ms):
        if statement.is_item(record_id):
            said = describe_statement(statement, other)
            raise HTTPException(
                409, f"That was not undone, as {other.vehicle_name}'s record has changed. {said}"
            )


def _check_no_later_event(target: Target, action: Action, later: Sequence[Action], is_planned: bool) -> None:
    """Raise a 409 if what the action said has been replaced, or more has been said of the same work."""
    if not action.footprint:
        return
    statements = said_since(target, action.footprint, action.at_ms)
    statements = not_left_by((other for other in later if other.undoes), statements)
    if not statements:
        return
    if not is_planned:
        raise HTTPException(409, _NOT_CAUGHT_UP)
    said = " ".join(describe_statement(statement, target) for statement in statements)
    raise HTTPException(409, f"That was not undone, as something has been done since. {said}")
