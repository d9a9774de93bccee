"""Events in the compact form that is stored. Field order is part of the stored format."""

import json
from datetime import datetime, tzinfo
from hashlib import blake2b
from typing import Any, NamedTuple

from pitplan.messages.events import (
    AboutVehicle,
    Kind,
    MaintenanceDone,
    OpportunityEvent,
    Reported,
    Telemetry,
    VisitEvent,
    WorkRequest,
    readings_of,
)
from pitplan.messages.values import ODOMETER, end_of, split_names, start_of, to_ms
from pitplan.vehicle.history.readings import ODOMETER_FROM

Pairs = tuple[tuple[str, float], ...]
# One of the tags below, then the fields.
Fact = tuple[Any, ...]
READING, RECORD, OPPORTUNITY, SETTING, REQUEST, STATUS, NAMED_READING = range(7)
LAST_KIND = 19


class Record(NamedTuple):
    """A service record: work that was done."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    kind: Kind
    components: tuple[str, ...]
    started_at_ms: int | None
    readings: Pairs
    used: Pairs = ()
    until_ms: int | None = None
    not_before_ms: int | None = None
    visit_id: str | None = None
    labour_hours: float | None = None
    cost: float | None = None
    mechanic: str | None = None
    by: str | None = None
    day_ends_ms: int = 0  # for one with a date alone, whose `at_ms` is when that day begins

    @property
    def last_ms(self) -> int:
        """The latest that the work can have ended."""
        return self.day_ends_ms or self.at_ms

    def is_done(self, now_ms: int) -> bool:
        """Whether it tells of work that is over: not of a deferral, nor of work that is still under way."""
        return self.kind != "deferral" and (self.at_ms <= now_ms or self.started_at_ms is None)

    @property
    def renews(self) -> bool:
        return self.kind in ("preventive", "replacement")


class NamedReading(NamedTuple):
    """Telemetry that can be corrected, is a correction, or tells of a new meter."""

    at_ms: int
    id: str  # if it was given none, its time after an `@`
    version: int | None
    cancelled: bool
    readings: Pairs
    gauges: Pairs
    countdowns: tuple[tuple[str, Pairs], ...]
    old_meters: tuple[tuple[str, float | None], ...]
    by: str | None

    @property
    def as_plain(self) -> Fact:
        countdowns = {name: dict(amounts) for name, amounts in self.countdowns}
        return READING, self.at_ms, dict(self.readings), dict(self.gauges), countdowns


class Request(NamedTuple):
    """One-off work that has been asked for."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    due_ms: int
    not_before_ms: int | None
    cost: float
    duration_hours: float
    description: str | None
    off_road: bool = False
    skill: str | None = None
    bay: str | None = None
    parts: Pairs = ()
    by: str | None = None


class StatusReport(NamedTuple):
    """A `visit` event. It is known by its time."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    status: Reported
    expected_end_ms: int | None
    components: tuple[str, ...]
    bay: int | None = None
    by: str | None = None


class DatedOpportunity(NamedTuple):
    """An opportunity as it was announced."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    start_ms: int
    end_ms: int
    booked: tuple[str, ...]
    setup_cost: float | None
    off_site: bool = False
    unavailable: bool = False
    by: str | None = None
    bay: int | None = None


class Setting(NamedTuple):
    """What a `vehicle` event sets. None leaves a field as it was."""

    at_ms: int
    profile: str | None
    usage_per_day: Pairs | None
    retired: bool | None
    workshop: str | None = None
    in_service: int | None = None
    name: str | None = None
    expires: tuple[tuple[str, int], ...] = ()
    aliases: tuple[str, ...] | None = None
    version: int = 0
    undated: bool = False


