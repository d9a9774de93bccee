"""What a foreman should be told about the calendar as a whole."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from pitplan.catalogue import Catalogue
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import TROUBLES, Change
from pitplan.exchange.spans import common, length
from pitplan.messages.plans import PlanWarning
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.state import WorkshopState


def warnings_for(state: WorkshopState, hours: Hours, catalogue: Catalogue) -> Iterator[PlanWarning]:
    for visit in state.visits.values():
        report, name = visit.request.report, visit.vehicle_id
        if report and visit.slot and "overrun" in visit.slot.troubles:
            yield PlanWarning(code="overrun", subject=visit.id, message=f"{name}: {TROUBLES['overrun']}")
        elif report and not visit.is_started and report.until_ms and report.until_ms < state.now_ms:
            message = (
                f"{name} is still waiting, past the time that was expected. Start it, or give a new one."
            )
            yield PlanWarning(code="overrun", subject=visit.id, message=message)
    for change in (each for each in state.changes if each.end_ms > state.now_ms):
        if change.part is not None:
            parts = {
                p for each in catalogue.profiles.values() for c in each.components.values() for p in c.parts
            }
            parts.update(
                p for visit in state.visits.values() for task in visit.request.tasks for p in task.parts
            )
            if change.part not in parts:
                yield PlanWarning(
                    code="unknown-part",
                    subject=change.part,
                    message=_unknown(change.part, parts, "No task needs a part"),
                )
        elif change.mechanic is not None and change.mechanic not in hours.spec.mechanics:
            message = _unknown(change.mechanic, hours.spec.mechanics, "The workshop has no mechanic")
            yield PlanWarning(code="unknown-mechanic", subject=change.mechanic, message=message)
        elif change.bay is not None and change.bay not in hours.bays:
            message = f"The workshop has no bay {change.bay}. The change is kept, and counts once it does."
            yield PlanWarning(code="unknown-bay", subject=change.id, message=message)
        elif change.bays or change.available:
            yield from _about_opening(change, hours, state.now_ms)


def _unknown(name: str, known: Iterable[str], lack: str) -> str:
    advice = "".join(f" Did you mean {each!r}?" for each in get_close_matches(name, sorted(known), 1))
    return f"{lack} {name!r}. The change is kept, and counts once there is one.{advice}"


def _about_opening(change: Change, hours: Hours, now_ms: int) -> Iterator[PlanWarning]:
    """By its next week, which is enough to tell."""
    start_ms = max(change.start_ms, now_ms)
    span = start_ms, min(change.end_ms, start_ms + 7 * DAY_MS)
    days, whole_ms = hours.days_of(*span), span[1] - span[0]
    regular_ms = length(common((each for day in days for each in hours.regular(None, day)), [span]))
    if change.bays and change.bays < len(hours.spec.bay_list) and 0 < regular_ms < whole_ms:
        message = (
            f"{change.id!r} also opens {change.bays} bay(s) outside the usual hours. To shut one bay and "
            'leave the hours alone, send `bay` with "available": false in place of `bays`.'
        )
        yield PlanWarning(code="opens-workshop", subject=change.id, message=message)
    staffed = any(
        hours.open_ms(*span, name)
        for name in ([change.mechanic] if change.mechanic else hours.spec.mechanics)
    )
    if hours.spec.mechanics and not staffed:
        lack = (
            "no bay is open then. Send an extra shift too"
            if change.mechanic
            else "no mechanic works then. Send overtime too"
        )
        yield PlanWarning(
            code="idle-shift", subject=change.id, message=f"{change.id!r} adds nothing, as {lack}."
        )
