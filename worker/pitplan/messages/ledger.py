"""Events that can be corrected and cancelled, in whatever order they arrive."""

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

# An entry's id, and whether it is a cancellation with no version. An id has at most one entry of each sort.
_Key = tuple[str, bool]

MAX_CANCELLED = 2000  # ids whose cancellation is remembered


class Ledger(Generic[Entry]):
    """Keeps the entry that counts for each id: the highest version wins, and then the latest `at`.

    A cancellation with no version is kept beside the winner, and cancels it unless the winner is later.
    """

    def __init__(self, entries: Iterable[Entry] = (), forgotten_until_ms: int = -1) -> None:
        self.forgotten_until_ms = forgotten_until_ms  # the latest cancellation that there was no room for
        self._entries: dict[_Key, Entry] = {_key(entry): entry for entry in entries}

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, entry: Entry) -> bool:
        """Add an entry, unless the one that is held for its id outranks it.

        Return False only if it is refused for its age: a forgotten cancellation may have been its own.
        """
        key = _key(entry)
        held = self._entries.get(key)
        if held is None and not entry.cancelled and entry.at_ms <= self.forgotten_until_ms:
            return False
        if held is None or _rank(entry) > _rank(held):
            self._entries[key] = entry
        return True

    def rival(self, entry: Entry) -> Entry | None:
        """Return the held entry that this one would replace, or lose to."""
        return self._entries.get(_key(entry))

    def is_replaced_by(self, entry: Entry) -> bool:
        """Say whether this entry would replace or cancel one that is held."""
        held = self._entries.get((entry.id, False))
        return held is not None and (entry.cancelled or _rank(entry) > _rank(held))

    def all(self) -> list[Entry]:
        """Return the entries by date, cancellations included."""
        return sorted(self._entries.values(), key=lambda entry: (entry.at_ms, *_key(entry)))

    def in_force(self) -> list[Entry]:
        """Return the entries that are not cancelled, by date."""
        return [entry for entry in self.all() if not entry.cancelled and not self._is_cancelled_later(entry)]

    def keep(self, wanted: Iterable[Entry]) -> None:
        """Drop the entries in force that are not `wanted`, and all but the latest cancelled ids.

        The entries of one id are kept together, or forgotten together.
        """
        ids_in_force = {entry.id for entry in self.in_force()}
        cancelled_at_ms = {entry.id: entry.at_ms for entry in self.all() if entry.id not in ids_in_force}
        oldest_first = sorted(cancelled_at_ms, key=lambda entry_id: (cancelled_at_ms[entry_id], entry_id))
        forgotten = oldest_first[:-MAX_CANCELLED]
        remembered = oldest_first[-MAX_CANCELLED:]
        if forgotten:
            self.forgotten_until_ms = max(self.forgotten_until_ms, cancelled_at_ms[forgotten[-1]])

        kept_ids = {entry.id for entry in wanted}.union(remembered)
        self._entries = {key: entry for key, entry in self._entries.items() if entry.id in kept_ids}

    def _is_cancelled_later(self, entry: Entry) -> bool:
        """Tell whether a cancellation with no version, and no earlier than this entry, lies beside it."""
        cancellation = self._entries.get((entry.id, True))
        return cancellation is not None and cancellation.at_ms >= entry.at_ms


def _key(entry: Correctable) -> _Key:
    is_unversioned_cancellation = entry.cancelled and entry.version is None
    return entry.id, is_unversioned_cancellation


def _rank(entry: Correctable) -> tuple[int, int, bool, str]:
    """Return what entries of one id are compared by. `repr` settles a tie alike in any order of arrival."""
    return entry.version or 0, entry.at_ms, entry.cancelled, repr(entry)
