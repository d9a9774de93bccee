"""Which of a vehicle's announced stops can take work, and what is booked in them."""

from collections.abc import Mapping, Sequence

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.catalogue.names import name_key
from pitplan.vehicle.history.facts import DatedOpportunity
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.lay_ups import LayUp


def opportunities_by_start(history: History, lay_ups: Sequence[LayUp]) -> list[DatedOpportunity]:
    """Return the times when the vehicle stands and can be worked on. In a lay-up only bookings count."""
    stops = [stop for stop in history.opportunities.in_force() if not (stop.unavailable or stop.laid_up)]
    for lay_up in lay_ups:
        stops = [stop for stop in stops if stop.booked or not lies_within(stop, lay_up)]
    return sorted(stops, key=lambda stop: (stop.start_ms, stop.id))


def lies_within(stop: DatedOpportunity, lay_up: LayUp) -> bool:
    return lay_up.start_ms <= stop.start_ms and stop.end_ms <= lay_up.end_ms


def with_catalogue_names(
    opportunities: list[DatedOpportunity], profile: Profile, specs: Mapping[str, ComponentSpec]
) -> list[DatedOpportunity]:
    """Translate the names of booked tasks into the catalogue's own, or work requests' ids."""

    def translated(booking: DatedOpportunity) -> DatedOpportunity:
        components, others = profile.names.match(booking.booked)
        by_key = {name_key(name): name for name in specs} if others else {}
        requests = [by_key.get(name_key(name), name) for name in others]
        return booking._replace(booked=(*components, *requests))

    return [translated(stop) if stop.booked else stop for stop in opportunities]


def as_opportunity(lay_up: LayUp) -> DatedOpportunity:
    """Describe a lay-up as a stop, in which the meters gain nothing."""
    return DatedOpportunity(
        at_ms=lay_up.start_ms,
        id="",
        version=None,
        cancelled=False,
        start_ms=lay_up.start_ms,
        end_ms=lay_up.end_ms,
        booked=(),
        setup_cost=None,
        laid_up=True,
    )
