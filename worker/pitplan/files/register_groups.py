"""Find the columns that sort a register's vehicles into a few groups, as kinds and depots do."""

import re
from collections import Counter

from pitplan.files.dates import is_date
from pitplan.files.statuses import vehicle_status, yes_or_no
from pitplan.files.table import Table, has_value
from pitplan.files.vehicle_statuses import is_about_something_else

_MOST_GROUPS = 20
_LEAST_SHARE_IN_GROUPS = 2 / 3  # The rest may be slips, or the only vehicle of a kind.
_WORD = re.compile(r"[^\W\d_]{2}")
# These group vehicles too, but their headers say by what, so nobody need be asked.
_OTHER_GROUPING = re.compile(
    r"(^|_)(make|manufacturer|mar[ck]a|marque|marke|model[eoa]?|modell|modèle"
    r"|colou?r|fuel|notes?|comments?)(_|$)"
)


def groupings(table: Table, numbers: list[int]) -> dict[int, list[str]]:
    """Return the names, commonest first, in each of the columns that has a few names that repeat."""
    counts = {
        number: Counter[str]() for number in numbers if not _groups_by_something_else(table.keys[number])
    }
    for _, cells in table.readable_rows():
        for number in list(counts):
            if has_value(cells[number]):
                counts[number][str(cells[number])] += 1
            if len(counts[number]) > _MOST_GROUPS:
                del counts[number]

    found = {}
    for number, names in counts.items():
        if _has_groups(names):
            found[number] = [name for name, _ in names.most_common()]
    return found


def _groups_by_something_else(key: str) -> bool:
    return bool(_OTHER_GROUPING.search(key)) or is_about_something_else(key)


def _has_groups(names: Counter[str]) -> bool:
    if len(names) < 2:
        return False
    in_groups = sum(count for name, count in names.items() if count > 1 and _is_a_name(name))
    return in_groups >= _LEAST_SHARE_IN_GROUPS * names.total()


def _is_a_name(text: str) -> bool:
    """Tell whether a value could name a kind or a depot, as a year, a date, a tick or a status cannot."""
    if not _WORD.search(text) or is_date(text):
        return False
    return yes_or_no(text) is None and vehicle_status(text) in (None, "in-fleet")
