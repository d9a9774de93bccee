"""Query a record, a fault or a reading that has probably been entered already, and say by whom."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from math import inf

from pitplan.catalogue.periods import period_of
from pitplan.messages.ledger import Correctable
from pitplan.messages.values import DAY_MS, HOUR_MS
from pitplan.runtime.context import Context
from pitplan.store.actions import actions_in
from pitplan.store.fleet_list import folded
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.to_events import Fields
from pitplan.web.pages.actions.form import Draft
from pitplan.web.pages.actions.meters import TypedReadings
from pitplan.web.pages.actions.target import Target
from pitplan.web.pages.actions.when import When, date_of_record
from pitplan.web.pages.fields import FieldError, Values

_SAME_JOB_DAYS = 2  # Two records of a task that are no further apart are probably of one job.
_SAME_WORDS = 0.85  # the likeness, out of 1, from which two descriptions are probably of one fault
_ON_ITS_WAY_MS = HOUR_MS  # An older entry that the vehicle lacks has been forgotten, and is not late.


def all_descriptions(history: History) -> dict[str, str]:
    """Return the description of each work request that has one, be it open, done or withdrawn."""
    return {request.id: request.description for request in history.requests.all() if request.description}


def name_work(target: Target, names: Sequence[str]) -> str:
    """Name tasks in words, even those that are defects and have been mended."""
    return target.words.tasks(target.vehicle.known_as(names), all_descriptions(target.vehicle.history))


def just_mended(target: Target) -> list[str]:
    """List the work requests that have only just been closed, which a form drawn earlier still offers."""
    vehicle = target.vehicle
    requests = [*vehicle.history.requests.in_force(), *(work.request for work in vehicle.faults.work)]
    closed_ids = {request.id for request in requests} - vehicle.specs.keys()
    names: list[str] = []
    for record in vehicle.records:
        if record.last_ms >= target.now_ms - _SAME_JOB_DAYS * DAY_MS:
            names += [name for name in vehicle.known_as(record.components) if name in closed_ids]
    return names


def doubts_of_record(target: Target, components: Sequence[str], when: When, field: str) -> list[FieldError]:
    """Query work that the vehicle has a record of, at about that time."""
    for record in reversed(target.vehicle.records):
        days_apart = max(record.at_ms - when.last_ms, when.first_ms - record.last_ms) / DAY_MS
        if record.kind == "deferral" or days_apart > _SAME_JOB_DAYS:
            continue
        shared = [name for name in target.vehicle.known_as(record.components) if name in components]
        repeated = [name for name in shared if days_apart < _interval_days(target, name) / 2]
        repeated = [name for name in repeated if not _is_raised_anew(target, name)]
        if repeated:
            return [FieldError(field, _recorded_already(target, record, repeated))]
    return []


def _is_raised_anew(target: Target, name: str) -> bool:
    """Say whether a fault has called for a task since its last record, so that another record is wanted."""
    return any(request.id == name for request in target.vehicle.faults.open_work.values())


def _interval_days(target: Target, name: str) -> float:
    """Return a task's interval by the calendar, so that a daily check is not queried every day."""
    spec = target.vehicle.specs.get(name)
    period = period_of(spec.every) if spec else None
    return period.longest_days if period else inf


def _recorded_already(target: Target, record: Record, names: Sequence[str]) -> str:
    words = target.words
    when = words.day(date_of_record(record, words)) if record.day_ends_ms else words.when(record.at_ms)
    return (
        f"{name_work(target, names)} has been recorded already{_by(record.by)}, for {when}. "
        "Save again only if it was done twice."
    )


def doubts_of_fault(target: Target, description: str, is_breakdown: bool) -> list[FieldError]:
    """Query a fault that is described like an open one, and a breakdown of a vehicle that is broken down."""
    for component in target.vehicle.histories.components.values():
        request = component.request
        if request and (_is_alike(description, request) or (is_breakdown and request.off_road)):
            message = (
                f"“{name_work(target, [request.id])}” has been reported already{_by(request.by)}, "
                f"on {target.words.when(request.at_ms)}, and is not yet mended."
            )
            return [FieldError("description", message)]
    return []


def _is_alike(description: str, request: Request) -> bool:
    """Say whether one description has all the words of the other, or differs only by a slip."""
    other = request.description or request.id
    fewer, more = sorted((_words_in(description), _words_in(other)), key=len)
    if fewer and fewer <= more:
        return True
    return SequenceMatcher(None, description.casefold(), other.casefold()).ratio() >= _SAME_WORDS


def _words_in(text: str) -> set[str]:
    return {folded(word) for word in text.split()} - {""}


def doubts_of_reading(target: Target, typed: TypedReadings, at_ms: int, field: str) -> list[FieldError]:
    """Query a reading whose figures someone has entered for the same day."""
    words = target.words
    figures = {*typed.meters.items(), *typed.gauges.items()}
    for reading in reversed(target.vehicle.history.named.in_force()):
        is_same_day = words.local(reading.at_ms).date() == words.local(at_ms).date()
        if is_same_day and figures <= {*reading.readings, *reading.gauges}:
            message = (
                f"{typed.describe(words)} has been entered already{_by(reading.by)}, "
                f"for {words.when(reading.at_ms)}."
            )
            return [FieldError(field, message)]
    return []


def _by(name: str | None) -> str:
    return f" by {name}" if name else ""


async def doubt_if_on_its_way(context: Context, target: Target, values: Values, draft: Draft) -> Draft:
    """Query a draft while an entry of its kind has been saved, and has not yet reached the vehicle."""
    topic = draft.events[0]["topic"]
    history = target.vehicle.history
    since_ms = target.now_ms - _ON_ITS_WAY_MS
    for action in await actions_in(context.database, f"vehicle:{target.vehicle_id}", from_ms=since_ms):
        # What an action has added is known by the cancellations that would undo it.
        added = [event for event in action.undo if event["topic"] == topic and event.get("cancelled")]
        own = [event for event in added if "vehicle_id" not in event]
        if not action.undone_by and not all(_has_arrived(event, history) for event in own):
            message = f"{action.by} has just entered this, which is not shown yet: “{action.text}”."
            field = "description" if "description" in values else next(iter(values))
            return replace(draft, doubts=[FieldError(field, message), *draft.doubts])
    return draft


def _has_arrived(event: Fields, history: History) -> bool:
    entries: list[Correctable] = [*history.records.all(), *history.named.all(), *history.requests.all()]
    return (event.get("record_id") or event.get("request_id")) in {entry.id for entry in entries}
