"""Leave out the rows of a table that are no records: a row of units, totals, and what `--only` excludes."""

import re
from collections import Counter
from collections.abc import Mapping

from pitplan.files.columns import ColumnMap, field_named
from pitplan.files.dates import is_date
from pitplan.files.dialect import Dialect
from pitplan.files.items import Note
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError
from pitplan.files.units import METER_BY_UNIT

_TOTAL = re.compile(r"((grand|sub|page|report)_?)?(totals?|sum|summe|gesamt|average)(_for_.*)?")
_OTHER_UNIT = re.compile(
    r"[dmy]{1,4}(_[dmyhs]{1,4}){1,5}|hh_mm(_ss)?|[a-z]{0,2}|days|eur|gbp|usd|litres|utc|text"
)
_METER_WITHOUT_UNIT = re.compile(r"odo(meter)?|mileage|meter|reading|engine")
_MOST_VALUES_LISTED = 12


def leave_out_non_records(table: Table, dialect: Dialect, note: Note) -> None:
    """Mark the rows that are not to be read, and say how many there are."""
    wanted = _wanted_values(table, dialect.only)
    totals = []
    unwanted = []
    unwanted_values = Counter[str]()
    for position, (line, cells) in enumerate(table.readable_rows()):
        if position == 0 and _is_row_of_units(cells):
            _apply_units(table, cells, dialect.columns)
            table.left_out.add(line)
            note(f"Row {line} gives the columns' units, and is not a record.")
        elif _is_total(cells):
            totals.append(line)
        elif not _is_wanted(cells, wanted):
            unwanted.append(line)
            unwanted_values.update(cells[number] for number in wanted)
    table.left_out.update(totals, unwanted)

    if totals:
        note(f"Left out {len(totals)} row(s) of totals, from row {totals[0]} on.")
    if unwanted:
        if not any(table.rows()):
            raise FileError(f"--only: no row has that. What they have is {listed(unwanted_values)}")
        note(f"Left out {len(unwanted):,} row(s), as --only says.")


def listed(counts: Counter[str]) -> str:
    """List the commonest values, with their counts, for a message."""
    text = ", ".join(
        f"{value[:40]!r} ({count:,})" for value, count in counts.most_common(_MOST_VALUES_LISTED)
    )
    if len(counts) > _MOST_VALUES_LISTED:
        text += " and more"
    return text


def _wanted_values(table: Table, only: Mapping[str, str]) -> dict[int, set[str]]:
    """Return the values that `--only` allows, by column. A column that this table lacks does not apply."""
    keys = table.keys
    wanted = {}
    for key, values in only.items():
        if key in keys:
            # The whole text counts too, as a value may have a comma in it.
            wanted[keys.index(key)] = {_folded(value) for value in (values, *values.split(","))}
    return wanted


def _is_wanted(cells: list[str], wanted: dict[int, set[str]]) -> bool:
    return all(_folded(cells[number]) in values for number, values in wanted.items())


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _is_total(cells: list[str]) -> bool:
    """Tell whether a row begins with a word such as `Total`, and has no date."""
    first, *others = filter(None, cells)
    return bool(_TOTAL.fullmatch(plain(first))) and not any(map(is_date, others))


def _is_row_of_units(cells: list[str]) -> bool:
    """Tell whether a row holds only units and formats, such as `km` and `dd/mm/yyyy`."""
    units = [plain(cell) for cell in cells if cell]
    if not all(unit in METER_BY_UNIT or _OTHER_UNIT.fullmatch(unit) for unit in units):
        return False
    # Any two letters may be a unit, so a record of short codes would pass that test too.
    has_sure_unit = any(unit in METER_BY_UNIT or "_" in unit for unit in units)
    return has_sure_unit or not cells[0]


def _apply_units(table: Table, units: list[str], mapping: ColumnMap) -> None:
    """Rename a header such as `Odometer` by the unit below it. Raise FileError if the two disagree."""
    for number, (header, unit) in enumerate(zip(table.headers, units, strict=True)):
        meter = METER_BY_UNIT.get(plain(unit))
        if not meter:
            continue
        mapped = mapping.get(plain(header))
        field = mapped[0] if mapped else field_named(header)
        if field in METER_BY_UNIT.values() and field != meter:
            raise FileError(f"column {header!r} is taken as {field}, but the row below it says {unit!r}")
        if not field and _METER_WITHOUT_UNIT.fullmatch(plain(header)):
            table.headers[number] = meter
