"""Look things up in Redis for a command that can also do without it."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

import click

from pitplan.catalogue import Catalogue
from pitplan.cli.errors import file_errors
from pitplan.cli.options import Target
from pitplan.files.catalogue import read_catalogue
from pitplan.presenting.terminal import note
from pitplan.store.config import config_in_force
from pitplan.store.database import Database

T = TypeVar("T")


class RedisLookup:
    """Implements `files.lookup.Lookup` on the Redis that the options name."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def run(self, query: Callable[[Database], Awaitable[T]]) -> T:
        return self._target.run(query)

    def try_run(self, query: Callable[[Database], Awaitable[T]]) -> T | None:
        """Return None if Redis fails. A dry run needs none, and the sending itself says what is wrong."""
        try:
            return self._target.run(query)
        except click.ClickException:
            return None


def catalogue_for(target: Target, path: Path | None) -> Catalogue | None:
    """Return the catalogue in this file, or else the one in force, or None if Redis gives none."""
    if path:
        with file_errors(path):
            return read_catalogue(path, note)
    in_force = RedisLookup(target).try_run(lambda database: config_in_force(database, database.shards[0]))
    if not in_force:
        return None
    _, config = in_force
    return config.catalogue
