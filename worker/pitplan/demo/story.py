"""What the demo sends, and what it says about it. `run_demo` tells the whole story."""

import asyncio
import json
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from math import inf
from time import monotonic

from pitplan.catalogue import Catalogue
from pitplan.demo import crew, faults, tour
from pitplan.demo.fleet import WORKSHOP, DemoFleet
from pitplan.demo.history import DemoHistory
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.events import Event
from pitplan.messages.plans import PlanUpdate
from pitplan.presenting.local import in_local_time
from pitplan.presenting.terminal import say
from pitplan.store.actions import record
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.publisher import outgoing
from pitplan.store.restore import restore
from pitplan.store.status import catch_up
from pitplan.store.streams import send
from pitplan.store.vehicles import all_ids, snapshot
from pitplan.store.workshops import WorkshopSnapshot, workshop_snapshot

CREW_LOOKS_EVERY_SECONDS = 10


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
    """Give a running worker the made-up fleet and its past, and then keep the fleet and its depot going.

    That ends once `seconds` have passed in all, unless it is 0, or once `stopping` is set. `address` is that
    of the worker's pages, if it is known.
    """
    deadline = monotonic() + (seconds or inf)
    fleet = DemoFleet(catalogue)

    say(f"All of this is made up: {len(fleet.profiles)} trucks and vans, their depot, and a year of history.")
    if await all_ids(database) >= fleet.profiles.keys():
        say("The fleet is here from an earlier run, and goes on from there.")
    else:
        await _send_history(database, DemoHistory(fleet, _now()))
        await _show_opportunity(database, fleet)
        await _show_faults(database, fleet)
        await _set_the_scene(database, fleet)
    tour.print_depot(await _current_depot(database), fleet)

    if address:
        tour.print_links(address)
    say("The mechanics start and finish each visit when its time comes, unless you get there first.")
    if seconds:
        say(f"Telemetry flows for {seconds:g} s in all. To stay longer: --seconds 0.")
    else:
        say("Telemetry flows until Ctrl-C.")
    await _keep_going(database, fleet, deadline, stopping)


async def _send_history(database: Database, history: DemoHistory) -> None:
    await _publish(database, history.events())
    await _restore_visit_log(database, history.visit_log())


async def _restore_visit_log(database: Database, visits: Iterable[VisitUpdate]) -> None:
    """Load the depot's past visits as from a backup. A workshop logs only what happens while it runs."""
    line = {"kind": "log", "id": WORKSHOP, "visits": [visit.model_dump(mode="json") for visit in visits]}
    await restore(database, header={"rules": None}, file=[json.dumps(line)], progress=lambda _lines: None)


async def _show_opportunity(database: Database, fleet: DemoFleet) -> None:
    """Give a truck a stop at the depot, and show how its plan gets cheaper."""
    depot = await _current_depot(database)
    stop = crew.stop_at_the_depot(fleet, depot.update, _now())
    before = await _plan_of(database, fleet, stop.vehicle_id)
    await _publish(database, [stop])
    after = await _plan_of(database, fleet, stop.vehicle_id)
    tour.print_opportunity(stop, before, after, depot, fleet)


async def _show_faults(database: Database, fleet: DemoFleet) -> None:
    """Have two vehicles report a fault code, and show the visit that one of those joins."""
    depot = await _current_depot(database)
    fault = faults.fault_that_can_wait(fleet, depot.update, _now())
    await _publish(database, [fault, faults.code_with_no_rule(_now())])
    tour.print_fault(fault, await _plan_of(database, fleet, fault.vehicle_id), depot, fleet)


async def _set_the_scene(database: Database, fleet: DemoFleet) -> None:
    """Do what the depot's people would have done by now, and then move one promised visit."""
    depot = await _current_depot(database)
    await _publish(database, crew.work_as_planned(fleet, depot.update, _now()))
    depot = await _current_depot(database)
    await _publish(database, crew.book_all_but_one(depot.update, _now()))
    depot = await _current_depot(database)
    for told in crew.tell_the_drivers(fleet, depot.state, _now()):
        await record(database, [told])
    await _publish(database, crew.keep_one_on_the_road(fleet, depot.update, _now()))


async def _keep_going(database: Database, fleet: DemoFleet, deadline: float, stopping: asyncio.Event) -> None:
    """Send the readings of the vehicles on the road each second, and have the crew follow the calendar."""
    off_the_road: set[str] = set()
    for second in count():
        if monotonic() >= deadline or stopping.is_set():
            return
        if second % CREW_LOOKS_EVERY_SECONDS == 0:
            depot = await _depot(database)
            await _publish(database, crew.work_as_planned(fleet, depot.update, _now()))
            visits = depot.state.visits().values()
            off_the_road = {visit.vehicle_id for visit in visits if visit.stands_since_ms}
        on_the_road = [vehicle_id for vehicle_id in fleet.profiles if vehicle_id not in off_the_road]
        await _publish(database, [fleet.reading(vehicle_id, _now()) for vehicle_id in on_the_road])
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), timeout=min(1, deadline - monotonic()))


async def _current_depot(database: Database) -> WorkshopSnapshot:
    """Wait for the worker to catch up, and return the depot with its calendar."""
    await catch_up(database)
    return await _depot(database)


async def _depot(database: Database) -> WorkshopSnapshot:
    depot = await workshop_snapshot(database, WORKSHOP)
    if not depot:
        raise StoreError("The demo's workshop got no calendar. See the worker's log.")
    return depot


async def _plan_of(database: Database, fleet: DemoFleet, vehicle_id: str) -> PlanUpdate:
    """Wait for the worker to catch up, and return a vehicle's plan in local time."""
    await catch_up(database)
    vehicle = await snapshot(database, vehicle_id)
    plan = vehicle.view().plan if vehicle else None
    if not plan or not plan.visits:
        raise StoreError(f"The demo's vehicle {vehicle_id} got no plan. See the worker's log.")
    return in_local_time(plan, fleet.catalogue.zone)


async def _publish(database: Database, events: Iterable[Event]) -> None:
    await send(database, map(outgoing, events))


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)
