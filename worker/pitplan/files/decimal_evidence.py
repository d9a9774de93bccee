"""Find the numbers in a table's unused columns that show its decimal mark."""

import re
from collections.abc import Iterable, Iterator

from pitplan.files.money import split_money
from pitplan.files.numbers import Exact, possible_values
from pitplan.files.table import Table, plain

# These two are matched against `plain` headers.
_NO_QUANTITY = re.compile(
    r"(^|_)(id|no|nr|num|number|ref|reference|code|account|serial|ver|firmware|fw|sw|software|rev|release"
    r"|model|lat|lon|lng|long|gps|date|time|week)(_|$)|versi|latitud|longitud|coord|nummer"
)
_QUANTITY = re.compile(
    r"(^|_)(lit(re|er|ro)s?|litri|l|gal(lons?)?|kwh|kg|price|cost|amount|total|qty|quantity|volume)(_|$)"
)
_WITH_DECIMALS = re.compile(r".*\d[.,]\d{1,2}|.*\d[ .,']\d{3}[.,]\d+|0[.,]\d{3}")
_LOOKALIKES = [
    re.compile(r"([01]?\d|2[0-4])(\.[0-5]\d?)?"),  # a time of day
    re.compile(r"[0-3]?\d\.(0?\d|1[0-2])|[01]?\d\.[0-3]\d"),  # a day and a month
    re.compile(r"(19|20)\d\d\.\d\d?"),  # a year, and a month or a week
    re.compile(r"1?\d(\.\d\d?|,\d)?"),  # a version, an engine's size or a short list
    re.compile(r"0\d.*"),  # an id
]
_COORDINATE = re.compile(r"-?\d{1,3}[.,]\d{4,}")
_WITH_UNIT = re.compile(r"(?<=\d) ?(l|gal|kwh|kg|km|%)$", re.IGNORECASE)


def quantities_in(table: Table, columns: Iterable[int]) -> Iterator[str]:
    """Yield the numbers with decimals from the first rows of those `columns` that hold quantities."""
    for column in columns:
        texts = [text for text in table.samples[column] if not isinstance(text, Exact)]
        texts = [text for text in texts if any(map(str.isdigit, text))]
        if _holds_quantities(plain(table.headers[column]), texts):
            yield from filter(_WITH_DECIMALS.fullmatch, map(_bare_number, texts))


def _holds_quantities(key: str, texts: list[str]) -> bool:
    """Tell whether a column has amounts, and not dates, times, ids, versions or coordinates."""
    numbers = [_bare_number(text) for text in texts]
    if _NO_QUANTITY.search(key) or not all(map(possible_values, numbers)):
        return False
    if _QUANTITY.search(key):
        return True
    if any(map(_COORDINATE.fullmatch, numbers)):
        return False
    return not any(all(map(pattern.fullmatch, texts)) for pattern in _LOOKALIKES)


def _bare_number(text: str) -> str:
    return split_money(_WITH_UNIT.sub("", text)).number
