"""Events in the compact form that is stored. Field order is part of the stored format.

A fact is a plain tuple: a tag, and then the fields of the named tuple that goes with that tag. Plain
readings are nearly all of the traffic, so they have no class:

    (READING, at_ms, {meter: value})
    (READING, at_ms, {meter: value}, {gauge: value}, {countdown: {meter: amount}})
    (READING, at_ms, {meter: value}, {gauge: value}, {countdown: {meter: amount}}, (Sighting, ...))
"""

import json
from collections.abc import Mapping
from datetime import datetime, tzinfo
from hashlib import blake2b
from typing import Any, NamedTuple, TypeVar

from pitplan.exchange.model import LAST_MS
from pitplan.messages.events import (
    AboutVehicle,
    Kind,
    MaintenanceDone,
    OpportunityEvent,
    Reported,
    Telemetry,
    VehicleEvent,
    VisitEvent,
    WorkRequest,
    due_of,
    readings_of,
)
from pitplan.messages.values import ODOMETER, end_of, split_names, start_of, to_ms
from pitplan.vehicle.history.readings import ODOMETER_FROM
from pitplan.vehicle.history.sightings import Sighting, sighting_of

Pairs = tuple[tuple[str, float], ...]
Fact = tuple[Any, ...]
Value = TypeVar("Value")

# The tags. Those above `LAST_EVENT_TAG` are mail, which shares a vehicle's inbox.
READING, RECORD, OPPORTUNITY, SETTING, REQUEST, STATUS, NAMED_READING = range(7)
LAST_EVENT_TAG = 19

# Positions in a fact. Every event's has the first two, and a plain reading's has the others.
TAG, AT_MS, METER_VALUES, GAUGE_VALUES, COUNTDOWNS, SIGHTINGS = range(6)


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
    day_ends_ms: int = 0  # for a record with a date alone, whose `at_ms` is when that day begins
    supplier: str | None = None

    @property
    def last_ms(self) -> int:
        """Return the latest time at which the work can have ended."""
        return self.day_ends_ms or self.at_ms

    def is_done(self, now_ms: int) -> bool:
        """Return whether the work is over. A deferral is not work, and work may still be under way."""
        return self.kind != "deferral" and (self.at_ms <= now_ms or self.started_at_ms is None)

    @property
    def renews(self) -> bool:
        """Return whether the work starts a new life for its components."""
        return self.kind in ("preventive", "replacement")


class NamedReading(NamedTuple):
    """Telemetry that is kept by id: it can be corrected, is a correction, or tells of a new meter."""

    at_ms: int
    id: str  # `id_by_time`, if the event gave none
    version: int | None
    cancelled: bool
    readings: Pairs
    gauges: Pairs
    countdowns: tuple[tuple[str, Pairs], ...]
    old_meters: tuple[tuple[str, float | None], ...]
    by: str | None
    faults: tuple[Sighting, ...] = ()

    @property
    def countdowns_by_name(self) -> dict[str, dict[str, float]]:
        return {name: dict(amounts) for name, amounts in self.countdowns}

    @property
    def as_plain(self) -> Fact:
        """Return the fact of a plain reading with the same values."""
        return (
            READING,
            self.at_ms,
            dict(self.readings),
            dict(self.gauges),
            self.countdowns_by_name,
            self.faults,
        )


class Request(NamedTuple):
    """One-off work that has been asked for."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    due_ms: int | None  # None for work that can wait for the next visit
    not_before_ms: int | None
    cost: float
    duration_hours: float
    description: str | None
    off_road: bool = False
    skill: str | None = None
    bay: str | None = None
    parts: Pairs = ()
    by: str | None = None
    where: tuple[str, ...] = ()


class StatusReport(NamedTuple):
    """A `visit` event. Its id is its time."""

    at_ms: int
    id: str
    version: int | None
    cancelled: bool
    status: Reported
    expected_end_ms: int | None
    components: tuple[str, ...]
    bay: int | None = None
    by: str | None = None
    garage: str | None = None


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
    garage: str | None = None
    laid_up: bool = False  # With no end given, its `end_ms` is `LAST_MS`.

    @property
    def is_outside(self) -> bool:
        """Say whether work in it is done away from the workshop's bays."""
        return self.off_site or self.garage is not None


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
    stands: str | None = None


