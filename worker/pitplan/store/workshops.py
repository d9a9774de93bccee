"""Reading workshops, for people. Nothing here writes."""

from time import time
from typing import NamedTuple

from pitplan.catalogue import WorkshopSpec
from pitplan.exchange.hours import Hours, hours_of
from pitplan.messages.calendars import VisitList, WorkshopList, WorkshopRow, WorkshopUpdate
from pitplan.messages.plans import PlanWarning
from pitplan.messages.values import to_ms
from pitplan.store.codec import Unreadable, unpack_workshop
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.errors import StoreError
from pitplan.store.keys import WORKSHOPS
from pitplan.store.status import status
from pitplan.store.vehicles import read_stored
from pitplan.store.visit_log import logged
from pitplan.vehicle.state import Config
from pitplan.workshop.floor.state import WorkshopState
from pitplan.workshop.shown.view import Figures

_NOT_IN_CATALOGUE = "The catalogue has no such workshop. Its events are kept, and count once it does."


class WorkshopSnapshot(NamedTuple):
    """A workshop at one instant."""

    state: WorkshopState
    spec: WorkshopSpec
    update: WorkshopUpdate
    now_ms: int  # by the clock in force
    config: Config
    wall_ms: int

    @property
    def hours(self) -> Hours:
        return hours_of(self.spec, self.state.changes)


async def workshop_snapshot(database: Database, name: str) -> WorkshopSnapshot | None:
    """Return the workshop as it is now, or None unless it is in the catalogue and has a calendar."""
    shard = database.home_of(name)
    wall_ms, [stored] = await read_stored(database, shard, kind=WORKSHOPS, ids=[name])
    in_force = await config_in_force(database, shard)
    try:
        state = unpack_workshop(name, stored.state)
    except Unreadable as error:
        raise StoreError(f"Workshop {name!r} is set aside, with its data intact: {error}") from error
    if in_force is None or not state.update:
        return None
    config = in_force.config
    spec = config.catalogue.workshops.get(name)
    if spec is None:
        return None

    if config.clock != "events":
        state.now_ms = wall_ms
    update = WorkshopUpdate.model_validate_json(state.update)
    update.namespace = database.namespace  # It may be from a backup of another, or from an earlier release.
    if stored.failure:
        message = (
            f"This calendar is out of date, as planning fails for the workshop: {stored.failure.decode()}"
        )
        update.warnings.insert(0, PlanWarning(code="set-aside", message=message))
    return WorkshopSnapshot(
        state=state, spec=spec, update=update, now_ms=state.now_ms, config=config, wall_ms=wall_ms
    )


async def visits_on(database: Database, found: WorkshopSnapshot, first_day: int, last_day: int) -> VisitList:
    """Return the workshop's visits that fall on any of the days, if only in part."""
    from_ms = found.hours.begins_ms(first_day)
    until_ms = found.hours.begins_ms(last_day + 1)
    earliest_start_ms = from_ms - found.state.longest_ms
    visits = []
    async for page in logged(database, found.state.name, earliest_start_ms, until_ms - 1):
        visits += [visit for visit in page if to_ms(visit.end) > from_ms or to_ms(visit.start) >= from_ms]
    return VisitList(visits=visits)


async def workshop_list(database: Database) -> WorkshopList:
    """Return a row for each workshop that has been planned, by name."""
    in_force = await config_in_force(database, database.shards[0])
    specs = in_force.config.catalogue.workshops if in_force else {}
    workshops = (await status(database)).workshops
    return WorkshopList(
        workshops=[_row(name, specs.get(name), workshops[name]) for name in sorted(workshops)]
    )


def _row(name: str, spec: WorkshopSpec | None, figures: Figures) -> WorkshopRow:
    return WorkshopRow(
        workshop=name,
        timezone=spec.zone.key if spec else None,
        bays=len(spec.bay_list) if spec else None,
        slots=figures.slots,
        outside=figures.outside,
        unplaced=figures.unplaced,
        late=figures.late,
        warning=None if spec else _NOT_IN_CATALOGUE,
    )


async def pulse_of(database: Database, name: str, tick_ms: int) -> str:
    """Return a text that changes when a page of the workshop may have, and at each tick of the clock."""
    revision = await database.redis.hget(database.home_of(name).key(f"{WORKSHOPS}revisions"), name)
    action_count = await database.redis.zcard(database.shards[0].key(f"actions:workshop:{name}"))
    tick = int(time() * 1000 // tick_ms)
    return f"{int(revision or 0)} {action_count} {tick}"
