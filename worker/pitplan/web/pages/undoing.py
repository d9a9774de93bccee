"""Undo an action, by sending the events that were stored with it for that purpose."""

from fastapi import APIRouter, HTTPException, Request, Response
from msgspec.structs import replace

from pitplan.runtime.context import Context
from pitplan.store.actions import Action, action_of, actions_in, record
from pitplan.store.database import Database
from pitplan.store.publisher import outgoing
from pitplan.web.pages.actions import may_undo
from pitplan.web.pages.actions.target import load_target
from pitplan.web.pages.form_request import redirect_when_planned
from pitplan.web.pages.posting import check_form_token, read_simple_form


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
        if not action.undone_by:
            await _check_is_latest(context.database, action)
            await _undo(context, action, by=who.name)
        return await redirect_when_planned(context.database, _undo_id(action), typed.get("back", ""))

    return router


def _undo_id(action: Action) -> str:
    return f"undo-{action.id}"


async def _check_is_latest(database: Database, action: Action) -> None:
    """Raise a 409 if a later action must be undone first."""
    history = f"vehicle:{action.vehicle}" if action.vehicle else f"workshop:{action.workshop}"
    for later in await actions_in(database, history, from_ms=action.at_ms + 1):
        if _builds_on(later, action) and later.undo and not later.undone_by:
            raise HTTPException(409, f"Something has been done since: “{later.text}”. Undo that first.")


def _builds_on(later: Action, action: Action) -> bool:
    """Say whether a later action took for granted what an earlier one said."""
    if later.subject == action.subject:
        return True
    # A no-show regroups all of its vehicle's work, so its old slot is at odds with any visit settled since.
    return action.kind == "missed" and bool(later.visit)


async def _undo(context: Context, action: Action, by: str) -> None:
    """Send the action's undoing events, mark it as undone, and add the undoing to the history."""
    target = await load_target(context, workshop=action.workshop, vehicle_id=action.vehicle)
    events = [outgoing(target.event(fields, by)) for fields in action.undo]
    undoing = replace(
        action,
        id=_undo_id(action),
        at_ms=target.now_ms,
        by=by,
        text=f"Undone: {action.text}",
        undo=[],
        told=None,
        undoes=action.id,
    )
    await record(context.database, [undoing, replace(action, undone_by=by)], events)
