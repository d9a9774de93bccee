"""The workshop report: what was promised, and what happened."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from statistics import fmean
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import asdict

from pitplan.messages.calendars import VisitUpdate
from pitplan.presenting.words import Words
from pitplan.reports.period import Day, Period, name_of
from pitplan.reports.sheets import (
    OFF_SITE,
    Cell,
    Chart,
    Figure,
    Filter,
    Report,
    Table,
    as_share,
    garage_label,
    percent,
)
from pitplan.reports.suppliers import Supplier

# A visit's outcomes. Those after the first three are the causes of a broken promise.
KEPT = "on the promised day"
UNPLANNED = "unplanned"
NOT_PROMISED = "never promised"
_UNEXPLAINED = "done on another day, with no word"
_CAUSE_BY_MOVER = {
    "limit": "moved to keep a limit",
    "closure": "moved for want of a bay, a mechanic or a part",
    "person": "moved by a person",
    "missed": "did not come",
    "breakdown": "moved for a breakdown",
    "overrun": "moved for work that ran late",
}

_NOTES = (
    "It goes by the log of visits, which holds 16 months. Imported records are not in it.",
    "Times off the road need a visit to have been started. Real hours need that, or hours on its record.",
    "Work outside counts in visits, promises and times off the road, but not in the workshop's own hours.",
)
_MONTH_HEADERS = (
    "Month",
    "Visits",
    "% on the promised day",
    "% of own hours unplanned",
    "Real hours, % of book",
    "Mean hours off the road",
    "Mean hours waiting",
    "Visits outside",
)
_GARAGE_HEADERS = (
    "Garage",
    "Visits",
    "% on the promised day",
    "Unplanned visits",
    "Book hours",
    "Hours off the road",
)
_VISIT_HEADERS = (
    "Date",
    "Workshop",
    "Vehicle",
    "Name",
    "Work",
    "Promised",
    "Outcome",
    "Book hours",
    "Real hours",
    "Hours off the road",
    "Hours waiting",
    "Done by",
)


class VisitRow(Struct):
    """One visit that is done. The fields are those of the report's JSON."""

    date: date  # on which it began
    workshop: str
    vehicle_id: str
    visit_id: str
    components: list[str]
    descriptions: dict[str, str]
    promised: Day | None
    outcome: str
    book_hours: float
    labour_hours: float | None
    off_road_hours: float | None
    waited_hours: float | None
    supplier: str | None  # None for work off site, if its record names nobody
    outside: bool  # It took none of the workshop's bays or mechanics.

    @property
    def done_by(self) -> str:
        """Return its supplier, or what stands for one that nobody has named."""
        return self.supplier or OFF_SITE

    @property
    def hours(self) -> float:
        """Return its real hours if they are known, and otherwise the book's."""
        return self.book_hours if self.labour_hours is None else self.labour_hours


class _Totals(Struct):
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


class _GarageTotals(Struct):
    """The sums over the visits at one garage. The fields are those of the report's JSON."""

    visits: int
    promised: int
    on_promised_day: int
    unplanned_visits: int
    book_hours: float
    off_road_hours: float


def is_done(visit: VisitUpdate) -> bool:
    """Say whether an entry in the log of visits belongs in the report."""
    return visit.status == "done" and visit.took is not None


def visit_row(visit: VisitUpdate, supplier: Supplier, zone: ZoneInfo) -> VisitRow:
    """Return the row for a visit that is done."""
    took = visit.took
    assert took is not None
    day = visit.start.astimezone(zone).date()
    promised = visit.promised.astimezone(zone).date() if visit.promised else None

    if took.unplanned:
        outcome = UNPLANNED
    elif not promised:
        outcome = NOT_PROMISED
    elif day == promised:
        outcome = KEPT
    else:
        outcome = _CAUSE_BY_MOVER.get(visit.moved_by or "", _UNEXPLAINED)

    return VisitRow(
        date=day,
        workshop=visit.workshop,
        vehicle_id=visit.vehicle_id,
        visit_id=visit.visit_id,
        components=visit.components,
        descriptions=visit.descriptions,
        promised=promised,
        outcome=outcome,
        book_hours=took.book_hours,
        labour_hours=took.labour_hours,
        off_road_hours=took.off_road_hours,
        waited_hours=took.waited_hours,
        supplier=supplier.name,
        outside=supplier.is_outside,
    )


def report(rows: list[VisitRow], period: Period, scope: str, words: Words, only: Filter) -> Report:
    """Build the workshop report. `only` picks the visits that people are shown: the figures count all."""
    rows = [row for row in rows if period.first <= row.date <= period.last]
    rows.sort(key=lambda row: (row.date, row.visit_id))
    total = _totals(rows)
    months = _totals_by_month(rows)
    garages = _totals_by_garage(rows)

    tables = [_months_table(months), _garages_table(garages, words), _causes_table(total)]
    return Report(
        title="Workshop",
        scope=scope,
        data={
            "from": period.first,
            "to": period.last,
            **asdict(total),
            "months": months,
            "garages": garages,
            "rows": rows,
        },
        verdict=_verdict(total),
        figures=_figures(total),
        tables=[table for table in tables if table.has_rows],
        rows=_visits_table(rows, words, only),
        charts=[_hours_chart(months)] if total.hours else [],
        notes=_NOTES,
    )


