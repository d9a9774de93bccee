"""Rows that share an id. A work order has a row for each task, and they make one record."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pitplan.messages.events import Event, MaintenanceDone, OpportunityEvent

Item = tuple[str, Event | ValueError]


def merged(items: Iterable[Item], note: Callable[[str], None]) -> Iterator[Item]:
    """Without this, all but one of them would lose, as if they had been corrected."""
    orders: dict[tuple[object, ...], list[tuple[str, MaintenanceDone]]] = {}
    offered: dict[tuple[object, ...], tuple[str, OpportunityEvent]] = {}
    for place, item in items:
        if isinstance(item, MaintenanceDone) and item.record_id and not item.cancelled:
            orders.setdefault((item.vehicle_id, item.record_id, item.version), []).append((place, item))
        elif isinstance(item, OpportunityEvent) and not item.cancelled:
            first_place, first = offered.setdefault(
                key := (item.vehicle_id, item.opportunity_id, item.version, item.at), (place, item)
            )
            if (first.start, first.end, first.setup_cost) != (item.start, item.end, item.setup_cost):
                yield (
                    place,
                    ValueError(
                        f"opportunity_id: {first_place} has it too, with other times; give each its own"
                    ),
                )
            elif item.booked and item is not first:
                booked = [*dict.fromkeys([*(first.booked or ()), *item.booked])]
                offered[key] = first_place, first.model_copy(update={"booked": booked})
        else:
            yield place, item
    yield from offered.values()
    for rows in orders.values():
        yield from _records(rows)
    if shared := sum(len(rows) > 1 for rows in orders.values()):
        note(
            f"{shared} record_id(s) are on several rows. Rows with the same date and kind make one record; "
            "others keep their own, under that id with /2, /3 and so on after it. "
            "Their costs and hours are added up, unless every row repeats the same figure."
        )


def _records(rows: list[tuple[str, MaintenanceDone]]) -> Iterator[Item]:
    alike: dict[tuple[object, ...], list[tuple[str, MaintenanceDone]]] = {}
    for place, row in sorted(rows, key=lambda each: (each[1].at, each[1].kind)):
        alike.setdefault((row.at, row.kind), []).append((place, row))
    for n, group in enumerate(alike.values(), 1):
        place, record = group[0]
        fields = _joined([row for _, row in group])
        given = record.model_dump(exclude_none=True)
        for other_place, row in group[1:]:
            for name, value in row.model_dump(exclude_none=True, exclude={*fields}).items():
                if given.setdefault(name, value) != value:
                    yield other_place, ValueError(f"{name}: differs from {place}, which is the same record")
        suffix = f"/{n}" if n > 1 else ""
        try:
            yield (
                place,
                MaintenanceDone.model_validate(given | fields | {"record_id": f"{record.record_id}{suffix}"}),
            )
        except ValueError:
            yield place, ValueError("record_id: its rows make a record that is too large")


def _joined(rows: list[MaintenanceDone]) -> dict[str, object]:
    """The fields in which a record's rows may differ."""

    def given(name: str) -> list[Any]:
        return [value for row in rows if (value := getattr(row, name)) is not None]

    def total(amounts: list[float]) -> float | None:
        return amounts[0] if len({*amounts}) == 1 else sum(amounts) if amounts else None

    return {
        "components": [*dict.fromkeys(name for names in given("components") for name in names)],
        **{name: total(given(name)) for name in ("cost", "labour_hours")},
        **{name: next(iter(given(name)), None) for name in ("mechanic", "by")},
    }
