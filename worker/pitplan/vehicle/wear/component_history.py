"""A vehicle's records, countdowns, expiries and work requests, sorted by the component that they name."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.catalogue.names import name_key
from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History

MAX_OPEN_REQUESTS = 100  # Those that are due first are kept.


class Countdown(NamedTuple):
    """The vehicle's own figure for the use that is left until a service."""

    meter: str
    at_ms: int
    amount: float


@dataclass(slots=True)
class ComponentHistory:
    """What a vehicle's events say about one component, or about one work request."""

    renewals: list[Record] = field(default_factory=list)  # by date
    deferral: Record | None = None  # the latest that gave a new limit, since the last renewal
    countdowns: tuple[Countdown, ...] = ()  # since the last renewal
    request: Request | None = None  # while it is open
    not_before_ms: int = 0  # from a deferral since the last renewal
    expiry: tuple[int, int] | None = None  # when it was stated, and the date

    @property
    def last_renewal(self) -> Record | None:
        return self.renewals[-1] if self.renewals else None

    @property
    def is_deferred(self) -> bool:
        return bool(self.deferral or self.not_before_ms)

    @property
    def has_own_terms(self) -> bool:
        """Say whether a deferral, a countdown or a request bears on its present life."""
        return bool(self.deferral or self.not_before_ms or self.countdowns or self.request)

    @property
    def has_stated_date(self) -> bool:
        """Say whether a deferral or a request gives a date by which it must be done."""
        return bool(self.deferral or (self.request and self.request.due_ms is not None))

    @property
    def held_until_ms(self) -> int:
        """Return the date before which someone has said that it cannot be done, or 0.

        Not even a limit brings the work sooner.
        """
        if self.request and self.request.not_before_ms:
            return max(self.not_before_ms, self.request.not_before_ms)
        return self.not_before_ms

    def renewed_by(self, renewal: Record) -> "ComponentHistory":
        """Return the history after a renewal that has no record. What has been said since still holds."""
        later = ComponentHistory(renewals=[*self.renewals, renewal])
        later.countdowns = tuple(told for told in self.countdowns if told.at_ms > renewal.at_ms)
        if self.deferral and self.deferral.at_ms > renewal.at_ms:
            later.deferral = self.deferral
            later.not_before_ms = self.not_before_ms
        if self.request and not comes_after(renewal, self.request):
            later.request = self.request
        return later


class ComponentHistories(NamedTuple):
    """The history of each of a vehicle's components. An open work request counts as a component."""

    components: dict[str, ComponentHistory]
    specs: dict[str, ComponentSpec]
    unknown: set[str]  # names that match no component and no work request
    requests_left_out: bool  # More than `MAX_OPEN_REQUESTS` are open.
    requests: Sequence[tuple[Request, Record | None]] = ()  # as `closing_records` gives them


def sort_by_component(
    history: History,
    records: list[Record],
    profile: Profile,
    all_requests: Sequence[tuple[Request, Record | None]] = (),
    work_names: Mapping[str, str] = {},
) -> ComponentHistories:
    """Give each component the events that name it. `records` are those in force, by date.

    `all_requests` are as `closing_records` gives them, with the work that faults have raised.
    `work_names` has the name of each piece of one-off work, by every `name_key` that it goes by.
    """
    components = {name: ComponentHistory() for name in profile.components}
    requests = [request for request, closed_by in all_requests if closed_by is None]
    requests.sort(key=lambda request: (request.due_ms or inf, request.id))

    specs = _add_requests(components, requests[:MAX_OPEN_REQUESTS], profile)
    unknown = _add_records(components, records, profile)
    unknown |= _add_countdowns(components, history, profile)
    unknown |= _add_expiries(components, history, profile)
    if requests:
        _close_renewed_requests(components)

    return ComponentHistories(
        components=components,
        specs=specs,
        unknown={name for name in unknown if name_key(name) not in work_names},
        requests_left_out=len(requests) > MAX_OPEN_REQUESTS,
        requests=all_requests,
    )


def closing_records(history: History, records: list[Record]) -> list[tuple[Request, Record | None]]:
    """Return each work request in force, with the record that closed it by naming its id, if any has."""
    if not history.requests:
        return []
    records_by_name = defaultdict(list)
    for record in records:
        if record.kind != "deferral":
            for name in record.components:
                records_by_name[name_key(name)].append(record)

    pairs = []
    for request in history.requests.in_force():
        naming_it = records_by_name[name_key(request.id)]
        closed_by = next((record for record in naming_it if comes_after(record, request)), None)
        # An id that is asked for again after its work was done is new work, unless it is a correction.
        if closed_by is None and request.version and naming_it:
            closed_by = naming_it[-1]
        pairs.append((request, closed_by))
    return pairs


