"""Find the columns that say who does the work, or by when, under the headers that people give them.

`Garage` is a record's `supplier`, a booking's `garage` and a request's `where`, so the topic comes first.
"""

import re

from pitplan.catalogue.names import name_key
from pitplan.files.columns import Column
from pitplan.files.dialect import Dialect
from pitplan.files.table import Table
from pitplan.messages.topics import Topic
from pitplan.messages.values import split_names

_GARAGE = r"(garage|supplier|vendor|dealer|dealership|repairer|contractor|(service_)?provider)(_name)?"
# The likeliest header of a field comes first.
_HEADER_PATTERNS: dict[Topic | None, list[tuple[str, str]]] = {
    "maintenance-done": [
        ("supplier", "supplier"),
        ("supplier", _GARAGE),
        ("supplier", r"(work_)?(done|performed|serviced|repaired|carried_out)_(by|at)|(repair_)?shop"),
    ],
    "opportunity": [("garage", f"{_GARAGE}|booked_(at|with)|test_station")],
    "visit": [("garage", f"{_GARAGE}|(sent|gone)_to")],
    "work-request": [
        ("where", f"{_GARAGE}|send_to|(to_be_)?done_(at|by)"),
        ("due_in_days", r"due_in|(due_|fix_)?within(_days)?|days_(allowed|to_(fix|repair|complete))"),
    ],
}


def place_columns(
    table: Table, free: dict[int, str], fields: set[str], topic: Topic | None, dialect: Dialect
) -> list[Column]:
    """Return the `free` columns that give a field which is not among `fields` yet."""
    found: dict[str, Column] = {}
    for field, pattern in _HEADER_PATTERNS.get(topic, ()):
        if field in fields or not _can_take(field, fields, topic):
            continue
        for number, key in free.items():
            if re.fullmatch(pattern, key) and _values_suit(field, table.samples[number], dialect):
                found.setdefault(field, Column(number, field, guessed=key != field))
    return list(found.values())


def _can_take(field: str, fields: set[str], topic: Topic | None) -> bool:
    if field == "due_in_days":
        return "due" not in fields
    return topic != "opportunity" or "booked" in fields  # A plain stop's `Garage` is where it is parked.


def _values_suit(field: str, cells: list[str], dialect: Dialect) -> bool:
    """Tell whether a column bears out its header. A wrong garage would leave the work with no place."""
    if field == "due_in_days":
        return any(re.fullmatch(r"\d+\s*(d|days?)?", cell, re.IGNORECASE) for cell in cells)
    if field == "supplier" or dialect.catalogue is None:
        return True
    known = set()
    for name, garage in dialect.catalogue.garages.items():
        known |= {name_key(name), name_key(garage.label or name)}
    return any(name_key(name) in known for name in split_names("\n".join(cells)))
