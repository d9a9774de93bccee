"""Looking up what a file's ids have been sent with before."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC
from functools import cache
from math import inf

import click

from pitplan.catalogue import Catalogue
from pitplan.cli.command_line import as_typed
from pitplan.cli.options import Target
from pitplan.files.reconciling import Named, Reconciler
from pitplan.files.work_orders import Item
from pitplan.messages.events import MaintenanceDone, Telemetry, WorkshopEvent
from pitplan.presenting.terminal import note
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import all_ids, all_vehicles, states_of

MOST_READINGS, MOST_BY_TIME = 100_000, 5000  # that are compared; the rest of a larger file goes as it is
MOST_SAID = 3


def respelt(items: Iterable[Item], target: Target) -> Iterator[Item]:
    """A registration is written with its space and without. Any other id that is only alike is pointed
    out."""
    known, alike, said = set[str](), dict[str, list[str]](), Counter[str]()
    with suppress(click.ClickException):
        known = target.run(all_ids)
    for name in known:
        alike.setdefault(_bare(name), []).append(name)

    @cache
    def meant(name: str) -> str:
        if name in known or len(others := alike.get(_bare(name), [])) != 1:
            return name
        state = target.run(lambda database: states_of(database, others)).get(others[0])
        is_alias = bool(state and state.ties.owner(others[0]))
        said[
            text := "is taken as the alias" if is_alias else "will be a new vehicle, though it looks like"
        ] += 1
        if said[text] <= MOST_SAID:
            note(f"{name!r} {text} {others[0]!r}.{' There may be more like it.' * (said[text] == MOST_SAID)}")
        return others[0] if is_alias else name

    for place, item in items:
        if (
            not isinstance(item, ValueError | WorkshopEvent)
            and (name := meant(item.vehicle_id)) != item.vehicle_id
        ):
            item = item.model_copy(update={"vehicle_id": name})
        yield place, item


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def reconciled(items: Iterable[Item], target: Target, catalogue: Catalogue | None) -> Iterator[Item]:
    """With no Redis to look in, as in a dry run, they go as they are."""
    given: list[tuple[str, Named]] = []
    for place, item in items:
        most = inf if not isinstance(item, Telemetry) else MOST_READINGS if item.record_id else MOST_BY_TIME
        if isinstance(item, Named) and (item.record_id or item.topic == "telemetry") and len(given) < most:
            given.append((place, item))
        if not (isinstance(item, MaintenanceDone) and item.record_id):  # Only those may have to be changed.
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
