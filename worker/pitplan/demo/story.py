"""What the demo sends, and what it says about it."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from math import inf
from time import monotonic

from pitplan.catalogue import Catalogue
from pitplan.cli.output import amount, print_table, say
from pitplan.cli.show import print_visits
from pitplan.demo.fleet import FAST_WEARING, HISTORY_DAYS, DemoFleet
from pitplan.demo.workshop_story import bad_day, close_the_depot
from pitplan.messages.events import Event
from pitplan.messages.plans import PlanUpdate
from pitplan.presenting.local import in_local_time
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.publisher import outgoing
from pitplan.store.status import catch_up
from pitplan.store.streams import send
from pitplan.store.vehicles import snapshot

OPPORTUNITY_EVERY = 5  # seconds


async def check_is_spare(database: Database, catalogue: Catalogue) -> None:
    in_force = await config_in_force(database, database.shards[0])
    if in_force and in_force[1].catalogue != catalogue:
        raise StoreError(
            f"Namespace {database.namespace!r} holds a fleet with another catalogue. "
            "Give the demo its own --namespace."
        )


async def tell(
    database: Database, catalogue: Catalogue, seconds: float, address: str | None, stopping: asyncio.Event
) -> None:
    until, fleet = monotonic() + (seconds or inf), DemoFleet(catalogue, datetime.now(UTC))

    async def publish(events: Iterable[Event]) -> None:
        await send(database, map(outgoing, events))

    async def plan_of(vehicle_id: str) -> PlanUpdate:
        await catch_up(database)
        found = await snapshot(database, vehicle_id)
        if not found or not (plan := found.view().plan) or not plan.visits:
            raise StoreError(f"The demo's vehicle {vehicle_id} got no plan. See the worker's log.")
        return in_local_time(plan, catalogue.zone)

    async def offer_opportunity(vehicle_id: str) -> str:
        day = (await plan_of(vehicle_id)).visits[0].start - timedelta(days=3)
        await publish([opportunity := fleet.depot_opportunity(vehicle_id, day, datetime.now(UTC))])
        return f"{vehicle_id} will stand at the depot for 12 hours on {opportunity.start:%d %b %Y}"

    say(
        f"Sending service records and {HISTORY_DAYS} days of telemetry for {len(fleet.profiles)} "
        "made-up trucks and vans."
    )
    await publish(fleet.history())
    plans = sorted(
        [await plan_of(vehicle_id) for vehicle_id in fleet.profiles], key=lambda plan: plan.visits[0].start
    )
    say("The most urgent plans:")
    say()
    print_table(
        ["Vehicle", "Next visit", "Tasks", "Plan saves>", "Warnings"],
        [
            (
                p.vehicle_id,
                f"{p.visits[0].start:%Y-%m-%d}",
                ", ".join(p.visits[0].components),
                amount(p.savings),
                ", ".join(w.code for w in p.warnings),
            )
            for p in plans[:6]
        ],
    )
    # One whose next visit is not promised yet, and so is free to move.
    free = [p for p in plans if p.visits[0].start > datetime.now(UTC) + timedelta(days=14)]
    before = next(
        (p for p in free if p.vehicle_id.startswith("truck") and p.vehicle_id != FAST_WEARING), plans[-1]
    )
    star = before.vehicle_id
    say(f"{star}, revision {before.revision}:")
    print_visits(before.visits[:3], catalogue.zone.key)
    say(f"An opportunity arrives: {await offer_opportunity(star)}.")
    after = await plan_of(star)
    say(f"{star}, revision {after.revision}:")
    print_visits(after.visits[:3], catalogue.zone.key)
    say(
        f"Against one reminder per task, its whole plan saved {amount(before.savings)}, "
        f"and now saves {amount(after.savings)}."
    )
    await close_the_depot(database)
    await bad_day(database)
    say(f"The pads of {FAST_WEARING} are measured, and wear twice as fast as most. Its plan was:")
    print_visits((await plan_of(FAST_WEARING)).visits[:2], catalogue.zone.key)
    await publish([*fleet.pad_readings(), fleet.defect(datetime.now(UTC))])
    say("With those readings, and a cracked mirror that its driver has reported, it is:")
    print_visits((await plan_of(FAST_WEARING)).visits[:2], catalogue.zone.key)
    if address:
        say()
        say(f"Today:         {address}/workshop?id=depot")
        say(f"The fleet:     {address}/")
        say(f"Its timeline:  {address}/vehicle?id={star}")
        say(f"The pads:      {address}/vehicle?id={FAST_WEARING}")
        say(f"Metrics:       {address}/metrics")
    say(
        f"Telemetry flows for {seconds:g} s in all. To stay longer: --seconds 0."
        if seconds
        else "Telemetry flows until Ctrl-C."
    )

    others = [vehicle_id for vehicle_id in fleet.profiles if vehicle_id != star][::2]
    for tick in count(1):
        if monotonic() >= until or stopping.is_set():
            return
        await publish(fleet.reading(vehicle_id, datetime.now(UTC)) for vehicle_id in fleet.profiles)
        if tick % OPPORTUNITY_EVERY == 0 and others:
            await offer_opportunity(others.pop())
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), min(1, until - monotonic()))
