"""What a foreman should be told about the calendar as a whole."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from pitplan.catalogue import Catalogue
from pitplan.catalogue.opening import Span
from pitplan.exchange.hours import Hours
from pitplan.exchange.model import TROUBLES, Change
from pitplan.exchange.spans import common, length
from pitplan.messages.plans import PlanWarning
from pitplan.messages.values import DAY_MS
from pitplan.workshop.floor.breaches import board_of_pins, breaches_of, breaches_text
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.floor.visit import Visit, start_of

# The sentences that hold ids. Fields are named as in `floor/reasons.py`, so that pages can show names.
CALENDAR_SENTENCES = {
    "overrun": "{vehicle}: " + TROUBLES["overrun"],
    "still-waiting": (
        "{vehicle} is still waiting, past the time that was expected. Start it, or give a new one."
    ),
    "opens-workshop": (
        "{change!r} also opens {count} bay(s) outside the usual hours. To shut one bay and "
        'leave the hours alone, send `bay` with "available": false in place of `bays`.'
    ),
    "idle-shift": "{change!r} adds nothing, as no mechanic works then. Send overtime too.",
    "idle-overtime": "{change!r} adds nothing, as no bay is open then. Send an extra shift too.",
}


def warnings_for(state: WorkshopState, hours: Hours, catalogue: Catalogue) -> Iterator[PlanWarning]:
    """Yield the warnings about work that runs late, pins that break a rule, and changes that look wrong."""
    visits = list(state.visits().values())
    for visit in visits:
        yield from _about_running_late(visit, state.now_ms)
    yield from _about_pins(visits, hours, state.now_ms)
    for change in state.changes:
        if change.end_ms <= state.now_ms:
            continue
        if change.part is not None:
            yield from _about_a_part(change.part, catalogue, visits)
        elif change.garage is not None:
            yield from _about_a_garage(change.garage, hours)
        else:
            yield from _about_hours(change, hours, state.now_ms)


def _about_running_late(visit: Visit, now_ms: int) -> Iterator[PlanWarning]:
    report = visit.report
    if report and visit.slot and "overrun" in visit.slot.troubles:
        message = CALENDAR_SENTENCES["overrun"].format(vehicle=visit.vehicle_id)
        yield PlanWarning(code="overrun", subject=visit.id, message=message)
    elif report and not visit.is_started and report.until_ms and report.until_ms < now_ms:
        message = CALENDAR_SENTENCES["still-waiting"].format(vehicle=visit.vehicle_id)
        yield PlanWarning(code="overrun", subject=visit.id, message=message)


def _about_pins(visits: list[Visit], hours: Hours, now_ms: int) -> Iterator[PlanWarning]:
    """Warn of each pinned or booked visit that breaks a rule, the soonest first."""
    bookings = sorted(
        (visit for visit in visits if visit.is_booked), key=lambda visit: (start_of(visit), visit.id)
    )
    if not bookings:
        return
    pins = board_of_pins(hours, now_ms, visits)
    for visit in bookings:
        breaches = breaches_of(visit, pins)
        if breaches:
            message = breaches_text(visit, breaches, hours)
            yield PlanWarning(code="pin-breaks-rule", subject=visit.id, message=message)


def _about_a_part(part: str, catalogue: Catalogue, visits: list[Visit]) -> Iterator[PlanWarning]:
    """Warn if a change names a part that no task uses, which is likely a typing mistake."""
    known: set[str] = set()
    for profile in catalogue.profiles.values():
        for component in profile.components.values():
            known.update(component.parts)
    for rule in catalogue.faults.values():
        known.update(rule.parts)
    for visit in visits:
        for task in visit.tasks:
            known.update(task.parts)
    if part not in known:
        yield PlanWarning(
            code="unknown-part", subject=part, message=_unknown(part, known, "No task needs a part")
        )


def _about_a_garage(name: str, hours: Hours) -> Iterator[PlanWarning]:
    known = hours.spec.garage_specs
    if hours.spec.garage_called(name) not in known:
        message = _unknown(name, known, "The workshop has no garage")
        yield PlanWarning(code="unknown-garage", subject=name, message=message)


def _about_hours(change: Change, hours: Hours, now_ms: int) -> Iterator[PlanWarning]:
    """Warn if a change names an unknown mechanic or bay, or adds hours that look like a mistake."""
    if change.mechanic is not None and change.mechanic not in hours.spec.mechanics:
        message = _unknown(change.mechanic, hours.spec.mechanics, "The workshop has no mechanic")
        yield PlanWarning(code="unknown-mechanic", subject=change.mechanic, message=message)
    elif change.bay is not None and change.bay not in hours.bays:
        message = f"The workshop has no bay {change.bay}. The change is kept, and counts once it does."
        yield PlanWarning(code="unknown-bay", subject=change.id, message=message)
    elif change.bays or change.available:
        # Its next week is enough to tell.
        start_ms = max(change.start_ms, now_ms)
        span = (start_ms, min(change.end_ms, start_ms + 7 * DAY_MS))
        yield from _about_opening_at_night(change, hours, span)
        yield from _about_an_idle_shift(change, hours, span)


def _unknown(name: str, known: Iterable[str], lack: str) -> str:
    message = f"{lack} {name!r}. The change is kept, and counts once there is one."
    for nearest in get_close_matches(name, sorted(known), 1):
        message += f" Did you mean {nearest!r}?"
    return message


def _about_opening_at_night(change: Change, hours: Hours, span: Span) -> Iterator[PlanWarning]:
    """Warn if a change that reduces the number of bays also opens them outside the usual hours."""
    regular = [part for day in hours.days_of(*span) for part in hours.regular(None, day)]
    is_partly_regular = 0 < length(common(regular, [span])) < length([span])
    if change.bays and change.bays < len(hours.spec.bay_list) and is_partly_regular:
        message = CALENDAR_SENTENCES["opens-workshop"].format(change=change.id, count=change.bays)
        yield PlanWarning(code="opens-workshop", subject=change.id, message=message)


def _about_an_idle_shift(change: Change, hours: Hours, span: Span) -> Iterator[PlanWarning]:
    """Warn of an extra shift with no mechanic, or of overtime with no bay."""
    mechanics = [change.mechanic] if change.mechanic else list(hours.spec.mechanics)
    if not mechanics or any(hours.open_ms(*span, name) for name in mechanics):
        return
    template = CALENDAR_SENTENCES["idle-overtime" if change.mechanic else "idle-shift"]
    yield PlanWarning(code="idle-shift", subject=change.id, message=template.format(change=change.id))
