"""A vehicle at one moment: its meters, wear and opportunities, read against the catalogue."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from zoneinfo import ZoneInfo

from pitplan.catalogue import Catalogue, ComponentSpec, Profile, WorkshopSpec
from pitplan.catalogue.names import name_key
from pitplan.catalogue.opening import Span
from pitplan.engine.clocked import ClockedOpportunity
from pitplan.engine.rules import NO_LINKS, Links
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.faults import Faults, faults_of
from pitplan.vehicle.faults.closing import work_names_of
from pitplan.vehicle.history.aliases import Ties
from pitplan.vehicle.history.facts import DatedOpportunity, Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import with_plain_meter_as
from pitplan.vehicle.history.lay_ups import LayUp, lay_up_at, lay_ups_of
from pitplan.vehicle.meters.cleaning import Distrusted
from pitplan.vehicle.meters.meter import Meter, read_meters
from pitplan.vehicle.wear.ages import Moment
from pitplan.vehicle.wear.component_history import (
    ComponentHistories,
    ComponentHistory,
    closing_records,
    sort_by_component,
)
from pitplan.vehicle.wear.due import Wear, assess_wear
from pitplan.vehicle.wear.measured import readings_of_gauge
from pitplan.vehicle.wear.opportunities import (
    RECURRING,
    days_until,
    opportunities_ahead,
    paused_ms_between,
    routine_ids,
)
from pitplan.vehicle.wear.silence import silent_from_ms
from pitplan.vehicle.wear.stops import (
    as_opportunity,
    lies_within,
    opportunities_by_start,
    with_catalogue_names,
)
from pitplan.vehicle.wear.stranded import records_that_count

RETURN_DAYS = 14  # Only in the last so many days of a lay-up is work planned that nobody has booked.


@dataclass(frozen=True)
class Assessment:
    """What a vehicle's history means at one moment."""

    history: History
    now_ms: int
    profile_name: str | None
    profile: Profile | None
    meters: dict[str, Meter]
    wear: dict[str, Wear]  # for each of `specs`
    records: list[Record]  # those in force, by date
    opportunities: list[DatedOpportunity]  # by start, without lay-ups
    routine: set[str]  # the ids of the opportunities that the forecast already allows for
    silent_from_ms: float
    workshop_name: str | None
    workshop: WorkshopSpec | None
    histories: ComponentHistories
    links: Links
    ties: Ties
    lay_ups: tuple[LayUp, ...]
    zone: ZoneInfo  # the catalogue's
    faults: Faults
    work_names: Mapping[str, str]  # of work requests and fault rules, by each `name_key` that they go by

    @property
    def specs(self) -> dict[str, ComponentSpec]:
        """Return the profile's components, and the open work requests."""
        return self.histories.specs

    @property
    def silent(self) -> bool:
        """Say whether its telemetry has stopped."""
        return self.now_ms >= self.silent_from_ms

    @property
    def is_planned(self) -> bool:
        return self.profile is not None and self.history.is_active

    @cached_property
    def ahead(self) -> list[ClockedOpportunity]:
        """Return the opportunities from now, on the engine's clocks."""
        return opportunities_ahead(self.standstills, self.routine, self.now_ms, setup_cost=0.0)

    @cached_property
    def standstills(self) -> list[DatedOpportunity]:
        """Return the stops and the lay-ups, by start. The meters gain nothing in either."""
        if not self.lay_ups:
            return self.opportunities
        lay_ups = [as_opportunity(lay_up) for lay_up in self.lay_ups]
        return sorted([*self.opportunities, *lay_ups], key=lambda stop: stop.start_ms)

    @property
    def lay_up(self) -> LayUp | None:
        """Return the lay-up that the vehicle is in now, if any."""
        return lay_up_at(self.lay_ups, self.now_ms)

    @cached_property
    def has_pauses(self) -> bool:
        """Say whether a lay-up that is not over, or a season, can make any task wait."""
        if self.lay_ups and self.lay_ups[-1].end_ms > self.now_ms:
            return True
        return any(wear.season for wear in self.wear.values())

    @property
    def goes_by_rhythm(self) -> bool:
        """Say whether near limits allow for its days of rest, as they must where days are promised."""
        if not (self.workshop and self.workshop.notice_days > 0):
            return False
        # Routine stops that are announced have set the pace already, and days of rest would count twice.
        return sum(stop.pace != 1 for stop in self.ahead) < RECURRING

    @property
    def regular_components(self) -> Mapping[str, ComponentSpec]:
        """Return the profile's components, without the one-off work requests."""
        return self.profile.components if self.profile else {}

    @cached_property
    def undated(self) -> dict[str, int]:
        """Return the open work requests that are to be done at the next visit, each with its time."""
        return {
            name: request.at_ms
            for name, request in self._open_requests()
            if request.due_ms is None and not _is_deferred_since(self.history_of(name), request)
        }

    @cached_property
    def offered(self) -> dict[str, DatedOpportunity]:
        """Return the opportunities by id."""
        return {opportunity.id: opportunity for opportunity in self.opportunities}

    @cached_property
    def renewals(self) -> dict[str, int]:
        """Return when each component was last renewed."""
        return {name: wear.renewal.at_ms for name, wear in self.wear.items() if wear.renewal}

    @cached_property
    def distrusted(self) -> dict[str, list[Distrusted]]:
        """Return the distrusted readings of each meter and each gauge."""
        found = {name: meter.series.distrusted for name, meter in self.meters.items() if meter.series}
        for wear in self.wear.values():
            if wear.condition:
                found[wear.condition.gauge.name] = wear.condition.distrusted
        return found

    @cached_property
    def descriptions(self) -> dict[str, str]:
        """Return the description of each open work request that has one."""
        return {name: request.description for name, request in self._open_requests() if request.description}

    @cached_property
    def breakdowns(self) -> dict[str, int]:
        """Return the open work requests that keep the vehicle off the road, each with its time.

        In a lay-up a repair waits, as other work does. It goes first in the last days before the return.
        """
        if self.lay_up and self.now_ms < self.lay_up.end_ms - RETURN_DAYS * DAY_MS:
            return {}
        return {name: request.at_ms for name, request in self._open_requests() if request.off_road}

    @cached_property
    def absences(self) -> list[Span]:
        """Return the times when someone has said that the vehicle cannot come to the workshop."""
        announced = self.history.opportunities.in_force()
        return sorted(
            (stop.start_ms, stop.end_ms) for stop in announced if stop.unavailable and not stop.laid_up
        )

    @cached_property
    def left_alone(self) -> list[Span]:
        """Return the parts of its lay-ups that take only booked work: all but their last days."""
        spans = []
        for lay_up in self.lay_ups:
            until_ms = lay_up.end_ms - RETURN_DAYS * DAY_MS if lay_up.has_end else lay_up.end_ms
            if until_ms > lay_up.start_ms:
                spans.append((lay_up.start_ms, until_ms))
        return spans

    @cached_property
    def away(self) -> list[Span]:
        """Return all the times in which a visit that is not booked cannot be put."""
        return sorted([*self.absences, *self.left_alone])

    @cached_property
    def has_windows(self) -> bool:
        """Say whether any rule can make it too soon for a task."""
        return any(wear.calendar or wear.component.not_before or wear.season for wear in self.wear.values())

    @property
    def stands(self) -> str:
        """Return the hours in which the vehicle is idle anyway, or empty text if there are none."""
        own = self.history.stands
        if own is not None:
            return own
        return self.profile.stands if self.profile else ""

    def garage_called(self, name: str | None) -> str | None:
        """Translate a garage's name into the catalogue's own. Any other stays as it is."""
        return self.workshop.garage_called(name) if name and self.workshop else name

    def where(self, name: str) -> tuple[str, ...]:
        """Return the only places that may do one of `specs`, if any. A request has the last word."""
        request = self.history_of(name).request
        places = request.where if request and request.where else self.specs[name].where
        return tuple(sorted({self.garage_called(place) or place for place in places}))

    def history_of(self, name: str) -> ComponentHistory:
        """Return what the events say about one of `specs`."""
        return self.histories.components[name]

    def known_as(self, names: Sequence[str]) -> tuple[str, ...]:
        """Translate names into the catalogue's own, or work requests' ids. Any other stays as it is."""
        components: Sequence[str] = ()
        others = tuple(names)
        if self.profile:
            components, others = self.profile.names.match(others)
        known = set(self.links.listed(components))
        known.update(self.work_names.get(name_key(name), name) for name in others)
        return tuple(sorted(known))

    def is_booked(self, opportunity: DatedOpportunity, names: Sequence[str]) -> bool:
        """Say whether a visit with these tasks does any of what is booked in the opportunity."""
        return not set(opportunity.booked).isdisjoint(self.links.renewed_by(names))

    def work_of(self, record: Record) -> Sequence[str]:
        """Return the tasks that a record has done. A repair renews nothing, so it does only work requests."""
        names = self.known_as(record.components)
        if record.renews:
            return self.links.renewed_by(names)
        return [name for name in names if name not in self.regular_components]

    def work_ms(self, names: Iterable[str]) -> int:
        """Return how long a visit with these tasks takes, with the access that they need."""
        tasks = [name for name in names if name in self.wear]
        access_days = 0.0
        if self.links is not NO_LINKS:
            tasks = list(self.links.listed(tasks))
            access_days = self.links.access_for(tasks).duration
        task_days = sum([self.wear[name].component.duration for name in tasks])
        return round(DAY_MS * (task_days + access_days))

    def _open_requests(self) -> Iterator[tuple[str, Request]]:
        """Yield each open work request, with the name of the component that stands for it in the plan."""
        if not self.histories.requests:  # This only saves the loop.
            return
        for name, component in self.histories.components.items():
            if component.request:
                yield name, component.request


