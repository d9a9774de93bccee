"""Load the workshop, the vehicle and the visit that an action is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from time import time

from fastapi import HTTPException

from pitplan.exchange.garages import Garage, garages_of
from pitplan.exchange.model import Slot
from pitplan.messages.events import Event
from pitplan.messages.values import from_ms, to_ms
from pitplan.messages.wire import read_record
from pitplan.presenting.words import Words
from pitplan.runtime.context import Context
from pitplan.store.actions import actions_in
from pitplan.store.database import Database
from pitplan.store.fleet_list import browse
from pitplan.store.vehicles import Snapshot, snapshot
from pitplan.store.workshops import WorkshopSnapshot, workshop_snapshot
from pitplan.vehicle.history.to_events import Fields, latest_version, stamp
from pitplan.vehicle.wear.assessment import Assessment, assess, workshop_of
from pitplan.workshop.floor.visit import Visit


@dataclass(kw_only=True)
class Target:
    """Holds what an action is about, as it is now.

    Asking for a `workshop`, `vehicle`, `visit` or `slot` that is not there gives a page that says so.
    A form that can do without one tests `found_workshop`, `found_vehicle` or `visit_id` first.
    """

    words: Words
    now_ms: int
    found_workshop: WorkshopSnapshot | None
    found_vehicle: Snapshot | None
    visit_id: str = ""
    item: str = ""  # the id of a record, reading, request, stop or change
    action_id: str = ""  # unique to this action, for the ids of its events

    @property
    def workshop(self) -> WorkshopSnapshot:
        if not self.found_workshop:
            raise HTTPException(404, "The catalogue has no such workshop.")
        return self.found_workshop

    @property
    def workshop_name(self) -> str | None:
        return self.found_workshop.state.name if self.found_workshop else None

    @cached_property
    def vehicle(self) -> Assessment:
        if not self.found_vehicle:
            raise HTTPException(404, "There is no such vehicle.")
        state = self.found_vehicle.state
        return assess(state.whole(), self.words.catalogue, self.now_ms, state.ties)

    @property
    def vehicle_id(self) -> str:
        return self.vehicle.history.id

    @property
    def vehicle_name(self) -> str:
        return self.vehicle.history.name or self.vehicle_id

    @property
    def visit(self) -> Visit:
        visit = self.workshop.state.visits().get(self.visit_id)
        if not visit:
            raise HTTPException(409, "This visit is over, or has been withdrawn, so nothing was changed.")
        return visit

    @property
    def slot(self) -> Slot:
        if not self.visit.slot:
            raise HTTPException(409, "This visit has no time now, so nothing was changed.")
        return self.visit.slot

    @property
    def visit_tasks(self) -> list[str]:
        """List the components in the visit, or none if the action is not about a visit."""
        if not self.visit_id:
            return []
        return [task.component for task in self.visit.tasks]

    @property
    def task_options(self) -> dict[str, str]:
        """Return the label of each of the vehicle's components, with the visit's first."""
        names = [*self.visit_tasks, *self.vehicle.specs]
        return {name: self.words.task(name, self.vehicle.descriptions) for name in names}

    @property
    def bay_options(self) -> dict[str, str]:
        return {str(bay): self.words.bay(bay) for bay in self.workshop.hours.bays}

    @property
    def garages(self) -> Mapping[str, Garage]:
        """Return the workshop's garages by name, or none if there is no workshop."""
        return garages_of(self.found_workshop.hours) if self.found_workshop else {}

    @property
    def garage_options(self) -> dict[str, str]:
        return {name: self.words.garage(name) for name in self.garages}

    @property
    def visit_garage(self) -> str | None:
        """Return the garage that the visit goes to, if the action is about such a visit."""
        slot = self.visit.slot if self.visit_id else None
        return slot.garage if slot else None

    def name_tasks(self, components: Sequence[str]) -> str:
        return self.words.tasks(components, self.vehicle.descriptions)

    def event(self, given: Fields, by: str) -> Event:
        """Complete and validate one of a draft's events.

        It gets its addressee, its time, and a version that beats whatever it replaces.
        """
        fields = {"at": stamp(self.now_ms), "by": by} | given
        if fields["topic"] == "workshop":
            fields |= self._workshop_and_version(fields["change_id"])
        elif "vehicle_id" not in fields:
            fields |= self._vehicle_and_version(fields)
        now = max(datetime.now(UTC), from_ms(self.now_ms))
        return read_record(fields, None, now)

    def _workshop_and_version(self, change_id: str) -> Fields:
        state = self.workshop.state
        versions = [change.version or 0 for change in state.announced if change.id == change_id]
        return {"workshop": state.name, "version": max(versions, default=0) + 1}

    def _vehicle_and_version(self, fields: Fields) -> Fields:
        at_ms = to_ms(datetime.fromisoformat(fields["at"]).astimezone(UTC))
        version = latest_version(self.vehicle.history, fields, at_ms) + 1
        return {"vehicle_id": self.vehicle_id, "version": version}


