"""The parts of a report as people read it, whatever format it is then written in."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pitplan.catalogue import Catalogue

Filter = Mapping[str, str]  # picks some of a report's rows, such as {"month": "2025-03"}

OFF_SITE = "off site"  # in place of a garage, for work outside where nobody has named one

_LOWEST_CHART_TOP = 1e-9  # Heights are divided by the top, so an empty chart's must not be 0.
_CURRENCY_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}


class Amount(NamedTuple):
    """A number that is shown in full, with its currency or unit. A spreadsheet gets only the number."""

    value: float
    unit: str | None  # such as "EUR", "£" or "kg"

    def __str__(self) -> str:
        symbol = _CURRENCY_SYMBOLS.get(self.unit or "", self.unit or "")
        sign = "−" if self.value < 0 else ""
        digits = Decimal(f"{abs(self.value):.15g}")  # A float's further digits are noise.
        figure = f"{digits:,f}"
        is_currency_symbol = len(symbol) == 1 and unicodedata.category(symbol) == "Sc"
        if not is_currency_symbol:
            return f"{sign}{figure} {symbol}".rstrip()
        if digits.as_tuple().exponent == -1:
            figure += "0"
        return f"{sign}{symbol}{figure}"


class Link(NamedTuple):
    """Text that leads to another page. A download has only the text."""

    text: str
    address: str  # relative to the pages, such as "vehicle?id=bus-06"


class Figure(NamedTuple):
    """A number in a report. On a page it links to the rows that it counts, if `rows` says which."""

    value: int | str | Amount
    rows: Filter | None = None


Cell = str | int | float | date | Amount | Link | Figure | None


class Table(NamedTuple):
    """A table whose rows are made only when they are wanted, as there may be very many."""

    title: str
    headers: Sequence[str]
    rows: Callable[[], Iterable[Sequence[Cell]]]

    @property
    def has_rows(self) -> bool:
        return next(iter(self.rows()), None) is not None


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
    """A whole report. Its JSON is `data` alone, and its CSV is `rows` alone."""

    title: str
    scope: str  # what it covers, such as the period and the workshop
    data: object
    verdict: str  # in a sentence or two
    figures: Mapping[str, Figure]  # the headline numbers, by label
    tables: Sequence[Table]  # that sum it up
    rows: Table  # the detail
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()


def plain(cell: Cell) -> str | int | float | date | None:
    """Return a cell's value, without its link or its unit."""
    if isinstance(cell, Figure | Amount):
        return plain(cell.value)
    if isinstance(cell, Link):
        return cell.text
    return cell


def shown(cell: Cell) -> str:
    """Write a cell for a person. A bare number is whole from 1,000 up, and has one decimal place below."""
    if isinstance(cell, Figure):
        return shown(cell.value)
    if isinstance(cell, Amount):
        return str(cell)
    value = plain(cell)
    if value is None:
        return ""
    if not isinstance(value, int | float):
        return str(value)
    rounded = round(value, 1) if abs(value) < 1000 else round(value)
    if rounded == 0:
        return "0"  # and never "-0"
    return f"{rounded:,}".removesuffix(".0")


def garage_label(name: str, catalogue: Catalogue) -> str:
    """Return a garage's label. Any other name, or that of a garage with none, stays as it is."""
    garage = catalogue.garages.get(name)
    return garage.label if garage and garage.label else name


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
