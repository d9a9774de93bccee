"""Telling each vehicle of its visits."""

from collections.abc import Iterable

from msgspec.structs import replace

from pitplan.exchange import mail
from pitplan.exchange.mail import Grant, GrantedVisit, Message, encode_message
from pitplan.workshop.floor.reasons import reasons_text
from pitplan.workshop.floor.state import Diary, WorkshopState
from pitplan.workshop.floor.visit import Visit, in_order
from pitplan.workshop.life.explaining import SHORTAGES


def granted_visits(diary: Diary) -> tuple[GrantedVisit, ...]:
    """Return a vehicle's visits in the form in which a grant carries them."""
    return tuple(map(_granted, in_order(diary.visits)))


def _granted(visit: Visit) -> GrantedVisit:
    shortages = [reason for reason in visit.reasons if reason.code in SHORTAGES]
    return GrantedVisit(
        id=visit.id,
        components=visit.components,
        slot=replace(visit.slot, work=()) if visit.slot else None,  # A plan does not name mechanics.
        wanted_ms=0 if visit.slot else visit.wanted_ms,
        status=visit.status,
        why=visit.why,
        remedy=reasons_text(shortages),
        passed_ms=_passed_limits_ms(visit),
        moved_by=visit.moved_by,
    )


def _passed_limits_ms(visit: Visit) -> dict[str, int]:
    """Return, by component, each limit that the visit starts too late for."""
    if visit.slot is None:
        return {}
    late = [task for task in visit.tasks if task.is_late_at(visit.slot.start_ms)]
    return {task.component: task.latest_ms or 0 for task in late}


def grants_to(state: WorkshopState, names: Iterable[str], until_ms: int) -> list[Message]:
    """Return a grant for each of these vehicles.

    A vehicle that is still queued for regrouping is marked as waiting instead, and gets its grant later.
    """
    changes = tuple(
        change for change in state.changes if change.is_of_places and change.end_ms > state.now_ms
    )
    queued = set(state.queue)
    messages = []
    for name in sorted(names):
        file = state.vehicles[name]
        if file.left_ms is not None:
            continue
        is_urgent = file.is_waiting
        file.is_waiting = name in queued
        if file.is_waiting:
            continue
        grant = Grant(
            workshop=state.name,
            number=state.number,
            answers=file.number,
            visits=granted_visits(file.diary),
            until_ms=until_ms,
            withdrawn=tuple(visit.id for visit in file.diary.withdrawn),
            changes=changes,
            unreadable=file.unreadable,
        )
        fact = encode_message(mail.GRANT, grant)
        messages.append(Message(to_workshop=False, addressee=name, fact=fact, urgent=is_urgent))
    return messages
