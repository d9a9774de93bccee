"""The rows of a table that are no records: a row of units, totals, and those that `--only` leaves out."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

from pitplan.files.columns import ColumnMap, field_named
from pitplan.files.dates import is_date
from pitplan.files.table import Table, plain
from pitplan.files.text import FileError
from pitplan.files.units import METER_IN

_TOTAL = re.compile(r"((grand|sub|page|report)_?)?(totals?|sum|summe|gesamt|average)(_for_.*)?")
_OTHER_UNIT = re.compile(
    r"[dmy]{1,4}(_[dmyhs]{1,4}){1,5}|hh_mm(_ss)?|[a-z]{0,2}|days|eur|gbp|usd|litres|utc|text"
)
SHOWN = 12


def tidy(table: Table, only: Mapping[str, str], mapping: ColumnMap, note: Callable[[str], None]) -> None:
    """`only` has the values that are wanted, by `plain` header. Those that the table lacks do not apply."""
    keys, totals, seen, unwanted = [*map(plain, table.headers)], [], Counter[str](), 0
    wanted = {
        keys.index(key): {_folded(each) for each in (values, *values.split(","))}
        for key, values in only.items()
        if key in keys
    }
    for count, (line, cells) in enumerate(table.sound_rows()):
        if count == 0 and _are_units(cells):
            _take_units(table, cells, mapping)
            table.left_out.add(line)
            note(f"Row {line} gives the columns' units, and is not a record.")
        elif _is_total(cells):
            totals.append(line)
        elif any(_folded(cells[n]) not in values for n, values in wanted.items()):
            table.left_out.add(line)
            seen.update(cells[n] for n in wanted)
            unwanted += 1
    table.left_out.update(totals)
    if totals:
        note(f"Left out {len(totals)} row(s) of totals, from row {totals[0]} on.")
    if unwanted and not any(table.rows()):
        raise FileError(f"--only: no row has that. What they have is {listed(seen)}")
    if unwanted:
        note(f"Left out {unwanted:,} row(s), as --only says.")


def listed(counts: Counter[str]) -> str:
    shown = (f"{text[:40]!r} ({count:,})" for text, count in counts.most_common(SHOWN))
    return ", ".join(shown) + " and more" * (len(counts) > SHOWN)


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _is_total(cells: list[str]) -> bool:
    first, *others = filter(None, cells)
    return bool(_TOTAL.fullmatch(plain(first))) and not any(map(is_date, others))


def _are_units(cells: list[str]) -> bool:
    units = [plain(cell) for cell in cells if cell]
    is_surely = not cells[0] or any(unit in METER_IN or "_" in unit for unit in units)
    return is_surely and all(unit in METER_IN or _OTHER_UNIT.fullmatch(unit) for unit in units)


def _take_units(table: Table, units: list[str], mapping: ColumnMap) -> None:
    for n, (header, unit) in enumerate(zip(table.headers, units, strict=True)):
        meant, said = (
            METER_IN.get(plain(unit)),
            next(iter(mapping.get(plain(header), ())), field_named(header)),
        )
        if meant and said in METER_IN.values() and said != meant:
            raise FileError(f"column {header!r} is taken as {said}, but the row below it says {unit!r}")
        if meant and not said and re.fullmatch(r"odo(meter)?|mileage|meter|reading|engine", plain(header)):
            table.headers[n] = meant