def fact_of(event: AboutVehicle, zone: tzinfo) -> Fact:
    """`zone` says when a day that is given as a date alone begins and ends."""
    at_ms = to_ms(event.at)
    if isinstance(event, Telemetry):
        readings = readings_of(event)
        if event.odometer_source and ODOMETER in readings:
            readings[ODOMETER_FROM[event.odometer_source]] = readings.pop(ODOMETER)
        if event.record_id or event.version or event.cancelled or event.old_meters:
            return NAMED_READING, *_named_reading(event, at_ms, readings)
        if event.gauges or event.remaining:
            return READING, at_ms, readings, event.gauges or {}, event.remaining or {}
        return READING, at_ms, readings
    if isinstance(event, MaintenanceDone):
        return RECORD, *_record(event, at_ms, zone)
    if isinstance(event, WorkRequest):
        asked = (
            at_ms if event.off_road else to_ms(end_of(event.due or event.at, zone)),
            to_ms(start_of(event.not_before, zone)) if event.not_before else None,
            event.cost or 0.0,
            event.duration_hours or 0.0,
        )
        needs = event.off_road, event.skill, event.bay, tuple(sorted((event.parts or {}).items()))
        return REQUEST, *Request(
            at_ms,
            event.request_id,
            event.version,
            event.cancelled,
            *asked,
            event.description,
            *needs,
            event.by,
        )
    if isinstance(event, VisitEvent):
        said = event.status or "missed", _ms(event.expected_end), tuple(dict.fromkeys(event.components or ()))
        return STATUS, *StatusReport(
            at_ms, str(at_ms), event.version, event.cancelled, *said, event.bay, event.by
        )
    if isinstance(event, OpportunityEvent):
        start_ms, end_ms = to_ms(event.start or event.at), to_ms(event.end or event.at)
        booked = tuple(sorted(set(event.booked or ())))
        return OPPORTUNITY, *DatedOpportunity(
            at_ms,
            event.opportunity_id,
            event.version,
            event.cancelled,
            start_ms,
            end_ms,
            booked,
            event.setup_cost,
            event.off_site,
            event.unavailable,
            event.by,
            event.bay,
        )
    usage = None if event.usage_per_day is None else tuple(sorted(event.usage_per_day.items()))
    return SETTING, *Setting(
        at_ms,
        event.profile,
        usage,
        event.retired,
        event.workshop,
        _ms(event.in_service),
        event.name,
        tuple((name, to_ms(end_of(when, zone))) for name, when in (event.expires or {}).items()),
        None if event.aliases is None else tuple(sorted({*event.aliases})),
        event.version or 0,
        event.undated,
    )


def _named_reading(event: Telemetry, at_ms: int, readings: dict[str, float]) -> NamedReading:
    return NamedReading(
        at_ms,
        event.record_id or f"@{at_ms}",
        event.version,
        event.cancelled,
        tuple(sorted(readings.items())),
        tuple(sorted((event.gauges or {}).items())),
        tuple((name, tuple(sorted(each.items()))) for name, each in sorted((event.remaining or {}).items())),
        tuple(sorted((event.old_meters or {}).items())),
        event.by,
    )


def _ms(moment: datetime | None) -> int | None:
    return to_ms(moment) if moment else None


def _record(event: MaintenanceDone, at_ms: int, zone: tzinfo) -> Record:
    components, readings = (
        tuple(sorted({*(event.components or ())})),
        tuple(sorted(readings_of(event).items())),
    )
    started_ms, until_ms = _ms(event.started_at), to_ms(end_of(event.until, zone)) if event.until else None
    more = tuple(sorted((event.used or {}).items())), until_ms
    held_ms = to_ms(start_of(event.not_before, zone)) if event.not_before else None
    if not (name := event.record_id):
        # It is known by its content, which also lets it be cancelled, wherever its names were split.
        parts = sorted(
            {part for each in components for part in (split_names(each, ",") if "," in each else [each])}
        )
        content = [at_ms, event.kind, parts, started_ms, readings, *(more if any(more) else ())]
        content += [held_ms] * bool(held_ms)
        name = "auto-" + blake2b(json.dumps(content).encode(), digest_size=6).hexdigest()
    heading = at_ms, name, event.version, event.cancelled, event.kind
    record = Record(*heading, components, started_ms, readings, *more, held_ms, event.visit_id)
    if day := event.at_date:
        first_ms = max(to_ms(start_of(day, zone)), started_ms or 0)
        record = record._replace(at_ms=first_ms, day_ends_ms=to_ms(end_of(day, zone)))
    return record._replace(
        labour_hours=event.labour_hours, cost=event.cost, mechanic=event.mechanic, by=event.by
    )