def _is_deferred_since(history: ComponentHistory, request: Request) -> bool:
    """Say whether someone has given a request a date since it was made."""
    return history.deferral is not None and history.deferral.at_ms >= request.at_ms


def profile_of(history: History, catalogue: Catalogue) -> tuple[str | None, Profile | None]:
    """Return the name of the vehicle's profile, and that profile if the catalogue has it."""
    name = history.profile or catalogue.default_profile
    return name, catalogue.profiles.get(name or "")


def workshop_of(history: History, catalogue: Catalogue) -> tuple[str | None, WorkshopSpec | None]:
    """Return the name of the vehicle's workshop, and that workshop if the catalogue has it."""
    _, profile = profile_of(history, catalogue)
    name = history.workshop or (profile and profile.workshop) or catalogue.default_workshop
    return name, catalogue.workshops.get(name or "")


def assess(
    history: History,
    catalogue: Catalogue,
    now_ms: int,
    ties: Ties | None = None,
    meters: dict[str, Meter] | None = None,
) -> Assessment:
    """Clean a vehicle's readings, forecast its use, and work out when each component is due."""
    assessment = assess_without_wear(history, catalogue, now_ms, ties, meters)
    if assessment.profile and assessment.specs:
        _add_wear(assessment, assessment.profile)
    return assessment