def _totals(rows: Sequence[VisitRow]) -> _Totals:
    outcomes = Counter(row.outcome for row in rows)
    not_kept = _broken_promises(outcomes)
    own, outside = _own_and_outside(rows)
    timed = _with_real_and_book_hours(own)
    unplanned_outside = _unplanned(outside)
    return _Totals(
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


def _broken_promises(outcomes: Counter[str]) -> dict[str, int]:
    """Count the promises that were not kept, by cause, the commonest first."""
    return {
        outcome: count
        for outcome, count in outcomes.most_common()
        if outcome not in (KEPT, UNPLANNED, NOT_PROMISED)
    }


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
    return round(sum(hours), 2)


def _mean_of_known(hours: Iterable[float | None]) -> float | None:
    known = [value for value in hours if value is not None]
    return round(fmean(known), 2) if known else None


def _totals_by_month(rows: Sequence[VisitRow]) -> dict[str, _Totals]:
    rows_by_month = defaultdict(list)
    for row in rows:
        rows_by_month[name_of(row.date, "month")].append(row)
    return {month: _totals(month_rows) for month, month_rows in rows_by_month.items()}


def _totals_by_garage(rows: Sequence[VisitRow]) -> dict[str, _GarageTotals]:
    rows_by_garage = defaultdict(list)
    for row in rows:
        if row.outside:
            rows_by_garage[row.done_by].append(row)

    garages = {}
    for garage in sorted(rows_by_garage):
        totals = _totals(rows_by_garage[garage])
        garages[garage] = _GarageTotals(
            visits=totals.visits,
            promised=totals.promised,
            on_promised_day=totals.on_promised_day,
            unplanned_visits=totals.unplanned_visits,
            book_hours=totals.outside_hours,
            off_road_hours=totals.off_road_hours,
        )
    return garages


def _verdict(total: _Totals) -> str:
    if not total.visits:
        return "No visit on a calendar was done in this period."
    verdict = f"{total.on_promised_day:,} of {total.promised:,} promised visit(s) were done on their day"
    if total.hours:
        verdict += f", and {as_share(total.unplanned_hours, total.hours)} of its own hours were unplanned"
    if total.outside_visits:
        verdict += f". {total.outside_visits:,} of all {total.visits:,} visit(s) were done outside"
    if total.unplanned_outside_visits:
        verdict += (
            f", of which {total.unplanned_outside_visits:,} were unplanned, "
            f"with {total.unplanned_outside_hours:,g} book hour(s)"
        )
    return f"{verdict}."


def _figures(total: _Totals) -> dict[str, Figure]:
    kept_share = as_share(total.on_promised_day, total.promised)
    unplanned_share = as_share(total.unplanned_hours, total.hours)
    waited_hours = "–" if total.mean_waited_hours is None else total.mean_waited_hours
    figures = {
        "Visits done": Figure(total.visits, {}),
        "On the promised day": Figure(kept_share, {"outcome": KEPT}),
        "Unplanned visits": Figure(total.unplanned_visits, {"outcome": UNPLANNED}),
        "Mean hours off the road": Figure(str(total.mean_off_road_hours or "–")),
        "Of those, waiting": Figure(str(waited_hours)),
    }
    is_all_outside = 0 < total.outside_visits == total.visits
    if not is_all_outside:
        figures["Unplanned share of own hours"] = Figure(unplanned_share, {"outcome": UNPLANNED})
        figures["Real hours against the book's"] = Figure(as_share(total.labour_hours, total.book_hours))
    if total.outside_visits:
        figures["Done outside"] = Figure(total.outside_visits)
    return figures


def _months_table(months: Mapping[str, _Totals]) -> Table:
    rows: list[list[Cell]] = [
        [
            month,
            Figure(totals.visits, {"month": month}),
            percent(totals.on_promised_day, totals.promised),
            percent(totals.unplanned_hours, totals.hours),
            percent(totals.labour_hours, totals.book_hours),
            totals.mean_off_road_hours,
            totals.mean_waited_hours,
            totals.outside_visits,
        ]
        for month, totals in months.items()
    ]
    return Table("By month", _MONTH_HEADERS, lambda: rows)


def _garages_table(garages: Mapping[str, _GarageTotals], words: Words) -> Table:
    rows: list[list[Cell]] = [
        [
            garage_label(garage, words.catalogue),
            Figure(totals.visits, {"garage": garage}),
            percent(totals.on_promised_day, totals.promised),
            totals.unplanned_visits,
            totals.book_hours,
            totals.off_road_hours,
        ]
        for garage, totals in garages.items()
    ]
    return Table("By garage", _GARAGE_HEADERS, lambda: rows)


def _causes_table(total: _Totals) -> Table:
    rows = [(cause, Figure(count, {"outcome": cause})) for cause, count in total.not_kept.items()]
    return Table("Why not on the day", ["Cause", "Visits"], lambda: rows)


def _hours_chart(months: Mapping[str, _Totals]) -> Chart:
    series = {
        "Planned": [totals.hours - totals.unplanned_hours for totals in months.values()],
        "Unplanned": [totals.unplanned_hours for totals in months.values()],
    }
    return Chart("Hours of work, by month", labels=list(months), series=series)


def _visits_table(rows: Sequence[VisitRow], words: Words, only: Filter) -> Table:
    """Return the table of the visits that `only` picks, by outcome, garage and month."""
    if "garage" in only:
        rows = [row for row in rows if row.outside and row.done_by == only["garage"]]
    if "outcome" in only:
        rows = [row for row in rows if row.outcome == only["outcome"]]
    if "month" in only:
        rows = [row for row in rows if row.date.isoformat().startswith(only["month"])]
    return Table("Visits", _VISIT_HEADERS, lambda: (_cells(row, words) for row in rows))


def _cells(row: VisitRow, words: Words) -> list[Cell]:
    return [
        row.date,
        row.workshop,
        row.vehicle_id,
        words.names.get(row.vehicle_id),
        words.tasks(row.components, row.descriptions),
        row.promised,
        row.outcome,
        row.book_hours,
        row.labour_hours,
        row.off_road_hours,
        row.waited_hours,
        garage_label(row.done_by, words.catalogue),
    ]
