"""Look up the names of the vehicles that a page mentions. A calendar has only their ids."""

from collections.abc import Iterable

from pitplan.presenting.words import Words
from pitplan.store.database import Database
from pitplan.store.fleet_list import summaries_of


async def load_vehicle_names(database: Database, words: Words, vehicle_ids: Iterable[str]) -> None:
    """Add these vehicles' names, and their work requests' descriptions, to `words`."""
    words.add_vehicles(await summaries_of(database, vehicle_ids))
