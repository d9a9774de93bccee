"""A vehicle at one moment: its meters, wear and opportunities, read against the catalogue."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from math import inf
from zoneinfo import ZoneInfo

from pitplan.catalogue import Catalogue, ComponentSpec, Profile, WorkshopSpec
from pitplan.catalogue.names import name_key
from pitplan.catalogue.opening import Span
from pitplan.engine.clocked import ClockedOpportunity
from pitplan.engine.rules import NO_LINKS, Links
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.aliases import Ties
from pitplan.vehicle.history.facts import DatedOpportunity, Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import with_plain_meter_as
from pitplan.vehicle.history.readings import NO_READINGS
from pitplan.vehicle.meters.cleaning import Distrusted
from pitplan.vehicle.meters.meter import Meter, read_meters
from pitplan.vehicle.wear.ages import Moment
from pitplan.vehicle.wear.due import Wear, assess_wear
from pitplan.vehicle.wear.opportunities import (
    RECURRING,
    days_until,
    opportunities_ahead,
    paused_ms_between,
    routine_ids,
)
from pitplan.vehicle.wear.told import AllTold, all_told

SILENT_DAYS = 7  # or three times the usual gap between readings, if that is longer


@dataclass(frozen=True)
class Assessment:
    """What a vehicle's history means at one moment."""

    history: History
    now_ms: int
    profile_name: str | None
    profile: Profile | None
    meters: dict[str, Meter]
    wear: dict[str, Wear]
    records: list[Record]
    opportunities: list[DatedOpportunity]  # by start
    routine: set[str]
    silent_from_ms: float
    workshop_name: str | None
    workshop: WorkshopSpec | None
    told: AllTold
    links: Links
    ties: Ties

    @property
    def specs(self) -> dict[str, ComponentSpec]:
        """The profile's components, and the open work requests."""
        return self.told.specs

    @property
    def silent(self) -> bool:
        return self.now_ms >= self.silent_from_ms

    @property
    def is_planned(self) -> bool:
        return self.profile is not None and self.history.is_active

    @cached_property
    def ahead(self) -> list[ClockedOpportunity]:
        """The opportunities from now, on the engine's clocks."""
        return opportunities_ahead(self.opportunities, self.routine, self.now_ms, 0.0)

    @cached_property
    def offered(self) -> dict[str, DatedOpportunity]:
        return {each.id: each for each in self.opportunities}

    @cached_property
    def renewals(self) -> dict[str, int]:
        """When each component was last renewed."""
        return {name: wear.renewal.at_ms for name, wear in self.wear.items() if wear.renewal}

    @cached_property
    def distrusted(self) -> dict[str, list[Distrusted]]:
        """By meter and by gauge."""
        found = {name: meter.series.distrusted for name, meter in self.meters.items() if meter.series}
        return found | {
            w.condition.gauge.name: w.condition.distrusted for w in self.wear.values() if w.condition
        }

    @cached_property
    def descriptions(self) -> dict[str, str]:
        """Of the open work requests that have one."""
        told = self.told.components.items() if self.history.requests else ()
        return {
            name: each.request.description for name, each in told if each.request and each.request.description
        }

    @cached_property
    def breakdowns(self) -> dict[str, int]:
        """The open work requests that keep the vehicle off the road, each with its time."""
        told = self.told.components.items() if self.history.requests else ()
        return {name: each.request.at_ms for name, each in told if each.request and each.request.off_road}

    @cached_property
    def away(self) -> list[Span]:
        """When the vehicle cannot come."""
        return sorted(
            (each.start_ms, each.end_ms) for each in self.history.opportunities.in_force() if each.unavailable
        )

    def known_as(self, names: Sequence[str]) -> tuple[str, ...]:
        """By the catalogue's own names, and those of work requests. Any other stays as it was given."""
        found, others = self.profile.names.match(tuple(names)) if self.profile else ((), tuple(names))
        asked = {name_key(each.id): each.id for each in self.history.requests.all()} if others else {}
        return tuple(
            sorted({*self.links.listed(found), *(asked.get(name_key(name), name) for name in others)})
        )

    def is_repair(self, names: Iterable[str]) -> bool:
        """Whether the vehicle cannot run until a visit with these tasks is over."""
        return not self.breakdowns.keys().isdisjoint(names)

    def work_of(self, record: Record) -> Sequence[str]:
        """The tasks that a record has done. A repair renews nothing, so it does only work requests."""
        names = self.known_as(record.components)
        regular = self.profile.components if self.profile else {}
        return (
            self.links.renewed_by(names) if record.renews else [name for name in names if name not in regular]
        )

    @cached_property
    def has_windows(self) -> bool:
        """Whether any rule can make it too soon for a task."""
        return any(wear.dates or wear.component.not_before for wear in self.wear.values())

    def work_ms(self, names: Iterable[str]) -> int:
        listed, days = [name for name in names if name in self.wear], 0.0
        if self.links is not NO_LINKS:
            listed = [*self.links.listed(listed)]
            days = self.links.access_for(listed).duration
        return round(DAY_MS * (sum([self.wear[name].component.duration for name in listed]) + days))

    def is_booked(self, opportunity: DatedOpportunity, names: Sequence[str]) -> bool:
        """Whether a visit with these tasks does what is booked in the opportunity."""
        return not set(opportunity.booked).isdisjoint(self.links.renewed_by(names))


