"""The names in a file that match nothing in the catalogue, so that `send` can say so."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import click

from pitplan.catalogue import Catalogue
from pitplan.catalogue.names import Names, name_key
from pitplan.cli.errors import file_errors
from pitplan.cli.options import Target
from pitplan.files.catalogue import read_catalogue
from pitplan.files.work_orders import Item
from pitplan.messages.events import MaintenanceDone, OpportunityEvent, WorkRequest
from pitplan.presenting.terminal import note
from pitplan.store.config import config_in_force
from pitplan.store.database import Database
from pitplan.store.vehicles import snapshot

SHOWN = 50


def catalogue_for(target: Target, path: Path | None) -> Catalogue | None:
    """A dry run needs no Redis, and for any other the sending itself says what is wrong with it."""
    if path:
        with file_errors(path):
            return read_catalogue(path, note)
    with suppress(click.ClickException):
        in_force = target.run(lambda database: config_in_force(database, database.shards[0]))
        return in_force[1].catalogue if in_force else None
    return None


class Unmatched:
    """Against every profile's names, as a file may hold any kind of vehicle."""

    def __init__(self, catalogue: Catalogue | None) -> None:
        profiles = catalogue.profiles.values() if catalogue else ()
        self.names = (
            Names(each for profile in profiles for each in (*profile.spellings, *profile.labels))
            if catalogue
            else None
        )
        self._counts, self._vehicles, self._requests = Counter[str](), dict[str, str](), set[str]()

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        for place, item in items:
            if isinstance(item, WorkRequest):
                self._requests.add(name_key(item.request_id))
            elif self.names and isinstance(item, MaintenanceDone | OpportunityEvent) and not item.cancelled:
                named = item.components if isinstance(item, MaintenanceDone) else item.booked
                for name in self.names.match(tuple(named or ())).unknown:
                    self._counts[name] += 1
                    self._vehicles[name] = item.vehicle_id
            yield place, item

    def report(self, target: Target) -> None:
        if not (self._counts and self.names):
            return
        with suppress(click.ClickException):
            target.run(self._add_stored_requests)
        found = [
            (name, count)
            for name, count in self._counts.most_common()
            if name_key(name) not in self._requests
        ]
        if found:
            note(
                f"{len(found)} name(s) match nothing in the catalogue, and so renew nothing. Their records "
                f"are kept, "
                "and count once a component has the name in its `aliases`. To hear no more of one, add it "
                "to `ignore`."
            )
        for name, count in found[:SHOWN]:
            nearest = self.names.nearest(name)
            note(f"  {name!r}: {count:,} record(s)" + (f"; the nearest is {nearest}" if nearest else ""))
        if len(found) > SHOWN:
            note(f"  and {len(found) - SHOWN} rarer ones")

    async def _add_stored_requests(self, database: Database) -> None:
        for vehicle_id in sorted({*self._vehicles.values()})[:1000]:
            if found := await snapshot(database, vehicle_id):
                self._requests.update(name_key(each.id) for each in found.state.history.requests.all())