def id_by_time(at_ms: int) -> str:
    """Return the id of a reading that was sent without one."""
    return f"@{at_ms}"


def fact_of(event: AboutVehicle, zone: tzinfo) -> Fact:
    """Return the event as a fact. `zone` says when a day that is given as a date alone begins and ends."""
    at_ms = to_ms(event.at)
    if isinstance(event, Telemetry):  # This is ingest's hot path, so it makes no further calls than it must.
        readings = readings_of(event)
        if event.odometer_source and ODOMETER in readings:
            readings[ODOMETER_FROM[event.odometer_source]] = readings.pop(ODOMETER)
        if event.record_id or event.version or event.cancelled or event.old_meters:
            return NAMED_READING, *_named_reading(event, at_ms, readings)
        if event.faults:
            return READING, at_ms, readings, event.gauges or {}, event.remaining or {}, _sightings(event)
        if event.gauges or event.remaining:
            return READING, at_ms, readings, event.gauges or {}, event.remaining or {}
        return READING, at_ms, readings
    return _tagged(event, at_ms, zone)


def _tagged(
    event: MaintenanceDone | WorkRequest | VisitEvent | OpportunityEvent | VehicleEvent,
    at_ms: int,
    zone: tzinfo,
) -> Fact:
    """Return the fact of any event but telemetry."""
    if isinstance(event, MaintenanceDone):
        return RECORD, *_record(event, at_ms, zone)
    if isinstance(event, WorkRequest):
        return REQUEST, *_request(event, at_ms, zone)
    if isinstance(event, VisitEvent):
        return STATUS, *_status_report(event, at_ms)
    if isinstance(event, OpportunityEvent):
        return OPPORTUNITY, *_opportunity(event, at_ms)
    return SETTING, *_setting(event, at_ms, zone)


def _named_reading(event: Telemetry, at_ms: int, readings: dict[str, float]) -> NamedReading:
    countdowns = tuple((name, _sorted_pairs(amounts)) for name, amounts in _sorted_pairs(event.remaining))
    return NamedReading(
        at_ms=at_ms,
        id=event.record_id or id_by_time(at_ms),
        version=event.version,
        cancelled=event.cancelled,
        readings=_sorted_pairs(readings),
        gauges=_sorted_pairs(event.gauges),
        countdowns=countdowns,
        old_meters=_sorted_pairs(event.old_meters),
        by=event.by,
        faults=_sightings(event),
    )


def _sightings(event: Telemetry) -> tuple[Sighting, ...]:
    return tuple(map(sighting_of, event.faults or ()))


def sightings_in(fact: Fact) -> tuple[Sighting, ...]:
    """Return the fault codes that a fact reports, if any. Once stored, each is a plain tuple."""
    sightings: tuple[Sighting, ...] = ()
    if fact[TAG] == READING and len(fact) > SIGHTINGS:
        sightings = fact[SIGHTINGS]
    elif fact[TAG] == NAMED_READING:
        sightings = NamedReading(*fact[1:]).faults
    return sightings


def _record(event: MaintenanceDone, at_ms: int, zone: tzinfo) -> Record:
    record = Record(
        at_ms=at_ms,
        id=event.record_id or "",
        version=event.version,
        cancelled=event.cancelled,
        kind=event.kind,
        components=tuple(sorted(set(event.components or ()))),
        started_at_ms=_optional_ms(event.started_at),
        readings=_sorted_pairs(readings_of(event)),
        used=_sorted_pairs(event.used),
        until_ms=to_ms(end_of(event.until, zone)) if event.until else None,
        not_before_ms=to_ms(start_of(event.not_before, zone)) if event.not_before else None,
        visit_id=event.visit_id,
        labour_hours=event.labour_hours,
        cost=event.cost,
        mechanic=event.mechanic,
        supplier=event.supplier,
        by=event.by,
    )
    if not record.id:
        record = record._replace(id=_id_by_content(record))
    day = event.at_date
    if day:
        earliest_ms = max(to_ms(start_of(day, zone)), record.started_at_ms or 0)
        record = record._replace(at_ms=earliest_ms, day_ends_ms=to_ms(end_of(day, zone)))
    return record