def workshop_of(history: History, catalogue: Catalogue) -> tuple[str | None, WorkshopSpec | None]:
    profile = profile_of(history, catalogue)[1]
    name = history.workshop or (profile and profile.workshop) or catalogue.default_workshop
    return name, catalogue.workshops.get(name or "")


def profile_of(history: History, catalogue: Catalogue) -> tuple[str | None, Profile | None]:
    name = history.profile or catalogue.default_profile
    return name, catalogue.profiles.get(name or "")


def assess(history: History, catalogue: Catalogue, now_ms: int, ties: Ties | None = None) -> Assessment:
    name, profile = profile_of(history, catalogue)
    if profile and profile.meter:
        history = with_plain_meter_as(history, profile.meter)
    records = history.records.in_force()
    stops = (each for each in history.opportunities.in_force() if not each.unavailable)
    opportunities = sorted(stops, key=lambda opportunity: (opportunity.start_ms, opportunity.id))
    meters, told = read_meters(history, records, profile), AllTold({}, {}, set(), False)
    if profile and not history.is_blank:
        told = all_told(history, records, profile)
        opportunities = [
            _by_own_names(each, profile, told) if each.booked else each for each in opportunities
        ]
    routine = routine_ids(opportunities, any(meter.forecast == "learned" for meter in meters.values()))
    reporting = [meter.series.unix_days for meter in meters.values() if meter.series and meter.by_telemetry]
    silent_from_ms = DAY_MS * max(
        (_silent_from_unix_day(days[-4:].tolist()) for days in reporting), default=inf
    )
    assessment = Assessment(
        history,
        now_ms,
        name,
        profile,
        meters,
        {},
        records,
        opportunities,
        routine,
        silent_from_ms,
        *workshop_of(history, catalogue),
        told,
        profile.links if profile else NO_LINKS,
        ties or Ties(),
    )
    if profile and not history.is_blank:
        moment, until = _moment(assessment, catalogue.zone), partial(days_until, assessment.ahead)
        for name, spec in told.specs.items():
            readings = (
                history.gauges.get(name_key(spec.gauge.name), NO_READINGS) if spec.gauge else NO_READINGS
            )
            assessment.wear[name] = assess_wear(spec, profile, told.components[name], readings, moment, until)
    return assessment


def _by_own_names(opportunity: DatedOpportunity, profile: Profile, told: AllTold) -> DatedOpportunity:
    names, others = profile.names.match(opportunity.booked)
    requests = {name_key(name): name for name in told.specs} if others else {}
    return opportunity._replace(booked=(*names, *(requests.get(name_key(name), name) for name in others)))


def _moment(assessment: Assessment, zone: ZoneInfo) -> Moment:
    history, now_ms, totals, seen = assessment.history, assessment.now_ms, {}, []
    one_off = [each for each in assessment.opportunities if each.id not in assessment.routine]
    for name, meter in assessment.meters.items():
        known = meter.known_until_unix_day
        paused_ms = paused_ms_between(one_off, known * DAY_MS, now_ms) if meter.series else 0
        totals[name] = meter.total_at(max(now_ms / DAY_MS - paused_ms / DAY_MS, known))
        if meter.series and meter.by_telemetry:
            seen.append(float(meter.series.unix_days[0]))
    heard_of_ms = min(
        [history.first_at_ms or history.now_ms, *(each.at_ms for each in assessment.records[:1])]
    )
    notice_days = assessment.workshop.notice_days if assessment.workshop else 0
    return Moment(
        assessment.meters,
        totals,
        now_ms / DAY_MS,
        min(seen, default=heard_of_ms / DAY_MS),
        notice_days,
        # Routine stops that are announced have set the pace already.
        notice_days > 0 and sum(each.pace != 1 for each in assessment.ahead) < RECURRING,
        history.in_service_ms,
        zone,
    )


def _silent_from_unix_day(latest: list[float]) -> float:
    gap = min((later - earlier for earlier, later in pairwise(latest)), default=0)
    return latest[-1] + max(SILENT_DAYS, 3 * gap)
