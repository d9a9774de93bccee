"""Looking up what a file's ids have been sent with before."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC

import click

from pitplan.cli.options import Target, as_typed
from pitplan.cli.output import note
from pitplan.files.reconciling import Named, Reconciler
from pitplan.files.work_orders import Item
from pitplan.messages.catalogue import Catalogue
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import all_vehicles

MOST_READINGS = 100_000  # that are compared; the rest of a larger file goes as it is


def reconciled(items: Iterable[Item], target: Target, catalogue: Catalogue | None) -> Iterator[Item]:
    """With no Redis to look in, as in a dry run, they go as they are."""
    given: list[tuple[str, Named]] = []
    for place, item in items:
        if (
            isinstance(item, Named)
            and item.record_id
            and (item.topic != "telemetry" or len(given) < MOST_READINGS)
        ):
            given.append((place, item))
        else:
            yield place, item
    if not given:
        return
    reconciler = Reconciler(given, catalogue.zone if catalogue else UTC, _command)

    async def look(database: Database) -> None:
        async for page in all_vehicles(database):
            for stored in page:
                with suppress(Unreadable):
                    reconciler.add(stored.open())

    with suppress(click.ClickException):
        target.run(look)
    yield from reconciler.events()
    for text in reconciler.notes:
        note(text)


def _command(line: str) -> str:
    words = ["send", "-", *as_typed("redis_url", "namespace", "data_dir")]
    return f"echo {shlex.quote(line)} | pitplan {shlex.join(words)}"