def _id_by_content(record: Record) -> str:
    """Return an id for a record that was sent without one, so that it too can be repeated or cancelled.

    The id is the same wherever a list of component names was split. These ids are stored, so the later
    fields count only when they are set.
    """
    names: set[str] = set()
    for component in record.components:
        if "," in component:
            names.update(split_names(component, ","))
        else:
            names.add(component)
    content: list[object] = [record.at_ms, record.kind, sorted(names), record.started_at_ms, record.readings]
    if record.used or record.until_ms:
        content += [record.used, record.until_ms]
    if record.not_before_ms:
        content.append(record.not_before_ms)
    return "auto-" + blake2b(json.dumps(content).encode(), digest_size=6).hexdigest()


def _request(event: WorkRequest, at_ms: int, zone: tzinfo) -> Request:
    due = event.at if event.off_road else due_of(event)  # A breakdown is due at once.
    return Request(
        at_ms=at_ms,
        id=event.request_id,
        version=event.version,
        cancelled=event.cancelled,
        due_ms=to_ms(end_of(due, zone)) if due else None,
        not_before_ms=to_ms(start_of(event.not_before, zone)) if event.not_before else None,
        cost=event.cost or 0.0,
        duration_hours=event.duration_hours or 0.0,
        description=event.description,
        off_road=event.off_road,
        skill=event.skill,
        bay=event.bay,
        parts=_sorted_pairs(event.parts),
        where=tuple(sorted(set(event.where or ()))),
        by=event.by,
    )


def _status_report(event: VisitEvent, at_ms: int) -> StatusReport:
    return StatusReport(
        at_ms=at_ms,
        id=str(at_ms),
        version=event.version,
        cancelled=event.cancelled,
        status=event.status or "missed",
        expected_end_ms=_optional_ms(event.expected_end),
        components=tuple(dict.fromkeys(event.components or ())),
        bay=event.bay,
        garage=event.garage,
        by=event.by,
    )


def _opportunity(event: OpportunityEvent, at_ms: int) -> DatedOpportunity:
    is_open_ended = event.laid_up and event.end is None
    return DatedOpportunity(
        at_ms=at_ms,
        id=event.opportunity_id,
        version=event.version,
        cancelled=event.cancelled,
        start_ms=to_ms(event.start or event.at),
        end_ms=LAST_MS if is_open_ended else to_ms(event.end or event.at),
        booked=tuple(sorted(set(event.booked or ()))),
        setup_cost=event.setup_cost,
        off_site=event.off_site,
        unavailable=event.unavailable,
        by=event.by,
        bay=event.bay,
        garage=event.garage,
        laid_up=event.laid_up,
    )


def _setting(event: VehicleEvent, at_ms: int, zone: tzinfo) -> Setting:
    expiries = event.expires or {}
    return Setting(
        at_ms=at_ms,
        profile=event.profile,
        usage_per_day=None if event.usage_per_day is None else _sorted_pairs(event.usage_per_day),
        retired=event.retired,
        workshop=event.workshop,
        in_service=_optional_ms(event.in_service),
        name=event.name,
        expires=tuple((name, to_ms(end_of(when, zone))) for name, when in expiries.items()),
        aliases=None if event.aliases is None else tuple(sorted(set(event.aliases))),
        version=event.version or 0,
        undated=event.undated,
        stands=event.stands,
    )


def _sorted_pairs(by_name: Mapping[str, Value] | None) -> tuple[tuple[str, Value], ...]:
    if not by_name:
        return ()
    return tuple(sorted(by_name.items()))


def _optional_ms(moment: datetime | None) -> int | None:
    return to_ms(moment) if moment else None
