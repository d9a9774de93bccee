"""Name a register's slips by row, and keep each vehicle, without the values that are in doubt.

A slip in a type, a depot, a status or a date stops the file. One in the aliases is only named: readings under
an alias are kept, and count for its vehicle once the register is mended.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from pitplan.catalogue import Catalogue
from pitplan.files.items import Item, Note
from pitplan.files.lay_ups import RegisterRow
from pitplan.files.near_misses import near_miss
from pitplan.files.register_aliases import Row, StoredFleet, settle_aliases, time_of
from pitplan.messages.events import VehicleEvent

_NOT_DETAILS = {"vehicle_id", "at", "undated", "has_lay_up_dates"}
_ONLY_NAMES = {"aliases", "name"}  # No plan depends on these.
_MOST_ROWS_NAMED = 20
_MOST_COMPARED = 200  # of the commonest types or depots


class Slip(ValueError):
    """Reports a value that is in doubt. With `--skip-bad`, its vehicle is sent without it."""


def without_slips(
    items: list[Item], catalogue: Catalogue | None, fleet: StoredFleet, note: Note
) -> Iterator[Item]:
    """Pass a register's items on, after an error for each slip that stops it."""
    rows = {
        index: Row(place, item) for index, (place, item) in enumerate(items) if isinstance(item, VehicleEvent)
    }
    yield from _settle_repeated_ids(list(rows.values()), note)
    kept = [row for row in rows.values() if not row.is_replaced]
    yield from _check_names(kept, "profile", catalogue.profiles if catalogue else None, note)
    yield from _check_names(kept, "workshop", catalogue.workshops if catalogue else None, note)
    settle_aliases(kept, fleet, note)
    _note_still_retired(kept, fleet, note)

    for index, item in enumerate(items):
        row = rows.get(index)
        if row is None:
            yield item
        elif not row.is_replaced:
            yield row.place, _with_a_setting(row, fleet)


def _note_still_retired(rows: list[Row], fleet: StoredFleet, note: Note) -> None:
    """Name each retired vehicle that the register has in use, and does not bring back."""
    for row in rows:
        event = row.event
        is_in_use = isinstance(event, RegisterRow) and event.laid_up is not None
        if is_in_use and event.retired is None and event.vehicle_id in fleet.retired:
            note(
                f"{row.place}: {event.vehicle_id!r} was retired before, and stays so. "
                "To bring it back, name the column of statuses with --column retired=HEADER."
            )


def _with_a_setting(row: Row, fleet: StoredFleet) -> VehicleEvent:
    """Return a row's event. If a slip has left it empty, say that it is in the fleet, to make a vehicle."""
    event = row.event
    is_emptied = row.has_slip and not any(_details(event).values())
    if is_emptied and event.vehicle_id not in fleet.retired:
        return event.model_copy(update={"retired": False})
    return event


def _details(event: VehicleEvent) -> dict[str, Any]:
    return {field: value for field, value in event if value is not None and field not in _NOT_DETAILS}


def _settle_repeated_ids(rows: list[Row], note: Note) -> Iterator[Item]:
    """Find the ids that are on several rows."""
    by_id = defaultdict(list)
    for row in rows:
        by_id[row.event.vehicle_id, time_of(row.event)].append(row)
    for (vehicle_id, _), same in by_id.items():
        if len(same) == 1:
            continue
        in_fleet = [row for row in same if not row.event.retired]
        places = " and ".join(row.place for row in same)
        if len(in_fleet) == 1 and _are_different_vehicles(same):
            note(f"{places}: {vehicle_id!r} is taken from {in_fleet[0].place}, as the other is retired.")
            for row in same:
                row.is_replaced = row is not in_fleet[0]
            continue

        fields = _differing_fields(same)
        if not fields:
            note(
                f"{vehicle_id!r} is on {_places(same)}. It is sent as one vehicle. "
                "If there are two, give each its own id."
            )
            continue
        text = f"{vehicle_id!r} is on {places}, which differ in {', '.join(fields)}"
        if _ONLY_NAMES.issuperset(fields):
            note(f"{text}. It is sent as one vehicle, without those. If there are two, give each its own id.")
        else:
            yield same[-1].place, Slip(f"vehicle_id: {text}; keep one row, or give each vehicle its own id")
        for row in same:
            row.withhold(dict.fromkeys(fields))


def _are_different_vehicles(rows: list[Row]) -> bool:
    """Tell whether rows with one id each have aliases of their own, as when a number is used again."""
    counts = Counter[str]()
    for row in rows:
        if not row.event.aliases:
            return False
        counts.update(row.event.aliases)
    return max(counts.values()) == 1


def _differing_fields(rows: list[Row]) -> list[str]:
    """Return the fields in which rows contradict each other. A blank contradicts nothing."""
    first: dict[tuple[str, str], Any] = {}
    differing = set()
    for row in rows:
        for field, value in _details(row.event).items():
            entries = value if isinstance(value, dict) else {"": value}
            for key, entry in entries.items():
                if first.setdefault((field, key), entry) != entry:
                    differing.add(field)
    return sorted(differing)


def _check_names(rows: list[Row], field: str, known: Collection[str] | None, note: Note) -> Iterator[Item]:
    """Find each profile or workshop that is nearly another. Only note one that the catalogue may gain."""
    rows_by_name = defaultdict(list)
    for row in rows:
        name = getattr(row.event, field)
        if name and not row.event.retired:
            rows_by_name[name].append(row)
    commonest = sorted(rows_by_name, key=lambda name: -len(rows_by_name[name]))
    for rank, name in enumerate(commonest):
        if known is None:
            doubt = _doubt_among(name, commonest[: min(rank, _MOST_COMPARED)])
        else:
            doubt = _doubt_by_catalogue(name, known)
        if doubt:
            for row in rows_by_name[name]:
                yield row.place, Slip(f"{field}: {doubt}")
                row.withhold({field: None})
        elif known is not None and name not in known:
            note(
                f"{_places(rows_by_name[name])}: {field}: {name!r} is not in the catalogue, which has "
                f"{', '.join(known) or 'none'}. It is sent as it is, so add it there."
            )


def _places(rows: list[Row]) -> str:
    """Name the first rows, and count the rest."""
    text = ", ".join(row.place for row in rows[:_MOST_ROWS_NAMED])
    if len(rows) > _MOST_ROWS_NAMED:
        text += f" and {len(rows) - _MOST_ROWS_NAMED:,} more"
    return text


def _doubt_among(name: str, commoner: list[str]) -> str | None:
    meant = near_miss(name, commoner)
    if meant is None:
        return None
    return f"{name!r} is nearly {meant!r}; spell them alike, or pass a --catalogue that has both"


def _doubt_by_catalogue(name: str, known: Collection[str]) -> str | None:
    if name in known:
        return None
    meant = near_miss(name, known)
    if meant:
        return f"{name!r} is not in the catalogue; is it {meant!r}?"
    return None
