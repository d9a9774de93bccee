"""Notice what has been said of a vehicle or a workshop, whichever way it came in.

An event through the API leaves no action behind. So forms and actions keep digests of the stored entries
that they depend on, and compare them later.
"""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import msgspec

from pitplan.exchange.mail import change_of
from pitplan.exchange.model import Change
from pitplan.messages.changes import WorkshopEvent
from pitplan.messages.events import Event
from pitplan.messages.ledger import Ledger
from pitplan.messages.values import DAY_MS, to_ms
from pitplan.store.actions import Action, Footprint
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.vehicle.history.facts import (
    DatedOpportunity,
    NamedReading,
    Record,
    Request,
    StatusReport,
    fact_of,
)
from pitplan.vehicle.history.history import History
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.days import describe_change

_SETTING_CHANGES = {
    "name": "changed its name",
    "profile": "changed its kind",
    "workshop": "moved it to another workshop",
    "stands": "changed its idle hours",
    "retired": "retired it, or brought it back",
}
_STATUS_WORDS = {
    "started": "its work was under way",
    "waiting": "it was waiting",
    "missed": "it did not come",
}
_NOT_CONTENT = ("version", "by")  # Saying the same again changes nothing.
_RECENT_MS = 30 * DAY_MS  # An older record is history, and says nothing of a visit.
_DIGEST_LENGTH = 12


class VehicleSetting(NamedTuple):
    """Holds one of the settings that a form can change."""

    id: str
    value: object


Entry = Record | NamedReading | DatedOpportunity | Request | StatusReport | Change | VehicleSetting


class Statement(NamedTuple):
    """Holds the last that was said under one id."""

    entry: Entry
    is_cancelled: bool = False

    @property
    def key(self) -> str:
        return f"{type(self.entry).__name__} {self.entry.id}"

    @property
    def digest(self) -> str:
        """Return a digest of the content. Fields that are not set are left out, as a release may add some."""
        if self.is_cancelled:
            return digest_of(self.key)
        fields = (
            msgspec.structs.asdict(self.entry) if isinstance(self.entry, Change) else self.entry._asdict()
        )
        content = {name: value for name, value in fields.items() if value and name not in _NOT_CONTENT}
        return digest_of(self.key, content)

    @property
    def is_setting(self) -> bool:
        return isinstance(self.entry, VehicleSetting)

    @property
    def is_lay_up(self) -> bool:
        return isinstance(self.entry, DatedOpportunity) and self.entry.laid_up

    @property
    def is_replaceable(self) -> bool:
        """Say whether a form may replace this without naming it."""
        return self.is_setting or self.is_lay_up or bool(self.deferred_tasks)

    @property
    def deferred_tasks(self) -> tuple[str, ...]:
        if isinstance(self.entry, Record) and self.entry.kind == "deferral":
            return self.entry.components
        return ()

    def is_item(self, item: str) -> bool:
        """Say whether a form's `item` names this. A reading's begins with its time."""
        if isinstance(self.entry, NamedReading) and item.split(" ")[0] == str(self.entry.at_ms):
            return True
        return self.entry.id == item


def digest_of(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts, enc_hook=repr)).hexdigest()[:_DIGEST_LENGTH]


def statements_of(target: Target) -> list[Statement]:
    """Return all that is stored of the target's vehicle, and its workshop's changes."""
    return _statements(_history(target, ""), _changes(target))


def statements_of_vehicle(history: History) -> list[Statement]:
    return _statements(history, Ledger(()))


def statements_of_workshop(found: WorkshopSnapshot) -> list[Statement]:
    return _statements(History(""), Ledger(found.state.announced))


def footprint_of(target: Target, vehicle_id: str, events: Sequence[Event]) -> Footprint:
    """Work out what these events will leave stored, and note what else is said of the same work."""
    history = _history(target, vehicle_id)
    changes = _changes(target)
    before = {statement.digest for statement in _statements(history, changes)}

    history = deepcopy(history)
    elsewhere = _play(target, events, history, changes)
    after = _statements(history, changes)

    own = [statement for statement in after if statement.digest not in before]
    if any(statement.is_setting for statement in own):  # One form shows, and sends, several settings.
        own += [statement for statement in after if statement.is_setting]
    tasks = _tasks_concerned(target, own)
    own += [statement for statement in statements_of_vehicle(elsewhere) if not statement.is_setting]
    return Footprint(
        own={statement.key: statement.digest for statement in own},
        tasks=tasks,
        nearby=[statement.digest for statement in after if _bears_on(statement, tasks, target.now_ms)],
    )


def _play(target: Target, events: Sequence[Event], history: History, changes: Ledger[Change]) -> History:
    """Add events to a history or to a workshop's changes. Return what they say of any other vehicle."""
    elsewhere = History("")
    for event in events:
        if isinstance(event, WorkshopEvent):
            change = change_of(event, event.change_id)
            changes.add(
                msgspec.structs.replace(
                    change, at_ms=to_ms(event.at), version=event.version, cancelled=event.cancelled
                )
            )
        elif event.addressee == history.id:
            history.learn([fact_of(event, target.words.catalogue.zone)])
        else:
            elsewhere.learn([fact_of(event, target.words.catalogue.zone)])
    return elsewhere


