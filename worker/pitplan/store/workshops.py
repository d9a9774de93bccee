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
from pitplan.store.visit_log import logged
from pitplan.vehicle.state import Config
from pitplan.workshop.floor.state import WorkshopState


class WorkshopSnapshot(NamedTuple):
    """A workshop at one instant."""

    state: WorkshopState
    spec: WorkshopSpec
    update: WorkshopUpdate
    now_ms: int
    config: Config
    wall_ms: int

    @property
    def hours(self) -> Hours:
        return hours_of(self.spec, self.state.changes)


async def workshop_snapshot(database: Database, name: str) -> WorkshopSnapshot | None:
    shard = database.home_of(name)
    wall_ms, [row] = await database.run("read", shard, kind=WORKSHOPS, ids=[name])
    in_force = await config_in_force(database, shard)
    try:
        state = unpack_workshop(name, row[1])
    except Unreadable as error:
        raise StoreError(f"Workshop {name!r} is set aside, with its data intact: {error}") from error
    if not (in_force and state.update and (spec := in_force[1].catalogue.workshops.get(name))):
        return None
    state.now_ms = state.now_ms if in_force[1].clock == "events" else wall_ms
    update = WorkshopUpdate.model_validate_json(state.update)
    if failure := row[4]:
        message = f"This calendar is out of date, as planning fails for the workshop: {failure.decode()}"
        update.warnings.insert(0, PlanWarning(code="set-aside", message=message))
    return WorkshopSnapshot(state, spec, update, state.now_ms, in_force[1], wall_ms)


async def visits_on(database: Database, found: WorkshopSnapshot, first_day: int, last_day: int) -> VisitList:
    """Those that fall on any of the days, if only in part."""
    from_ms, until_ms = found.hours.midnight_ms(first_day), found.hours.midnight_ms(last_day + 1)
    pages = logged(database, found.state.name, from_ms - found.state.longest_ms, until_ms - 1)
    return VisitList(
        visits=[
            v async for page in pages for v in page if to_ms(v.end) > from_ms or to_ms(v.start) >= from_ms
        ]
    )


async def workshop_list(database: Database) -> WorkshopList:
    in_force, rows = await config_in_force(database, database.shards[0]), []
    for name, figures in sorted((await status(database)).workshops.items()):
        spec = in_force[1].catalogue.workshops.get(name) if in_force else None
        rows.append(
            WorkshopRow(
                workshop=name,
                timezone=spec.zone.key if spec else None,
                bays=len(spec.bay_list) if spec else None,
                slots=figures.slots,
                unplaced=figures.unplaced,
                late=figures.late,
                warning=None
                if spec
                else "The catalogue has no such workshop. Its events are kept, and count once it does.",
            )
        )
    return WorkshopList(workshops=rows)


async def pulse_of(database: Database, name: str, tick_ms: int) -> str:
    """A text that changes when a page of the workshop may have, and at each tick of the clock."""
    shard, actions = database.home_of(name), database.shards[0].key(f"actions:workshop:{name}")
    revision = await database.redis.hget(shard.key(f"{WORKSHOPS}revisions"), name)
    return f"{int(revision or 0)} {await database.redis.zcard(actions)} {time() * 1000 // tick_ms:.0f}"