def assess_without_wear(
    history: History,
    catalogue: Catalogue,
    now_ms: int,
    ties: Ties | None = None,
    meters: dict[str, Meter] | None = None,
) -> Assessment:
    """Assess a vehicle but leave `wear` empty. That is enough for `replay.py`, and much quicker."""
    profile_name, profile = profile_of(history, catalogue)
    if profile and profile.meter:
        history = with_plain_meter_as(history, profile.meter)
    workshop_name, workshop = workshop_of(history, catalogue)
    records = records_that_count(history)
    if meters is None:
        meters = read_meters(history, records, profile)
    lay_ups = lay_ups_of(history)
    opportunities = opportunities_by_start(history, lay_ups)

    requests = closing_records(history, records)
    rules = catalogue.fault_rules_for(profile_name)
    faults = faults_of(
        history, records=records, requests=requests, profile=profile, rules=rules, zone=catalogue.zone
    )
    requests += [(work.request, work.closed_by) for work in faults.work]
    work_names = work_names_of(history, rules)

    if profile and not history.is_blank:
        histories = sort_by_component(history, records, profile, requests, work_names)
        opportunities = with_catalogue_names(opportunities, profile, histories.specs)
    else:
        histories = ComponentHistories(components={}, specs={}, unknown=set(), requests_left_out=False)

    has_learned_forecast = any(meter.forecast == "learned" for meter in meters.values())
    return Assessment(
        history=history,
        now_ms=now_ms,
        profile_name=profile_name,
        profile=profile,
        meters=meters,
        wear={},
        records=records,
        opportunities=opportunities,
        routine=routine_ids(opportunities, has_learned_forecast),
        silent_from_ms=silent_from_ms(meters.values(), lay_ups, now_ms),
        workshop_name=workshop_name,
        workshop=workshop,
        histories=histories,
        links=profile.links if profile else NO_LINKS,
        ties=ties or Ties(),
        lay_ups=lay_ups,
        zone=catalogue.zone,
        faults=faults,
        work_names=work_names,
    )


