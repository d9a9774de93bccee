"""Events that can be corrected and cancelled, whatever order that news comes in."""

from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar


class Correctable(Protocol):
    """What a ledger needs of its entries."""

    @property
    def at_ms(self) -> int: ...
    @property
    def id(self) -> str: ...
    @property
    def version(self) -> int | None: ...
    @property
    def cancelled(self) -> bool: ...


Entry = TypeVar("Entry", bound=Correctable)

MAX_CANCELLED = 2000


class Ledger(Generic[Entry]):
    """For one id, the highest version wins, then the latest `at`.

    A cancellation with no version is kept beside the winner, and cancels it unless the winner is later.
    """

    def __init__(self, entries: Iterable[Entry] = (), forgotten_until_ms: int = -1) -> None:
        self.forgotten_until_ms = forgotten_until_ms  # the latest cancellation that there was no room for
        self._entries: dict[tuple[str, bool], Entry] = {_key(entry): entry for entry in entries}

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, entry: Entry) -> bool:
        """False if it is refused, since a cancellation that has been forgotten may have been its own."""
        held = self._entries.get(key := _key(entry))
        if held is None and not entry.cancelled and entry.at_ms <= self.forgotten_until_ms:
            return False
        if held is None or _rank(entry) > _rank(held):
            self._entries[key] = entry
        return True

    def rival(self, entry: Entry) -> Entry | None:
        """What it would replace, or lose to."""
        return self._entries.get(_key(entry))

    def all(self) -> list[Entry]:
        """By date, cancellations included."""
        return sorted(self._entries.values(), key=lambda entry: (entry.at_ms, *_key(entry)))

    def in_force(self) -> list[Entry]:
        return [entry for entry in self.all() if not entry.cancelled and not self._withdrawn(entry)]

    def keep(self, wanted: Iterable[Entry]) -> None:
        """Of the entries in force keep only `wanted`. Cancelled ids are kept, or forgotten, whole."""
        live = {entry.id for entry in self.in_force()}
        cancelled = {entry.id: entry.at_ms for entry in self.all() if entry.id not in live}
        by_date = sorted(cancelled, key=lambda name: (cancelled[name], name))
        if forgotten := by_date[:-MAX_CANCELLED]:
            self.forgotten_until_ms = max(self.forgotten_until_ms, cancelled[forgotten[-1]])
        kept = {entry.id for entry in wanted}.union(by_date[-MAX_CANCELLED:])
        self._entries = {key: entry for key, entry in self._entries.items() if entry.id in kept}

    def _withdrawn(self, entry: Entry) -> bool:
        cancellation = self._entries.get((entry.id, True))
        return cancellation is not None and cancellation.at_ms >= entry.at_ms


def _key(entry: Correctable) -> tuple[str, bool]:
    return entry.id, entry.cancelled and entry.version is None


def _rank(entry: Correctable) -> tuple[int, int, bool, str]:
    # The last term settles a tie the same way in any order of arrival.
    return entry.version or 0, entry.at_ms, entry.cancelled, repr(entry)
