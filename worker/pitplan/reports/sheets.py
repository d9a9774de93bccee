"""The parts of a report as people read it, whatever format it is then written in."""

import math
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple
from urllib.parse import urlencode

from pitplan.presenting.figures import about, amount
from pitplan.presenting.words import Words

Filter = Mapping[str, str]  # picks some of a report's rows, such as {"month": "2025-03"}

OFF_SITE = "off site"  # in place of a garage, for work outside where nobody has named one

_LOWEST_CHART_TOP = 1e-9  # Heights are divided by the top, so an empty chart's must not be 0.
_CURRENCY_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}


class Amount(NamedTuple):
    """A number that is shown in full, with its currency or unit. A spreadsheet gets only the number."""

    value: float
    unit: str | None  # such as "EUR", "£" or "kg"
    is_money: bool = False  # It then has no decimals or two, even if the catalogue names no currency.

    def __str__(self) -> str:
        symbol = _CURRENCY_SYMBOLS.get(self.unit or "", self.unit or "")
        sign = "−" if self.value < 0 else ""
        figure = amount(abs(self.value))
        is_symbol = len(symbol) == 1 and unicodedata.category(symbol) == "Sc"
        _whole, _point, decimals = figure.partition(".")
        if len(decimals) == 1 and self.is_money:
            figure += "0"
        if is_symbol:
            return f"{sign}{symbol}{figure}"
        return f"{sign}{figure} {symbol}".rstrip()


class Link(NamedTuple):
    """Text that leads to another page. A download has only the text."""

    text: str
    address: str  # relative to the pages, such as "vehicle?id=bus-06"


class Worded(NamedTuple):
    """A term that programs know from the downloads, which keep it, and the words that people are shown."""

    term: str | None
    words: str


class Figure(NamedTuple):
    """A number in a report. On a page it links to the rows that it counts, if `rows` says which."""

    value: int | str | Amount
    rows: Filter | None = None


Cell = str | int | float | date | Amount | Link | Worded | Figure | None


class Table(NamedTuple):
    """A table whose rows are made only when they are wanted, as there may be very many."""

    title: str
    headers: Sequence[str]
    rows: Callable[[], Iterable[Sequence[Cell]]]
    # Columns of ids, which only spreadsheets get. Each is followed by a column with the same in words.
    id_headers: Collection[str] = ()
    # The columns that people see, in their order, if not all. A spreadsheet's old columns may not move.
    shown_headers: Sequence[str] = ()
    repeats_totals: bool = False  # Its one row has only the headline numbers, so a page leaves it out.

    @property
    def has_rows(self) -> bool:
        return next(iter(self.rows()), None) is not None

    def for_people(self) -> "Table":
        """Return the table as people see it. The column after each column of ids takes its heading."""
        if not self.shown_headers and not self.id_headers:
            return self
        positions = {}
        for position, header in enumerate(self.headers):
            follows_ids = position > 0 and self.headers[position - 1] in self.id_headers
            if header in self.id_headers:
                positions[header] = position + 1
            elif not follows_ids:
                positions[header] = position
        headers = self.shown_headers or list(positions)
        kept = [positions[header] for header in headers]
        return Table(self.title, headers, lambda: ([row[n] for n in kept] for row in self.rows()))


class Chart(NamedTuple):
    """A bar chart with a column for each label, in which the series are stacked."""

    title: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    mark: tuple[str, Sequence[float]] | None = None  # a name, and a level to draw across each column

    @property
    def top(self) -> float:
        """Return the height of the tallest column or mark."""
        heights = [sum(column) for column in zip(*self.series.values(), strict=True)]
        if self.mark:
            _name, levels = self.mark
            heights.extend(levels)
        return max([_LOWEST_CHART_TOP, *heights])


class Report(NamedTuple):
    """A whole report. Its JSON is `data` alone, and its CSV is `rows` with any `beside_rows`."""

    title: str
    scope: str  # what it covers, such as the period and the workshop
    data: object
    verdict: str  # in a sentence or two
    figures: Mapping[str, Figure]  # the headline numbers, by label
    tables: Sequence[Table]  # that sum it up
    rows: Table  # the detail
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    beside_rows: Table | None = None  # one of `tables`, which the CSV has to the right of the rows


def plain(cell: Cell) -> str | int | float | date | None:
    """Return a cell's value, without its link or its unit."""
    if isinstance(cell, Figure | Amount):
        return plain(cell.value)
    if isinstance(cell, Link):
        return cell.text
    if isinstance(cell, Worded):
        return cell.term
    return cell


def shown(cell: Cell) -> str:
    """Write a cell for a person. A bare number is whole from 1,000 up, and has one decimal place below."""
    if isinstance(cell, Figure):
        return shown(cell.value)
    if isinstance(cell, Amount):
        return str(cell)
    if isinstance(cell, Worded):
        return cell.words
    value = plain(cell)
    if value is None:
        return ""
    if not isinstance(value, int | float):
        return str(value)
    rounded = round(value, 1) if abs(value) < 1000 else round(value)
    if rounded == 0:
        return about(value)  # A little is not nothing.
    return f"{rounded:,}".removesuffix(".0")


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 record" or "1,200 records"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def was_or_were(count: int) -> str:
    return "was" if count == 1 else "were"


def vehicle_cells(vehicle_id: str, words: Words) -> tuple[str, Link]:
    """Return a vehicle's id, and its name as a link to its page. See `Table.id_headers`."""
    return vehicle_id, Link(words.vehicle(vehicle_id), f"vehicle?{urlencode({'id': vehicle_id})}")


def percent(part: float, whole: float) -> float | None:
    """Return a percentage for a table, or None if the whole is 0. It is 0 or 100 only if it is exactly so."""
    if not whole:
        return None
    rounded = round(100 * part / whole, 1)
    if rounded == 0 and part > 0:
        return 0.1
    if rounded == 100 and not math.isclose(part, whole):
        return 99.9 if part < whole else 100.1
    return rounded


def as_share(part: float, whole: float) -> str:
    """Write a share for a sentence, such as "85%" or, close to all or none, "99.6%". Of 0, it is a dash."""
    share = percent(part, whole)
    if share is None:
        return "–"
    whole_percent = round(100 * part / whole)
    if whole_percent in (0, 100):
        return f"{share:g}%"
    return f"{whole_percent}%"