def _add_wear(assessment: Assessment, profile: Profile) -> None:
    """Fill in `assessment.wear`."""
    moment = moment_of(assessment)
    through_stops = partial(days_until, assessment.ahead)
    histories = assessment.histories.components
    for name, spec in assessment.specs.items():
        gauge_readings = readings_of_gauge(spec, assessment.history)
        assessment.wear[name] = assess_wear(
            spec, profile, histories[name], gauge_readings, moment=moment, days_until=through_stops
        )


def moment_of(assessment: Assessment) -> Moment:
    """Gather what every component's age is read against."""
    return Moment(
        meters=assessment.meters,
        totals=_totals_now(assessment),
        unix_day=assessment.now_ms / DAY_MS,
        first_unix_day=_first_seen_unix_day(assessment),
        notice_days=assessment.workshop.notice_days if assessment.workshop else 0,
        by_rhythm=assessment.goes_by_rhythm,
        in_service_ms=assessment.history.in_service_ms,
        zone=assessment.zone,
        lay_ups=assessment.lay_ups,
    )


def _totals_now(assessment: Assessment) -> dict[str, float]:
    """Forecast each meter's total for now. It has gained nothing in one-off stops since it was read."""
    now_ms = assessment.now_ms
    one_off_stops = [stop for stop in assessment.opportunities if stop.id not in assessment.routine]
    for lay_up in assessment.lay_ups:  # The meters allow for those themselves.
        one_off_stops = [stop for stop in one_off_stops if not lies_within(stop, lay_up)]
    totals = {}
    for name, meter in assessment.meters.items():
        known_until = meter.known_until_unix_day
        paused_ms = paused_ms_between(one_off_stops, known_until * DAY_MS, now_ms) if meter.series else 0
        totals[name] = meter.total_at(max(now_ms / DAY_MS - paused_ms / DAY_MS, known_until))
    return totals


def _first_seen_unix_day(assessment: Assessment) -> float:
    """Return when the vehicle's telemetry began. With none, return when it was first heard of."""
    meters = assessment.meters.values()
    firsts = [float(meter.series.unix_days[0]) for meter in meters if meter.series and meter.by_telemetry]
    if firsts:
        return min(firsts)
    heard_of_ms = assessment.history.first_at_ms or assessment.history.now_ms
    if assessment.records:
        heard_of_ms = min(heard_of_ms, assessment.records[0].at_ms)
    return heard_of_ms / DAY_MS