async def load_target(
    context: Context,
    *,
    workshop: str,
    vehicle_id: str,
    visit_id: str = "",
    item: str = "",
    action_id: str = "",
) -> Target:
    """Load whatever is named. A visit implies its vehicle, and a vehicle its workshop."""
    database = context.database
    config = context.config
    found_workshop = await _workshop_named(database, workshop)
    if found_workshop and visit_id in found_workshop.state.visits():
        vehicle_id = found_workshop.state.visits()[visit_id].vehicle_id

    found_vehicle = await snapshot(database, vehicle_id) if vehicle_id else None
    names = {}
    clocks_ms = []
    if found_vehicle:
        history = found_vehicle.state.whole()
        names[history.id] = history.name
        clocks_ms.append(history.now_ms)
        found_workshop = found_workshop or await _workshop_named(
            database, workshop_of(history, config.catalogue)[0]
        )

    workshop_name = None
    if found_workshop:
        workshop_name = found_workshop.state.name
        clocks_ms.append(found_workshop.now_ms)

    now_ms = round(time() * 1000)
    if config.clock == "events":
        clocks_ms = clocks_ms or await _clocks_of_the_fleet(context)
        now_ms = await _just_after_latest_event(database, vehicle_id, workshop_name, clocks_ms) or now_ms
    return Target(
        words=Words(config.catalogue, workshop_name, now_ms, names),
        now_ms=now_ms,
        found_workshop=found_workshop,
        found_vehicle=found_vehicle,
        visit_id=visit_id,
        item=item,
        action_id=action_id,
    )


async def _workshop_named(database: Database, name: str | None) -> WorkshopSnapshot | None:
    return await workshop_snapshot(database, name) if name else None


async def _clocks_of_the_fleet(context: Context) -> list[int]:
    """Return each workshop's time and one vehicle's, for an action that is about none of them."""
    database = context.database
    workshops = [await workshop_snapshot(database, name) for name in context.config.catalogue.workshops]
    listed = await browse(database, None, after=None, limit=1)
    vehicles = [await snapshot(database, vehicle_id) for vehicle_id, _ in listed.rows]
    clocks_ms = [workshop.now_ms for workshop in workshops if workshop]
    return clocks_ms + [vehicle.state.whole().now_ms for vehicle in vehicles if vehicle]


async def _just_after_latest_event(
    database: Database, vehicle_id: str, workshop: str | None, clocks_ms: list[int]
) -> int | None:
    """Return a time that makes this action the latest event, or None if nothing has happened yet."""
    actions = await actions_in(database, f"vehicle:{vehicle_id}", most=1)
    # A Told sends no event, so two in a row would otherwise have one time, and no order.
    actions += await actions_in(database, f"workshop:{workshop or ''}", most=1)
    latest_ms = max([0, *clocks_ms, *(action.at_ms for action in actions)])
    return latest_ms + 1000 if latest_ms else None
