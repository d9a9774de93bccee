"""The sums over the workshop report's visits: in all, by month and by garage."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from msgspec import Struct

from pitplan.reports.period import name_of
from pitplan.reports.visit_rows import KEPT, UNPLANNED, VisitRow


class Totals(Struct):
    """The sums over some visits. The fields are those of the report's JSON."""

    visits: int
    promised: int
    on_promised_day: int
    not_kept: dict[str, int]  # by cause, the commonest first
    hours: float  # of the workshop's own work, as are the unplanned, labour and book hours
    unplanned_hours: float
    mean_waited_hours: float | None
    mean_off_road_hours: float | None
    # These two are over the visits for which both are known, so that they can be compared.
    labour_hours: float
    book_hours: float
    unplanned_visits: int
    off_road_hours: float
    outside_visits: int
    outside_hours: float  # by the book
    unplanned_outside_visits: int
    unplanned_outside_hours: float  # by the book


class GarageTotals(Struct):
    """The sums over the visits at one garage. The fields are those of the report's JSON."""

    visits: int
    promised: int
    on_promised_day: int
    unplanned_visits: int
    book_hours: float
    off_road_hours: float


def totals_of(rows: Sequence[VisitRow]) -> Totals:
    outcomes = Counter(row.outcome for row in rows)
    not_kept = dict(Counter(row.outcome for row in rows if row.is_broken_promise).most_common())
    own, outside = _own_and_outside(rows)
    timed = _with_real_and_book_hours(own)
    unplanned_outside = _unplanned(outside)
    return Totals(
        visits=len(rows),
        promised=outcomes[KEPT] + sum(not_kept.values()),
        on_promised_day=outcomes[KEPT],
        not_kept=not_kept,
        hours=_hours(own),
        unplanned_hours=_hours(_unplanned(own)),
        mean_waited_hours=_mean_of_known(row.waited_hours for row in rows),
        mean_off_road_hours=_mean_of_known(row.off_road_hours for row in rows),
        labour_hours=_hours(timed),
        book_hours=_book_hours(timed),
        unplanned_visits=outcomes[UNPLANNED],
        off_road_hours=_rounded_sum(row.off_road_hours or 0.0 for row in rows),
        outside_visits=len(outside),
        outside_hours=_book_hours(outside),
        unplanned_outside_visits=len(unplanned_outside),
        unplanned_outside_hours=_book_hours(unplanned_outside),
    )


def _own_and_outside(rows: Sequence[VisitRow]) -> tuple[list[VisitRow], list[VisitRow]]:
    own = [row for row in rows if not row.outside]
    outside = [row for row in rows if row.outside]
    return own, outside


def _unplanned(rows: Sequence[VisitRow]) -> list[VisitRow]:
    return [row for row in rows if row.outcome == UNPLANNED]


def _with_real_and_book_hours(rows: Sequence[VisitRow]) -> list[VisitRow]:
    return [row for row in rows if row.labour_hours is not None and row.book_hours]


def _hours(rows: Sequence[VisitRow]) -> float:
    return _rounded_sum(row.hours for row in rows)


def _book_hours(rows: Sequence[VisitRow]) -> float:
    return _rounded_sum(row.book_hours for row in rows)


def _rounded_sum(hours: Iterable[float]) -> float:
    return round(sum(hours), 6)  # This only drops the noise of adding floats.


def _mean_of_known(hours: Iterable[float | None]) -> float | None:
    known = [value for value in hours if value is not None]
    return round(fmean(known), 2) if known else None


def totals_by_month(rows: Sequence[VisitRow]) -> dict[str, Totals]:
    rows_by_month = defaultdict(list)
    for row in rows:
        rows_by_month[name_of(row.date, "month")].append(row)
    return {month: totals_of(month_rows) for month, month_rows in rows_by_month.items()}


def totals_by_garage(rows: Sequence[VisitRow]) -> dict[str, GarageTotals]:
    rows_by_garage = defaultdict(list)
    for row in rows:
        if row.outside:
            rows_by_garage[row.done_by].append(row)

    garages = {}
    for garage in sorted(rows_by_garage):
        totals = totals_of(rows_by_garage[garage])
        garages[garage] = GarageTotals(
            visits=totals.visits,
            promised=totals.promised,
            on_promised_day=totals.on_promised_day,
            unplanned_visits=totals.unplanned_visits,
            book_hours=totals.outside_hours,
            off_road_hours=totals.off_road_hours,
        )
    return garages
