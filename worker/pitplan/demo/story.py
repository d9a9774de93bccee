"""What the demo sends, and what it says about it. `run_demo` lists its scenes."""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from math import inf
from time import monotonic

from pitplan.catalogue import Catalogue
from pitplan.demo.fleet import (
    FAST_WEARING_TRUCK,
    HISTORY_DAYS,
    RECALLED_TRUCKS,
    STOP_HOURS,
    WORKSHOP,
    DemoFleet,
)
from pitplan.demo.workshop_story import show_bad_day, show_closure, show_garages
from pitplan.messages.events import Event, OpportunityEvent
from pitplan.messages.plans import PlanUpdate
from pitplan.presenting.local import in_local_time
from pitplan.presenting.terminal import print_table, say, short_number
from pitplan.presenting.terminal_tables import print_visits
from pitplan.presenting.words import ids_with_a_slot
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.publisher import outgoing
from pitplan.store.status import catch_up
from pitplan.store.streams import send
from pitplan.store.vehicles import snapshot

URGENT_PLANS_SHOWN = 6
VISITS_SHOWN = 3
OPPORTUNITY_EVERY_SECONDS = 5
OPPORTUNITY_BEFORE_VISIT = timedelta(days=3)
NOT_YET_PROMISED = timedelta(days=14)  # A visit that is further off is still free to move.


async def check_namespace_is_spare(database: Database, catalogue: Catalogue) -> None:
    """Raise StoreError if the namespace holds a real fleet, which the demo must not take over."""
    in_force = await config_in_force(database, database.shards[0])
    if in_force is None:
        return
    _version, config = in_force
    if config.catalogue != catalogue:
        raise StoreError(
            f"Namespace {database.namespace!r} holds a fleet with another catalogue. "
            "Give the demo its own --namespace."
        )


async def run_demo(
    database: Database, catalogue: Catalogue, seconds: float, address: str | None, stopping: asyncio.Event
) -> None:
    """Play the demo's scenes against a running worker, and then keep its telemetry flowing.

    That ends once `seconds` have passed in all, unless it is 0, or once `stopping` is set. `address` is that
    of the worker's pages, if it is known.
    """
    deadline = monotonic() + (seconds or inf)
    scenes = _FleetScenes(database, catalogue)

    plans = await scenes.send_history()
    _print_most_urgent(plans)
    featured = _plan_to_feature(plans)
    await scenes.show_opportunity(featured)
    await show_closure(database)
    await show_bad_day(database)
    await scenes.show_worn_pads()
    await scenes.send_recall()
    await show_garages(database)

    if address:
        _print_links(address, featured.vehicle_id)
    if seconds:
        say(f"Telemetry flows for {seconds:g} s in all. To stay longer: --seconds 0.")
    else:
        say("Telemetry flows until Ctrl-C.")
    await scenes.stream_telemetry(deadline, stopping, featured.vehicle_id)


