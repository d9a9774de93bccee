"""What an action is about, and what comes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from fastapi import HTTPException

from pitplan.exchange.model import Slot, Visit
from pitplan.messages.events import Event
from pitplan.messages.values import from_ms, start_of, to_ms
from pitplan.messages.wire import read_record
from pitplan.presenting.words import Words
from pitplan.store.logins import Role
from pitplan.store.vehicles import Snapshot
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.vehicle.history.to_events import Fields, latest_version, stamp
from pitplan.vehicle.wear.assessment import Assessment, assess
from pitplan.web.pages.fields import Field, Slip, Values


@dataclass
class Scene:
    """Things as they stand. Asking for a part that is not there gives a page that says so."""

    words: Words
    now_ms: int
    found_workshop: WorkshopSnapshot | None
    found_vehicle: Snapshot | None
    visit_id: str = ""
    item: str = ""  # the record, reading, request, stop or change
    key: str = ""  # unique to this action, for the ids of its events

    @property
    def workshop(self) -> WorkshopSnapshot:
        if not self.found_workshop:
            raise HTTPException(404, "The catalogue has no such workshop.")
        return self.found_workshop

    @cached_property
    def vehicle(self) -> Assessment:
        if not (found := self.found_vehicle):
            raise HTTPException(404, "There is no such vehicle.")
        return assess(found.state.whole(), self.words.catalogue, self.now_ms, found.state.ties)

    @property
    def name(self) -> str:
        return self.vehicle.history.name or self.vehicle.history.id

    @property
    def visit(self) -> Visit:
        if not (visit := self.workshop.state.visits.get(self.visit_id)):
            raise HTTPException(409, "This visit is over, or has been withdrawn, so nothing was changed.")
        return visit

    @property
    def slot(self) -> Slot:
        if not self.visit.slot:
            raise HTTPException(409, "This visit has no bay now, so nothing was changed.")
        return self.visit.slot

    @property
    def own_tasks(self) -> list[str]:
        return [task.component for task in self.visit.tasks] if self.visit_id else []

    @property
    def task_choices(self) -> dict[str, str]:
        """Its visit's first."""
        names = dict.fromkeys([*self.own_tasks, *self.vehicle.specs])
        return {name: self.words.task(name, self.vehicle.descriptions) for name in names}

    def tasks(self, names: Sequence[str]) -> str:
        return self.words.tasks(names, self.vehicle.descriptions)

    def days(self, values: Values) -> tuple[datetime, datetime]:
        """From the fields that `day_fields` makes."""
        first: date = values["first"]
        last, zone = values.get("last") or first, self.words.zone
        start = datetime.combine(first, values["from"], zone) if values["from"] else start_of(first, zone)
        end = (
            datetime.combine(last, values["to"], zone)
            if values["to"]
            else start_of(last + timedelta(1), zone)
        )
        if end <= start or to_ms(end) <= self.now_ms:
            fault = "is before the start" if end <= start else "has passed"
            raise Slip("to" if values["to"] and last >= first else "last", f"That {fault}.")
        return start, end

    def day_fields(self) -> list[Field]:
        return [
            Field("first", "First day", "date", [self.words.today.isoformat()], required=True),
            Field("last", "Last day", "date", hint="Leave it empty for one day."),
            Field("from", "From", "time", hint="Leave it empty for all day.", is_rare=True),
            Field("to", "Until", "time", is_rare=True),
        ]

    def event(self, given: Fields, by: str) -> Event:
        """With its addressee, its time, and a version that beats whatever it replaces."""
        fields = {"at": stamp(self.now_ms), "by": by} | given
        if fields["topic"] == "workshop":
            state = self.workshop.state
            versions = (each.version or 0 for each in state.announced if each.id == fields["change_id"])
            fields |= {"workshop": state.name, "version": max(versions, default=0) + 1}
        elif "vehicle_id" not in fields:
            history, at_ms = self.vehicle.history, to_ms(datetime.fromisoformat(fields["at"]).astimezone(UTC))
            fields |= {"vehicle_id": history.id, "version": latest_version(history, fields, at_ms) + 1}
        return read_record(fields, None, max(datetime.now(UTC), from_ms(self.now_ms)))


class Draft(NamedTuple):
    """What a form that has been filled in would do."""

    text: str
    events: Sequence[Fields]
    undo: Sequence[Fields] = ()
    subject: str = ""
    queries: Sequence[Slip] = ()  # It is done only once the person has seen these.
    breaks: Sequence[str] = ()  # rules, beside those that a trial would find


def taken_back(*events: Fields) -> list[Fields]:
    """The cancellations of events that were new."""
    kept = ("topic", "at", "record_id", "opportunity_id", "request_id", "change_id")
    return [{key: each[key] for key in kept if key in each} | {"cancelled": True} for each in events]


class Form(NamedTuple):
    """One kind of action."""

    title: str
    role: Role
    draft: Callable[[Scene, Values], Draft]
    fields: Callable[[Scene], Sequence[Field]] = lambda _: ()
    trial: Literal["never", "if asked", "always"] = "never"
    asks_for_vehicle: bool = False  # where the page does not say which