def said_since(target: Target, footprint: Footprint, at_ms: int) -> list[Statement]:
    """Return what now differs from an action's footprint: its own entries, or others on the same work."""
    found = []
    for statement in statements_of(target):
        if statement.key in footprint.own:
            if statement.digest != footprint.own[statement.key]:
                found.append(statement)
        elif _bears_on(statement, footprint.tasks, at_ms) and statement.digest not in footprint.nearby:
            found.append(statement)
    return found


def said_of_visit(target: Target) -> list[Statement]:
    """Return the latest report on the target's visit, and its booking, where it has those."""
    visit = target.visit
    history = _history(target, "")
    entries: list[Entry] = [stop for stop in history.opportunities.in_force() if stop.id == visit.booking]
    if visit.report or visit.missed:
        entries += history.statuses.in_force()[-1:]
    return [Statement(entry) for entry in entries]


def not_left_by(actions: Iterable[Action], statements: Iterable[Statement]) -> list[Statement]:
    """Return the statements that are not the work of these actions."""
    known: set[str] = set()
    for action in actions:
        if action.footprint:
            known.update(action.footprint.own.values())
    return [statement for statement in statements if statement.digest not in known]


def _history(target: Target, new_vehicle_id: str) -> History:
    return target.found_vehicle.state.whole() if target.found_vehicle else History(new_vehicle_id)


def _changes(target: Target) -> Ledger[Change]:
    return Ledger(target.found_workshop.state.announced if target.found_workshop else ())


def _statements(history: History, changes: Ledger[Change]) -> list[Statement]:
    statements = [Statement(VehicleSetting(name, getattr(history, name))) for name in _SETTING_CHANGES]
    ledgers: list[Ledger[Any]] = [
        history.records,
        history.named,
        history.opportunities,
        history.requests,
        history.statuses,
        changes,
    ]
    for ledger in ledgers:
        by_id = {entry.id: Statement(entry, is_cancelled=True) for entry in ledger.all()}
        by_id |= {entry.id: Statement(entry) for entry in ledger.in_force()}
        statements += by_id.values()
    return statements


def _tasks_concerned(target: Target, own: Sequence[Statement]) -> list[str]:
    """List the tasks that an action is about: its visit's, and those that it defers."""
    visits = target.found_workshop.state.visits() if target.found_workshop else {}
    tasks: set[str] = set()
    if target.visit_id in visits:
        tasks.update(visits[target.visit_id].components)
    for statement in own:
        tasks.update(statement.deferred_tasks)
        if isinstance(statement.entry, StatusReport) and statement.entry.status == "missed":
            # A no-show regroups all of its vehicle's work.
            for visit in visits.values():
                if visit.vehicle_id == target.vehicle_id:
                    tasks.update(visit.components)
    return sorted(tasks)


def _bears_on(statement: Statement, tasks: Collection[str], at_ms: int) -> bool:
    """Say whether a statement reports on, books, defers or records any of the tasks, around that time."""
    if statement.is_cancelled or not tasks:
        return False
    match statement.entry:
        case StatusReport(components=()) | Request(off_road=True):
            return True  # These are of whatever work the vehicle has.
        case StatusReport(components=named):
            return not set(named).isdisjoint(tasks)
        case DatedOpportunity(booked=named, end_ms=last_ms) | Record(components=named, last_ms=last_ms):
            return last_ms > at_ms - _RECENT_MS and not set(named).isdisjoint(tasks)
        case _:
            return False


def describe_statement(statement: Statement, target: Target) -> str:
    """Say who said what, in a sentence."""
    who = getattr(statement.entry, "by", None) or "Another system"
    if statement.is_cancelled:
        return f"{who} took it out."
    return f"{who} {_what_was_said(statement.entry, target)}."


def _what_was_said(entry: Entry, target: Target) -> str:
    words = target.words
    match entry:
        case VehicleSetting():
            return _SETTING_CHANGES[entry.id]
        case StatusReport():
            return f"said on {words.when(entry.at_ms)} that {_STATUS_WORDS.get(entry.status, entry.status)}"
        case Record():
            return _what_was_recorded(entry, target)
        case NamedReading():
            return f"corrected the reading of {words.when(entry.at_ms)}"
        case Request():
            return f"reported {target.name_tasks([entry.id])} on {words.when(entry.at_ms)}"
        case DatedOpportunity() if entry.booked:
            return f"booked {target.name_tasks(entry.booked)} for {words.when(entry.start_ms)}"
        case DatedOpportunity() if not entry.laid_up:
            return f"changed it on {words.when(entry.at_ms)}, to {words.span(entry.start_ms, entry.end_ms)}"
        case Change():
            return f"changed it on {words.when(entry.at_ms)}, to: {describe_change(entry, words)}"
        case _:
            return f"changed it on {words.when(entry.at_ms)}"


def _what_was_recorded(record: Record, target: Target) -> str:
    words = target.words
    tasks = target.name_tasks(record.components)
    if record.kind != "deferral":
        return f"sent a record of {tasks}, dated {words.day(record.at_ms)}"
    until = f", until {words.day(record.until_ms)}" if record.until_ms else ""
    return f"deferred {tasks} on {words.when(record.at_ms)}{until}"