class _FleetScenes:
    """The scenes that are about vehicles. Those about the workshop are in `workshop_story.py`."""

    def __init__(self, database: Database, catalogue: Catalogue) -> None:
        self._database = database
        self._zone = catalogue.zone
        self._fleet = DemoFleet(catalogue, datetime.now(UTC))
        self._with_a_slot: dict[str, set[str]] = {}  # visit ids, by vehicle, as of its plan last read

    async def send_history(self) -> list[PlanUpdate]:
        """Send the fleet's past, and return its plans, the one with the earliest visit first."""
        say(
            f"Sending service records and {HISTORY_DAYS} days of telemetry for {len(self._fleet.profiles)} "
            "made-up trucks and vans."
        )
        await self._publish(self._fleet.history())
        plans = [await self._plan_of(vehicle_id) for vehicle_id in self._fleet.profiles]
        return sorted(plans, key=_next_visit_start)

    async def show_opportunity(self, before: PlanUpdate) -> None:
        """Give a vehicle a stop at the depot, and show how its plan gets cheaper."""
        vehicle_id = before.vehicle_id
        self._print_revision(before)
        opportunity = await self._offer_opportunity(vehicle_id)
        say(
            f"An opportunity arrives: {vehicle_id} will stand at the depot for {STOP_HOURS} hours "
            f"on {opportunity.start:%d %b %Y}."
        )
        after = await self._plan_of(vehicle_id)
        self._print_revision(after)
        say(
            f"Against one reminder per task, its whole plan saved {short_number(before.savings)}, "
            f"and now saves {short_number(after.savings)}."
        )

    async def show_worn_pads(self) -> None:
        """Send one truck's pad readings and a defect, and show how its plan changes."""
        say(f"The pads of {FAST_WEARING_TRUCK} are measured, and wear twice as fast as most. Its plan was:")
        before = await self._plan_of(FAST_WEARING_TRUCK)
        self._print_visits(before, most=2)

        await self._publish([*self._fleet.pad_readings(), self._fleet.defect(datetime.now(UTC))])
        say("With those readings, and a cracked mirror that its driver has reported, it is:")
        after = await self._plan_of(FAST_WEARING_TRUCK)
        self._print_visits(after, most=2)

    async def send_recall(self) -> None:
        """Send a recall that only the dealer may do."""
        say(f"A recall arrives for {' and '.join(RECALLED_TRUCKS)}, and only the dealer may do it.")
        await self._publish(self._fleet.recall(datetime.now(UTC)))

    async def stream_telemetry(self, deadline: float, stopping: asyncio.Event, featured_id: str) -> None:
        """Send every vehicle's readings each second. Now and then, give one of half of the others a stop."""
        vehicle_ids = list(self._fleet.profiles)
        others = [vehicle_id for vehicle_id in vehicle_ids if vehicle_id != featured_id]
        awaiting_opportunity = others[::2]
        for second in count(1):
            if monotonic() >= deadline or stopping.is_set():
                return
            readings = (self._fleet.reading(vehicle_id, datetime.now(UTC)) for vehicle_id in vehicle_ids)
            await self._publish(readings)
            if second % OPPORTUNITY_EVERY_SECONDS == 0 and awaiting_opportunity:
                await self._offer_opportunity(awaiting_opportunity.pop())
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), timeout=min(1, deadline - monotonic()))

    async def _offer_opportunity(self, vehicle_id: str) -> OpportunityEvent:
        """Send a stop at the depot shortly before the vehicle's next visit, and return it."""
        plan = await self._plan_of(vehicle_id)
        day = _next_visit_start(plan) - OPPORTUNITY_BEFORE_VISIT
        opportunity = self._fleet.depot_opportunity(vehicle_id, day, datetime.now(UTC))
        await self._publish([opportunity])
        return opportunity

    async def _plan_of(self, vehicle_id: str) -> PlanUpdate:
        """Wait for the worker to catch up, and return a vehicle's plan in local time."""
        await catch_up(self._database)
        vehicle = await snapshot(self._database, vehicle_id)
        plan = vehicle.view().plan if vehicle else None
        if not vehicle or not plan or not plan.visits:
            raise StoreError(f"The demo's vehicle {vehicle_id} got no plan. See the worker's log.")
        self._with_a_slot[vehicle_id] = ids_with_a_slot(vehicle.state)
        return in_local_time(plan, self._zone)

    async def _publish(self, events: Iterable[Event]) -> None:
        await send(self._database, map(outgoing, events))

    def _print_revision(self, plan: PlanUpdate) -> None:
        say(f"{plan.vehicle_id}, revision {plan.revision}:")
        self._print_visits(plan, most=VISITS_SHOWN)

    def _print_visits(self, plan: PlanUpdate, most: int) -> None:
        print_visits(plan.visits[:most], self._zone.key, self._with_a_slot[plan.vehicle_id])


def _next_visit_start(plan: PlanUpdate) -> datetime:
    return plan.visits[0].start


def _plan_to_feature(plans: Sequence[PlanUpdate]) -> PlanUpdate:
    """Return the plan of a truck whose next visits are at the depot, and are still free to move."""
    for plan in plans:
        is_free_to_move = _next_visit_start(plan) > datetime.now(UTC) + NOT_YET_PROMISED
        is_ordinary_truck = plan.vehicle_id.startswith("truck") and plan.vehicle_id != FAST_WEARING_TRUCK
        stays_at_the_depot = not any(visit.garage for visit in plan.visits[:VISITS_SHOWN])
        if is_free_to_move and is_ordinary_truck and stays_at_the_depot:
            return plan
    return plans[-1]


def _print_most_urgent(plans: Sequence[PlanUpdate]) -> None:
    say("The most urgent plans:")
    say()
    rows = [
        (
            plan.vehicle_id,
            f"{_next_visit_start(plan):%Y-%m-%d}",
            ", ".join(plan.visits[0].components),
            short_number(plan.savings),
            ", ".join(warning.code for warning in plan.warnings),
        )
        for plan in plans[:URGENT_PLANS_SHOWN]
    ]
    print_table(["Vehicle", "Next visit", "Tasks", "Plan saves>", "Warnings"], rows)


def _print_links(address: str, featured_id: str) -> None:
    say()
    say(f"Today:         {address}/workshop?id={WORKSHOP}")
    say(f"The fleet:     {address}/")
    say(f"Its timeline:  {address}/vehicle?id={featured_id}")
    say(f"The pads:      {address}/vehicle?id={FAST_WEARING_TRUCK}")
    say(f"Metrics:       {address}/metrics")
