"""Tell what kind of thing a column holds, from a sample of its values."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import UTC, datetime
from itertools import pairwise

from pitplan.files.dates import Dates, is_date
from pitplan.files.table import Table, has_value, plain
from pitplan.files.text import FileError

MOST = 0.8  # the share of a column that must fit a shape, which leaves room for slips
_VIN = re.compile(r"(?=.*\d)(?=.*[A-Z])[A-HJ-NPR-Z0-9]{17}")
_PLATE = re.compile(r"(?=.*\d)(?=.*[A-ZÄÖÜ])[A-ZÄÖÜ0-9]{5,10}")
_PLATE_SPACERS = re.compile(r"[\s·-]")
_LONG_WORD = re.compile(r"[^\W\d]{5}")
_DIGITS = re.compile(r"\d+")
_MAKE = re.compile(
    r"(citroen|chevrolet|daf|dacia|dodge|fiat|ford|freightliner|hino|honda|hyundai|isuzu|iveco|kenworth|kia"
    r"|man|mercedes|nissan|opel|peugeot|renault|scania|skoda|toyota|vauxhall|volkswagen|volvo|vw"
    r"|actros|boxer|crafter|daily|ducato|hilux|master|sprinter|transit)_"
)


def unaccented(text: str) -> str:
    """Return the text's `plain` form without accents: `Kilométrage` is `kilometrage`."""
    letters = unicodedata.normalize("NFKD", text)
    return plain("".join(char for char in letters if not unicodedata.combining(char)))


def share(test: Callable[[str], object], cells: list[str]) -> float:
    """Return the share of the cells that pass a test, or 0 if there are none."""
    return sum(1 for cell in cells if test(cell)) / max(1, len(cells))


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def holds_dates(cells: list[str]) -> bool:
    return share(is_date, cells[:50]) > 0.5


def holds_vins(cells: list[str]) -> bool:
    return share(_VIN.fullmatch, cells) >= MOST


def holds_plates(cells: list[str]) -> bool:
    """Tell whether values are shaped like plates: a few capitals and digits, as in `B-AB 123`."""
    return share(_is_like_a_plate, cells) >= MOST and not holds_dates(cells)


def _is_like_a_plate(text: str) -> bool:
    return bool(_PLATE.fullmatch(_PLATE_SPACERS.sub("", text))) and not _LONG_WORD.search(text)


def holds_makes(cells: list[str]) -> bool:
    """Tell whether values are makes and models, such as `Volvo FH16`."""
    return share(lambda cell: _MAKE.match(unaccented(cell)), cells) > 0.5


def is_nearly_unique(cells: list[str]) -> bool:
    return len(set(cells)) >= MOST * len(cells)


def counts_up(cells: list[str]) -> bool:
    """Tell whether each new value's last number is mostly one from that before, as in `WO-7`, `WO-8`."""
    numbers = []
    for cell in dict.fromkeys(cells):
        runs = _DIGITS.findall(cell)
        if not runs:
            return False
        numbers.append(int(runs[-1][-18:]))
    steps = [abs(after - before) for before, after in pairwise(numbers)]
    return steps.count(1) > len(steps) / 2


def holds_row_numbers(cells: list[str]) -> bool:
    """Tell whether values only number the rows: 1, 2, 3 and so on."""
    if not all(cell.rstrip(".").isdecimal() for cell in cells) or len(set(cells)) < len(cells):
        return False
    has_the_first = any(cell.rstrip(".") in ("0", "1") for cell in cells)
    return has_the_first and (len(cells) == 1 or counts_up(cells))


def varies_within(pairs: Iterable[tuple[Hashable, Hashable]]) -> bool:
    """Tell whether any first item is paired with more than one second item. Blanks do not count."""
    seconds = defaultdict(set)
    for first, second in pairs:
        if first and second:
            seconds[first].add(second)
    return any(len(values) > 1 for values in seconds.values())


def column_of(table: Table, number: int) -> list[str]:
    """Return a column's cell in each sampled row, with its blanks, so that columns can be compared."""
    return [row[number] if has_value(row[number]) else "" for row in table.sampled_rows]


def moments_in(table: Table, number: int) -> list[datetime | None]:
    """Return a column's time in each sampled row, roughly: in UTC, and in the order that fits most."""
    cells = column_of(table, number)
    best: list[datetime | None] = [None] * len(cells)
    for order in ("dmy", "mdy", "ymd"):
        dates = Dates(zone=UTC, order=order, fold=0, every_date=list)
        moments = [_moment(dates, cell) for cell in cells]
        if moments.count(None) < best.count(None):
            best = moments
        if best.count(None) == cells.count(""):
            break
    return best


def _moment(dates: Dates, cell: str) -> datetime | None:
    try:
        moment = dates.read(cell, is_past=True)
    except FileError:
        return None  # A bad date is named later, when its row is read.
    return moment if isinstance(moment, datetime) else None
