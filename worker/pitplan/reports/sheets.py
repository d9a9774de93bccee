"""A report as people read it, whatever it is then written as."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

Filter = Mapping[str, str]  # which of a report's rows a figure stands for


class Figure(NamedTuple):
    """A count that opens to its rows."""

    value: int | str
    rows: Filter | None = None


Cell = str | int | float | date | Figure | None


class Table(NamedTuple):
    """Its rows are made when they are wanted, as there may be very many."""

    title: str
    headers: Sequence[str]
    rows: Callable[[], Iterable[Sequence[Cell]]]


class Chart(NamedTuple):
    """A column for each label, in which the series are stacked."""

    title: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    mark: tuple[str, Sequence[float]] | None = None  # a level to draw across each column

    @property
    def top(self) -> float:
        return max(
            [1e-9, *map(sum, zip(*self.series.values(), strict=True)), *(self.mark[1] if self.mark else ())]
        )


class Report(NamedTuple):
    """`data` is its JSON, and `rows` its CSV."""

    title: str
    scope: str
    data: object
    verdict: str  # in a sentence or two
    figures: Mapping[str, Figure]
    tables: Sequence[Table]
    rows: Table
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()


def plain(cell: Cell) -> str | int | float | date | None:
    return cell.value if isinstance(cell, Figure) else cell


def shown(cell: Cell) -> str:
    if isinstance(value := plain(cell), int | float):
        return f"{round(value, 1 if abs(value) < 1000 else None) + 0:,}".removesuffix(".0")
    return "" if value is None else str(value)


def percent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 1) if whole else None


def as_share(part: float, whole: float) -> str:
    return f"{part / whole:.0%}" if whole else "–"
