"""Define a form, and the draft that it makes of what was typed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from pitplan.store.logins import Role
from pitplan.store.told import Appointment
from pitplan.vehicle.history.to_events import Fields
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.fields import Field, FieldError, Values

HAS_PASSED = "That has passed."
CANCEL_FIELD = Field("cancelled", "It is a mistake: take it out", "checkbox")
_IDENTIFYING_FIELDS = ("topic", "at", "record_id", "opportunity_id", "request_id", "change_id")


@dataclass(frozen=True, kw_only=True)
class Draft:
    """Says what a form that has been filled in would do."""

    text: str  # for the history
    events: Sequence[Fields]  # `Target.event` completes each one.
    subject: str  # the one thing that it changes, which is the unit of clashes and of Undo
    undo: Sequence[Fields] = ()  # the events that would undo it
    doubts: Sequence[FieldError] = ()  # It is saved only once the person has seen these.
    broken_rules: Sequence[str] = ()  # beside those that a trial would find
    told: Appointment | None = None  # what a driver or a garage now knows


def _no_fields(_: Target) -> Sequence[Field]:
    return ()


@dataclass(frozen=True, kw_only=True)
class Form:
    """Describes one kind of action."""

    title: str
    role: Role  # the least that may do it
    draft: Callable[[Target, Values], Draft]  # It raises a `FieldError` if the values will not do.
    fields: Callable[[Target], Sequence[Field]] = _no_fields
    trial: Literal["never", "if asked", "always"] = "never"  # when its effect on the calendar is shown first
    asks_for_vehicle: bool = False  # where the page does not say which
    is_correction: bool = False  # of its `item`, which must not have changed meanwhile


def cancellations(*events: Fields) -> list[Fields]:
    """Return the events that cancel these."""
    return [_cancellation(event) for event in events]


def _cancellation(event: Fields) -> Fields:
    identity = {name: event[name] for name in _IDENTIFYING_FIELDS if name in event}
    return {**identity, "cancelled": True}
