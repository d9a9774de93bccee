"""Define how an import looks things up in Redis, which it may have to do without."""

from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

from pitplan.store.database import Database

T = TypeVar("T")


class Lookup(Protocol):
    """Runs a query to its end, and returns the answer."""

    def run(self, query: Callable[[Database], Awaitable[T]]) -> T:
        """Run a query, and raise if Redis cannot answer."""

    def try_run(self, query: Callable[[Database], Awaitable[T]]) -> T | None:
        """Run a query, and return None if Redis cannot answer. A dry run needs no Redis."""
