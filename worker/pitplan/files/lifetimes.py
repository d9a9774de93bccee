"""Read a file to fit: an age in each row, with a status for lifetimes or a value for a gauge's readings."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from pitplan.files.decimal_evidence import quantities_in
from pitplan.files.header_rows import no_header
from pitplan.files.items import Note
from pitplan.files.numbers import Numbers
from pitplan.files.table import Table, plain
from pitplan.files.table_choice import tables_in
from pitplan.files.text import FileError

# What a column can be, and the headers that say so.
ROLES = {
    "age": "age time life lifetime hours engine_hours distance km odometer_km miles days cycles".split(),  # noqa: SIM905
    "status": ["status", "failed", "failure", "event"],
    "id": ["id"],
    "entry": ["entry", "entry_age"],
    "value": ["value", "reading", "measurement"],
    "unit": ["unit", "part", "vehicle", "vehicle_id"],
}
_FAILED = {
    **dict.fromkeys(["1", "true", "yes", "failed", "failure"], True),
    **dict.fromkeys(["0", "false", "no", "censored", "running"], False),
}
_TOO_LARGE = 1e15

T = TypeVar("T")
_Roles = list[str | None]  # by column
_Cells = dict[str | None, str]  # one row, by role


class Lifetimes(NamedTuple):
    """Holds a file of lifetimes."""

    unit: str  # of the ages: their column's header
    spans: list[tuple[float, float]]  # the ages between which each part was watched
    failures: list[float]


class Measured(NamedTuple):
    """Holds a file of a gauge's readings."""

    units: list[list[tuple[float, float]]]  # each part's ages and values


class _Observation(NamedTuple):
    """Holds one row of lifetimes: a part was watched from `entry` to `age`, and then failed or did not."""

    line: int
    part: str | int  # its id, or else its line
    entry: float
    age: float
    failed: bool


def read_lifetimes(
    path: Path,
    mapping: Mapping[str, str],
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    note: Note,
) -> Lifetimes | Measured:
    """Read lifetimes, or a gauge's readings if the file has values and no status.

    `mapping` is the user's, from `plain` headers to roles.
    """

    def count_roles(cells: list[str]) -> int:
        return sum(1 for cell in cells if _role_of(cell, mapping))

    table = _only_table(tables_in(path, count_roles, note, encoding=encoding, wanted=sheet))
    absent = mapping.keys() - table.keys
    if absent:
        raise FileError(f"--column: there is no column {min(absent)!r}")

    roles = [_role_of(header, mapping) for header in table.headers]
    if "value" in roles and "status" not in roles:
        return _read_measured(table, roles, decimal)
    return _read_observations(table, roles, decimal)


def _role_of(header: str, mapping: Mapping[str, str]) -> str | None:
    """Return the user's role for a header, or else its usual one, unless another column is given that."""
    key = plain(header)
    if key in mapping:
        return mapping[key]
    for role, keys in ROLES.items():
        if key in keys and role not in mapping.values():
            return role
    return None


def _only_table(tables: list[Table]) -> Table:
    if not tables:
        raise no_header(
            "it must have an age and a status (1 failed, 0 not), or a unit, an age and a value, "
            "or be mapped with --column ROLE=HEADER"
        )
    if len(tables) > 1:
        raise FileError(f"it has {len(tables)} tables; choose one with --table")
    return tables[0]


def _check_roles(
    table: Table, roles: _Roles, needed: tuple[str, ...], optional: tuple[str, ...] = ()
) -> None:
    """Raise FileError if a role has two columns, or a needed one has none."""
    for role in (*needed, *optional):
        is_missing = role in needed and role not in roles
        if is_missing or roles.count(role) > 1:
            raise FileError(
                f"one column must be the {role}; name it with --column '{role}=HEADER'. "
                f"The columns are {', '.join(map(repr, table.headers))}"
            )