def comes_after(record: Record, request: Request) -> bool:
    """Say whether the work can have ended after the request. A record with a date alone covers its day."""
    return record.last_ms >= request.at_ms


def _add_requests(
    components: dict[str, ComponentHistory], requests: list[Request], profile: Profile
) -> dict[str, ComponentSpec]:
    """Add the work requests to `components`. Return the profile's specs, with one for each one-off job.

    A request that is named like a component is a date by which that component must be done.
    """
    specs = profile.components
    for request in requests:
        name = profile.names.one(request.id) or request.id
        if name not in specs:
            specs = specs | {name: _spec_of(request)}  # a copy, as the whole fleet shares the profile
            components[name] = ComponentHistory()
        held = components[name].request
        if held is None or (request.off_road and not held.off_road):
            components[name].request = request
    return specs


def _spec_of(request: Request) -> ComponentSpec:
    """Describe a one-off job as a component with no interval."""
    return ComponentSpec.model_construct(
        preventive_cost=request.cost,
        duration_hours=request.duration_hours,
        skill=request.skill,
        bay=request.bay,
        where=list(request.where),
        parts=dict(request.parts),
    )


def _add_records(
    components: dict[str, ComponentHistory], records: list[Record], profile: Profile
) -> set[str]:
    """Add the renewals and deferrals to `components`. Return the names that the profile does not have."""
    unknown: set[str] = set()
    one_off_jobs = {name_key(name): name for name in components.keys() - profile.components.keys()}
    for record in records:
        names, other_names = profile.names.match(record.components)
        unknown.update(other_names)
        if record.renews:
            _add_renewal(components, record, names, profile)
        elif record.kind == "deferral":
            jobs = [one_off_jobs[key] for key in map(name_key, other_names) if key in one_off_jobs]
            jobs = [name for name in jobs if not _is_of_earlier_work(record, components[name].request)]
            for name in [*names, *jobs]:
                if record.until_ms:
                    components[name].deferral = record
                components[name].not_before_ms = record.not_before_ms or 0
    return unknown


def _is_of_earlier_work(deferral: Record, request: Request | None) -> bool:
    """Say whether a deferral is older than the job that it names, which has then been asked for anew."""
    return request is not None and not request.version and not comes_after(deferral, request)


def _add_renewal(
    components: dict[str, ComponentHistory], record: Record, names: tuple[str, ...], profile: Profile
) -> None:
    """Renew the components that a record names, and those that they include. That ends their deferrals."""
    links = profile.links
    renewed = links.renewed_by(names) if links.includes else names
    for name in renewed:
        component = components[name]
        # Only a part that the record names can have been fitted part-worn.
        component.renewals.append(record if name in names else record._replace(used=()))
        component.deferral = None
        component.not_before_ms = 0


def _add_countdowns(components: dict[str, ComponentHistory], history: History, profile: Profile) -> set[str]:
    """Add the countdowns since each component's last renewal. Return the names that match nothing."""
    unknown = set()
    for (given_name, meter), (at_ms, amount) in history.countdowns.items():
        name = profile.names.one(given_name)
        # rFMS always sends its own countdown, so it is no mistake if no component has that alias.
        if name is None and given_name != SERVICE_DISTANCE:
            unknown.add(given_name)
        elif name:
            renewal = components[name].last_renewal
            if renewal is None or at_ms > renewal.at_ms:
                components[name].countdowns += (Countdown(meter, at_ms, amount),)
    return unknown


def _add_expiries(components: dict[str, ComponentHistory], history: History, profile: Profile) -> set[str]:
    """Give each component the expiry that was stated last. Return the names that match nothing."""
    unknown = set()
    for given_name, expiry in history.expiries.items():
        name = profile.names.one(given_name)
        if name is None:
            unknown.add(given_name)
        elif name:  # It is empty for a name that the profile ignores.
            components[name].expiry = max(expiry, components[name].expiry or expiry)
    return unknown


def _close_renewed_requests(components: dict[str, ComponentHistory]) -> None:
    """Close each request whose component has since been renewed, by an alias or as part of other work."""
    for component in components.values():
        request = component.request
        if request and any(comes_after(record, request) for record in component.renewals):
            component.request = None
