"""What a vehicle's records, countdowns and work requests say about each of its components."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.catalogue.names import name_key
from pitplan.messages.feeds.rfms import SERVICE_DISTANCE
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History

MAX_OPEN_REQUESTS = 100  # those due first


@dataclass(slots=True)
class Told:
    """About one component."""

    renewals: list[Record] = field(default_factory=list)  # by date
    deferral: Record | None = None  # the latest, since the last renewal
    countdowns: tuple[tuple[str, int, float], ...] = ()  # each meter, date and amount, since then too
    request: Request | None = None
    not_before_ms: int = 0  # by a deferral since then
    expiry: tuple[int, int] | None = None  # when it was said, and the date

    @property
    def is_put_off(self) -> bool:
        return bool(self.deferral or self.not_before_ms)

    @property
    def held_until_ms(self) -> int:
        """When someone has said that it can first be done. Not even a limit brings it sooner."""
        return max(self.not_before_ms, (self.request and self.request.not_before_ms) or 0)


class AllTold(NamedTuple):
    """About a vehicle."""

    components: dict[str, Told]  # with open work requests
    specs: dict[str, ComponentSpec]
    unknown: set[str]  # names that match nothing
    requests_left_out: bool


def all_told(history: History, records: list[Record], profile: Profile) -> AllTold:
    told, unknown, specs = {name: Told() for name in profile.components}, set[str](), profile.components
    requests = sorted(_open_requests(history, records), key=lambda each: (each.due_ms, each.id))
    for request in requests[:MAX_OPEN_REQUESTS]:
        # One that is named like a component is a date by which that is done.
        name = profile.names.one(request.id) or request.id
        if name not in specs:
            spec = ComponentSpec.model_construct(
                preventive_cost=request.cost,
                duration_hours=request.duration_hours,
                skill=request.skill,
                bay=request.bay,
                parts=dict(request.parts),
            )
            specs, told[name] = specs | {name: spec}, Told()
        held = told[name].request
        told[name].request = request if not held or request.off_road > held.off_road else held
    open_ids = {name_key(name): name for name in told.keys() - profile.components.keys()}
    includes = profile.links.includes
    for record in records:
        names, others = profile.names.match(record.components)
        unknown.update(others)
        if record.renews:
            for name in profile.links.renewed_by(names) if includes else names:
                told[name].renewals.append(record if name in names else record._replace(used=()))
                told[name].deferral, told[name].not_before_ms = None, 0
        elif record.kind == "deferral":
            for name in [*names, *filter(None, (open_ids.get(name_key(each)) for each in others))]:
                told[name].deferral = record if record.until_ms else told[name].deferral
                told[name].not_before_ms = record.not_before_ms or 0
    for (given, meter), (at_ms, amount) in history.countdowns.items():
        # rFMS always sends its own, so it is no mistake if no component has that alias.
        if (meant := profile.names.one(given)) is None and given != SERVICE_DISTANCE:
            unknown.add(given)
        elif meant and (not told[meant].renewals or at_ms > told[meant].renewals[-1].at_ms):
            told[meant].countdowns += ((meter, at_ms, amount),)
    for given, expiry in history.expiries.items():
        if (meant := profile.names.one(given)) is None:
            unknown.add(given)
        elif meant:
            told[meant].expiry = max(expiry, told[meant].expiry or expiry)
    for each in told.values() if requests else ():
        if each.request and any(_closes(record, each.request, is_component=True) for record in each.renewals):
            each.request = None
    asked = {name_key(request.id) for request in history.requests.all()}
    unknown = {name for name in unknown if name_key(name) not in asked}
    return AllTold(told, specs, unknown, len(requests) > MAX_OPEN_REQUESTS)


def _open_requests(history: History, records: list[Record]) -> list[Request]:
    if not history.requests:
        return []
    last = {
        name_key(name): record
        for record in sorted(records, key=lambda record: record.last_ms)
        if record.kind != "deferral"
        for name in record.components
    }
    return [
        request
        for request in history.requests.in_force()
        if not ((record := last.get(name_key(request.id))) and _closes(record, request, is_component=False))
    ]


def _closes(record: Record, request: Request, is_component: bool) -> bool:
    """An id that is asked for again after its work was done is new work, unless it is a numbered correction.

    A record with a date alone closes any request of that day, as nobody knows which came first.
    """
    return record.last_ms >= request.at_ms or (bool(request.version) and not is_component)