def _numbers_in(table: Table, roles: _Roles, numeric: tuple[str, ...], decimal: str | None) -> Numbers:
    """Return the reader of the columns that have `numeric` roles."""

    def every_number() -> Iterator[str]:
        for _, row in table.readable_rows():
            yield from (text for role, text in zip(roles, row, strict=True) if role in numeric)

    unused = [column for column, role in enumerate(roles) if role is None]
    return Numbers(decimal, every_number, lambda: quantities_in(table, unused))


def _read_rows(table: Table, roles: _Roles, read: Callable[[int, _Cells], T]) -> Iterator[T]:
    """Yield what `read` makes of each line and its cells. Raise FileError at the first bad row."""
    for line, row in table.rows():
        try:
            if isinstance(row, FileError):
                raise row
            yield read(line, dict(zip(roles, row, strict=True)))
        except FileError as error:
            raise FileError(f"row {line}: {error}") from None


def _read_measured(table: Table, roles: _Roles, decimal: str | None) -> Measured:
    """Read a gauge's readings. An `id` will do for the `unit`."""
    if "unit" not in roles:
        roles = ["unit" if role == "id" else role for role in roles]
    _check_roles(table, roles, needed=("age", "value", "unit"))
    numbers = _numbers_in(table, roles, ("age", "value"), decimal)
    by_part = defaultdict(set)
    for part, age, value in _read_rows(table, roles, lambda _, cells: _measurement(cells, numbers)):
        by_part[part].add((age, value))
    return Measured([sorted(readings) for readings in by_part.values()])


def _measurement(cells: _Cells, numbers: Numbers) -> tuple[str, float, float]:
    """Return one row's part, age and value."""
    part = cells["unit"]
    age = numbers.read(cells["age"])
    value = numbers.read(cells["value"])
    is_in_range = 0 <= age < _TOO_LARGE and abs(value) < _TOO_LARGE
    if not part or not is_in_range:
        raise FileError("it needs a unit, an age of 0 or more, and a value")
    if plain(part) in ("total", "totals", "sum"):
        raise FileError("it looks like a total, and not a reading; remove it")
    return part, age, value


def _read_observations(table: Table, roles: _Roles, decimal: str | None) -> Lifetimes:
    """Read lifetimes. Rows that share an id are one part, repaired after each failure."""
    _check_roles(table, roles, needed=("age", "status"), optional=("id", "entry"))
    numbers = _numbers_in(table, roles, ("age", "entry"), decimal)
    by_part = defaultdict(list)
    for row in _read_rows(table, roles, lambda line, cells: _observation(line, cells, numbers)):
        by_part[row.part].append(row)

    spans = []
    failures = []
    for rows in by_part.values():
        spans.append(_span_of(rows))
        failures += [row.age for row in rows if row.failed]
    return Lifetimes(unit=table.headers[roles.index("age")], spans=spans, failures=failures)


def _observation(line: int, cells: _Cells, numbers: Numbers) -> _Observation:
    age = numbers.read(cells["age"])
    entry = numbers.read(cells.get("entry") or "0")
    status = cells["status"].lower().removesuffix(".0").removesuffix(",0")
    if status not in _FAILED:
        raise FileError(
            f"the status {cells['status']!r} must be 1 for a failure, or 0 for the end of observation"
        )
    failed = _FAILED[status]
    failed_on_entry = failed and age == entry
    if failed_on_entry or not 0 <= entry <= age < _TOO_LARGE:
        raise FileError(f"the age {cells['age']!r} must be above {entry:g}")
    return _Observation(line=line, part=cells.get("id") or line, entry=entry, age=age, failed=failed)


def _span_of(rows: list[_Observation]) -> tuple[float, float]:
    """Return the ages between which one part was watched."""
    last_age = max(row.age for row in rows)
    for row in rows:
        if not row.failed and row.age < last_age:
            raise FileError(
                f"row {row.line}: id {row.part!r} has a row after its end of observation; "
                "if each row is a life of its own, add --column ignore=id"
            )
    return min(row.entry for row in rows), last_age
