"""Reading the fleet for a preview. It takes no lease and writes nothing, so no worker waits for it."""

from collections.abc import AsyncIterator, Callable, Iterable

from pitplan.catalogue import Catalogue
from pitplan.fleet.catalogue_edit import CatalogueEdit
from pitplan.reports.gathering.fleet import FleetReader, no_progress
from pitplan.reports.gathering.question import Question, coming_period
from pitplan.reports.period import NoReport
from pitplan.reports.preview import Preview
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.keys import VEHICLES, WORKSHOPS
from pitplan.store.vehicles import StoredVehicle, all_vehicles, read_stored, redis_time_ms

_PAGE = 200

Advance = Callable[[int], None]


async def start_preview(database: Database, catalogue: Catalogue) -> Preview:
    """Set a catalogue against the one in force, for the same quarter as the forecast covers."""
    in_force = await config_in_force(database, database.shards[0])
    if in_force is None:
        raise NoReport(
            f"No worker has ever run in namespace {database.namespace!r}, so there is no fleet to try it on. "
            "Check --namespace and --redis-url, or use `pitplan check`."
        )
    question = Question(kind="forecast")
    fleet = FleetReader(database, in_force.config, question, await redis_time_ms(database), no_progress)
    if in_force.config.clock == "events":
        await fleet.go_by_latest_event()
    quarter = coming_period(question, fleet.words)
    return Preview(CatalogueEdit(in_force.config, catalogue), quarter, fleet.wall_ms)


async def try_vehicles(database: Database, preview: Preview, advance: Advance) -> None:
    """Try the edit on each vehicle."""
    async for page in all_vehicles(database):
        for vehicle in page:
            preview.try_vehicle(vehicle)
            advance(1)


async def arrange_workshops(database: Database, preview: Preview, advance: Advance) -> None:
    """Give a turn to each workshop that has mail."""
    for name in sorted(preview.workshop_mail):
        _, [workshop] = await read_stored(database, database.home_of(name), kind=WORKSHOPS, ids=[name])
        preview.arrange_workshop(workshop)
        advance(1)


async def answer_vehicles(database: Database, preview: Preview, advance: Advance) -> None:
    """Give a turn to each vehicle that has mail."""
    async for vehicle in _vehicles_named(database, preview.vehicle_mail):
        preview.answer_vehicle(vehicle)
        advance(1)


async def _vehicles_named(database: Database, names: Iterable[str]) -> AsyncIterator[StoredVehicle]:
    in_order = sorted(names)
    for shard in database.shards:
        ids = [name for name in in_order if database.home_of(name) == shard]
        for first in range(0, len(ids), _PAGE):
            _, page = await read_stored(database, shard, kind=VEHICLES, ids=ids[first : first + _PAGE])
            for vehicle in page:
                yield vehicle
