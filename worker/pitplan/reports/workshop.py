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
from pitplan.reports.sheets import Cell, Chart, Figure, Filter, Report, Table, as_share, percent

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
)
_MONTH_HEADERS = (
    "Month",
    "Visits",
    "% on the promised day",
    "% of hours unplanned",
    "Real hours, % of book",
    "Mean hours off the road",
    "Mean hours waiting",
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
    hours: float
    unplanned_hours: float
    mean_waited_hours: float | None
    mean_off_road_hours: float | None
    # These two are over the visits for which both are known, so that they can be compared.
    labour_hours: float
    book_hours: float


def visit_row(visit: VisitUpdate, zone: ZoneInfo) -> VisitRow | None:
    """Return the row for an entry in the log of visits, or None unless it says that the visit is done."""
    took = visit.took
    if visit.status != "done" or not took:
        return None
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
    )


def report(rows: list[VisitRow], period: Period, scope: str, words: Words, only: Filter) -> Report:
    """Build the workshop report. `only` picks the visits that people are shown: the figures count all."""
    rows = [row for row in rows if period.first <= row.date <= period.last]
    rows.sort(key=lambda row: (row.date, row.visit_id))
    total = _totals(rows)
    months = _totals_by_month(rows)

    tables = [_months_table(months), _causes_table(total)]
    return Report(
        title="Workshop",
        scope=scope,
        data={"from": period.first, "to": period.last, **asdict(total), "months": months, "rows": rows},
        verdict=_verdict(total),
        figures=_figures(total),
        tables=[table for table in tables if table.has_rows],
        rows=_visits_table(rows, words, only),
        charts=[_hours_chart(months)] if rows else [],
        notes=_NOTES,
    )


def _totals(rows: Sequence[VisitRow]) -> _Totals:
    outcomes = Counter(row.outcome for row in rows)
    not_kept = {
        outcome: count
        for outcome, count in outcomes.most_common()
        if outcome not in (KEPT, UNPLANNED, NOT_PROMISED)
    }
    timed = [row for row in rows if row.labour_hours is not None and row.book_hours]
    return _Totals(
        visits=len(rows),
        promised=outcomes[KEPT] + sum(not_kept.values()),
        on_promised_day=outcomes[KEPT],
        not_kept=not_kept,
        hours=_rounded_sum(row.hours for row in rows),
        unplanned_hours=_rounded_sum(row.hours for row in rows if row.outcome == UNPLANNED),
        mean_waited_hours=_mean_of_known(row.waited_hours for row in rows),
        mean_off_road_hours=_mean_of_known(row.off_road_hours for row in rows),
        labour_hours=_rounded_sum(row.hours for row in timed),
        book_hours=_rounded_sum(row.book_hours for row in timed),
    )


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


def _verdict(total: _Totals) -> str:
    if not total.visits:
        return "No visit on a calendar was done in this period."
    return (
        f"{total.on_promised_day:,} of {total.promised:,} promised visit(s) were done on their day, "
        f"and {as_share(total.unplanned_hours, total.hours)} of the hours were unplanned."
    )


def _figures(total: _Totals) -> dict[str, Figure]:
    kept_share = as_share(total.on_promised_day, total.promised)
    unplanned_share = as_share(total.unplanned_hours, total.hours)
    waited_hours = "–" if total.mean_waited_hours is None else total.mean_waited_hours
    return {
        "Visits done": Figure(total.visits, {}),
        "On the promised day": Figure(kept_share, {"outcome": KEPT}),
        "Unplanned share of hours": Figure(unplanned_share, {"outcome": UNPLANNED}),
        "Real hours against the book's": Figure(as_share(total.labour_hours, total.book_hours)),
        "Mean hours off the road": Figure(str(total.mean_off_road_hours or "–")),
        "Of those, waiting": Figure(str(waited_hours)),
    }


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
        ]
        for month, totals in months.items()
    ]
    return Table("By month", _MONTH_HEADERS, lambda: rows)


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
    """Return the table of the visits that `only` picks, by outcome and by month."""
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
    ]
