"""See that each alias in a register goes to one vehicle, and that none swallows another vehicle."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from pitplan.files.items import Note
from pitplan.files.lookup import Lookup
from pitplan.files.near_misses import letters_and_digits
from pitplan.messages.events import VehicleEvent
from pitplan.store.codec import Unreadable
from pitplan.store.database import Database
from pitplan.store.vehicles import all_vehicles

_MOST_ROWS_NAMED = 20


@dataclass(eq=False)
class Row:
    """Holds a vehicle's row while the register is checked."""

    place: str
    event: VehicleEvent
    has_slip: bool = False
    is_replaced: bool = False  # by the row of a newer vehicle with the same id

    def withhold(self, values: dict[str, Any]) -> None:
        """Put these values in place of those that are in doubt."""
        self.event = self.event.model_copy(update=values)
        self.has_slip = True


@dataclass
class _Stored:
    owners: dict[str, str] = field(default_factory=dict)  # from an alias's key to its vehicle
    registered: set[str] = field(default_factory=set)  # the vehicles in use that have settings of their own
    retired: set[str] = field(default_factory=set)


class StoredFleet:
    """Says whose each stored alias is. It asks Redis once, when first needed, and is empty without it."""

    def __init__(self, lookup: Lookup | None = None) -> None:
        self._lookup = lookup

    @property
    def retired(self) -> set[str]:
        return self._stored.retired

    def owner_of(self, alias: str) -> str | None:
        return self._stored.owners.get(_key(alias))

    def is_a_vehicle(self, name: str) -> bool:
        """Tell whether an id has been described as a vehicle. A tracker's id has only readings."""
        return name in self._stored.registered

    @cached_property
    def _stored(self) -> _Stored:
        if self._lookup is None:
            return _Stored()
        return self._lookup.try_run(_read_fleet) or _Stored()


async def _read_fleet(database: Database) -> _Stored:
    fleet = _Stored()
    async for page in all_vehicles(database):
        for stored in page:
            with suppress(Unreadable):
                state = stored.open()
                history = state.history
                owner = state.ties.owner(history.id)
                if owner:
                    fleet.owners[_key(history.id)] = owner
                elif history.retired:
                    fleet.retired.add(history.id)
                elif history.settings or history.aliases:
                    fleet.registered.add(history.id)
    return fleet


def time_of(event: VehicleEvent) -> datetime | None:
    """Return the time that a row speaks of. Rows of different times may rightly differ."""
    return None if event.undated else event.at


def settle_aliases(rows: list[Row], fleet: StoredFleet, note: Note) -> None:
    """Take each alias off the rows that may not have it, and say why."""
    by_id = {_key(row.event.vehicle_id): row for row in rows}
    for (key, _), claimants in _claims_in(rows).items():
        alias = next(alias for alias in claimants[0].event.aliases or () if _key(alias) == key)
        keeper, reason = _keeper(alias, claimants, by_id, fleet)
        losers = [row for row in claimants if row.event.vehicle_id != keeper]
        if losers:
            note(f"{_named(claimants)}: {alias!r} {reason}")
        for row in losers:
            others = [other for other in row.event.aliases or () if _key(other) != key]
            row.withhold({"aliases": others or None})


def _claims_in(rows: list[Row]) -> dict[tuple[str, datetime | None], list[Row]]:
    """Return the rows that list each alias, by its key and the time from which they do."""
    claims = defaultdict(list)
    for row in rows:
        for key in dict.fromkeys(map(_key, row.event.aliases or ())):
            claims[key, time_of(row.event)].append(row)
    return claims


def _keeper(
    alias: str, claimants: list[Row], by_id: dict[str, Row], fleet: StoredFleet
) -> tuple[str | None, str]:
    """Return the vehicle that gets an alias, if any, and why the other claimants do not."""
    ids = {row.event.vehicle_id for row in claimants}
    owner = fleet.owner_of(alias)
    namesake = by_id.get(_key(alias))
    if namesake and ids != {namesake.event.vehicle_id}:
        return None, f"is the id of the vehicle in {namesake.place}, so it is not sent as an alias."
    if fleet.is_a_vehicle(alias):
        return (
            None,
            "is a stored vehicle's id, so it is not sent as an alias. If they are one, retire that first.",
        )

    in_fleet = {row.event.vehicle_id for row in claimants if not row.event.retired}
    if len(ids) > 1 and len(in_fleet) != 1:
        if owner in ids:
            return owner, f"is given to several vehicles. It stays with {owner!r}. Mend the others."
        return None, "is given to several vehicles, so none gets it. Mend the register, and send it again."

    [keeper] = in_fleet or ids
    if owner and owner != keeper and _key(owner) not in by_id and owner not in fleet.retired:
        return None, (
            f"belongs to {owner!r}, which is still in the fleet, and stays with it. "
            f"If it has moved, list {owner!r} too, as sold or without it."
        )
    return keeper, f"goes to {keeper!r}, as the other vehicle has left the fleet."


def _key(name: str) -> str:
    return letters_and_digits(name) or name


def _named(rows: list[Row]) -> str:
    text = " and ".join(f"{row.place} ({row.event.vehicle_id})" for row in rows[:_MOST_ROWS_NAMED])
    if len(rows) > _MOST_ROWS_NAMED:
        text += f" and {len(rows) - _MOST_ROWS_NAMED:,} more"
    return text
