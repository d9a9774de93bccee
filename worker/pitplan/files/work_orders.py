"""Merge the rows that share an id. A work order has a row for each task, and they make one record.

Unmerged, all but one of those rows would be lost, as if they had been corrected.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pitplan.files.items import Item, Note
from pitplan.messages.events import MaintenanceDone, OpportunityEvent

_Key = tuple[object, ...]


class _Row(NamedTuple):
    """Holds one row of a work order."""

    place: str
    event: MaintenanceDone


def merge_rows(items: Iterable[Item], note: Note) -> Iterator[Item]:
    """Pass the items on, with each work order and each stop merged. Those come last."""
    orders: dict[_Key, list[_Row]] = defaultdict(list)
    stops = _Stops()
    for place, item in items:
        if isinstance(item, MaintenanceDone) and item.record_id and not item.cancelled:
            orders[item.vehicle_id, item.record_id, item.version].append(_Row(place, item))
        elif isinstance(item, OpportunityEvent) and not item.cancelled:
            conflict = stops.add(place, item)
            if conflict:
                yield place, conflict
        else:
            yield place, item
    yield from stops.merged.values()
    yield from _merge_orders(list(orders.values()), note)


class _Stops:
    """Merges the rows of each stop (an opportunity), which may each book other components."""

    def __init__(self) -> None:
        self.merged: dict[_Key, tuple[str, OpportunityEvent]] = {}

    def add(self, place: str, stop: OpportunityEvent) -> ValueError | None:
        """Take in a row. Return an error if an earlier row has its id, with other times."""
        key = (stop.vehicle_id, stop.opportunity_id, stop.version, stop.at)
        if key not in self.merged:
            self.merged[key] = (place, stop)
            return None
        first_place, first = self.merged[key]
        if (first.start, first.end, first.setup_cost) != (stop.start, stop.end, stop.setup_cost):
            return ValueError(
                f"opportunity_id: {first_place} has it too, with other times; give each its own"
            )
        if first.garage and stop.garage and first.garage != stop.garage:
            return ValueError(
                f"opportunity_id: {first_place} has it too, at another garage; give each its own"
            )
        if stop.booked:
            booked = _without_repeats([*(first.booked or ()), *stop.booked])
            merged = first.model_copy(update={"booked": booked, "garage": first.garage or stop.garage})
            self.merged[key] = (first_place, merged)
        return None


def _merge_orders(orders: list[list[_Row]], note: Note) -> Iterator[Item]:
    """Yield each work order's records. The second has `/2` after its id, and so on."""
    for rows in orders:
        for number, group in enumerate(_by_date_and_kind(rows), 1):
            suffix = f"/{number}" if number > 1 else ""
            yield from _merge_record(group, suffix)

    shared_ids = sum(1 for rows in orders if len(rows) > 1)
    if shared_ids:
        note(
            f"{shared_ids} record_id(s) are on several rows. "
            "Rows with the same date and kind make one record; "
            "others keep their own, under that id with /2, /3 and so on after it. "
            "Their costs and hours are added up, unless every row repeats the same figure."
        )


def _by_date_and_kind(rows: list[_Row]) -> list[list[_Row]]:
    """Group a work order's rows, with the earliest group first."""
    groups: dict[_Key, list[_Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.event.at, row.event.kind)):
        groups[row.event.at, row.event.kind].append(row)
    return list(groups.values())


def _merge_record(rows: list[_Row], id_suffix: str) -> Iterator[Item]:
    """Yield an error for each field in which the rows contradict each other, and then their record."""
    first, *others = rows
    combined = _combined_fields([row.event for row in rows])
    fields = first.event.model_dump(exclude_none=True)
    for row in others:
        for name, value in row.event.model_dump(exclude_none=True, exclude=set(combined)).items():
            if name not in fields:
                fields[name] = value
            elif fields[name] != value:
                yield row.place, ValueError(f"{name}: differs from {first.place}, which is the same record")

    fields.update(combined, record_id=f"{first.event.record_id}{id_suffix}")
    try:
        yield first.place, MaintenanceDone.model_validate(fields)
    except ValueError:
        yield first.place, ValueError("record_id: its rows make a record that is too large")


def _combined_fields(events: list[MaintenanceDone]) -> dict[str, object]:
    """Combine the fields in which a record's rows may differ."""
    components: list[str] = []
    for event in events:
        components += event.components or ()
    return {
        "components": _without_repeats(components),
        "cost": _total(event.cost for event in events),
        "labour_hours": _total(event.labour_hours for event in events),
        "mechanic": _first_given(event.mechanic for event in events),
        "supplier": _first_given(event.supplier for event in events),
        "by": _first_given(event.by for event in events),
    }


def _total(amounts: Iterable[float | None]) -> float | None:
    """Add up the rows' amounts. A figure that every row repeats is the work order's total already."""
    given = [amount for amount in amounts if amount is not None]
    if not given:
        return None
    if len(set(given)) == 1:
        return given[0]
    return sum(given)


def _first_given(names: Iterable[str | None]) -> str | None:
    return next((name for name in names if name is not None), None)


def _without_repeats(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))
